"""Field paths in message definitions."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

from ..spec.errors import quote, suggest
from ..spec.expr.field_path import NAME_LISTS, FieldPath
from ..spec.sections.ros import Objects

QUATERNION = "geometry_msgs/msg/Quaternion"
TF_TYPE, TF, TF_STATIC = "tf2_msgs/msg/TFMessage", "tf", "tf_static"  # the type, and its two topics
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


def members_in(typestore: Any, message_type: str) -> dict[str, Member]:
    """As a typestore of rosbags defines them."""
    return {name: _member(kind.name, details) for name, (kind, details) in typestore.fielddefs[message_type][1]}


def _member(kind: str, details: Any) -> Member:
    if kind in ("ARRAY", "SEQUENCE"):
        (inner_kind, inner), length = details
        return Member(_member(inner_kind.name, inner).type, True, length or None)
    return Member(details if isinstance(details, str) else details[0])


@cache
def standard_members(message_type: str) -> dict[str, Member]:
    """The catalogue of the types that come with ROS 2, which needs no ROS."""
    if message_type not in _standard_types().fielddefs:
        raise ValueError(f"{message_type} is not a standard message type")
    return members_in(_standard_types(), message_type)


@cache
def _standard_types() -> Any:
    from rosbags.typesys import Stores, get_typestore  # slow to import

    return get_typestore(Stores.ROS2_HUMBLE)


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


def walk(path: FieldPath, message_type: str, catalogue: Catalogue, may_end_at_an_array: bool = True) -> list[Member]:
    """The member at each step of a path. Raises ValueError."""
    current, members = message_type, []
    for step in path.steps:
        if "/" not in current:
            raise ValueError(f"{quote(path.text)} goes on past a {current}, which has no fields")
        fields = catalogue(current)
        if step.attribute not in fields:
            raise ValueError(f"{current} has no field {quote(step.attribute)}. {suggest(step.attribute, fields)}")
        member = fields[step.attribute]
        if member.is_array and step.element is None and not (may_end_at_an_array and step is path.steps[-1]):
            raise ValueError(f"{step.attribute} is an array: pick an element, as in {step.attribute}[0]")
        if step.element is not None and not member.is_array:
            raise ValueError(f"{step.attribute} is a {member.type}, not an array")
        if isinstance(step.element, int) and member.longest is not None and step.element >= member.longest:
            raise ValueError(f"{step.attribute} has only {member.longest} elements")
        if isinstance(step.element, str) and name_list(message_type, catalogue) is None:
            raise ValueError(f"{message_type} has no list of names in which to find {quote(step.element)}")
        current = member.type
        members.append(member)
    return members


def resolve(path: FieldPath, message_type: str, catalogue: Catalogue) -> list[Member]:
    """As `walk`, for a path that must end at a number."""
    members = walk(path, message_type, catalogue, False)
    current = members[-1].type
    if path.yaw and current != QUATERNION:
        raise ValueError(f"yaw() got a {current}, expected a {QUATERNION}")
    if not path.yaw and current not in (*FLOATS, *INTEGERS, "bool"):
        fields_inside = f". Its fields are: {', '.join(catalogue(current))}" if "/" in current else ""
        raise ValueError(f"{quote(path.text)} is a {current}, not a number{fields_inside}")
    return members
