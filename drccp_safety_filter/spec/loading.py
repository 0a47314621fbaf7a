"""Loading a filter file, and the checks that span its sections."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from . import size_limits
from .arm.description import Description
from .arm.template import expanded_arm
from .base_template import expanded
from .errors import Key
from .expr.expression import BODY, Expression
from .files.yaml_document import Document, read_document
from .filter_file import FORMAT, FilterSpec
from .scope import read_scope
from .sections.sensors import as_section
from .sections.simulation import TIME, Simulation
from .values import describe, validate
from .wiring_checks import check_wiring, require_known
from .zone_checks import check_zones


def load_spec(path: str | os.PathLike[str], urdf: str = "", **overrides: Any) -> FilterSpec:
    """The validated file, with entries of `uncertainty` overridden. Raises ConfigError.

    The text of a `urdf` takes the place of an arm's file.
    """
    return _load(*_read(Path(path), given=urdf)).overridden(**overrides)


def load_uncalibrated(path: Path) -> FilterSpec:
    """The file without its samples, which need not exist yet. It has what `uncertainty` gives besides."""
    document, description = _read(path, assumes_gains=False)
    section = document.data.get("uncertainty") or {}
    if isinstance(people := document.data.get("people"), dict):
        document = replace(document, data=document.data | {"people": people | {"samples": None}})
    if isinstance(section, dict):
        section = {"formulation": "drccp_unbounded"} | {
            key: value for key, value in section.items() if key != "samples"
        }
    return _load(replace(document, data=document.data | {"uncertainty": section}), description)


def load_recorded(path: Path, samples: str | None, people: str | None, arm: Description | None = None) -> FilterSpec:
    """The file of an incident, with these names of samples files beside it. Raises ConfigError.

    It can name no other file: its zones, which the snapshots hold, and its simulation are left out.
    """
    document, description = _read(path, given=arm or Description("", "", (), {}))
    data = {key: value for key, value in document.data.items() if key not in ("zones", "simulation")}
    for key, name in (("uncertainty", samples), ("people", people)):
        if isinstance(section := as_section(data.get(key)), dict) and not isinstance(section.get("samples"), list):
            data[key] = section | {"samples": name}
    base = data.get("base")
    if isinstance(base, dict) and base.get("fields"):
        data["base"] = base | {"fields": [field | {"sources": None} for field in base["fields"]]}
    return _load(replace(document, data=data), description)


def expansion_of(path: Path) -> dict[str, Any]:
    """The data of an ordinary file that means the same. Raises ConfigError."""
    document, description = _read(path)
    if _load(document, description).arm:
        raise document.error(
            ("arm",), "stands for no ordinary file, since the gaps between its hulls are no expressions"
        )
    return {key: value for key, value in document.data.items() if key != "base"}


def _load(document: Document, description: Description | None) -> FilterSpec:
    declared, scope = read_scope(document)
    spec = validate(
        FilterSpec,
        document,
        scope=scope,
        perturbations=declared.perturbations,
        inputs=tuple(declared.inputs),
        description=description,
    )
    _check_model(spec)
    _check_limits(spec)
    if spec.plans_stops:
        _check_stops(spec)
    if spec.ros:
        check_wiring(spec, spec.ros)
    check_zones(spec)
    if spec.simulation:
        _check_simulation(spec, spec.simulation)
    return spec


def _read(path: Path, assumes_gains: bool = True, given: str | Description = "") -> tuple[Document, Description | None]:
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
    if document.data.get("arm") is not None:
        return expanded_arm(document, assumes_gains, given)
    return expanded(document, assumes_gains) if document.data.get("base") is not None else document, None


def _require_reads(spec: FilterSpec, key: Key, variables: frozenset[str], allowed: Iterable[str], rule: str) -> None:
    others = sorted(variables.difference(allowed))
    if others:
        raise spec.error(key, f"reads {', '.join(others)}, but {rule}")


def _check_model(spec: FilterSpec) -> None:
    require_known(spec, ("points",), spec.points, spec.dynamics, "a key of dynamics")
    if len(set(spec.points)) < len(spec.points):
        raise spec.error(("points",), "a name is listed twice")
    if spec.perturbations and "uncertainty" not in spec.model_fields_set:
        raise spec.error(("uncertainty",), "is required, because the file names perturbations")
    for name, rate in spec.dynamics.items():
        if BODY in rate.variables:
            raise spec.error(("dynamics", name), "only a barrier may use body_distance")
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
        if BODY in barrier.h.variables and spec.body is None:
            raise spec.error(("barriers", name, "h"), "uses body_distance, but the file has no `body`")
        allowed, rule = (*spec.dynamics, *spec.tunable, BODY), "a barrier is a function of states and points alone"
        _require_reads(spec, ("barriers", name, "h"), barrier.h.variables, allowed, rule)
    for name, goal in spec.goals.items():
        rule = "a goal is a function of states alone"
        _require_reads(spec, ("goals", name, "V"), goal.V.variables, spec.states, rule)


def _check_limits(spec: FilterSpec) -> None:
    for name, each in spec.inputs.items():
        for kind, value in (("idle", each.idle), ("fallback", each.fallback)):
            reads = value.variables if isinstance(value, Expression) else frozenset()
            _require_reads(spec, ("inputs", name, kind), reads, spec.states, "it is a function of the states alone")
    if sum(len(each.rows) for each in spec.limits.values()) > size_limits.LIMIT_FACES:
        raise spec.error(("limits",), f"they stand for more than {size_limits.LIMIT_FACES} linear limits")
    try:
        couplings = spec.couplings
    except ValueError as error:
        raise spec.error(("limits",), str(error)) from None
    fallback = [each.fallback for each in spec.inputs.values()]
    for name, limit in spec.limits.items() if all(isinstance(each, float) for each in fallback) else ():
        if couplings and not replace(couplings, rows=limit.rows).hold_at(np.array(fallback)):
            raise spec.error(("limits", name), f"does not allow the fallback command, {fallback}")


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
            require_known(spec, ("inputs", name, "steering"), [each.steering.speed], others, "a speed")
            if spec.intervention != "slow" or len(spec.inputs) != 2:
                raise spec.error(("inputs", name, "steering"), "needs `intervention: slow`, and no input but its speed")
    if sum(each.is_gradual for each in spec.inputs.values()) > size_limits.GRADUAL_INPUTS:
        raise spec.error(("inputs",), f"at most {size_limits.GRADUAL_INPUTS} may have `braking`")
    if len(spec.point_sets) > 1:
        raise spec.error(("points",), "with `braking` or `slow` there is one set. `ros.objects` then gives people")
    if spec.goals:
        raise spec.error(("goals",), "a goal moves the robot unasked, which `base`, `braking` and `slow` rule out")


def _check_simulation(spec: FilterSpec, simulation: Simulation) -> None:
    require_known(spec, ("simulation", "initial"), simulation.initial, spec.states, "a state")
    require_known(spec, ("simulation", "noise"), simulation.noise, (*spec.states, *spec.inputs), "a state or an input")
    require_known(spec, ("simulation", "nominal"), simulation.nominal, spec.inputs, "an input")
    require_known(spec, ("simulation", "truth"), simulation.truth, spec.perturbations, "a perturbation")
    require_known(spec, ("simulation", "actuators"), simulation.actuators, spec.inputs, "an input")
    if simulation.wheels and not (len(spec.inputs) in (2, 3) and all(each.braking for each in spec.inputs.values())):
        cause = "needs a speed, a sideways speed if there is one, and a turn rate, each with `braking`"
        raise spec.error(("simulation", "wheels"), f"{cause}. A car's steering has a motor of its own")
    for index, change in enumerate(simulation.changes):
        require_known(
            spec, ("simulation", "changes", index, "truth"), change.truth, spec.perturbations, "a perturbation"
        )
        require_known(spec, ("simulation", "changes", index, "actuators"), change.actuators, spec.inputs, "an input")
    topics = [source.topic for source in spec.wiring.topics_read]
    require_known(spec, ("simulation", "sources"), simulation.sources, topics, "a topic that the filter reads")
    sensors = [sensor.topic for sensor in spec.wiring.sensors.values()]
    require_known(spec, ("simulation", "mounts"), simulation.mounts, sensors, "the topic of a sensor")
    for name, nominal in simulation.nominal.items():
        rule = "a nominal command is a function of the states and the time t"
        _require_reads(spec, ("simulation", "nominal", name), nominal.variables, (*spec.states, TIME), rule)
    for index, walker in enumerate(simulation.people):
        for axis, place in (("x", walker.x), ("y", walker.y)):
            rule = "people take no notice of the robot, and read only the time t"
            _require_reads(
                spec, ("simulation", "people", index, axis), place.variables if place else frozenset(), [TIME], rule
            )
    for key in ("map", "people", "wheels") if spec.arm else ("obstacles",):
        if getattr(simulation, key):
            raise spec.error(("simulation", key), "does not go with `arm`" if spec.arm else "needs an `arm`")
    if simulation.map or simulation.people:
        require_known(spec, ("simulation", "pose"), simulation.pose, spec.states, "a state")
