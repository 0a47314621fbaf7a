"""The `ros` section: which topics carry what."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, NamedTuple

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from ..errors import Key, quote
from ..expr.binding import Binding, inverse, parse_binding, value_of
from ..expr.expression import Expression, variable
from ..expr.field_path import NAME_LISTS, FieldPath, parse_field_path
from ..values import Formula, Name, NonNegative, Positive, RelativePath, Section, describe, scope_of, to_expression
from .sensors import Cloud, MemoryOrSwitch, OrSwitch, Range, Scan, Sensor, as_section
from .topic import Topic, TopicEntry

DEFAULT_RATE = 50.0
OBJECT_FIELDS = ("x", "y", "vx", "vy", "radius", "diameter", "heading")  # for a robot that plans its stops
NOW = "<now>"  # no name in a file can equal it
_BOOL = "std_msgs/msg/Bool"
_HIGHEST_RATE = 10_000
_LONGEST_DELAY = 10


def _field(value: object) -> FieldPath:
    if not isinstance(value, str):
        raise ValueError(f"got {describe(value)}, expected a field such as linear.x")
    return parse_field_path(value)


def _binding(value: object, info: ValidationInfo) -> Binding:
    return parse_binding(value, scope_of(info)) if isinstance(value, str) else _field(value)


class Constant(NamedTuple):
    """It stays text until its field's type is known. `expression` is in the time, if the text is one."""

    text: str
    expression: Expression | None


def _constant(value: object, info: ValidationInfo) -> Constant | tuple[Constant, ...]:
    scope = {"now": variable(NOW)} | {name: each for name, each in scope_of(info).items() if not each.variables}

    def one(text: object) -> Constant:
        if not isinstance(text, str):
            raise ValueError(f"got {describe(text)}, expected a number, a flag, text, or a list of those")
        try:
            return Constant(text, to_expression(text, scope))
        except ValueError:
            return Constant(text, None)

    return tuple(map(one, value)) if isinstance(value, list) else one(value)


def _pairs(value: object) -> object:
    """A list names fields that are the same in both messages."""
    names = [value] if isinstance(value, str) else value
    return {_field(name).text: name for name in names} if isinstance(names, list) else names


def _message_type(text: str) -> str:
    match = re.fullmatch(r"([a-z][a-z0-9_]*)/(?:msg/)?([A-Za-z][A-Za-z0-9]*)", text)
    if match is None:
        raise ValueError(f"got {quote(text)}, expected a message type such as geometry_msgs/msg/Twist")
    return f"{match[1]}/msg/{match[2]}"


def _frame(text: str) -> str:
    if not re.fullmatch(r"/?[^\s/]\S{0,200}", text):
        raise ValueError(f"got {quote(text)}, expected the name of a frame, such as base_link")
    return text.removeprefix("/")


MessageType = Annotated[str, AfterValidator(_message_type)]
Frame = Annotated[str, AfterValidator(_frame)]
_Field = Annotated[FieldPath, PlainValidator(_field), WithJsonSchema({"type": "string"})]
_Binding = Annotated[Binding, PlainValidator(_binding), WithJsonSchema({"type": "string"})]
_Constant = Annotated[Constant | tuple[Constant, ...], PlainValidator(_constant), WithJsonSchema({})]
_Forwards = Annotated[
    dict[_Field, _Field], BeforeValidator(_pairs), WithJsonSchema({"type": ["array", "object", "string"]})
]
Delay = Annotated[NonNegative, Field(le=_LONGEST_DELAY)]
Rate = Annotated[Positive, Field(ge=0.01, le=_HIGHEST_RATE)]


class Channel(Section):
    """`fields` says what a message means. `write` gives its fields from the values, where that is not linear."""

    topic: Topic
    type: MessageType
    fields: dict[Name, _Binding] = Field(min_length=1)
    write: dict[_Field, Formula] = {}

    @property
    def bound(self) -> dict[str, Binding]:
        """Every value that is read from the message or written to it, by name."""
        return self.fields

    def encoding(self, names: Iterable[str]) -> dict[FieldPath, Expression]:
        """The fields that carry these values, as expressions in them. Raises ValueError."""
        return inverse({name: self.bound[name] for name in names}, self.write, isinstance(self, Command))

    def misreads(self, encoding: Mapping[FieldPath, Expression], values: dict[str, float]) -> dict[str, float]:
        """By how much each value would be off, if it were written and read again; inf if it cannot be."""
        fields = {path.name: expression.value_at(values) for path, expression in encoding.items()}
        errors = {name: abs(value_of(self.bound[name], fields) - value) for name, value in values.items()}
        is_finite = all(map(math.isfinite, fields.values()))
        return {name: error if is_finite and error >= 0 else math.inf for name, error in errors.items()}


class InputTopic(Channel, TopicEntry):
    """A topic whose fields are read."""


class StateTopic(InputTopic):
    """A topic whose fields are states. Two publishers of one may differ by `agree_within`, in its own units."""

    agree_within: Positive = 0.05
    inputs: dict[Name, _Binding] = {}  # what they really are

    @property
    def bound(self) -> dict[str, Binding]:
        return self.fields | self.inputs


class Nominal(InputTopic):
    """With `steering_angle`, the field of a steered input holds that angle, and not the turn rate."""

    steering_angle: bool = False
    partial: bool = False  # a joint that a message does not name is idle


class Objects(InputTopic):
    """A topic with a `list` of tracked objects. `fields` are those of one object."""

    list: _Field
    frame: Frame | None = None  # in which they must be


class Command(Channel):
    """The topic of the filtered command. It acts `delay` seconds after it is sent."""

    steering_angle: bool = False
    release_after: Positive | None = None
    delay: Delay = 0.0
    constants: dict[_Field, _Constant] = {}
    forward: _Forwards = {}  # for each field, the one of the nominal message

    @property
    def joints_named(self) -> list[str]:
        """Those by which a field is picked."""
        paths = [*(path for each in self.fields.values() for path in each.paths), *self.constants, *self.forward]
        return list(
            dict.fromkeys(step.element for path in paths for step in path.steps if isinstance(step.element, str))
        )

    @property
    def joints(self) -> list[str]:
        """In the order of the message."""
        listed = [value for path, value in self.constants.items() if path.name in NAME_LISTS]
        return (
            [each.text for each in listed[0]] if listed and not isinstance(listed[0], Constant) else self.joints_named
        )


class Lock(Section):
    """A topic that stops the robot while its `field` is true, or while it has been silent for `timeout` seconds."""

    topic: Topic
    type: MessageType = _BOOL
    field: _Binding | None = None
    timeout: NonNegative = 0.0
    required: bool = False  # stop until it has been heard

    @property
    def flag(self) -> Binding | None:
        return self.field or (parse_field_path("data") if self.type == _BOOL else None)

    @model_validator(mode="after")
    def _can_stop(self) -> "Lock":
        if not (self.flag or self.timeout):
            raise ValueError("needs a `field` or a `timeout`, or it could never stop the robot")
        return self


class Recording(Section):
    """The node keeps its last `seconds`, and saves them in `folder` after an incident. That holds `most_mb` at most."""

    folder: RelativePath = Field(default="incidents", validate_default=True)  # type: ignore[assignment]
    seconds: Annotated[Positive, Field(ge=4, le=600)] = 20.0
    most_mb: Annotated[Positive, Field(ge=1)] = 200.0


class Wiring(Section):
    """The node's topics and timing."""

    rate: Rate = DEFAULT_RATE
    blocked_after: Positive = 5.0
    state: tuple[StateTopic, ...] = ()
    frame: Frame | None = None
    scans: tuple[Scan, ...] = ()
    clouds: tuple[Cloud, ...] = ()
    ranges: tuple[Range, ...] = ()
    objects: tuple[Objects, ...] = ()
    locks: tuple[Lock, ...] = ()
    memory: MemoryOrSwitch = None
    ignore_specks: bool = False
    recorder: Annotated[Recording | None, BeforeValidator(as_section), OrSwitch()] = None
    nominal: Nominal
    command: Command

    @property
    def sensors(self) -> dict[Key, Sensor]:
        """By their key in the file."""
        kinds: tuple[tuple[Sensor, ...], ...] = (self.scans, self.clouds, self.ranges)
        return {("ros", each.section, index): each for kind in kinds for index, each in enumerate(kind)}

    @property
    def cliff_sensors(self) -> dict[Key, Range]:
        """Those of the sensors that look at the floor, and so give no points."""
        return {("ros", "ranges", index): each for index, each in enumerate(self.ranges) if each.floor_within}

    def entry_at(self, key: Key) -> InputTopic | Sensor | Lock:
        """For a key such as ("ros", "scans", 0)."""
        entry = getattr(self, str(key[1]))
        return entry[key[2]] if key[2:] else entry

    @property
    def topics_read(self) -> tuple[InputTopic | Sensor, ...]:
        return (*self.state, *self.sensors.values(), *self.objects, self.nominal)


def plain_wiring(states: Sequence[str], inputs: Sequence[str], has_lidar: bool) -> Wiring:
    """How a file that has none is simulated: its values in arrays, and one lidar at the origin."""

    def array(topic: str, names: Sequence[str]) -> dict[str, object]:
        fields = {name: f"data[{index}]" for index, name in enumerate(names)}
        return {"topic": topic, "type": "std_msgs/Float64MultiArray", "fields": fields}

    sensors = {"state": [array("state", states)] if states else [], "scans": [{"topic": "scan"}] * has_lidar}
    return Wiring.model_validate(sensors | {"nominal": array("nominal", inputs), "command": array("command", inputs)})
