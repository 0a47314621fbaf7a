"""The sensors whose returns are the points, and what is remembered of them."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from ..errors import suggest
from ..values import (
    ONE_OR_MORE,
    Interval,
    Name,
    NonNegative,
    Number,
    Positive,
    Section,
    Share,
    describe,
    scope_of,
    to_number,
)
from .footprint import Polygon
from .topic import TopicEntry

_MISSES = (
    "inf",
    "above_max",
    "range_max",
    "nan",
    "invalid",
)  # how drivers say that nothing is in range, besides by a number
_MISSES_SCHEMA = {"type": ["number", "string", "array"]}
_OPTICAL = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])


def _radians(angle: float) -> float:
    if abs(angle) > math.tau + 0.01:
        raise ValueError(f"{angle:g} is more than a turn. Angles are in radians: write {angle:g}*pi/180 for degrees")
    return angle


def _sector(angles: tuple[float, float]) -> tuple[float, float]:
    if -_radians(angles[0]) + _radians(angles[1]) >= math.tau:
        raise ValueError("spans a whole turn or more. Angles are in radians")
    return angles


def _miss(value: object, info: ValidationInfo) -> str | float:
    word = str(value).lower().lstrip("+.")
    if word in _MISSES:
        return word
    try:
        return to_number(value, scope_of(info))
    except ValueError:
        raise ValueError(f"{describe(value)} is neither a number nor a word. {suggest(word, _MISSES)}") from None


def as_section(value: Any) -> Any:
    """On is a section with its defaults, and off is none."""
    word = str(value).lower() if isinstance(value, str | bool) else ""
    return {} if word in ("true", "yes", "on") else None if word in ("false", "no", "off") else value


_Misses = Annotated[
    tuple[Annotated[str | float, PlainValidator(_miss)], ...], ONE_OR_MORE, WithJsonSchema(_MISSES_SCHEMA)
]
Angle = Annotated[Number, AfterValidator(_radians)]
_Length = Annotated[Number, Field(gt=-1e4, lt=1e4)]


class Mount(Section):
    """The pose of a sensor's frame in the frame of the points, as in a URDF.

    With `optical`, the angles are those of the camera's body, and its messages have z forward and y down.
    """

    x: _Length = 0.0
    y: _Length = 0.0
    z: _Length = 0.0
    roll: Angle = 0.0
    pitch: Angle = 0.0
    yaw: Angle = 0.0
    upside_down: bool = False
    optical: bool = False

    @property
    def pose(self) -> np.ndarray:
        """As a homogeneous matrix."""
        pose = np.eye(4)
        for angle, first, second in ((self.yaw, 0, 1), (self.pitch, 2, 0), (self.roll, 1, 2)):
            cosine, sine = math.cos(angle), math.sin(angle)
            pose[:, [first, second]] = pose[:, [first, second]] @ [[cosine, -sine], [sine, cosine]]
        if self.upside_down:
            pose[:, 1:3] *= -1
        if self.optical:
            pose[:, :3] = pose[:, :3] @ _OPTICAL
        pose[:3, 3] = self.x, self.y, self.z
        return pose


class Mask(Section):
    """Returns from the robot's own body: those that meet every condition given.

    `angles` and `range` are as the sensor reports them, and the rest is in the frame of the points.
    """

    x: Interval | None = None
    y: Interval | None = None
    z: Interval | None = None
    radius: Positive | None = None
    polygon: Polygon | None = None
    angles: Annotated[Interval, AfterValidator(_sector)] | None = None
    range: Positive | None = None

    @model_validator(mode="after")
    def _is_bounded(self) -> "Mask":
        if not (self.radius or self.range or self.polygon or (self.x and self.y)):
            raise ValueError("a mask must end somewhere: give x and y, or radius, or polygon, or range")
        return self


class Sensor(TopicEntry):
    """Without a `mount`, it is placed by tf if the file has a `frame`, and otherwise at the origin."""

    type: ClassVar[str]
    section: ClassVar[str]

    mount: Mount | None = None
    mask: tuple[Mask, ...] = ()
    height: Interval | None = None
    range_min: _Length | None = Field(default=None, ge=0)  # the true one, whatever its messages say
    latency: Annotated[NonNegative, Field(le=2)] = 0.0  # by which what a message shows is older than its stamp
    points: Name | None = None  # the set that it gives; by default the first

    @property
    def band(self) -> tuple[float, float]:
        """The heights at which a return is an obstacle."""
        return self.height or (-math.inf, math.inf)


class Scan(Sensor):
    """A LaserScan topic."""

    type, section = "sensor_msgs/msg/LaserScan", "scans"

    covered_within: NonNegative = 0.0
    free: _Misses = ("inf", "above_max")
    blind_below: Annotated[Share, Field(lt=1)] = 0.1
    check_motion: bool = True


class Cloud(Sensor):
    """A PointCloud2 topic. Thinning moves no nearby obstacle by more than `resolution`."""

    type, section = "sensor_msgs/msg/PointCloud2", "clouds"

    resolution: Annotated[Positive, Field(ge=0.001, le=1)] = 0.02
    may_be_empty: bool = False


class Range(Sensor):
    """A Range topic: sonar or infrared. With `floor_within` it looks down, and a longer reading is a cliff."""

    type, section = "sensor_msgs/msg/Range", "ranges"

    free: _Misses = ("inf", "above_max")
    floor_within: Positive | None = None


class Memory(Section):
    """Returns that leave the view are kept, and moved with the robot: by the states in `pose`, or else by the model."""

    travel: Positive = 10.0
    within: Positive = 5.0
    patience: Positive = 30.0
    pose: tuple[Name, Name, Name] | None = None
    drift: Annotated[Share, Field(le=0.5)] = 0.03
    creep: NonNegative | None = None


class OrSwitch:
    """For the schema: `true` stands for the defaults, and `false` for none."""

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return {"anyOf": [handler(schema), {"type": "boolean"}]}


MemoryOrSwitch = Annotated[Memory | None, BeforeValidator(as_section), OrSwitch()]
