"""For a robot that follows its commands gradually: what it may have done since it was last measured."""

import numpy as np

from ..drccp.program import Program
from ..model.actuator_bounds import BRAKING, HIGH, LAG, LOW, STEERED_BY, STEP, approach, bounds_kernel
from ..model.actuator_limits import actuator_limits
from ..native.jit import typed_entry_point
from ..snapshot import NO_PEOPLE, ActuatorState, Command, Estimate, Motion, Obstacles, SpeedBound
from ..sources.hub import SourceHub
from .predictor import Predictor
from .predictor_kernel import advance_tracks

_BASIS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
_NO_BOUND = SpeedBound()
_TAKEN_OVER_FOR = 1.0  # seconds, beyond the age of any scan that counts


def _taken_back(points: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Where they were before the motion that took _BASIS to this one."""
    (x, y), (xx, xy), (yx, yy) = basis.tolist()
    xx, xy, yx, yy = xx - x, xy - y, yx - x, yy - y
    return (points - basis[0]) @ (np.array([[yy, -xy], [-yx, xx]]) / (xx * yy - xy * yx))


class ActuatorEstimator:
    """A `command` is (inputs,), in the file's units, and times are in seconds.

    An `angle` is a car's steering angle in radians, or None where it is not given or not known.
    """

    def __init__(self, program: Program, sources: SourceHub, predictor: Predictor) -> None:
        spec = program.spec
        self._sources, self._predictor, self.steered = sources, predictor, spec.steered
        self._delay, self._sends_angle = spec.delay, spec.wiring.command.steering_angle
        self.limits = actuator_limits(spec, program.model)
        self.weakened: np.ndarray | None = None  # in place of `limits`
        self._lookback = sources.measurements.horizon / 2 if sources.states else 0.0
        self.history = predictor.history
        self._unmeasured = np.empty((0, 1 + 2 * len(spec.inputs)))
        self._bounds, self._ranges = bounds_kernel(), np.array([program.problem.lower, program.problem.upper])
        self._advance_tracks = typed_entry_point(advance_tracks)
        self.angle: float | None = None
        at_rest = [0.0] * (len(spec.inputs) - 1)
        self._last_speeds = (0.0, at_rest, at_rest) if sources.zones else None  # a time, the bounds, the command

    def follow(self, program: Program) -> None:
        """Take the rates that are now in force."""
        self.limits = actuator_limits(program.spec, program.model)

    @property
    def _weakest(self) -> np.ndarray:
        return self.limits if self.weakened is None else self.weakened

    def sent(self, command: np.ndarray, angle: float | None, now: float) -> None:
        self.angle = self.angle_to_send(command, angle)
        self.history.add(now + self._delay, self.as_followed(command, self.angle))
        if self._last_speeds:
            speeds = np.abs(command[:-1]).tolist()
            self._last_speeds = now, list(map(max, self._speed_bound(now).speeds, speeds)), speeds

    def _speed_bound(self, now: float) -> SpeedBound:
        """By the commands alone. A measured speed has the gain error and noise in it, which a zone's limit has not."""
        if self._last_speeds is None:
            return _NO_BOUND
        (time, bounds, commanded), limits = self._last_speeds, self._weakest
        braking, lag = min(limits[:-1, BRAKING].tolist()), max(limits[:-1, LAG].tolist())
        speeds = (approach(*each, braking, braking, lag, now - time)[0] for each in zip(bounds, commanded, strict=True))
        return SpeedBound(tuple(speeds), braking, lag)

    def angle_to_send(self, command: np.ndarray, angle: float | None) -> float | None:
        angle = self.angle_for(command, angle)
        return 0.0 if self._sends_angle and angle is None else angle

    def shift(self, seconds: float) -> None:
        """The clock has jumped by so much, but the robot still moves as it was told to."""
        self.history.shift(seconds)
        self._unmeasured[:, 0] += seconds
        if self._last_speeds:
            self._last_speeds = (self._last_speeds[0] + seconds, *self._last_speeds[1:])

    def allow_any_speed(self, now: float) -> None:
        """Something else has been driving, and nothing measures how fast. That holds until the next command acts."""
        times = np.arange(now + self._delay - 1e-3, now - _TAKEN_OVER_FOR, -STEP / 4)[::-1]
        ranges = np.where(self.limits[:, STEERED_BY] < 0, self._ranges, np.nan)
        possibilities = np.tile(np.hstack([np.full_like(ranges, np.nan), ranges]), (len(times), 1))
        self._unmeasured = np.column_stack([times.repeat(2), possibilities])

    def let_go(self, now: float) -> None:
        """Something else may steer from now on."""
        self.angle = None
        self.history.add(now + self._delay, self.as_followed(np.zeros(len(self.limits)), None))

    def estimate(self, now: float, program: Program) -> tuple[Estimate, Motion]:
        """The estimate is for when the next command acts, midway between the inputs' bounds. Raises Unknown.

        The motion begins at the oldest measurement, so that all that may have happened since is allowed for.
        """
        predictor, end, parameters = self._predictor, now + self._delay, program.expected_parameters
        clouds = predictor.clouds(now)
        start = predictor.oldest_measurement(now, clouds)
        actuators, means = [], []
        # Wider bounds give other trajectories, not only more. So the file's own rates are followed too.
        for limits in (self.limits,) if self.weakened is None else (self.weakened, self.limits):
            computed = self._bounds(limits, *self._followed(), start - self._lookback, start, end)
            edges, displacements, middles, bounds, durations = computed
            actuators.append(
                ActuatorState(limits, durations, displacements[len(displacements) - len(durations) :], bounds)
            )
            means.append((edges, middles))
        if len(clouds) > 1 or (clouds and clouds[0][1] != start):
            state, moved, vector_field = predictor.estimate_at(
                end, now, [*clouds, (_BASIS, start)], means[0], parameters
            )
            points = _taken_back(moved[: -len(_BASIS)], moved[-len(_BASIS) :])
        else:
            state, moved, vector_field = predictor.estimate_at(end, now, clouds, means[0], parameters)
            points = clouds[0][0] if clouds else moved
        obstacles = self._obstacles(points, start, program.velocity_error_bound)
        first_state = predictor.state_before(start)[1].copy() if self._sources.states else state
        first = len(obstacles.speed_zones.points)
        estimate = Estimate(state, moved[first : first + len(obstacles.static)], vector_field)
        return estimate, Motion(first_state, obstacles, tuple(actuators), self._speed_bound(now))

    def _obstacles(self, points: np.ndarray, time: float, error_bound: float) -> Obstacles:
        """From the predictor's points at this time, in the order of its `clouds`. Each that moves has two."""
        if not len(points):
            return Obstacles()
        remembered, moving = self._sources.local_map.remembered, NO_PEOPLE
        if self._predictor.moving_obstacles:
            radii, seen = self._predictor.moving_obstacles
            first, moving = len(points) - 2 * len(radii), np.empty((len(radii), 5))
            self._advance_tracks(points[first:], radii, seen, time, error_bound, moving)
            points = points[:first]
        keep_out, speed_zones = self._predictor.zones[:2]
        if speed_zones.owners:
            count = len(speed_zones.points)
            speed_zones, points = speed_zones._replace(points=points[:count]), points[count:]
        if keep_out.owners:
            keep_out = keep_out._replace(points=points[: len(keep_out.points)])
        unobserved = remembered.unobserved if remembered else 0
        return Obstacles(points, unobserved, moving, error_bound, keep_out, speed_zones, self._predictor.origins)

    def inputs_between(self, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the inputs from each on: midway between their bounds, then with each in turn at one of them.

        For a speed that is the high one, so its error only grows. The last input is taken for a turn, and is at its
        quickest: its error undoes itself when the turn ends, or else no turn would leave anything in place.
        """
        edges, displacements, *_ = self._bounds(self._weakest, *self._followed(), start, end + 1e-6, end + 1e-6)
        (times, commands), spans = self.history.arrays(), np.diff(edges)
        means, sent = displacements / spans[:, None, None], commands[times.searchsorted(edges[1:] - spans / 2) - 1]
        middles = means.mean(axis=1)
        quickest = means[:, HIGH].copy()
        quickest[:, -1] = np.where(sent[:, -1] >= middles[:, -1], means[:, HIGH, -1], means[:, LOW, -1])
        inputs = middles + np.eye(len(self.limits) + 1, len(self.limits), -1)[:, None] * (quickest - middles)
        if self.steered:
            inputs[..., self.steered.turn] *= inputs[..., self.steered.speed]
        return edges[:-1], inputs

    def _followed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The commands' times, the commands, and what was measured of them."""
        feedback = self._sources.feedback
        return *self.history.arrays(), feedback.rows if feedback else self._unmeasured

    def angle_for(self, command: np.ndarray, angle: float | None) -> float | None:
        """A stop leaves the wheels as they are, unless the message has a field for their angle."""
        if self.steered is None:
            return None
        speed, turn, steering = self.steered
        if not command[speed]:
            return angle if self._sends_angle and angle is not None else self.angle
        return steering.angle(command[speed], command[turn]) if angle is None else angle

    def as_followed(self, command: np.ndarray, angle: float | None) -> np.ndarray:
        return Command(command, angle).as_followed(self.steered)
