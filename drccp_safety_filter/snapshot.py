"""What one tick knows, and the commands that are judged against it."""

import math
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np

from .drccp.program import Program
from .drccp.scale_only import InputLimits
from .model.arm.tables import ArmState
from .model.integrator import VectorField
from .native.jit import Matrix, Tensor, Vector
from .spec.filter_file import Steered

NO_POINTS, NO_PEOPLE = np.empty((0, 2)), np.empty((0, 5))


class Limit(Enum):
    """What can stand against a command."""

    INPUTS = "the input limits"
    BARRIER = "a barrier"
    UNOBSERVED = "space that no sensor has seen"
    MOVING = "a moving obstacle"
    KEEP_OUT = "a keep-out zone"
    SPEED_ZONE = "a speed zone"
    FIELD = "a protective field"
    CLIFF = "a cliff"


class Cause(NamedTuple):
    """`rows` are numbered as the program's would be for these `points`."""

    limit: Limit
    rows: np.ndarray = np.empty(0, np.int64)
    points: np.ndarray = NO_POINTS
    name: str = ""  # of the zone, the field or the cliff's sensor


class Command(NamedTuple):
    inputs: np.ndarray
    angle: float | None = None  # of a car's wheels, in radians; None while nobody knows where they point
    cause: Cause | None = None  # why it is less than the program's answer. This is for reports, and is not checked

    def as_followed(self, steered: Steered | None) -> np.ndarray:
        """A new array of the inputs, with a car's curvature in place of its turn rate; NaN if that is unknown."""
        followed = self.inputs.copy()
        if steered:
            followed[steered.turn] = math.nan if self.angle is None else steered.steering.curvature(self.angle)
        return followed

    def equals(self, other: "Command") -> bool:
        return self.angle == other.angle and self.inputs.tolist() == other.inputs.tolist()


class Estimate(NamedTuple):
    state: np.ndarray
    points: np.ndarray
    vector_field: VectorField  # the dynamics of all that is known


class ActuatorState(NamedTuple):
    """What the inputs may do, under one braking model, from the oldest measurement until the next command acts."""

    limits: Matrix  # a row for each input, as `model/actuator_bounds.py` has them
    durations: Vector  # of the steps, in seconds
    displacements: Tensor  # [step, LOW or HIGH, input]: the integrals of the inputs' bounds
    bounds: Matrix  # at the end


class Edges(NamedTuple):
    """Points along the edges of zones."""

    points: np.ndarray = NO_POINTS
    limits: np.ndarray = np.empty(0)  # the top speed beyond each, in m/s
    owners: tuple[tuple[int, Limit, str], ...] = ()  # for each zone in turn: the row after its last, its kind and name

    def owner(self, row: int) -> tuple[Limit, str]:
        return next((kind, name) for end, kind, name in self.owners if row < end)


class Origins(NamedTuple):
    """Which topic gave each obstacle. This is for reports, and no verifier reads it."""

    seen: tuple[tuple[str, int], ...] = ()  # a topic and its number of points, for those that follow the zones'
    moving: tuple[tuple[str, int], ...] = ()  # likewise; the filter's own tracks have no topic
    remembered: np.ndarray = np.empty((0, 3))  # x, y and an index into `sensors`, if there are several
    sensors: tuple[str, ...] = ()


class Obstacles(NamedTuple):
    """In the robot's frame at the oldest measurement, in metres and seconds."""

    points: np.ndarray = NO_POINTS  # the static ones, then those along the edge of what was seen
    unobserved: int = 0  # how many those last are
    moving: np.ndarray = NO_PEOPLE  # x, y, the velocity and the radius
    velocity_error_bound: float = 0.0  # of those that move
    keep_out: Edges = Edges()  # these are also the first of the `points`
    speed_zones: Edges = Edges()
    origins: Origins = Origins()

    @property
    def static(self) -> np.ndarray:
        return self.points[: len(self.points) - self.unobserved]


class Touch(NamedTuple):
    """The surfaces that the robot has touched, in its frame at the oldest measurement."""

    places: np.ndarray  # a row for each
    normals: np.ndarray  # of unit length, towards the robot
    grazing: float  # radians by which the body may head into them; if negative, by which it must head away
    others: Obstacles  # all but the points that lie on them


class SpeedBound(NamedTuple):
    """The most that the commands so far leave of a base's speeds when the next acts; and how slowly those may fall."""

    speeds: tuple[float, ...] = ()  # the size of each input but the turn, in m/s
    braking: float = math.inf
    lag: float = 0.0


class Motion(NamedTuple):
    """Where a stop is planned from: the moment of the oldest measurement that counts."""

    state: np.ndarray = np.empty(0)
    obstacles: Obstacles = Obstacles()
    actuators: tuple[ActuatorState, ...] = ()  # under the measured braking, if that is weaker; and under the file's
    speed_bound: SpeedBound = SpeedBound()  # for a file with zones
    arm: ArmState | None = None  # in place of all the rest


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that a verifier may read. Nothing changes it, or the arrays in it."""

    time: float
    program: Program  # the program in force: the model, the input limits and the ambiguity set
    estimate: Estimate  # for when the next command acts
    backup: Command  # sent if nothing else is accepted
    footprint: np.ndarray  # as `model/footprint.py` has it

    # For a robot that plans its stops:
    motion: Motion = field(default=Motion())
    reduced_margin: float | None = None
    touch: Touch | None = None
    input_limits: InputLimits | None = None  # in place of the program's

    # For any other:
    whole_inputs: tuple[bool, ...] = ()  # which go into integer fields
    certified: np.ndarray | None = None  # the answer of cvxpy, where only its multipliers can bound the rows
