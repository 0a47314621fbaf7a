"""The `arm` section: a robot arm by its URDF and its limits."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from .. import size_limits
from ..sections.sensors import Mount
from ..values import ONE_OR_MORE, Label, NonNegative, Number, Positive, RelativePath, Section, choice
from .description import Geometry

HELD = "held"  # as a link, the object that a profile attaches
_Size = Annotated[Positive, Field(le=1e3)]
_Links = Annotated[tuple[Label, ...], ONE_OR_MORE, WithJsonSchema({"type": ["array", "string"]})]


class JointLimits(Section):
    """`braking` is the least that a joint achieves, and the most that is asked of it. `lag` is its longest."""

    max: Annotated[Positive, Field(le=1e3)] | None = None
    braking: Annotated[Positive, Field(ge=1e-3, le=1e4)] | None = None
    lag: Annotated[NonNegative, Field(le=2)] | None = None


ALL_JOINTS = "*"


def _by_joint(value: Any) -> Any:
    """Its own keys hold for all joints, and any other is a joint's name."""
    if not isinstance(value, dict):
        return value
    common = {key: each for key, each in value.items() if not isinstance(each, dict)}
    return {ALL_JOINTS: common} | {key: each for key, each in value.items() if key not in common}


_Speeds = Annotated[dict[str, JointLimits], BeforeValidator(_by_joint), WithJsonSchema({"type": "object"})]


class Shape(Section):
    """A box by its sides, a sphere by its radius, a cylinder along z by its radius and length, or a mesh."""

    box: tuple[_Size, _Size, _Size] | None = None
    sphere: _Size | None = None
    cylinder: tuple[_Size, _Size] | None = None
    mesh: RelativePath | None = None
    scale: Annotated[Number, Field(gt=0, le=1e3)] = 1.0
    at: Mount = Field(default_factory=Mount)

    @model_validator(mode="after")
    def _is_one_shape(self) -> "Shape":
        if sum(each is not None for each in (self.box, self.sphere, self.cylinder, self.mesh)) != 1:
            raise ValueError("give one of box, sphere, cylinder and mesh")
        if "scale" in self.model_fields_set and not self.mesh:
            raise ValueError("`scale` belongs to a mesh")
        return self

    @property
    def geometry(self) -> Geometry:
        if self.mesh:
            return Geometry("mesh", (self.scale,) * 3, self.at.pose, self.mesh)
        kind = "box" if self.box else "cylinder" if self.cylinder else "sphere"
        return Geometry(kind, self.box or self.cylinder or (self.sphere or 0.0,), self.at.pose)


class Obstacle(Shape):
    """In the frame of the root. The links in `touches` may touch it."""

    touches: _Links = ()


class HeldObject(Shape):
    """In the frame of its `link`."""

    link: Label


class ArmProfile(Section):
    """What differs while the arm grasps or carries. The links in `touches` may touch anything but the arm."""

    margin: Annotated[NonNegative, Field(le=1)] | None = None
    speed: _Speeds = {}
    touches: _Links = ()
    holds: HeldObject | None = None
    expires: Positive | None = None


class Arm(Section):
    """It expands into a state, an input and a gain error for each joint."""

    urdf: RelativePath | None = None
    arguments: dict[str, str] = {}
    srdf: RelativePath | None = None
    packages: dict[str, RelativePath] = {}
    joints: tuple[Label, ...] | None = Field(default=None, min_length=1, max_length=size_limits.INPUTS)
    control: Annotated[Literal["velocity", "position"], choice("velocity", "position")] = "velocity"
    margin: Annotated[NonNegative, Field(le=1)] = 0.005
    overshoot: Annotated[Positive, Field(ge=0.002)] = 0.015
    speed: _Speeds
    obstacles: dict[Label, Obstacle] = Field(default={}, max_length=size_limits.OBSTACLES)
    profiles: dict[Label, ArmProfile] = Field(default={}, max_length=size_limits.PROFILES)

    @property
    def is_by_position(self) -> bool:
        return self.control == "position"

    def limits_of(self, joint: str, profile: str = "") -> JointLimits:
        """The most particular of what is given."""
        speeds = [self.speed, *([self.profiles[profile].speed] if profile else [])]
        given = [each[key] for each in speeds for key in (ALL_JOINTS, joint) if key in each]
        return JointLimits.model_construct(**{key: value for each in given for key, value in each if value is not None})
