"""Where a value sits in a message: `twist.linear.x`, `data[2]`, `position[elbow]`, `yaw(pose.orientation)`."""

import re
from dataclasses import dataclass

from .errors import quote

_LONGEST = 300
_LARGEST_INDEX = 10_000
_STEP = re.compile(r"([A-Za-z][A-Za-z0-9_]*)(?:\[([^\[\]]+)\])?(?:\.(?!\Z)|\Z)")
_FORMS = "Expected a path such as twist.linear.x, data[2], position[elbow] or yaw(pose.orientation)"


@dataclass(frozen=True)
class Step:
    """An attribute, then optionally an element of it: by position, or by the message's list of names."""

    attribute: str
    element: int | str | None = None


@dataclass(frozen=True)
class FieldPath:
    text: str
    steps: tuple[Step, ...]
    yaw: bool


def parse_field_path(text: str) -> FieldPath:
    """Raises ValueError."""
    yaw = text.startswith("yaw(") and text.endswith(")")
    path = text[4:-1].strip() if yaw else text
    steps: list[Step] = []
    position = 0
    while position < len(path) or not steps:
        match = _STEP.match(path, position) if len(text) <= _LONGEST else None
        if match is None:
            raise ValueError(f"{quote(text)} is not a field. {_FORMS}")
        steps.append(Step(match[1], None if match[2] is None else _element(match[2].strip())))
        position = match.end()
    return FieldPath(text, tuple(steps), yaw)


def _element(text: str) -> int | str:
    if not re.fullmatch(r"[-+]?[0-9]*", text):
        return text.strip("'\"")
    if not text.isdigit() or int(text) > _LARGEST_INDEX:
        raise ValueError(f"the index {quote(text)} must lie between 0 and {_LARGEST_INDEX:,}")
    return int(text)
