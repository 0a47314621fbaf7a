"""The robot's outline, from the costmaps."""

import math
from typing import NamedTuple

from ..spec.sections.base import Base
from .parameters import Found, Parameters, as_list
from .yaml_writer import Line, assumed

_COSTMAPS = ("local_costmap", "global_costmap")
_NAV2_RADIUS = 0.1  # its default, which is wrong for nearly any robot
_NOTABLY_LARGER = 1.1


class Outline(NamedTuple):
    key: str
    value: float | list[list[float]]
    origin: str
    length: float
    reach: float
    doubt: str = ""

    def line(self) -> Line:
        note = f"from {self.origin}" * (self.origin[0] != "-")
        return Line(self.key, self.value, assumed(f"{note}; {self.doubt}".lstrip("; ")) if self.doubt else note)


def outline_of(parameters: Parameters, footprint: str | None, radius: float | None) -> Outline:
    """The options, or else the local costmap's. A radius there is often left over beside the global one's corners."""
    if given := _first(parameters, Found(footprint or "", "--footprint"), Found(radius or "", "--radius")):
        return given
    places = [[parameters.find(f"{each}.{name}") for name in ("footprint", "robot_radius")] for each in _COSTMAPS]
    outline = _first(parameters, *places[0], *places[1])
    if outline is None:
        raise parameters.error(Found("", "footprint"), "the robot's size is not given: pass --radius or --footprint")
    try:
        other = _first(parameters, *places[1]) or outline
    except ValueError:  # it is not needed, so it need not be filled in
        other = outline
    if other.reach > _NOTABLY_LARGER * outline.reach:
        if (outline.key, other.key) == ("radius", "footprint"):
            return other._replace(doubt=f"{outline.origin} is smaller")
        return outline._replace(doubt=f"{other.origin} is larger, and reaches {other.reach:.2f} m")
    return outline._replace(doubt="that is Nav2's default" * (outline.value == _NAV2_RADIUS))


def outline_lines(parameters: Parameters, outline: Outline, topic: Line | None) -> list[Line]:
    """Makers pad a footprint for what sticks out of it. One that comes on the `topic` is padded already."""
    found = parameters.find(f"{outline.origin.partition('.')[0]}.footprint_padding") if "." in outline.origin else None
    padding = parameters.number(found) if found else 0.0
    if not (found and padding > Base.model_fields["margin"].default):
        return [outline.line(), *filter(None, [topic])]
    if topic is None:
        return [outline.line(), Line("margin", padding, f"from {found.origin}")]

    def padded(size: float) -> float:
        return round(size + math.copysign(padding, size) * bool(size), 6)

    value = outline.value
    value = [list(map(padded, corner)) for corner in value] if isinstance(value, list) else padded(value)
    return [outline._replace(value=value, origin=f"{outline.origin} and {found.origin}").line(), topic]


def _first(parameters: Parameters, *candidates: Found | None) -> Outline | None:
    for found in (each for each in candidates if each and as_list(str(each.value))):
        if found.origin.endswith("radius"):
            radius = parameters.number(found)
            return Outline("radius", radius, found.origin, 2 * radius, radius)
        corners = parameters.corners(found)
        length, reach = (
            max(x for x, _ in corners) - min(x for x, _ in corners),
            max(math.hypot(*each) for each in corners),
        )
        return Outline("footprint", corners, found.origin, length, reach)
    return None
