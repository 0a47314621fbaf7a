"""Reading and writing the bound fields of a message. Any object with the right attributes will do."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

from ..spec.expr.binding import Binding, FieldFormula
from ..spec.expr.field_path import NAME_LISTS, FieldPath
from ..spec.sections.ros import Channel, Command
from .message_types import INTEGERS, Catalogue, Member, name_list, resolve, walk

# None stands for a joint that this message does not name; another message on the topic may.
Reader = Callable[[Any], float | None]
_TOO_SHORT, _ZEROS = object(), {"string": "", "bool": False}


class Values(NamedTuple):
    """In place of a message: its values by the names that the file gives them, so that nothing is encoded."""

    by_name: Mapping[str, float]
    header: Any = None

    @property
    def name(self) -> list[str]:
        """As a JointState lists its joints."""
        return list(self.by_name)


def stamp_of(message: Any) -> float:
    """The time in the header, in seconds; 0 where there is none."""
    header = getattr(message, "header", None)
    stamp = getattr(header, "stamp", None)
    return 0.0 if stamp is None else stamp.sec + 1e-9 * stamp.nanosec


def frame_of(message: Any) -> str:
    return getattr(getattr(message, "header", None), "frame_id", "")


def set_stamp(header: Any, nanoseconds: int) -> None:
    header.stamp.sec, header.stamp.nanosec = divmod(nanoseconds, 1_000_000_000)


def yaw_of(quaternion: Any) -> float:
    x, y, z, w = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    if not 1e-6 < x * x + y * y + z * z + w * w < math.inf:
        return math.nan  # all zeros is how an unset orientation arrives
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def named_reader(name: str, binding: Binding) -> Reader:
    """As `reader`, and it takes `Values` too."""
    read = reader(binding)
    return lambda message: message.by_name.get(name) if type(message) is Values else read(message)


def reader(binding: Binding) -> Reader:
    """A function from a message to the value, which is NaN if an array is too short or an expression undefined."""
    if isinstance(binding, FieldFormula):
        parts, expression = {path.name: reader(path) for path in binding.paths}, binding.expression

        def work_out(message: Any) -> float | None:
            fields: dict[str, Any] = {name: read(message) for name, read in parts.items()}
            if None in fields.values():
                return None
            return expression.value_at(fields) if all(map(math.isfinite, fields.values())) else math.nan

        return work_out
    finish: Callable[[Any], float] = yaw_of if binding.yaw else float
    if all(step.element is None for step in binding.steps):
        get = attrgetter(".".join(step.attribute for step in binding.steps))
        return lambda message: finish(get(message))
    find = finder(binding, _TOO_SHORT)

    def read(message: Any) -> float | None:
        value = find(message)
        return None if value is None else math.nan if value is _TOO_SHORT else finish(value)

    return read


def finder(path: FieldPath, too_short: object = None) -> Callable[[Any], Any]:
    """A function from a message to whatever is at the path; None for a joint that it does not name."""

    def find(message: Any) -> Any:
        value = message
        for step in path.steps:
            value, index = getattr(value, step.attribute), step.element
            if isinstance(index, str):
                names = names_in(message)
                if index not in names:
                    return None
                index = names.index(index)
            if index is not None:
                if index >= len(value):
                    return too_short
                value = value[index]
        return value

    return find


def names_in(message: Any) -> list[str]:
    lists = (getattr(message, attribute, "") for attribute in NAME_LISTS)
    return list(next((names for names in lists if not isinstance(names, str)), ()))


class Writer:
    """Holds one message and sets the fields that carry these values, in this order. All others stay as made: zero."""

    def __init__(
        self, channel: Channel, names: Iterable[str], catalogue: Catalogue, make: Callable[[str], Any]
    ) -> None:
        """Raises ValueError if the fields cannot be worked out from the values."""
        self.message, self.make, self._type, self._catalogue = make(channel.type), make, channel.type, catalogue
        self.is_stamped = catalogue(channel.type).get("header") == Member("std_msgs/msg/Header")
        self._values = list(names)
        encoding = channel.encoding(self._values)
        is_plain = not channel.write and list(encoding) == [channel.bound[name] for name in self._values]
        self._expressions = None if is_plain else list(encoding.values())
        named = (step.element for path in encoding for step in path.steps if isinstance(step.element, str))
        self._joints = channel.joints if isinstance(channel, Command) else list(dict.fromkeys(named))
        if self._joints:
            setattr(self.message, str(name_list(channel.type, catalogue)), list(self._joints))
        leaves = {path: resolve(path, channel.type, catalogue)[-1].type for path in encoding}
        self.is_whole = [leaves[channel.bound[name].paths[0]] in INTEGERS for name in self._values]
        self._setters = [self._setter(path, leaf) for path, leaf in leaves.items()]

    def write(self, values: Iterable[float], nanoseconds: int | None = 0) -> Any:
        if self.is_stamped and nanoseconds is not None:
            set_stamp(self.message.header, nanoseconds)
        if self._expressions is not None:
            named = {name: value + 0.0 for name, value in zip(self._values, values, strict=True)}  # atan2 minds a -0.0
            values = [expression.value_at(named) + 0.0 for expression in self._expressions]
        for setter, value in zip(self._setters, values, strict=True):
            setter(value)
        return self.message

    def putter(self, path: FieldPath) -> Callable[[Any], None]:
        """A function that puts a value at the path. Arrays on the way are made long enough now."""
        parent = value = self.message
        index = None
        for step, member in zip(path.steps, walk(path, self._type, self._catalogue), strict=True):
            parent, value = value, getattr(value, step.attribute)
            index = self._joints.index(step.element) if isinstance(step.element, str) else step.element
            if index is not None:
                while len(value) < (len(self._joints) if isinstance(step.element, str) else index + 1):
                    value.append(self.make(member.type) if "/" in member.type else _ZEROS.get(member.type, 0))
                parent, value = value, value[index]
        if path.yaw:
            return partial(_set_yaw, value)
        return (
            partial(setattr, parent, path.steps[-1].attribute) if index is None else partial(parent.__setitem__, index)
        )

    def _setter(self, path: FieldPath, leaf: str) -> Callable[[float], None]:
        put = self.putter(path)
        convert: Callable[[float], Any] = round if leaf in INTEGERS else bool if leaf == "bool" else float
        return lambda number: put(convert(number))


def _set_yaw(quaternion: Any, yaw: float) -> None:
    quaternion.z, quaternion.w = math.sin(yaw / 2), math.cos(yaw / 2)
