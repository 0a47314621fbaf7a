"""The robot's shape in the plane."""

import math
import re
from typing import Annotated, Any

import numpy as np
import yaml
from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from ...geometry.polygon import polygon_distances, simple_polygon
from ..size_limits import CORNERS
from ..values import Number, Positive, Section

_LARGEST = 100.0  # metres; more is millimetres
_MOST_BRACKETS, _OF_A_LIST = 100, r"\s*\[[^{}:?]*"  # nothing else can nest in such a text
_SKIDDING = 1.75  # times their true track, by which the wheels of a skid-steered base are driven


def from_text(value: Any) -> Any:
    """Nav2 writes a polygon as a list inside a text."""
    is_a_list = isinstance(value, str) and value.count("[") < _MOST_BRACKETS and re.fullmatch(_OF_A_LIST, value)
    try:
        return yaml.load(value, yaml.BaseLoader) if is_a_list else value
    except yaml.YAMLError:
        return value


_Length = Annotated[Number, Field(gt=-_LARGEST, lt=_LARGEST)]
Radius = Annotated[Positive, Field(lt=_LARGEST)]
Polygon = Annotated[
    tuple[tuple[_Length, _Length], ...],
    BeforeValidator(from_text),
    AfterValidator(lambda corners: simple_polygon(corners, CORNERS)),
    WithJsonSchema({"type": ["array", "string"]}),
]


class Body(Section):
    """A polygon or a circle, in metres, in the frame of the points."""

    footprint: Polygon | None = None
    radius: Radius | None = None

    @model_validator(mode="after")
    def _has_one_shape(self) -> "Body":
        if (self.footprint is None) == (self.radius is None):
            raise ValueError("give either footprint or radius")
        return self

    @property
    def outline(self) -> np.ndarray:
        """The corners, one a row; for a circle, points on it."""
        angles = np.linspace(0, math.tau, 48, endpoint=False)
        return np.array(self.footprint or np.column_stack([np.cos(angles), np.sin(angles)]) * self.radius)

    @property
    def reach(self) -> float:
        """From the origin to the furthest corner."""
        return float(np.hypot(*self.outline.T).max())

    @property
    def least_width(self) -> float:
        """Of a convex body; 0 for any other, which may have parts as thin as a fork."""
        corners = self.outline @ np.array([1, 1j])
        edges = np.roll(corners, -1) - corners
        across = ((corners - corners[:, None]) * np.conj(edges / np.abs(edges))[:, None]).imag
        return float(np.abs(across).max(axis=1).min()) if min(across.max(), -across.min()) < 1e-9 else 0.0

    def turn_lever(self, rolls_sideways: bool) -> float:
        """The most by which a wheel moves for each radian of a turn, given that the wheels lie within the outline."""
        sizes = np.abs(self.outline)
        return float(sizes.sum(axis=1).max() if rolls_sideways else min(self.reach, _SKIDDING * sizes[:, 1].max()))

    def distances(self, points: np.ndarray) -> np.ndarray:
        """From `points` (..., 2) to the outline, in metres in the robot's frame; negative inside."""
        if self.footprint is None:
            return np.hypot(points[..., 0], points[..., 1]) - self.radius
        return polygon_distances(self.outline, points)
