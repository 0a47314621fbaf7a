"""Messages without ROS: plain objects with the fields that a file binds."""

from collections.abc import Iterable
from functools import cache, partial
from types import SimpleNamespace
from typing import Any

from ..sensing.fields import Writer
from ..sensing.message_types import QUATERNION, Member
from ..spec.wiring import Channel
from .world import SimulatedScan

_HEADER, _TIME = "std_msgs/msg/Header", "builtin_interfaces/msg/Time"
_STANDARD = {
    _HEADER: {"stamp": Member(_TIME), "frame_id": Member("string")},
    _TIME: dict.fromkeys(("sec", "nanosec"), Member("int32")),
    QUATERNION: dict.fromkeys("xyzw", Member("float64")),
}


@cache
def has_header(message_type: str) -> bool:
    """A type that is not a standard one is taken to have one."""
    from rosbags.typesys import Stores, get_typestore  # slow to import

    definition = get_typestore(Stores.ROS2_HUMBLE).fielddefs.get(message_type)
    return definition is None or "header" in dict(definition[1])


def plain_writer(channel: Channel, names: Iterable[str], is_stamped: bool) -> Writer:
    """The message's definition is made up from the paths, so any type will do."""
    paths = [channel.bound[name] for name in names]
    types = _STANDARD | {channel.type: {"header": Member(_HEADER)} if is_stamped else {}}
    for path in paths:
        parent = channel.type
        for step in path.steps:
            leaf = QUATERNION if path.yaw else "float64"
            child = leaf if step is path.steps[-1] else f"{parent}/{step.attribute}"
            member = Member(child, step.element is not None)
            if path.yaw and child == leaf:
                types[parent][step.attribute] = member
            parent = types[parent].setdefault(step.attribute, member).type
            types.setdefault(parent, {})
            if isinstance(step.element, str):
                types[channel.type]["name"] = Member("string", True)
    return Writer(channel.type, paths, types.__getitem__, partial(_zeroed, types))


def _zeroed(types: dict[str, dict[str, Member]], kind: str) -> Any:
    if "/" not in kind:
        return "" if kind == "string" else 0
    members = types[kind].items()
    return SimpleNamespace(**{name: [] if each.is_array else _zeroed(types, each.type) for name, each in members})


def plain_scan(scan: SimulatedScan, nanoseconds: int, frame: str = "") -> Any:
    seconds, rest = divmod(nanoseconds, 1_000_000_000)
    header = SimpleNamespace(stamp=SimpleNamespace(sec=seconds, nanosec=rest), frame_id=frame)
    return SimpleNamespace(header=header, **scan._asdict())
