"""The `base` section: a mobile robot by its footprint and its limits."""

from typing import Annotated, Literal

from pydantic import Field, ValidationError, model_validator

from .. import size_limits
from ..errors import quote, suggest
from ..values import BadKey, Label, NonNegative, Number, Positive, Section, choice, explain
from .footprint import Body, Polygon, Radius
from .inputs import SteeringAngle
from .people import PeopleOrSwitch
from .sensors import Mask
from .topic import Topic
from .zones import ProtectiveField

Drive = Literal["differential", "omnidirectional", "car"]
TOUCHING_SPEED = 0.3  # m/s, the most under a profile that ignores anything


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


class AxisChange(Section):
    """What a profile changes of an axis. A lower `max` holds in reverse too, unless it gives a `min`."""

    min: Number | None = None
    max: Positive | None = None
    braking: Positive | None = None
    acceleration: Positive | None = None
    lag: NonNegative | None = None

    def applied_to(self, axis: Axis) -> Axis:
        """Raises ValidationError."""
        lowest = -axis.max if axis.min is None else axis.min
        changes = {key: value for key, value in self if value is not None}
        return Axis.model_validate(dict(axis) | {"min": max(lowest, -(self.max or -lowest))} | changes)


class Profile(Section):
    """What differs while the robot carries a load, docks or the like. All else stays as the file has it."""

    footprint: Polygon | None = None
    radius: Radius | None = None
    margin: NonNegative | None = None
    speed: AxisChange | None = None
    sideways: AxisChange | None = None
    turn: AxisChange | None = None
    assist: bool | None = None
    creep: NonNegative | None = None
    people: PeopleOrSwitch = None
    ignore: tuple[Mask, ...] = ()
    fields: tuple[Label, ...] | None = None  # those that stay on
    expires: Positive | None = None

    @property
    def body(self) -> Body | None:
        is_given = self.footprint or self.radius
        return Body.model_construct(footprint=self.footprint, radius=self.radius) if is_given else None

    @model_validator(mode="after")
    def _makes_sense(self) -> "Profile":
        if self.footprint and self.radius:
            raise ValueError("give either footprint or radius")
        for index, region in enumerate(self.ignore):
            for key in region.model_fields_set & {"z", "angles", "range"}:
                raise BadKey(("ignore", index, key), "belongs to one sensor's mask. Use x, y, radius or polygon")
        return self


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
    assist: bool = False
    footprint_topic: Topic | None = None
    fields: tuple[ProtectiveField, ...] = Field(default=(), max_length=size_limits.PROFILES)
    profiles: dict[Label, Profile] = Field(default={}, max_length=size_limits.PROFILES)

    def under(self, profile: Profile, body: Body | None = None) -> "Base":
        """As a profile has it. `body` is for a profile that gives none. Raises BadKey."""
        body, changes = profile.body or body or self, dict[str, object]()
        axes = {"speed": self.speed, "turn": self.turn}
        if self.drive == "omnidirectional":
            axes["sideways"] = self.sideways or self.speed.model_copy(update={"min": None})
        for key, axis in axes.items():
            try:
                change = self._change_of(key, profile, body)
                changes[key] = change.applied_to(axis) if axis and change else axis
            except ValidationError as error:
                below, cause = explain(error.errors()[0])
                raise BadKey((key, *below), cause) from None
        return self.model_copy(update=changes | {"footprint": body.footprint, "radius": body.radius})

    def _change_of(self, key: str, profile: Profile, body: Body) -> AxisChange | None:
        """A weaker or slower speed holds sideways too. A robot that may touch things turns no faster than it drives."""
        own, speed = getattr(profile, key), profile.speed or AxisChange()
        top, implied = speed.max or self.speed.max, dict[str, float | None]()
        if key == "sideways":
            axis = self.sideways or self.speed
            implied = {"max": min(top, axis.max), "braking": min(speed.braking or axis.braking, axis.braking)}
        elif key == "turn" and profile.ignore and self.turn:
            implied = {"max": min(top / body.reach, self.turn.max)}
        given = {name: value for name, value in own or () if value is not None}
        return AxisChange.model_construct(**implied | given) if implied else own  # type: ignore[arg-type]

    @model_validator(mode="after")
    def _fits_its_drive(self) -> "Base":
        for key in ("wheelbase", "steering") if self.drive == "car" else ("turn",):
            if getattr(self, key) is None:
                raise BadKey((key,), f"is required for the drive {self.drive}")
        for key, drive in (("wheelbase", "car"), ("steering", "car"), ("sideways", "omnidirectional")):
            if getattr(self, key) is not None and self.drive != drive:
                raise BadKey((key,), f"belongs to the drive {drive}, not {self.drive}")
        return self

    @model_validator(mode="after")
    def _has_sound_profiles(self) -> "Base":
        names = [each.name for each in self.fields]
        for index in (index for index, name in enumerate(names) if name in names[:index]):
            raise BadKey(("fields", index, "name"), "an earlier field has this name")
        for name, profile in self.profiles.items():
            try:
                self._check(profile, names)
            except BadKey as error:
                raise BadKey(("profiles", name, *error.key), str(error)) from None
        return self

    def _check(self, profile: Profile, fields: list[str]) -> None:
        if profile.sideways and self.drive != "omnidirectional":
            raise BadKey(("sideways",), f"belongs to the drive omnidirectional, not {self.drive}")
        if profile.turn and not self.turn:
            raise BadKey(("turn",), "the base has no `turn` to change")
        for name in set(profile.fields or ()).difference(fields):
            raise BadKey(("fields",), f"{quote(name)} is not one of the base's fields. {suggest(name, fields)}")
        base = self.under(profile)
        top = max(max(axis.max, -(axis.min or 0)) for axis in (base.speed, base.sideways) if axis)
        if profile.ignore and top > TOUCHING_SPEED:
            cause = f"lets the robot touch things, so the profile needs a top speed of at most {TOUCHING_SPEED} m/s"
            raise BadKey(("ignore",), f"{cause}. It has {top:g}")
