"""Reading and writing the bound fields of a message. Any object with the right attributes will do."""

import math
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Any

from ..spec.field_path import FieldPath
from .message_types import INTEGERS, NAME_LISTS, Catalogue, Member, name_list, resolve

# None stands for a joint that this message does not name; another message on the topic may.
Reader = Callable[[Any], float | None]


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


def reader(path: FieldPath) -> Reader:
    """A function from a message to the value, which is NaN if an array is too short."""
    finish: Callable[[Any], float] = yaw_of if path.yaw else float
    if all(step.element is None for step in path.steps):
        get = attrgetter(".".join(step.attribute for step in path.steps))
        return lambda message: finish(get(message))

    def read(message: Any) -> float | None:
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
                    return math.nan
                value = value[index]
        return finish(value)

    return read


def names_in(message: Any) -> list[str]:
    lists = (getattr(message, attribute, "") for attribute in NAME_LISTS)
    return list(next((names for names in lists if not isinstance(names, str)), ()))


class Writer:
    """Holds one message and sets its bound fields. All other fields stay as they were made: zero."""

    def __init__(
        self, message_type: str, paths: Iterable[FieldPath], catalogue: Catalogue, make: Callable[[str], Any]
    ) -> None:
        self.message = make(message_type)
        self.is_stamped = catalogue(message_type).get("header") == Member("std_msgs/msg/Header")
        self._make = make
        bound = list(paths)
        self._names = list(dict.fromkeys(s.element for path in bound for s in path.steps if isinstance(s.element, str)))
        if self._names:
            setattr(self.message, str(name_list(message_type, catalogue)), self._names)
        members = [resolve(path, message_type, catalogue) for path in bound]
        self.is_whole = [steps[-1].type in INTEGERS for steps in members]
        self._setters = [self._setter(path, steps) for path, steps in zip(bound, members, strict=True)]

    def write(self, values: Iterable[float], nanoseconds: int = 0) -> Any:
        if self.is_stamped:
            set_stamp(self.message.header, nanoseconds)
        for setter, value in zip(self._setters, values, strict=True):
            setter(value)
        return self.message

    def _setter(self, path: FieldPath, members: list[Member]) -> Callable[[float], None]:
        parent = value = self.message
        index = None
        for step, member in zip(path.steps, members, strict=True):
            parent, value = value, getattr(value, step.attribute)
            index = self._names.index(step.element) if isinstance(step.element, str) else step.element
            if index is not None:
                while len(value) < (len(self._names) if isinstance(step.element, str) else index + 1):
                    value.append(self._make(member.type) if "/" in member.type else 0)
                parent, value = value, value[index]
        if path.yaw:
            return lambda yaw: _set_yaw(value, yaw)
        leaf, attribute = members[-1].type, path.steps[-1].attribute
        convert: Callable[[float], Any] = round if leaf in INTEGERS else bool if leaf == "bool" else float
        if index is None:
            return lambda number: setattr(parent, attribute, convert(number))
        return lambda number: parent.__setitem__(index, convert(number))


def _set_yaw(quaternion: Any, yaw: float) -> None:
    quaternion.z, quaternion.w = math.sin(yaw / 2), math.cos(yaw / 2)
