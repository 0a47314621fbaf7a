"""The `ros` section: which topics carry what."""

import math
import re
from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from .errors import quote, suggest
from .field_path import FieldPath, parse_field_path
from .values import (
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

DEFAULT_RATE = 50.0
DEFAULT_TIMEOUT = 0.5
SCAN_TYPE = "sensor_msgs/msg/LaserScan"
_MISSES = ("inf", "above_max", "range_max", "nan")  # how drivers say that nothing is in range, besides by a number
_MISSES_SCHEMA = {"type": ["number", "string", "array"]}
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


def _miss(value: object, info: ValidationInfo) -> str | float:
    word = str(value).lower().lstrip("+.")
    if word in _MISSES:
        return word
    try:
        return to_number(value, scope_of(info))
    except ValueError:
        raise ValueError(f"{describe(value)} is neither a number nor a word. {suggest(word, _MISSES)}") from None


_Miss = Annotated[str | float, PlainValidator(_miss)]
Angle = Annotated[Number, AfterValidator(_radians)]
_Field = Annotated[FieldPath, PlainValidator(_field), WithJsonSchema({"type": "string"})]
Topic = Annotated[str, AfterValidator(_topic)]
Delay = Annotated[NonNegative, Field(le=_LONGEST_DELAY)]
Rate = Annotated[Positive, Field(ge=0.01, le=_HIGHEST_RATE)]


class Channel(Section):
    topic: Topic
    type: Annotated[str, AfterValidator(_message_type)]
    fields: dict[Name, _Field] = Field(min_length=1)

    @property
    def bound(self) -> dict[str, FieldPath]:
        """Every field of the message that is read or written, by name."""
        return self.fields


class Feed(Section):
    """A topic that is read, and how long its last message stays good, in seconds."""

    topic: Topic
    timeout: Positive = DEFAULT_TIMEOUT


class Source(Channel, Feed):
    """A topic whose fields are read."""


class StateSource(Source):
    """A topic whose fields are states. Two publishers of one may differ by `agree_within`, in its own units."""

    agree_within: Positive = 0.05
    inputs: dict[Name, _Field] = {}  # what they really are

    @property
    def bound(self) -> dict[str, FieldPath]:
        return self.fields | self.inputs


class Nominal(Source):
    """With `steering_angle`, the field of a steered input holds that angle, and not the turn rate."""

    steering_angle: bool = False


class Command(Channel):
    """The topic of the filtered command. It acts `delay` seconds after it is sent."""

    steering_angle: bool = False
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
    free: Annotated[tuple[_Miss, ...], ONE_OR_MORE, WithJsonSchema(_MISSES_SCHEMA)] = ("inf", "above_max")
    blind_below: Annotated[Share, Field(lt=1)] = 0.1


class Wiring(Section):
    """The node's topics and timing."""

    rate: Rate = DEFAULT_RATE
    blocked_after: Positive = 5.0
    state: tuple[StateSource, ...] = ()
    scans: tuple[Scan, ...] = ()
    nominal: Nominal
    command: Command

    @property
    def feeds(self) -> tuple[Feed, ...]:
        return (*self.state, *self.scans, self.nominal)


def plain_wiring(states: Sequence[str], inputs: Sequence[str], has_lidar: bool) -> Wiring:
    """How a file that has none is simulated: its values in arrays, and one lidar at the origin."""

    def array(topic: str, names: Sequence[str]) -> dict[str, object]:
        fields = {name: f"data[{index}]" for index, name in enumerate(names)}
        return {"topic": topic, "type": "std_msgs/Float64MultiArray", "fields": fields}

    sensors = {"state": [array("state", states)] if states else [], "scans": [{"topic": "scan"}] * has_lidar}
    return Wiring.model_validate(sensors | {"nominal": array("nominal", inputs), "command": array("command", inputs)})
