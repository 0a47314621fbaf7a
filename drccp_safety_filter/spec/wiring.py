"""The `ros` section: which topics carry what."""

import re
from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator, Field, PlainValidator, WithJsonSchema

from .errors import Key, quote
from .feeds import Feed, Topic
from .field_path import FieldPath, parse_field_path
from .sensors import Cloud, MemoryOrSwitch, Range, Scan, Sensor
from .values import (
    Name,
    NonNegative,
    Positive,
    Section,
    describe,
)

DEFAULT_RATE = 50.0
OBJECT_FIELDS = ("x", "y", "vx", "vy", "radius", "diameter", "heading")  # for a robot that plans its stops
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


def _frame(text: str) -> str:
    if not re.fullmatch(r"/?[^\s/]\S{0,200}", text):
        raise ValueError(f"got {quote(text)}, expected the name of a frame, such as base_link")
    return text.removeprefix("/")


_Field = Annotated[FieldPath, PlainValidator(_field), WithJsonSchema({"type": "string"})]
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


class Objects(Source):
    """A topic with a `list` of tracked objects. `fields` are those of one object."""

    list: _Field
    frame: Annotated[str, AfterValidator(_frame)] | None = None  # in which they must be


class Command(Channel):
    """The topic of the filtered command. It acts `delay` seconds after it is sent."""

    steering_angle: bool = False
    release_after: Positive | None = None
    delay: Delay = 0.0


class Wiring(Section):
    """The node's topics and timing."""

    rate: Rate = DEFAULT_RATE
    blocked_after: Positive = 5.0
    state: tuple[StateSource, ...] = ()
    frame: Annotated[str, AfterValidator(_frame)] | None = None
    scans: tuple[Scan, ...] = ()
    clouds: tuple[Cloud, ...] = ()
    ranges: tuple[Range, ...] = ()
    objects: tuple[Objects, ...] = ()
    memory: MemoryOrSwitch = None
    ignore_specks: bool = False
    nominal: Nominal
    command: Command

    @property
    def sensors(self) -> dict[Key, Sensor]:
        """By their key in the file."""
        kinds: tuple[tuple[Sensor, ...], ...] = (self.scans, self.clouds, self.ranges)
        return {("ros", each.section, index): each for kind in kinds for index, each in enumerate(kind)}

    @property
    def feeds(self) -> tuple[Source | Sensor, ...]:
        return (*self.state, *self.sensors.values(), *self.objects, self.nominal)


def plain_wiring(states: Sequence[str], inputs: Sequence[str], has_lidar: bool) -> Wiring:
    """How a file that has none is simulated: its values in arrays, and one lidar at the origin."""

    def array(topic: str, names: Sequence[str]) -> dict[str, object]:
        fields = {name: f"data[{index}]" for index, name in enumerate(names)}
        return {"topic": topic, "type": "std_msgs/Float64MultiArray", "fields": fields}

    sensors = {"state": [array("state", states)] if states else [], "scans": [{"topic": "scan"}] * has_lidar}
    return Wiring.model_validate(sensors | {"nominal": array("nominal", inputs), "command": array("command", inputs)})
