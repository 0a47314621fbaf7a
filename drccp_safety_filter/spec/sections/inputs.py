"""The `inputs` section."""

import math
from typing import Annotated, Literal

from pydantic import AfterValidator, PlainValidator, ValidationInfo, model_validator

from ..expr.expression import Expression
from ..values import NUMBER_OR_TEXT, BadKey, Name, NonNegative, Number, Positive, Section, scope_of, to_expression

DEFAULT_LAG = 0.2
INSTANT = 1e9  # the rate of an input that is followed at once


def _steering_angle(angle: float) -> float:
    if angle >= math.pi / 2:
        raise ValueError(f"{angle:g} is a right angle or more. Angles are in radians")
    return angle


SteeringAngle = Annotated[Positive, AfterValidator(_steering_angle)]


def _of_the_state(value: object, info: ValidationInfo) -> float | Expression:
    expression = to_expression(value, scope_of(info))
    return expression if expression.variables else expression.value


Rest = Literal["idle", "fallback"]
RESTS: tuple[Rest, ...] = ("idle", "fallback")
_OfTheState = Annotated[float | Expression, PlainValidator(_of_the_state), NUMBER_OR_TEXT]


class Steering(Section):
    """Makes an input the turn rate of a car: the input `speed`, times the tangent of an angle, over the wheelbase."""

    speed: Name
    wheelbase: Positive
    max: SteeringAngle
    rate: Positive  # the least at which the angle moves

    def curvature(self, angle: float) -> float:
        return math.tan(angle) / self.wheelbase

    def angle(self, speed: float, turn_rate: float) -> float:
        return math.atan(turn_rate * self.wheelbase / speed) if speed else 0.0


class Input(Section):
    """One component of the command. With `braking` or `steering`, the robot follows it only gradually."""

    min: Number
    max: Number
    weight: Positive = 1.0
    idle: _OfTheState = 0.0
    fallback: _OfTheState
    braking: Positive | None = None
    acceleration: Positive | None = None
    lag: NonNegative = DEFAULT_LAG
    steering: Steering | None = None

    @property
    def is_gradual(self) -> bool:
        return self.braking is not None or self.steering is not None

    @model_validator(mode="after")
    def _makes_sense(self) -> "Input":
        if self.min > self.max:
            raise BadKey(("min",), f"{self.min:g} is above max, {self.max:g}")
        if isinstance(self.fallback, float) and not self.min <= self.fallback <= self.max:
            raise BadKey(("fallback",), f"{self.fallback!r} lies outside the limits [{self.min!r}, {self.max!r}]")
        if self.steering and self.braking:
            raise BadKey(("braking",), "a steered input slows with the speed; give its steering a rate instead")
        if (self.acceleration and not self.braking) or ("lag" in self.model_fields_set and not self.is_gradual):
            raise BadKey(("braking",), "is required with acceleration or lag")
        return self
