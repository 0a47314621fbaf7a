"""The `ros` section: which topics carry what."""

import math
import re
from typing import Annotated

from pydantic import AfterValidator, Field, PlainValidator, WithJsonSchema, model_validator

from .errors import quote
from .field_path import FieldPath, parse_field_path
from .values import Interval, Name, NonNegative, Number, Positive, Section, describe

DEFAULT_RATE = 50.0
DEFAULT_TIMEOUT = 0.5
SCAN_TYPE = "sensor_msgs/msg/LaserScan"
_HIGHEST_RATE = 10_000
_LONGEST_DELAY = 10


def _field(value: object) -> FieldPath:
    if not isinstance(value, str):
        raise ValueError(f"got {describe(value)}, expected a field such as linear.x")
    return parse_field_path(value)


def _message_type(text: str) -> str:
    match = re.fullmatch(r"([a-z][a-z0-9_]*)/(?:msg/)?([A-Za-z][A-Za-z0-9]*)", text)
    if match is None:
        raise ValueError(f"got {quote(text)}, expected a message type such as geometry_msgs/msg/Twist")
    return f"{match[1]}/msg/{match[2]}"


def _topic(text: str) -> str:
    if len(text) > 200 or not re.fullmatch(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", text, re.ASCII):
        raise ValueError(f"{quote(text)} is not a topic name: use letters, digits, '_' and '/'")
    return text


def _radians(angle: float) -> float:
    if abs(angle) > math.tau + 0.01:
        raise ValueError(f"{angle:g} is more than a turn. Angles are in radians: write {angle:g}*pi/180 for degrees")
    return angle


def _sector(angles: tuple[float, float]) -> tuple[float, float]:
    if -_radians(angles[0]) + _radians(angles[1]) >= math.tau:
        raise ValueError("spans a whole turn or more. Angles are in radians")
    return angles


Angle = Annotated[Number, AfterValidator(_radians)]
Topic = Annotated[str, AfterValidator(_topic)]
Delay = Annotated[NonNegative, Field(le=_LONGEST_DELAY)]
Rate = Annotated[Positive, Field(ge=0.01, le=_HIGHEST_RATE)]


class Channel(Section):
    topic: Topic
    type: Annotated[str, AfterValidator(_message_type)]
    fields: dict[Name, Annotated[FieldPath, PlainValidator(_field), WithJsonSchema({"type": "string"})]] = Field(
        min_length=1
    )


class Feed(Section):
    """A topic that is read, and how long its last message stays good, in seconds."""

    topic: Topic
    timeout: Positive = DEFAULT_TIMEOUT


class Source(Channel, Feed):
    """A topic whose fields are read."""


class Command(Channel):
    """The topic of the filtered command. It acts `delay` seconds after it is sent."""

    release_after: Positive | None = None
    delay: Delay = 0.0


class Mount(Section):
    """The pose of a lidar in the frame of the points."""

    x: Number = 0.0
    y: Number = 0.0
    yaw: Angle = 0.0
    upside_down: bool = False


class Mask(Section):
    """Returns from the robot's own body: those that meet every condition given.

    `x`, `y` and `radius` are in the frame of the points; `angles` and `range` are as the lidar reports them.
    """

    x: Interval | None = None
    y: Interval | None = None
    radius: Positive | None = None
    angles: Annotated[Interval, AfterValidator(_sector)] | None = None
    range: Positive | None = None

    @model_validator(mode="after")
    def _is_bounded(self) -> "Mask":
        if self.radius is None and self.range is None and (self.x is None or self.y is None):
            raise ValueError("a mask must end somewhere: give x and y, or radius, or range")
        return self


class Scan(Feed):
    """A LaserScan topic, whose returns are the points."""

    mount: Mount = Field(default_factory=Mount)
    mask: tuple[Mask, ...] = ()
    covered_within: NonNegative = 0.0


class Wiring(Section):
    """The node's topics and timing."""

    rate: Rate = DEFAULT_RATE
    blocked_after: Positive = 5.0
    state: tuple[Source, ...] = ()
    scans: tuple[Scan, ...] = ()
    nominal: Source
    command: Command

    @property
    def feeds(self) -> tuple[Feed, ...]:
        return (*self.state, *self.scans, self.nominal)
