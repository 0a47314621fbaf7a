"""Checking a file's field paths against message definitions, before any message arrives."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ..spec.errors import Key, quote, suggest
from ..spec.field_path import FieldPath
from ..spec.filter_file import FilterSpec
from ..spec.inputs import Input
from ..spec.wiring import Channel, Objects

QUATERNION = "geometry_msgs/msg/Quaternion"
NAME_LISTS = ("name", "joint_names", "dof_names")  # where a message names the elements of its arrays
FLOATS = ("float32", "float64")
INTEGERS = {
    **{f"int{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (8, 16, 32, 64)},
    **{f"uint{bits}": (0, 2**bits - 1) for bits in (8, 16, 32, 64)},
}


class Member(NamedTuple):
    """A field of a message. `type` is that of one element: `float64`, or `std_msgs/msg/Header`."""

    type: str
    is_array: bool = False
    longest: int | None = None


# From a message type to its fields. Raises ValueError for a type that is unknown.
Catalogue = Callable[[str], Mapping[str, Member]]


def check_channel(spec: FilterSpec, key: Key, channel: Channel, catalogue: Catalogue) -> None:
    """Raises ConfigError."""
    try:
        catalogue(channel.type)
    except ValueError as error:
        raise spec.error((*key, "type"), str(error)) from None
    try:
        holder = element_type(channel, catalogue) if isinstance(channel, Objects) else channel.type
    except ValueError as error:
        raise spec.error((*key, "list"), str(error)) from None
    for name, path in channel.bound.items():
        try:
            leaf = resolve(path, holder, catalogue)[-1].type
            if key == ("ros", "command"):
                if spec.plans_stops and leaf in INTEGERS:
                    raise ValueError(f"the field is a {leaf}, but `braking` and `slow` need a float")
                _check_output(leaf, spec.inputs[name])
        except ValueError as error:
            raise spec.error((*key, "fields" if name in channel.fields else "inputs", name), str(error)) from None


def check_channels(spec: FilterSpec, catalogue: Catalogue) -> None:
    assert spec.ros is not None
    for index, source in enumerate(spec.ros.state):
        check_channel(spec, ("ros", "state", index), source, catalogue)
    for index, objects in enumerate(spec.ros.objects):
        check_channel(spec, ("ros", "objects", index), objects, catalogue)
    check_channel(spec, ("ros", "nominal"), spec.ros.nominal, catalogue)
    check_channel(spec, ("ros", "command"), spec.ros.command, catalogue)


def element_type(objects: Objects, catalogue: Catalogue) -> str:
    """Raises ValueError."""
    member = Member(objects.type)
    for step in objects.list.steps:
        fields = catalogue(member.type) if "/" in member.type and not member.is_array else {}
        if step.attribute not in fields:
            raise ValueError(f"{member.type} has no field {quote(step.attribute)}. {suggest(step.attribute, fields)}")
        member = fields[step.attribute]
    if not member.is_array or "/" not in member.type:
        raise ValueError(f"{quote(objects.list.text)} is not an array of messages")
    return member.type


def name_list(message_type: str, catalogue: Catalogue) -> str | None:
    members = catalogue(message_type)
    return next((name for name in NAME_LISTS if members.get(name, Member(""))[:2] == ("string", True)), None)


def resolve(path: FieldPath, message_type: str, catalogue: Catalogue) -> list[Member]:
    """The member at each step of a path that ends at a number. Raises ValueError."""
    current, members = message_type, []
    for step in path.steps:
        if "/" not in current:
            raise ValueError(f"{quote(path.text)} goes on past a {current}, which has no fields")
        fields = catalogue(current)
        if step.attribute not in fields:
            raise ValueError(f"{current} has no field {quote(step.attribute)}. {suggest(step.attribute, fields)}")
        member = fields[step.attribute]
        if member.is_array and step.element is None:
            raise ValueError(f"{step.attribute} is an array: pick an element, as in {step.attribute}[0]")
        if step.element is not None and not member.is_array:
            raise ValueError(f"{step.attribute} is a {member.type}, not an array")
        if isinstance(step.element, int) and member.longest is not None and step.element >= member.longest:
            raise ValueError(f"{step.attribute} has only {member.longest} elements")
        if isinstance(step.element, str) and name_list(message_type, catalogue) is None:
            raise ValueError(f"{message_type} has no list of names in which to find {quote(step.element)}")
        current = member.type
        members.append(member)
    if path.yaw and current != QUATERNION:
        raise ValueError(f"yaw() got a {current}, expected a {QUATERNION}")
    if not path.yaw and current not in (*FLOATS, *INTEGERS, "bool"):
        fields_inside = f". Its fields are: {', '.join(catalogue(current))}" if "/" in current else ""
        raise ValueError(f"{quote(path.text)} is a {current}, not a number{fields_inside}")
    return members


def _check_output(leaf: str, limits: Input) -> None:
    if leaf == "bool":
        raise ValueError("a bool cannot carry a command")
    if leaf in INTEGERS:
        fits = INTEGERS[leaf][0] <= limits.min and limits.max <= INTEGERS[leaf][1]
        if not (fits and all(value.is_integer() for value in (limits.min, limits.max, limits.fallback))):
            raise ValueError(f"the field is a {leaf}, so min, max and fallback must be whole numbers that fit it")
