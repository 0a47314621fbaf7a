"""The command's message, with the fields that carry no input: constants, and what is forwarded."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ..spec.expr.field_path import FieldPath, Step
from ..spec.filter_file import FilterSpec
from ..spec.sections.ros import NOW, Constant
from .fields import Writer, finder
from .message_types import FLOATS, INTEGERS, Catalogue, Member, resolve, standard_members, walk

_TIMES = ("builtin_interfaces/msg/Time", "builtin_interfaces/msg/Duration")
_FLAGS = {"true": True, "false": False, "1": True, "0": False}
_ONLY_FLOATS = ("geometry_msgs/", "std_msgs/msg/Float")  # which saves loading the definitions
_SOME_DAY = 4e9  # seconds, at which a field that holds the time must still fit


class CommandWriter:
    """The whole message. While there is no good nominal one, a forwarded field has its constant, or zero."""

    def __init__(self, spec: FilterSpec, catalogue: Catalogue, make: Callable[[str], Any]) -> None:
        command = spec.wiring.command
        self._writer = writer = Writer(command, spec.inputs, catalogue, make)
        self.message, self.is_whole = writer.message, writer.is_whole
        self._clocks: list[Callable[[float], None]] = []
        for whole, value in command.constants.items():
            for path, constant in elements(whole, value):
                put, member = writer.putter(path), walk(path, command.type, catalogue)[-1]
                put(typed(constant, member.type, 0.0, writer.make))
                if constant.expression and constant.expression.variables and member.type != "string":
                    self._clocks.append(partial(_keep_time, put, constant, member.type, writer.make))
        self._forwards = []
        for path, origin in command.forward.items():
            put = writer.putter(path)
            self._forwards.append((put, finder(origin), finder(path)(writer.message)))
        self._stamps, self._names_the_frame = (
            writer.is_stamped
            and not any(path.overlaps(FieldPath("", (Step("header"), Step(name)), False)) for path in command.constants)
            for name in ("stamp", "frame_id")
        )

    def write(self, values: list[float], nanoseconds: int, frame: str, nominal: Any) -> Any:
        for put, _, resting in self._forwards:
            put(resting)
        self._writer.write(values, nanoseconds if self._stamps else None)
        if self._names_the_frame:
            self.message.header.frame_id = frame
        for keep_time in self._clocks:
            keep_time(nanoseconds * 1e-9)
        for put, find, _ in self._forwards if nominal is not None else ():
            if (value := find(nominal)) is not None:
                put(value)
        return self.message


def whole_inputs_of(spec: FilterSpec) -> list[bool]:
    """Which inputs go into integer fields, as far as that can be told without ROS: in a standard type."""
    command = spec.wiring.command
    if spec.plans_stops or command.type.startswith(_ONLY_FLOATS):
        return []
    try:
        paths = [command.fields[name].paths[0] for name in spec.inputs]
        return [resolve(path, command.type, standard_members)[-1].type in INTEGERS for path in paths]
    except ValueError:
        return []


def _keep_time(
    put: Callable[[Any], None], constant: Constant, kind: str, make: Callable[[str], Any], now: float
) -> None:
    put(typed(constant, kind, now, make))


def elements(path: FieldPath, value: Constant | tuple[Constant, ...]) -> Iterator[tuple[FieldPath, Constant]]:
    if isinstance(value, Constant):
        yield path, value
        return
    for index, each in enumerate(value):
        yield FieldPath(f"{path.text}[{index}]", (*path.steps[:-1], Step(path.steps[-1].attribute, index)), False), each


def typed(constant: Constant, kind: str, now: float, make: Callable[[str], Any]) -> Any:
    """As a field of this type takes it. Raises ValueError."""
    text, expression = constant
    if kind == "string":
        return text
    if kind == "bool":
        if text.lower() not in _FLAGS:
            raise ValueError(f"got {text!r}, but the field is a bool: write true or false")
        return _FLAGS[text.lower()]
    if kind not in (*FLOATS, *INTEGERS, *_TIMES):
        raise ValueError(f"the field is a {kind}: give its own fields one by one")
    word = text.lower().replace(".", "", 1)
    if kind in FLOATS and word.lstrip("+-") in ("nan", "inf"):
        return float(word)
    value = expression.value_at({NOW: now}) if expression else math.nan
    if expression is None or not math.isfinite(value):
        raise ValueError(f"got {text!r}, but the field is a {kind}: expected a number, or an expression in `now`")
    if kind in _TIMES:
        time = make(kind)
        time.sec, time.nanosec = divmod(round(value * 1e9), 10**9)
        return time
    if kind == "float32" and abs(value) > 3e38:
        raise ValueError(f"{text} does not fit a float32")
    if kind in FLOATS:
        return value
    whole = int(text) if text.isdecimal() else round(value)
    if not INTEGERS[kind][0] <= whole <= INTEGERS[kind][1] or not (
        expression.variables or abs(whole - value) < 1e-9 * (1 + abs(value))
    ):
        raise ValueError(f"the field is a {kind}, which cannot hold {text}")
    return whole


def check_constant(path: FieldPath, value: Constant | tuple[Constant, ...], kind: str, catalogue: Catalogue) -> None:
    """Raises ValueError."""
    if not isinstance(value, Constant) and not _member(path, kind, catalogue).is_array:
        raise ValueError("got a list, but the field is no array")
    for element, constant in elements(path, value):
        if (member := _member(element, kind, catalogue)).is_array:
            raise ValueError("the field is an array: give a list, or pick an element")
        for now in (0.0, _SOME_DAY / 2 if member.type in _TIMES else _SOME_DAY):
            made = typed(constant, member.type, now, lambda _: type("Time", (), {})())
            if member.type in _TIMES and not INTEGERS["int32"][0] <= made.sec <= INTEGERS["int32"][1]:
                raise ValueError(f"{constant.text} seconds do not fit the field")


def check_forward(path: FieldPath, kind: str, origin: FieldPath, origin_kind: str, catalogue: Catalogue) -> None:
    """Raises ValueError."""
    to, source = _member(path, kind, catalogue), _member(origin, origin_kind, catalogue)
    if to != source:
        names = [f"{each.type}{'[]' * each.is_array}" for each in (to, source)]
        raise ValueError(f"the command's {path.text} is a {names[0]}, but the nominal {origin.text} is a {names[1]}")


def _member(path: FieldPath, kind: str, catalogue: Catalogue) -> Member:
    member = walk(path, kind, catalogue)[-1]
    return member if path.steps[-1].element is None else Member(member.type)
