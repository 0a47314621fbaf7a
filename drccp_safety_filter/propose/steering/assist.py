"""The command that steers past what is in the asked way, and the proposer that offers it."""

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...drccp.problem import UNSOLVED
from ...drccp.program import MARGIN
from ...model.actuator_bounds import ACCELERATION, BRAKING, HIGH, LAG, LOW
from ...model.footprint import REACH
from ...native.jit import typed_entry_point
from ...snapshot import Cause, Command, Limit, Obstacles, Snapshot
from ...verify.verdict import Verifier
from ..proposer import Attempt, Proposer, with_angle
from .paths import Path
from .rows import TRUSTED, Corridor, clearance_rows
from .search import FURTHER, ROOM, TIGHT, Request, Way, is_fair, way_past
from .surroundings import Surroundings, surroundings_of

MOST_DEVIATION = 0.9  # radians
_LEAST_SPEED, _TIGHTEST_BEND = 0.01, 2.0  # m/s and radians; beyond them, the robot is told to stand or to turn around
# The look-ahead: metres, and times a stop. That begins after a hold, in seconds, at a speed near the robot's own.
_LEAST_AHEAD, _STOPS_AHEAD, _HOLD, _SHARE_OF_ASKED = 0.4, 1.3, 0.15, 0.2
# The bend: metres, and the seconds that it takes at 1 rad/s². A car's is long enough to turn by the last, in radians.
_LEAST_BEND, _BEND_TIME, _TURN_OF_A_CAR = 0.25, 0.8, 0.6
# A stop fans out as the robot steers. For each radian up to the last, the share of a stop that is kept free beside it.
_FAN, _FAN_IF_IT_SLIDES, _WIDEST_FAN = 0.21, 0.7, 0.6
_ROOM_AT_THE_START = 0.05  # metres beyond the margin
_NEGLIGIBLE = 2e-3  # radians
_LAG, _SAME_OBSTACLE, _UNDER_WAY, _SAME_PEOPLE = 0.1, 0.5, 2.0, 4.0  # seconds


class SteeringMemory(NamedTuple):
    """Of the last tick that steered."""

    time: float
    angle: float
    turned: float  # the radians by which it has turned the robot among people


class _Plan(NamedTuple):
    asked: Path
    request: Request
    speed: float  # that the robot has
    stop: float  # in metres


class Assist:
    def __init__(self, verifier: Verifier) -> None:
        self._verifier = verifier
        self._surroundings, self._rows = typed_entry_point(surroundings_of), typed_entry_point(clearance_rows)
        self._way_past, self._is_fair = typed_entry_point(way_past), typed_entry_point(is_fair)
        self.memory: SteeringMemory | None = None

    def steered(self, snapshot: Snapshot, nominal: Command, asked: np.ndarray, is_held_back: bool) -> Command | None:
        """In place of `asked` (inputs,), the nominal command within the input limits. None leaves that as it is."""
        if snapshot.touch or (asked is not nominal.inputs and ((asked == 0) != (nominal.inputs == 0))[:-1].any()):
            return None  # without an input that the limits have dropped, the direction is no longer the driver's
        memory, period = self.memory, snapshot.program.spec.period
        if memory is None or not 0 <= snapshot.time - memory.time <= _SAME_PEOPLE:
            memory, self.memory = SteeringMemory(-math.inf, 0.0, 0.0), None
        age = snapshot.time - memory.time
        plan = _plan(snapshot, asked, memory.angle * (age <= _SAME_OBSTACLE), memory.turned)
        if plan is None:
            return None
        around = self._around(snapshot, plan.request)
        way = Way(*self._way_past(around, plan.asked, plan.request))
        # A path that is tight but passable is the driver's, unless it slows the robot or a manoeuvre is under way.
        seeks_room = is_held_back or age <= _UNDER_WAY
        if way.length <= 0 or not (way.angle or seeks_room) or (way.is_among_people and is_held_back):
            return None
        target = self._least_angle(snapshot, around, plan, way)
        # The angle follows with a lag, which evens out the lidar's noise.
        step = min(age, period)
        angle = target + (memory.angle * math.exp((step - age) / _LAG) - target) * math.exp(-step / _LAG)
        angle = min(max(angle, way.lowest), way.highest)
        if not (abs(angle) >= _NEGLIGIBLE and self._is_fair(around, plan.asked, plan.request, target)):
            return None
        command = _command(snapshot, asked, plan.asked, angle, _cause(snapshot, around, way))
        # To steer and slow down at once would only keep the robot in their way for longer.
        if command is None or (way.is_among_people and not self._verifier.check(snapshot, command).ok):
            return None
        turn = angle * plan.speed * step / plan.asked.bend if way.is_among_people and not plan.asked.slides else 0.0
        self.memory = SteeringMemory(snapshot.time, angle, memory.turned + turn)
        return command

    def _around(self, snapshot: Snapshot, request: Request) -> Surroundings:
        obstacles, reach = snapshot.motion.obstacles, FURTHER * request.ahead + snapshot.footprint.item(REACH)
        points, unobserved, moving, error = obstacles[:4]
        near, edge, people = self._surroundings(
            snapshot.motion.actuators[0], points, unobserved, moving, error, reach + 0.2
        )
        return Surroundings(snapshot.footprint, near, edge, people, error)

    def _least_angle(self, snapshot: Snapshot, around: Surroundings, plan: _Plan, way: Way) -> float:
        """The paper's program, under the file's formulation."""
        program, margin = snapshot.program, plan.request.margin
        fan = (_FAN_IF_IT_SLIDES if plan.asked.slides else _FAN) * min(abs(way.angle), _WIDEST_FAN) * plan.stop
        gaps = min(way.gap, margin + TIGHT), min(way.gap, margin + _ROOM_AT_THE_START), margin + ROOM + fan
        corridor = Corridor(way.angle, way.length, *gaps)
        lowest, highest = max(way.lowest, way.angle - TRUSTED), min(way.highest, way.angle + TRUSTED)
        rows = self._rows(around, plan.asked, corridor)
        outcome, answer, _ = program.fast.solve_between(
            rows, program.model.fixed_rows, np.zeros(1), [lowest], [highest]
        )
        return way.angle if outcome == UNSOLVED else answer.item()


def _plan(snapshot: Snapshot, asked: np.ndarray, last: float, turned: float) -> _Plan | None:
    """None for a command that is not to be steered."""
    (*way, turn), spec, actuators = asked.tolist(), snapshot.program.spec, snapshot.motion.actuators[0]
    if (speed := math.hypot(*way)) < _LEAST_SPEED:
        return None
    limits, bounds = actuators.limits.tolist(), actuators.bounds.tolist()
    own = min(math.hypot(*[low + high for low, high in zip(bounds[LOW], bounds[HIGH], strict=True)][:-1]) / 2, speed)
    planned = own + _SHARE_OF_ASKED * (speed - own)
    stop = planned * (planned / (2 * limits[0][BRAKING]) + limits[0][LAG] + _HOLD)
    bend = _LEAST_BEND + own * _BEND_TIME / math.sqrt(limits[-1][BRAKING] * (speed if spec.steered else 1.0))
    lowest, highest = -MOST_DEVIATION, MOST_DEVIATION
    if spec.steered:
        tightest = spec.steered.steering.curvature(spec.steered.steering.max)
        bend = max(bend, _TURN_OF_A_CAR / tightest)
        lowest, highest = max(lowest, -(tightest + turn / speed) * bend), min(highest, (tightest - turn / speed) * bend)
    if abs(turn) * bend > _TIGHTEST_BEND * speed:
        return None
    late = (speed - own) ** 2 / (2 * limits[0][ACCELERATION] * speed)
    path = Path(cmath.phase(complex(*way)), turn * bend / speed, bend, len(way) > 1, speed, late)
    ahead = max(_LEAST_AHEAD + _STOPS_AHEAD * stop, 1.2 * bend)
    request = Request(spec.tunable[MARGIN], ahead, min(lowest, 0.0), max(highest, 0.0), last, turned)
    return _Plan(path, request, own, stop)


def _command(snapshot: Snapshot, asked: np.ndarray, path: Path, angle: float, cause: Cause) -> Command | None:
    """None if the limits of this tick, such as a protective field's, leave nothing of the deviation."""
    *way, turn = asked.tolist()
    if path.slides:
        velocity = complex(*way) * cmath.exp(1j * angle)
        inputs = [velocity.real, velocity.imag, turn]
    else:
        inputs = [*way, turn + angle * path.speed / path.bend]
    if limits := snapshot.input_limits:
        inputs = list(map(min, map(max, inputs, limits.lower), limits.upper))
    steered = snapshot.program.within_limits(np.array(inputs), limits)
    first, second = steered.tolist()[:2]
    is_as_asked = abs(first * asked.item(1) - second * asked.item(0)) < 1e-12
    return None if is_as_asked else with_angle(snapshot, steered, None, cause)


def _cause(snapshot: Snapshot, around: Surroundings, way: Way) -> Cause:
    obstacles: Obstacles = snapshot.motion.obstacles
    if way.person >= 0:
        return Cause(Limit.MOVING, points=obstacles.moving[way.person : way.person + 1])
    row = int(around.points.item(way.point, 2))
    return Cause(Limit.BARRIER, np.array([snapshot.program.model.fixed_rows]), obstacles.points[row : row + 1])


class Steering:
    """It offers what the other proposers make of the steered command, so that is slowed like any other."""

    name = "steering"

    def __init__(self, steered: Command, proposers: Sequence[Proposer]) -> None:
        self._steered, self._proposers = steered, proposers

    def propose(self, snapshot: Snapshot, nominal: Command, tried: Sequence[Attempt]) -> Iterator[Command]:
        for proposer in self._proposers:
            for command in proposer.propose(snapshot, self._steered, tried):
                yield Command(self._along_the_way(command.inputs), command.angle, command.cause or self._steered.cause)

    def _along_the_way(self, inputs: np.ndarray) -> np.ndarray:
        """Each input may have been slowed alone. A robot that slides would then stray further than is allowed."""
        if len(inputs) < 3:
            return inputs
        (x, y, _), (got_x, got_y, got_turn) = self._steered.inputs.tolist(), inputs.tolist()
        share = min([got / whole for got, whole in ((got_x, x), (got_y, y)) if whole], default=0.0)
        return inputs if abs(got_x * y - got_y * x) < 1e-12 else np.array([share * x, share * y, got_turn]) + 0.0
