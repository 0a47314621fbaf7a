"""The filter file as a whole."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from .arm.description import Description
from .arm.section import Arm, ArmProfile
from .errors import config_error
from .expr.binding import grid_of
from .expr.expression import Expression, variable
from .expr.linear import Inequality, parse_inequality
from .sections.base import Base, Profile
from .sections.footprint import Body
from .sections.input_set import Couplings, couplings_of, moved_within, within
from .sections.inputs import Input, Rest, Steering
from .sections.people import PeopleOrSwitch
from .sections.ros import DEFAULT_RATE, Objects, Wiring, plain_wiring
from .sections.sensors import Sensor
from .sections.simulation import Simulation
from .sections.uncertainty import NEEDS, Uncertainty
from .sections.zones import Zone
from .size_limits import CONSTRAINTS, ZONES
from .values import (
    NUMBER_OR_TEXT,
    ONE_OR_MORE,
    BadKey,
    File,
    Formula,
    Label,
    Name,
    NonNegative,
    Number,
    Positive,
    Probability,
    Section,
    choice,
    explain,
    scope_of,
    to_expression,
)

FORMAT = 1
ARM_BARRIERS = ("joint_limits", "self", "obstacles", "cloud")
LEVEL = "<level>"  # the argument of alpha; no name in a file can equal it
UNSAFE_LEVELS = tuple(-(2.0**power) for power in range(-12, 12))  # at which an alpha is tried


def _function_of(argument: str) -> PlainValidator:
    def read(value: object, info: ValidationInfo) -> Expression:
        constants = {name: entry for name, entry in scope_of(info).items() if not entry.variables}
        return to_expression(value, constants | {argument: variable(LEVEL)})

    return PlainValidator(read)


_Rates = Annotated[
    tuple[Positive, ...],
    Field(min_length=1),
    ONE_OR_MORE,
    WithJsonSchema({"type": ["number", "string", "array"]}),
]


def _all_names(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    for name, names in value.items():
        if not isinstance(names, list) or not names:
            raise BadKey((name,), "expected the names of one point's values, as in [px, py]")
    return [each for names in value.values() for each in names]


_NAMES = {"type": "array", "items": {"type": "string"}}
_Points = Annotated[
    tuple[Name, ...],
    BeforeValidator(_all_names),
    WithJsonSchema({"anyOf": [_NAMES, {"type": "object", "additionalProperties": _NAMES}]}),
]


def _inequality(value: object, info: ValidationInfo) -> Inequality:
    return parse_inequality(value if isinstance(value, str) else "", scope_of(info), (info.context or {})["inputs"])


class Steered(NamedTuple):
    """The indices of a car's two inputs."""

    speed: int
    turn: int
    steering: Steering


class Constraint(Section):
    """What barriers and goals share."""

    function_key: ClassVar[str]

    rate: _Rates | None = None
    alpha: Expression | None = None
    radius: NonNegative | None = None
    risk: Probability | None = None

    @property
    def function(self) -> Expression:
        return getattr(self, self.function_key)

    def alpha_at(self, level: float) -> float:
        """NaN where it is undefined, or there is no alpha."""
        return math.nan if self.alpha is None else self.alpha.value_at({LEVEL: level})

    @model_validator(mode="after")
    def _has_one_rate(self) -> "Constraint":
        if (self.rate is None) == (self.alpha is None):
            raise ValueError("give either rate or alpha")
        return self


class Barrier(Constraint):
    """The robot is safe while h ≥ 0."""

    function_key = "h"

    h: Formula
    alpha: Annotated[Expression, _function_of("h"), NUMBER_OR_TEXT] | None = None

    @model_validator(mode="after")
    def _alpha_guards_the_boundary(self) -> "Barrier":
        if self.alpha is None:
            return self
        if math.isnan(self.alpha_at(0.0)):
            raise BadKey(("alpha",), "is undefined at h = 0")
        for level in (0.0, *UNSAFE_LEVELS):
            if (value := self.alpha_at(level)) > 0:
                raise BadKey(("alpha",), f"is {value:g} at h = {level:g}, which lets h fall where it is not above 0")
        return self


class Goal(Constraint):
    """A Lyapunov function V that should decay. It yields to the barriers, at the price `penalty`."""

    function_key = "V"

    V: Formula
    alpha: Annotated[Expression, _function_of("V"), NUMBER_OR_TEXT] | None = None
    penalty: Positive


class FilterSpec(File):
    """A drccp_safety_filter file, format 1."""

    format: Annotated[int, WithJsonSchema({"const": FORMAT})]
    parameters: dict[Name, Number] = {}
    base: Base | None = None
    arm: Arm | None = None
    tunable: dict[Name, NonNegative] = {}
    definitions: dict[Name, Formula] = {}
    inputs: dict[Name, Input] = Field(min_length=1)
    limits: dict[Label, Annotated[Inequality, PlainValidator(_inequality), WithJsonSchema({"type": "string"})]] = {}
    intervention: Annotated[Literal["nearest", "slow"], choice("nearest", "slow")] = "nearest"
    shared_motors: bool = True
    perturbations: tuple[Name, ...] = ()
    points: _Points = ()
    dynamics: dict[Name, Formula] = Field(min_length=1)
    barriers: dict[Label, Barrier] = Field(default={}, max_length=CONSTRAINTS)
    goals: dict[Label, Goal] = Field(default={}, max_length=CONSTRAINTS)
    uncertainty: Uncertainty = Field(default_factory=lambda: Uncertainty(formulation="deterministic"))
    body: Body | None = None
    people: PeopleOrSwitch = None
    zones: tuple[Zone, ...] = Field(default=(), max_length=ZONES)
    ros: Wiring | None = None
    simulation: Simulation | None = None

    _description: Description | None = PrivateAttr(None)

    def model_post_init(self, context: Any, /) -> None:
        super().model_post_init(context)
        self._description = context.get("description")

    @model_validator(mode="after")
    def _guards_something(self) -> "FilterSpec":
        if not (self.barriers or self.arm):
            raise BadKey(
                ("barriers",),
                "got 0 entries, expected at least 1" if "barriers" in self.model_fields_set else "is required",
            )
        return self

    @property
    def description(self) -> Description:
        """Of an arm."""
        assert self._description is not None
        return self._description

    @cached_property
    def barrier_names(self) -> tuple[str, ...]:
        return ARM_BARRIERS if self.arm else tuple(self.barriers)

    @property
    def profiles(self) -> Mapping[str, Profile | ArmProfile]:
        return self.base.profiles if self.base else self.arm.profiles if self.arm else {}

    @property
    def files(self) -> list[Path]:
        """This file, and those that hold its samples, its zones and its arm."""
        samples = self.uncertainty.samples, self.people and self.people.samples
        paths = [*(each.path for each in samples if each), *(zone.map for zone in self.zones)]
        paths += self.description.files if self.arm else ()
        return [self.path, *filter(None, paths)]

    @property
    def states(self) -> tuple[str, ...]:
        """The states that are not points, in order."""
        return tuple(name for name in self.dynamics if name not in self.points)

    @property
    def point_sets(self) -> dict[str, tuple[str, ...]]:
        given = self.as_written("points")
        if isinstance(given, dict):
            return {name: tuple(names) for name, names in given.items()}
        return {"points": self.points} if self.points else {}

    @property
    def point_width(self) -> int:
        """Points of several sets share one array: a row has every name, and then the number of its own set."""
        return len(self.points) + (len(self.point_sets) > 1)

    def set_of(self, names: Iterable[str]) -> int:
        """The number of the set that holds the first of these that is a point's; the first set if none is."""
        sets = list(self.point_sets.values())
        return next((number for name in names for number, each in enumerate(sets) if name in each), 0)

    def names_given_by(self, source: Sensor | Objects) -> tuple[str, ...]:
        sets = self.point_sets
        if isinstance(source, Objects) and not self.plans_stops:
            return list(sets.values())[self.set_of(source.fields)] if sets else ()
        return sets.get(getattr(source, "points", None) or next(iter(sets), ""), ())

    def padded(self, points: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
        """The `points` (N, len(names)) of the set with these names, as rows of the array that all sets share."""
        if len(names) == len(self.points):
            return points
        rows, first = np.zeros((len(points), len(self.points) + 1)), self.points.index(names[0])
        rows[:, first : first + len(names)], rows[:, -1] = points, self.set_of(names)
        return rows

    def unpadded(self, rows: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
        """The reverse: from the shared `rows` (N, point width), the points of one set."""
        if len(names) == len(self.points):
            return rows
        return np.ascontiguousarray(
            rows[rows[:, -1] == self.set_of(names)][:, [self.points.index(name) for name in names]]
        )

    @property
    def constraints(self) -> dict[tuple[str, str], Constraint]:
        """Goals and barriers by their key in the file."""
        goals: dict[tuple[str, str], Constraint] = {("goals", name): goal for name, goal in self.goals.items()}
        return goals | {("barriers", name): barrier for name, barrier in self.barriers.items()}

    @property
    def plans_stops(self) -> bool:
        """Whether each command is checked as far as the stop that may follow it, in a plane. An arm has its own way."""
        is_gradual = any(each.is_gradual for each in self.inputs.values())
        return self.arm is None and (self.intervention == "slow" or is_gradual)

    @property
    def adapts_parameters(self) -> bool:
        return bool(self.uncertainty.adapt and self.perturbations and NEEDS[self.uncertainty.formulation])

    @cached_property
    def steered(self) -> Steered | None:
        names = list(self.inputs)
        for index, each in enumerate(self.inputs.values()):
            if each.steering:
                return Steered(names.index(each.steering.speed), index, each.steering)
        return None

    @property
    def wiring(self) -> Wiring:
        return self.ros or plain_wiring(self.states, tuple(self.inputs), len(self.points) == 2)

    @property
    def ranges(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array([each.min for each in self.inputs.values()]), np.array(
            [each.max for each in self.inputs.values()]
        )

    @cached_property
    def couplings(self) -> Couplings | None:
        """Raises ValueError if the `limits` leave no room."""
        rows = [each.rows for each in self.limits.values()]
        return couplings_of(np.concatenate(rows), *self.ranges) if rows else None

    def allowed(self, command: np.ndarray) -> np.ndarray:
        """A `command` (inputs,), brought within all limits."""
        return within(command, *self.ranges, self.couplings)

    @property
    def states_of_rest(self) -> frozenset[str]:
        """What `idle` and `fallback` read."""
        values = [value for each in self.inputs.values() for value in (each.idle, each.fallback)]
        return frozenset().union(*(value.variables for value in values if isinstance(value, Expression)))

    def rest_at(self, kind: Rest, state: np.ndarray) -> np.ndarray:
        """The idle or the fallback command at a `state` (states,), with NaN where it is undefined.

        Only the first may exceed the limits.
        """
        states = dict(zip(self.states, state.tolist(), strict=True))
        values = [getattr(each, kind) for each in self.inputs.values()]
        command = np.array([value.value_at(states) if isinstance(value, Expression) else value for value in values])
        command[~np.isfinite(command)] = math.nan
        return self.as_a_fallback(command) if kind == "fallback" else command

    def as_a_fallback(self, command: np.ndarray) -> np.ndarray:
        """A `command` (inputs,) within all limits, with the constants of `fallback` as they are."""
        movable = np.array([isinstance(each.fallback, Expression) for each in self.inputs.values()])
        return moved_within(command, movable, *self.ranges, self.couplings)

    def resting_at(self, state: np.ndarray) -> np.ndarray:
        """What is taken to act on the robot at a `state` (states,), before the filter sends anything."""
        return self.allowed(np.nan_to_num(self.rest_at("idle", state)))

    @property
    def resting_command(self) -> list[float]:
        return list(self.resting_at(np.zeros(len(self.states))).tolist())

    @property
    def period(self) -> float:
        return 1 / (self.ros.rate if self.ros else DEFAULT_RATE)

    @property
    def delay(self) -> float:
        return self.ros.command.delay if self.ros else 0.0

    def command_grid(self, name: str) -> tuple[float, float]:
        """For an input that goes into an integer field: its value where that is 0, and its step for each 1 more."""
        return grid_of(self.wiring.command.fields[name]) or (0.0, 1.0)

    def setting(self, constraint: Constraint | None, name: str) -> Any:
        """A constraint's own radius or risk, or else the file's."""
        own = getattr(constraint, name, None)
        return getattr(self.uncertainty, name) if own is None else own

    def overridden(self, **settings: Any) -> "FilterSpec":
        """A copy with other entries of `uncertainty`. None leaves an entry as it is."""
        changes = {name: value for name, value in settings.items() if value is not None}
        try:
            uncertainty = Uncertainty.model_validate(dict(self.uncertainty) | changes)
        except ValidationError as error:
            key, cause = explain(error.errors()[0])
            raise config_error(self.path, cause, (f"override of {key[0]}",)) from None
        spec = self.model_copy(update={"uncertainty": uncertainty})
        formulation = uncertainty.formulation
        for needed in NEEDS[formulation]:
            if any(spec.setting(constraint, needed) is None for constraint in spec.constraints.values() or [None]):
                raise self.error(("uncertainty", needed), f"is required by the formulation {formulation}")
        return spec
