"""The `simulation` section."""

import math
from typing import Annotated

from pydantic import Field, PlainValidator

from .expression import Expression, variable
from .values import (
    NUMBER_OR_TEXT,
    Name,
    NonNegative,
    Number,
    Positive,
    RelativePath,
    Section,
    Share,
    scope_of,
    to_expression,
)
from .wiring import Delay, Rate

TIME = "<time>"  # no name in a file can equal it

_OfStateAndTime = Annotated[
    Expression,
    PlainValidator(lambda value, info: to_expression(value, {"t": variable(TIME), **scope_of(info)})),
    NUMBER_OR_TEXT,
]


class Lidar(Section):
    """The simulated sensor behind each entry of `ros.scans`."""

    beams: int = Field(default=360, ge=2, le=20_000)
    rate: Rate = 10.0
    field_of_view: Annotated[Positive, Field(le=2 * math.pi)] = 2 * math.pi
    range_min: NonNegative = 0.05
    range_max: Positive = 12.0
    noise: NonNegative = 0.0
    dropout: Share = 0.0


class Delivery(Section):
    """How one topic's messages reach the filter. Each is late by `latency` and up to `jitter` more, or is lost."""

    rate: Rate | None = None
    latency: Delay = 0.0
    jitter: Delay = 0.0
    loss: Share = 0.0


class Actuator(Section):
    """How an input, or its steering angle, is really followed. A rate that is left out is as the input says."""

    braking: Positive | None = None
    acceleration: Positive | None = None
    lag: NonNegative = 0.0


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
    actuators: dict[Name, Actuator] = {}
    sources: dict[str, Delivery] = {}
