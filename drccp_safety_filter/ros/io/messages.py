"""The message types that are installed."""

import re
from collections.abc import Iterable
from functools import cache
from importlib import import_module
from typing import Any

from ...messages.fields import Writer
from ...messages.message_types import Member
from ...spec.errors import quote, suggest
from ...spec.sections.ros import Channel

_DECLARATION = re.compile(r"(sequence<)?([\w/]+)(?:<\d+>)?(?:, ?(\d+))?>?(?:\[(\d+)\])?")
_IDL_NAMES = {"double": "float64", "float": "float32", "boolean": "bool"}


def message_class(message_type: str) -> Any:
    """Raises ValueError."""
    package, _, name = message_type.split("/")
    try:
        module = import_module(f"{package}.msg")
    except ImportError:
        raise ValueError(f"the message package {quote(package)} is not installed, or not sourced") from None
    types = {key: value for key, value in vars(module).items() if hasattr(value, "get_fields_and_field_types")}
    if name not in types:
        raise ValueError(f"{package} has no message {quote(name)}. {suggest(name, types)}")
    return types[name]


def installed_members(message_type: str) -> dict[str, Member]:
    members = {}
    for name, declaration in message_class(message_type).get_fields_and_field_types().items():
        match = _DECLARATION.fullmatch(declaration)
        sequence, element, bound, length = match.groups() if match else (None, "unknown", None, None)
        element = _IDL_NAMES.get(element, element.replace("/", "/msg/"))
        members[name] = Member(element, bool(sequence or length), int(bound or length or 0) or None)
    return members


@cache
def definition_of(message_type: str) -> str:
    """As a bag holds it: the type's fields, and then those of each type within it. Constants are left out."""
    kinds, texts = [message_type], []
    for kind in kinds:
        lines = [f"{'=' * 80}\nMSG: {kind.replace('/msg/', '/')}"] * (kind != message_type)
        for name, declaration in message_class(kind).get_fields_and_field_types().items():
            member = installed_members(kind)[name]
            bound = "" if not member.longest else f"{'<=' * declaration.startswith('sequence')}{member.longest}"
            element = "byte" if member.type == "octet" else member.type.replace("/msg/", "/")
            lines.append(f"{element}{f'[{bound}]' * member.is_array} {name}")
            kinds += [member.type] * ("/" in member.type and member.type not in kinds)
        texts.append("".join(f"{line}\n" for line in lines))
    return "".join(texts)


def new_message(message_type: str) -> Any:
    return message_class(message_type)()


def writer(channel: Channel, names: Iterable[str]) -> Writer:
    """Writes values that come in the order of these names."""
    return Writer(channel, names, installed_members, new_message)


def labelled_array(labels: Iterable[str]) -> Any:
    """A Float64MultiArray whose one dimension's label lists its entries, with commas between."""
    names = list(labels)
    dimension = message_class("std_msgs/msg/MultiArrayDimension")(
        label=",".join(names), size=len(names), stride=len(names)
    )
    message = message_class("std_msgs/msg/Float64MultiArray")()
    message.layout.dim.append(dimension)
    return message
