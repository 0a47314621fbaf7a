"""Messages without ROS: plain objects with the fields that a file binds."""

from collections.abc import Iterable, Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..spec.errors import Key
from ..spec.filter_file import FilterSpec
from ..spec.sections.ros import Channel, Objects
from .fields import Writer
from .message_types import QUATERNION, Member, standard_members

ChannelT = TypeVar("ChannelT", bound=Channel)
_HEADER, _TIME = "std_msgs/msg/Header", "builtin_interfaces/msg/Time"
_FLOAT32, _FLOAT64 = 7, 8  # as a PointField names them
_STANDARD = {
    _HEADER: {"stamp": Member(_TIME), "frame_id": Member("string")},
    _TIME: dict.fromkeys(("sec", "nanosec"), Member("int32")),
    QUATERNION: dict.fromkeys("xyzw", Member("float64")),
}


class ScanFields(NamedTuple):
    """The fields of a LaserScan that the filter reads."""

    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: np.ndarray
    time_increment: float = 0.0


class CloudFields(NamedTuple):
    height: int
    width: int
    fields: list[Any]
    point_step: int
    row_step: int
    data: bytes
    is_bigendian: bool = False

    @classmethod
    def of(cls, points: np.ndarray, size: int = 4) -> "CloudFields":
        """From `points` (rows, columns, 3), in metres in the sensor's frame. A number takes `size` bytes, 4 or 8."""
        kind, (height, width, _) = _FLOAT32 if size == 4 else _FLOAT64, points.shape
        fields = [SimpleNamespace(name=name, offset=size * i, datatype=kind, count=1) for i, name in enumerate("xyz")]
        return cls(height, width, fields, 3 * size, 3 * size * width, points.astype(f"<f{size}").tobytes())


class RangeFields(NamedTuple):
    field_of_view: float
    min_range: float
    max_range: float
    range: float


def has_header(message_type: str) -> bool:
    """A type that is not a standard one is taken to have one."""
    try:
        return "header" in standard_members(message_type)
    except ValueError:
        return True


def writable(spec: FilterSpec, key: Key, channel: ChannelT) -> ChannelT:
    """A simulated robot must write what the filter only reads. The driver may write as the filter does."""
    command = spec.wiring.command
    if not channel.write and _texts(channel) == _texts(command):
        return channel.model_copy(update={"write": command.write})
    try:
        channel.encoding(channel.bound)
    except ValueError as error:
        raise spec.error((*key, "fields"), f"to simulate this topic, {error}") from None
    return channel


def _texts(channel: Channel) -> dict[str, str]:
    return {name: binding.text for name, binding in channel.bound.items()}


def plain_writer(channel: Channel, names: Iterable[str], is_stamped: bool) -> Writer:
    """The message's definition is made up from the paths, so any type will do."""
    values = list(names)
    paths = [path for name in values for path in channel.bound[name].paths]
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
    return Writer(channel, values, types.__getitem__, partial(_zeroed, types))


def _zeroed(types: dict[str, dict[str, Member]], kind: str) -> Any:
    if "/" not in kind:
        return "" if kind == "string" else 0
    members = types[kind].items()
    return SimpleNamespace(**{name: [] if each.is_array else _zeroed(types, each.type) for name, each in members})


def _header(nanoseconds: int, frame: str) -> Any:
    seconds, rest = divmod(nanoseconds, 1_000_000_000)
    return SimpleNamespace(stamp=SimpleNamespace(sec=seconds, nanosec=rest), frame_id=frame)


def plain_message(fields: NamedTuple, nanoseconds: int, frame: str = "") -> Any:
    """Of a sensor."""
    return SimpleNamespace(header=_header(nanoseconds, frame), **fields._asdict())


def plain_list(entry: Objects, frame: str, rows: list[list[float]], nanoseconds: int) -> Any:
    """Each row has an object's values, in the order of the fields."""
    elements = [plain_writer(entry, entry.fields, False).write(row) for row in rows]
    return list_message(entry, elements, _header(nanoseconds, frame))


def list_message(entry: Objects, elements: list[Any], header: Any) -> Any:
    holder: Any = elements
    for step in entry.list.steps[::-1]:
        holder = SimpleNamespace(**{step.attribute: holder})
    holder.header = header
    return holder


def plain_transforms(poses: Mapping[str, np.ndarray], nanoseconds: int, parent: str) -> Any:
    from scipy.spatial.transform import Rotation  # slow to import

    def transform(child: str, pose: np.ndarray) -> Any:
        parts = {"translation": pose[:3, 3], "rotation": Rotation.from_matrix(pose[:3, :3]).as_quat()}
        fields = {
            name: SimpleNamespace(**dict(zip("xyzw", part.tolist(), strict=False))) for name, part in parts.items()
        }
        header = _header(nanoseconds, parent)
        return SimpleNamespace(header=header, child_frame_id=child, transform=SimpleNamespace(**fields))

    return SimpleNamespace(transforms=[transform(child, pose) for child, pose in poses.items()])
