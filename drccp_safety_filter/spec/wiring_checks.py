"""Whether the `ros` section fits the rest of its file."""

from collections.abc import Collection, Iterable

from .encoding_checks import check_streams
from .errors import Key, quote, suggest
from .expr.field_path import FieldPath
from .filter_file import FilterSpec
from .sections.ros import OBJECT_FIELDS, Channel, Objects, Wiring
from .sections.sensors import Memory


def require_known(spec: FilterSpec, key: Key, names: Iterable[str], valid: Collection[str], kind: str) -> None:
    for name in names:
        if name not in valid:
            raise spec.error((*key, name), f"{quote(name)} is not {kind}. {suggest(name, valid)}")


def _require_own_fields(spec: FilterSpec, key: Key, channel: Channel) -> None:
    owners: dict[object, str] = {}
    for name, path in channel.fields.items():
        if isinstance(path, FieldPath) and (owner := owners.setdefault(path.steps, name)) != name:
            raise spec.error((*key, name), f"{path.text} is already the field of {owner}")


def check_wiring(spec: FilterSpec, ros: Wiring) -> None:
    bound: set[str] = set()
    for index, source in enumerate(ros.state):
        key = ("ros", "state", index, "fields")
        require_known(spec, key, source.fields, spec.states, "a state")
        for name in bound.intersection(source.fields):
            raise spec.error((*key, name), "an earlier source already gives this state")
        _require_own_fields(spec, key, source)
        bound.update(source.fields)
        key, braked = ("ros", "state", index, "inputs"), [name for name, each in spec.inputs.items() if each.braking]
        require_known(spec, key, source.inputs, braked, "an input with `braking`")
        if source.inputs and any(earlier.inputs for earlier in ros.state[:index]):
            raise spec.error(key, "an earlier source already gives the inputs")
    for section, channel in (("nominal", ros.nominal), ("command", ros.command)):
        require_known(spec, ("ros", section, "fields"), channel.fields, spec.inputs, "an input")
        _require_own_fields(spec, ("ros", section, "fields"), channel)
        if channel.steering_angle and not spec.steered:
            raise spec.error(("ros", section, "steering_angle"), "no input has `steering`")
        missing = [name for name in spec.inputs if name not in channel.fields]
        if missing:
            raise spec.error(("ros", section, "fields"), f"has no field for the input {', '.join(missing)}")
    check_streams(spec, ros)
    if ros.nominal.topic == ros.command.topic:
        raise spec.error(("ros", "command", "topic"), "is the nominal topic too, so commands would pass unfiltered")
    types = {ros.command.topic: ros.command.type}
    for topic, kind in [(each.topic, each.type) for each in ros.topics_read] + [
        (each.topic, each.type) for each in ros.locks
    ]:
        if (other := types.setdefault(topic, kind)) != kind:
            raise spec.error(("ros",), f"the topic {topic} is given two types, {other} and {kind}")
    topics: set[str] = set()
    for place, sensor in ros.sensors.items():
        if sensor.topic in topics:
            raise spec.error(place[:2], "two sensors share a topic, so each would be given the other's messages")
        require_known(spec, (*place, "points"), filter(None, [sensor.points]), spec.point_sets, "a set of points")
        if spec.arm and sensor.mask:
            raise spec.error((*place, "mask"), "does not go with `arm`, whose own points are found by its hulls")
        if len(names := spec.names_given_by(sensor)) != 2 and not spec.arm:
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
    require_known(spec, (*key, "fields"), objects.fields, valid, "a value of these objects")
    _require_own_fields(spec, (*key, "fields"), objects)
    if missing := [name for name in needed if name not in objects.fields]:
        raise spec.error((*key, "fields"), f"has no field for {', '.join(missing)}")
    if objects.list.yaw or any(step.element is not None for step in objects.list.steps):
        raise spec.error((*key, "list"), "expected the path of an array, such as objects")
    if any(
        isinstance(step.element, str) for each in objects.fields.values() for path in each.paths for step in path.steps
    ):
        raise spec.error((*key, "fields"), "an element is picked by its number here, not by a name")


def _check_memory(spec: FilterSpec, ros: Wiring, memory: Memory) -> None:
    if memory.pose and not any(source.fields.keys() >= set(memory.pose) for source in ros.state):
        raise spec.error(("ros", "memory", "pose"), f"no one source in `state` gives {', '.join(memory.pose)}")
    if memory.creep is not None and not (spec.body and spec.intervention == "slow"):
        raise spec.error(("ros", "memory", "creep"), "needs a `base`, or a `body` and `intervention: slow`")
