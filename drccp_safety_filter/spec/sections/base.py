"""The `base` section: a mobile robot by its footprint and its limits."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from ..values import BadKey, NonNegative, Number, Positive, Section, choice
from .footprint import Body
from .inputs import SteeringAngle
from .topic import Topic

Drive = Literal["differential", "omnidirectional", "car"]


class Axis(Section):
    """One speed. `braking` and `acceleration` are the least that the robot achieves, and `lag` is the longest."""

    min: Number | None = None
    max: Positive
    braking: Positive
    acceleration: Positive | None = None
    lag: Annotated[NonNegative, Field(le=5)] | None = None

    @model_validator(mode="after")
    def _can_stop(self) -> "Axis":
        if self.min is not None and self.min > 0:
            raise BadKey(("min",), f"{self.min:g} would forbid stopping. It is the fastest the other way: 0 or less")
        if (stop := max(self.max, -(self.min or 0)) / self.braking) > 60:
            raise BadKey(("braking",), f"{self.braking:g} would take {stop:.0f} s to stop from the top speed")
        return self


class Wheels(Section):
    """A car's steering. `rate` is the least at which its angle moves."""

    max: SteeringAngle
    rate: Positive = 1.0
    lag: Annotated[NonNegative, Field(le=5)] | None = None


class Base(Body):
    """It expands into inputs, dynamics and a barrier."""

    drive: Annotated[Drive, choice("differential", "omnidirectional", "car")]
    margin: NonNegative = 0.04
    speed: Axis
    sideways: Axis | None = None
    turn: Axis | None = None
    wheelbase: Positive | None = None
    steering: Wheels | None = None
    odometry: Topic | None = None

    @model_validator(mode="after")
    def _fits_its_drive(self) -> "Base":
        for key in ("wheelbase", "steering") if self.drive == "car" else ("turn",):
            if getattr(self, key) is None:
                raise BadKey((key,), f"is required for the drive {self.drive}")
        for key, drive in (("wheelbase", "car"), ("steering", "car"), ("sideways", "omnidirectional")):
            if getattr(self, key) is not None and self.drive != drive:
                raise BadKey((key,), f"belongs to the drive {drive}, not {self.drive}")
        return self
