"""Zones, which lie on the floor; and protective fields, which move with the robot."""

import math
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field, WithJsonSchema, model_validator

from ...geometry.polygon import simple_polygon
from ...geometry.regions import MaskRegion, PolygonRegion, Region
from .. import size_limits
from ..files.map_file import read_map
from ..values import BadKey, Label, NonNegative, Number, Positive, RelativePath, Section, Share
from .footprint import Body, Polygon, Radius
from .ros import Frame, MessageType
from .sensors import Angle
from .topic import Topic

MASK_TYPE, INFO_TYPE = "nav_msgs/msg/OccupancyGrid", "nav2_msgs/msg/CostmapFilterInfo"
POLYGON_TYPE = "geometry_msgs/msg/PolygonStamped"
_TYPES = (MASK_TYPE, POLYGON_TYPE, "geometry_msgs/msg/PolygonInstanceStamped")

_Place = Annotated[Number, Field(gt=-1e8, lt=1e8)]
_Outline = Annotated[
    tuple[tuple[_Place, _Place], ...],
    AfterValidator(lambda corners: simple_polygon(corners, size_limits.ZONE_CORNERS)),
    WithJsonSchema({"type": "array"}),
]


def _ordered(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError("expected [lowest, highest]")
    return ends


_Between = Annotated[tuple[Number, Number], AfterValidator(_ordered)]


def _require_one(section: Section, *keys: str) -> None:
    if sum(bool(getattr(section, key)) for key in keys) != 1:
        raise ValueError(f"give one of {', '.join(keys[:-1])} and {keys[-1]}")


class Zone(Section):
    """A part of the floor that the footprint keeps out of, or crosses slowly."""

    name: Label
    polygon: _Outline | None = None
    map: RelativePath | None = None
    frame: Frame = "map"
    topic: Topic | None = None
    type: MessageType = MASK_TYPE
    info: Topic | None = None
    timeout: Positive | None = None
    keep_out: bool = False
    max_speed: Positive | None = None

    @property
    def limit(self) -> float:
        """The top speed in it, where no `info` gives that. In a keep-out zone it is 0."""
        return self.max_speed or 0.0

    def region(self) -> Region | None:
        """In its `frame`; None if it comes on a topic. Raises ConfigError."""
        if self.map:
            grid, limits = read_map(self.map), np.array([math.inf, self.limit])
            return MaskRegion(grid.occupied, limits, grid.resolution, complex(*grid.origin), 0.0)
        return PolygonRegion(np.array(self.polygon), self.limit) if self.polygon else None

    @model_validator(mode="after")
    def _makes_sense(self) -> "Zone":
        _require_one(self, "polygon", "map", "topic")
        _require_one(self, "keep_out", "max_speed", "info")
        for key in self.model_fields_set & ({"frame"} if self.topic else {"type", "info", "timeout"}):
            raise BadKey((key,), "is in the topic's messages" if self.topic else "belongs to a zone with a `topic`")
        if self.type not in _TYPES:
            raise BadKey(("type",), f"got {self.type}, expected one of {', '.join(_TYPES)}")
        if self.info and self.type != MASK_TYPE:
            raise BadKey(("info",), "belongs to a mask, not to polygons")
        if self.timeout and self.type == MASK_TYPE:
            raise BadKey(("timeout",), "belongs to polygons: a mask holds until the next")
        return self


class FieldShape(Section):
    """One of a field's outlines, for the nominal commands within these bounds.

    With a `direction` of travel, `speed` is that along it. Otherwise it is the forward speed, with its sign.
    """

    polygon: Polygon | None = None
    radius: Radius | None = None
    speed: _Between | None = None
    turn: _Between | None = None
    direction: tuple[Angle, Angle] | None = None

    @property
    def body(self) -> Body:
        return Body.model_construct(footprint=self.polygon, radius=self.radius)

    @model_validator(mode="after")
    def _has_one_outline(self) -> "FieldShape":
        _require_one(self, "polygon", "radius")
        return self


class ProtectiveField(Section):
    """An area around the robot. While so many returns are in it, and for `hold` seconds more, it limits the command."""

    name: Label
    polygon: Polygon | None = None
    radius: Radius | None = None
    shapes: tuple[FieldShape, ...] = Field(default=(), max_length=size_limits.PROFILES)
    min_points: int = Field(default=3, ge=1)
    sources: tuple[str, ...] | None = None
    hold: NonNegative = 0.25
    stop: bool = False
    slowdown: Share | None = None
    max_speed: NonNegative | None = None
    max_turn: NonNegative | None = None

    @property
    def all_shapes(self) -> tuple[FieldShape, ...]:
        return self.shapes or (FieldShape.model_construct(polygon=self.polygon, radius=self.radius),)

    @model_validator(mode="after")
    def _makes_sense(self) -> "ProtectiveField":
        _require_one(self, "polygon", "radius", "shapes")
        if not self.stop and self.slowdown is None and self.max_speed is None and self.max_turn is None:
            raise ValueError("would do nothing: give stop, slowdown, max_speed or max_turn")
        return self
