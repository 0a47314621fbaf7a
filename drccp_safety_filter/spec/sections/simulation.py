"""The `simulation` section."""

import math
from typing import Annotated

from pydantic import Field, PlainValidator, model_validator

from ..arm.section import Obstacle
from ..expr.expression import Expression, variable
from ..files.track_table import COLUMNS
from ..values import (
    NUMBER_OR_TEXT,
    Label,
    Name,
    NonNegative,
    Number,
    Positive,
    RelativePath,
    Section,
    Share,
    choice,
    scope_of,
    to_expression,
)
from .ros import Delay, Rate
from .sensors import Mount

TIME = "<time>"  # no name in a file can equal it

_OfStateAndTime = Annotated[
    Expression,
    PlainValidator(lambda value, info: to_expression(value, {"t": variable(TIME), **scope_of(info)})),
    NUMBER_OR_TEXT,
]


class _Device(Section):
    rate: Rate = 10.0
    field_of_view: Annotated[Positive, Field(le=2 * math.pi)]
    range_min: NonNegative = 0.05
    range_max: Positive = 12.0
    noise: NonNegative = 0.0
    dropout: Share = 0.0
    specks: Share = 0.0


class Lidar(_Device):
    """The simulated sensor behind each entry of `ros.scans`. One that `sweeps` takes its beams one after another."""

    beams: int = Field(default=360, ge=2, le=20_000)
    field_of_view: Annotated[Positive, Field(le=2 * math.pi)] = 2 * math.pi
    too_close: Annotated[str, choice("-inf", "inf", "nan", "0")] = "-inf"
    sweeps: bool = False


class Camera(_Device):
    """The simulated depth camera behind each entry of `ros.clouds`. Its pixels are square."""

    columns: int = Field(default=128, ge=2, le=2000)
    rows: int = Field(default=72, ge=2, le=2000)
    field_of_view: Annotated[Positive, Field(le=3)] = 1.5
    range_min: NonNegative = 0.3
    range_max: Positive = 6.0


class Sonar(_Device):
    """The simulated sensor behind each entry of `ros.ranges`."""

    field_of_view: Annotated[Positive, Field(le=math.pi)] = 0.5
    range_max: Positive = 4.0


class TrueMount(Mount):
    """Where a sensor really is. It turns about the vertical at `spin` radians a second."""

    spin: Number = 0.0


class Walker(Section):
    """One person at `x` and `y`, expressions in the time t; or all in a `table` of tracks, from `start` seconds on."""

    x: _OfStateAndTime | None = None
    y: _OfStateAndTime | None = None
    table: RelativePath | None = None
    columns: dict[Annotated[str, choice(*COLUMNS)], str] = {}
    start: Number = 0.0
    radius: Positive = 0.2

    @model_validator(mode="after")
    def _has_one_source(self) -> "Walker":
        if (self.x is None) != (self.y is None) or (self.x is None) == (self.table is None):
            raise ValueError("give either x and y, or a table")
        return self


class Delivery(Section):
    """How one topic's messages reach the filter. Each is late by `latency` and up to `jitter` more, or is lost.

    A sensor's stamp is `stamp_delay` after its measurement, and the message leaves then. By default that is the
    sensor's `latency` in the file.
    """

    rate: Rate | None = None
    latency: Delay = 0.0
    jitter: Delay = 0.0
    loss: Share = 0.0
    stamp_delay: Delay | None = None


class Actuator(Section):
    """How an input, or its steering angle, is really followed. A rate that is left out is as the input says."""

    braking: Positive | None = None
    acceleration: Positive | None = None
    lag: NonNegative = 0.0


class DriveWheels(Section):
    """Each has a speed loop and a torque limit, which the inputs share. Three inputs make four mecanum wheels."""

    track: Positive
    wheelbase: NonNegative = 0.0


class Change(Section):
    """From the time `at` on, these take the place of the same entries of `truth` and `actuators`."""

    at: NonNegative
    truth: dict[Name, Number] = {}
    actuators: dict[Name, Actuator] = {}


class Simulation(Section):
    """The true robot and its driver. What is left out is zero, or for `nominal` the idle command."""

    initial: dict[Name, Number] = {}
    nominal: dict[Name, _OfStateAndTime] = {}
    truth: dict[Name, Number] = {}
    duration: Positive = 10.0
    noise: dict[Name, NonNegative] = {}
    delay: Delay | None = None
    map: RelativePath | None = None
    pose: tuple[Name, Name, Name] = ("x", "y", "theta")
    lidar: Lidar = Field(default_factory=Lidar)
    camera: Camera = Field(default_factory=Camera)
    sonar: Sonar = Field(default_factory=Sonar)
    mounts: dict[str, TrueMount] = {}
    people: tuple[Walker, ...] = ()
    obstacles: dict[Label, Obstacle] = {}  # around an arm, which only its cameras show
    object_noise: NonNegative = 0.0
    wall_height: Positive = 2.0
    actuators: dict[Name, Actuator] = {}
    wheels: DriveWheels | None = None
    sources: dict[str, Delivery] = {}
    changes: tuple[Change, ...] = ()
