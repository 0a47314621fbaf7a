"""Where a value sits in a message: `twist.linear.x`, `data[2]`, `position[elbow]`, `yaw(pose.orientation)`."""

import re
from dataclasses import dataclass, field
from functools import cached_property

from ..errors import quote

NAME_LISTS = ("name", "joint_names", "dof_names")  # where a message names the elements of its arrays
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
    text: str = field(compare=False)
    steps: tuple[Step, ...]
    yaw: bool

    @property
    def paths(self) -> tuple["FieldPath"]:
        return (self,)

    @cached_property
    def name(self) -> str:
        """Its text, the same however it was written."""
        text = ".".join(step.attribute + ("" if step.element is None else f"[{step.element}]") for step in self.steps)
        return f"yaw({text})" if self.yaw else text

    def overlaps(self, other: "FieldPath") -> bool:
        """Whether one may be the other, or a part of it. A joint's name may stand for any number."""
        return all(
            mine.attribute == theirs.attribute and (type(mine.element) is not type(theirs.element) or mine == theirs)
            for mine, theirs in zip(self.steps, other.steps, strict=False)
        )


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
