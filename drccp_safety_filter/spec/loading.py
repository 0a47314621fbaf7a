"""Loading a filter file, and the checks that span its sections."""

import os
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from . import limits
from .document import Document, read_document
from .errors import Key, quote, suggest
from .expansion import expanded
from .filter_file import FORMAT, FilterSpec
from .scope import read_scope
from .sensors import Memory
from .simulation import TIME, Simulation
from .values import describe, validate
from .wiring import OBJECT_FIELDS, Channel, Objects, Wiring


def load_spec(path: str | os.PathLike[str], **overrides: Any) -> FilterSpec:
    """The validated file, with entries of `uncertainty` overridden. Raises ConfigError."""
    return _load(_read(Path(path))).overridden(**overrides)


def load_uncalibrated(path: Path) -> FilterSpec:
    """The file without its samples, which need not exist yet. It has what `uncertainty` gives besides."""
    document = _read(path, assumes_gains=False)
    section = document.data.get("uncertainty") or {}
    if isinstance(people := document.data.get("people"), dict):
        document = replace(document, data=document.data | {"people": people | {"samples": None}})
    if isinstance(section, dict):
        section = {"formulation": "drccp_unbounded"} | {
            key: value for key, value in section.items() if key != "samples"
        }
    return _load(replace(document, data=document.data | {"uncertainty": section}))


def expansion_of(path: Path) -> dict[str, Any]:
    """The data of an ordinary file that means the same. Raises ConfigError."""
    document = _read(path)
    _load(document)
    return {key: value for key, value in document.data.items() if key != "base"}


def _load(document: Document) -> FilterSpec:
    declared, scope = read_scope(document)
    spec = validate(FilterSpec, document, scope=scope, perturbations=declared.perturbations)
    _check_model(spec)
    if spec.plans_stops:
        _check_stops(spec)
    if spec.ros:
        _check_wiring(spec, spec.ros)
    if spec.simulation:
        _check_simulation(spec, spec.simulation)
    return spec


def _read(path: Path, assumes_gains: bool = True) -> Document:
    document = read_document(path)
    if not isinstance(document.data, dict):
        raise document.error((), f"got {describe(document.data)}, expected keys such as format and inputs")
    for key, kind in (("cases", "a study, for drccp study"), ("samples", "a samples file"), ("image", "a map")):
        if key in document.data and "dynamics" not in document.data:
            raise document.error((), f"this is not a filter file, but {kind}")
    found = document.data.get("format")
    if found is None:
        raise document.error(("format",), f"is required: a filter file begins with 'format: {FORMAT}'")
    if found not in (f"{FORMAT}", f"{FORMAT}.0"):
        raise document.error(("format",), f"got {describe(found)}, but this release reads format {FORMAT}")
    return expanded(document, assumes_gains) if document.data.get("base") is not None else document


def _require_known(spec: FilterSpec, key: Key, names: Iterable[str], valid: Collection[str], kind: str) -> None:
    for name in names:
        if name not in valid:
            raise spec.error((*key, name), f"{quote(name)} is not {kind}. {suggest(name, valid)}")


def _require_reads(spec: FilterSpec, key: Key, variables: frozenset[str], allowed: Iterable[str], rule: str) -> None:
    others = sorted(variables.difference(allowed))
    if others:
        raise spec.error(key, f"reads {', '.join(others)}, but {rule}")


def _check_model(spec: FilterSpec) -> None:
    _require_known(spec, ("points",), spec.points, spec.dynamics, "a key of dynamics")
    if len(set(spec.points)) < len(spec.points):
        raise spec.error(("points",), "a name is listed twice")
    if spec.perturbations and "uncertainty" not in spec.model_fields_set:
        raise spec.error(("uncertainty",), "is required, because the file names perturbations")
    for name, rate in spec.dynamics.items():
        if tunable := sorted(rate.variables.intersection(spec.tunable)):
            raise spec.error(("dynamics", name), f"reads {', '.join(tunable)}, but only a barrier may be tunable")
    for name in spec.states:
        allowed = (*spec.states, *spec.inputs, *spec.perturbations)
        rule = "only a point's derivative may read a point"
        _require_reads(spec, ("dynamics", name), spec.dynamics[name].variables, allowed, rule)
    readers = {("dynamics", name): spec.dynamics[name].variables | {name} for name in spec.points}
    readers |= {("barriers", name): barrier.h.variables for name, barrier in spec.barriers.items()}
    for key, variables in readers.items():
        if len(sets := [name for name, names in spec.point_sets.items() if variables.intersection(names)]) > 1:
            raise spec.error(key, f"mixes the points of {' and '.join(sets)}, but each set stands alone")
    if spec.people and not spec.plans_stops:
        raise spec.error(("people",), "needs a `base`, or `intervention: slow`: the robot stops for them")
    for name, barrier in spec.barriers.items():
        rule = "a barrier is a function of states and points alone"
        _require_reads(spec, ("barriers", name, "h"), barrier.h.variables, (*spec.dynamics, *spec.tunable), rule)
    for name, goal in spec.goals.items():
        rule = "a goal is a function of states alone"
        _require_reads(spec, ("goals", name, "V"), goal.V.variables, spec.states, rule)


def _check_stops(spec: FilterSpec) -> None:
    for name, each in spec.inputs.items():
        for key, is_wrong in (
            ("fallback", each.fallback != 0),
            ("idle", each.idle != 0),
            ("max", each.min == each.max),
        ):
            if is_wrong:
                cause = (
                    "with `braking` or `slow`, the filter stops the robot: every input needs a range, and 0 to rest at"
                )
                raise spec.error(("inputs", name, key), cause)
        if each.steering:
            others = [other for other, speed in spec.inputs.items() if not speed.steering]
            _require_known(spec, ("inputs", name, "steering"), [each.steering.speed], others, "a speed")
            if spec.intervention != "slow" or len(spec.inputs) != 2:
                raise spec.error(("inputs", name, "steering"), "needs `intervention: slow`, and no input but its speed")
    if sum(each.is_gradual for each in spec.inputs.values()) > limits.GRADUAL_INPUTS:
        raise spec.error(("inputs",), f"at most {limits.GRADUAL_INPUTS} may have `braking`")
    if len(spec.point_sets) > 1:
        raise spec.error(("points",), "with `braking` or `slow` there is one set. `ros.objects` then gives people")
    if spec.goals:
        raise spec.error(("goals",), "a goal moves the robot unasked, which `base`, `braking` and `slow` rule out")


def _require_own_fields(spec: FilterSpec, key: Key, channel: Channel) -> None:
    owners: dict[object, str] = {}
    for name, path in channel.fields.items():
        if (owner := owners.setdefault(path.steps, name)) != name:
            raise spec.error((*key, name), f"{path.text} is already the field of {owner}")


def _check_wiring(spec: FilterSpec, ros: Wiring) -> None:
    bound: set[str] = set()
    for index, source in enumerate(ros.state):
        key = ("ros", "state", index, "fields")
        _require_known(spec, key, source.fields, spec.states, "a state")
        for name in bound.intersection(source.fields):
            raise spec.error((*key, name), "an earlier source already gives this state")
        _require_own_fields(spec, key, source)
        bound.update(source.fields)
        key, braked = ("ros", "state", index, "inputs"), [name for name, each in spec.inputs.items() if each.braking]
        _require_known(spec, key, source.inputs, braked, "an input with `braking`")
        if source.inputs and any(earlier.inputs for earlier in ros.state[:index]):
            raise spec.error(key, "an earlier source already gives the inputs")
    for section, channel in (("nominal", ros.nominal), ("command", ros.command)):
        _require_known(spec, ("ros", section, "fields"), channel.fields, spec.inputs, "an input")
        _require_own_fields(spec, ("ros", section, "fields"), channel)
        if channel.steering_angle and not spec.steered:
            raise spec.error(("ros", section, "steering_angle"), "no input has `steering`")
        missing = [name for name in spec.inputs if name not in channel.fields]
        if missing:
            raise spec.error(("ros", section, "fields"), f"has no field for the input {', '.join(missing)}")
    if ros.nominal.topic == ros.command.topic:
        raise spec.error(("ros", "command", "topic"), "is the nominal topic too, so commands would pass unfiltered")
    types = {ros.command.topic: ros.command.type}
    for feed in ros.feeds:
        if (other := types.setdefault(feed.topic, feed.type)) != feed.type:
            raise spec.error(("ros",), f"the topic {feed.topic} is given two types, {other} and {feed.type}")
    topics: set[str] = set()
    for place, sensor in ros.sensors.items():
        if sensor.topic in topics:
            raise spec.error(place[:2], "two sensors share a topic, so each would be given the other's messages")
        _require_known(spec, (*place, "points"), filter(None, [sensor.points]), spec.point_sets, "a set of points")
        if len(names := spec.names_given_by(sensor)) != 2:
            raise spec.error(place[:2], f"a sensor gives x and y, but points has {len(names)} names")
        topics.add(sensor.topic)
    if (ros.memory or ros.ignore_specks) and len({spec.names_given_by(each) for each in ros.sensors.values()}) > 1:
        raise spec.error(("ros",), "with `memory` or `ignore_specks`, all sensors must give the same set of points")
    for index, objects in enumerate(ros.objects):
        _check_objects(spec, ("ros", "objects", index), objects)
    if ros.memory:
        _check_memory(spec, ros, ros.memory)


def _check_objects(spec: FilterSpec, key: Key, objects: Objects) -> None:
    needed = valid = spec.names_given_by(objects)
    if spec.plans_stops:
        if len(valid) != 2:
            raise spec.error(key, f"an object gives x and y, but points has {len(valid)} names")
        if any(
            not each.h.variables.isdisjoint(valid) and each.h.variables.intersection(spec.states)
            for each in spec.barriers.values()
        ):
            raise spec.error(key, "objects come in the robot's frame here, but a barrier on the points reads its state")
        needed, valid = ("x", "y", *[("vx", "vy"), ()][objects.fields.keys().isdisjoint({"vx", "vy"})]), OBJECT_FIELDS
    _require_known(spec, (*key, "fields"), objects.fields, valid, "a value of these objects")
    _require_own_fields(spec, (*key, "fields"), objects)
    if missing := [name for name in needed if name not in objects.fields]:
        raise spec.error((*key, "fields"), f"has no field for {', '.join(missing)}")
    if objects.list.yaw or any(step.element is not None for step in objects.list.steps):
        raise spec.error((*key, "list"), "expected the path of an array, such as objects")
    if any(isinstance(step.element, str) for path in objects.fields.values() for step in path.steps):
        raise spec.error((*key, "fields"), "an element is picked by its number here, not by a name")


def _check_memory(spec: FilterSpec, ros: Wiring, memory: Memory) -> None:
    if memory.pose and not any(source.fields.keys() >= set(memory.pose) for source in ros.state):
        raise spec.error(("ros", "memory", "pose"), f"no one source in `state` gives {', '.join(memory.pose)}")
    if memory.creep is not None and not (spec.body and spec.intervention == "slow"):
        raise spec.error(("ros", "memory", "creep"), "needs a `base`, or a `body` and `intervention: slow`")


def _check_simulation(spec: FilterSpec, simulation: Simulation) -> None:
    _require_known(spec, ("simulation", "initial"), simulation.initial, spec.states, "a state")
    _require_known(spec, ("simulation", "noise"), simulation.noise, spec.states, "a state")
    _require_known(spec, ("simulation", "nominal"), simulation.nominal, spec.inputs, "an input")
    _require_known(spec, ("simulation", "truth"), simulation.truth, spec.perturbations, "a perturbation")
    _require_known(spec, ("simulation", "actuators"), simulation.actuators, spec.inputs, "an input")
    topics = [feed.topic for feed in spec.wiring.feeds]
    _require_known(spec, ("simulation", "sources"), simulation.sources, topics, "a topic that the filter reads")
    sensors = [sensor.topic for sensor in spec.wiring.sensors.values()]
    _require_known(spec, ("simulation", "mounts"), simulation.mounts, sensors, "the topic of a sensor")
    for name, nominal in simulation.nominal.items():
        rule = "a nominal command is a function of the states and the time t"
        _require_reads(spec, ("simulation", "nominal", name), nominal.variables, (*spec.states, TIME), rule)
    for index, walker in enumerate(simulation.people):
        for axis, place in (("x", walker.x), ("y", walker.y)):
            rule = "people take no notice of the robot, and read only the time t"
            _require_reads(
                spec, ("simulation", "people", index, axis), place.variables if place else frozenset(), [TIME], rule
            )
    if simulation.map or simulation.people:
        _require_known(spec, ("simulation", "pose"), simulation.pose, spec.states, "a state")
