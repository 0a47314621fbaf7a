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


def margin_lines(parameters: Parameters, outline: Outline) -> list[Line]:
    """Makers pad a footprint for what sticks out of it."""
    found = parameters.find(f"{outline.origin.partition('.')[0]}.footprint_padding") if "." in outline.origin else None
    if found and parameters.number(found) > Base.model_fields["margin"].default:
        return [Line("margin", parameters.number(found), f"from {found.origin}")]
    return []


def _first(parameters: Parameters, *candidates: Found | None) -> Outline | None:
    for found in (each for each in candidates if each and as_list(str(each.value))):
        if found.origin.endswith("radius"):
            radius = parameters.number(found)
            return Outline("radius", radius, found.origin, 2 * radius, radius)
        words = as_list(str(found.value))
        if len(words) % 2 or len(words) < 6:
            raise parameters.error(found, "expected three or more corners, as in [[0.3, 0.2], [0.3, -0.2], [-0.3, 0]]")
        try:
            numbers = [parameters.number(Found(word, found.origin)) for word in words]
        except ValueError:
            raise parameters.error(found, "expected only numbers") from None
        corners = [list(pair) for pair in zip(numbers[::2], numbers[1::2], strict=True)]
        length, reach = max(numbers[::2]) - min(numbers[::2]), max(math.hypot(*each) for each in corners)
        return Outline("footprint", corners, found.origin, length, reach)
    return None
