"""For a robot that follows its commands gradually: what it may have done since it was last measured."""

import math
from typing import NamedTuple

import numpy as np

from ..sensing.readings import LONGEST_AGE
from ..sensing.senses import Senses
from ..spec.filter_file import FilterSpec
from ..spec.inputs import INSTANT, Input
from .envelope import HIGH, LOW, MEMORY, enveloper
from .estimator import Estimate, Estimator
from .history import CommandHistory

_PLANNED = 0.8  # of the file's rates; the rest is room to act, for noise, late ticks and a gain that stretches a stop


class Motion(NamedTuple):
    """The newest moment at which anything was measured, and what the inputs may have done since."""

    start: Estimate
    spans: np.ndarray
    areas: np.ndarray
    bounds: np.ndarray
    drive: np.ndarray
    points: np.ndarray  # those of `start`, when the next command acts
    unseen: int  # how many of them, at the end, are no obstacles but the edge of what was seen
    people: tuple[np.ndarray, np.ndarray, np.ndarray] | None  # the points and radii of the movers then, and their ages
    as_filed: "Motion | None" = None  # the same under the file's rates, where the robot is believed to be slower

    def among_obstacles(self) -> "Motion":
        start = self.start._replace(points=self.start.points[: -self.unseen])
        return self._replace(start=start, points=self.points[: -self.unseen], unseen=0)


def drive_of(spec: FilterSpec, shares: np.ndarray | None = None) -> np.ndarray:
    """For compiled code. `shares` has the part of each input's rates that the robot has left."""

    def row(each: Input, share: float) -> list[float]:
        if steering := each.steering:
            rate, limit = steering.rate / steering.wheelbase, steering.curvature(steering.max)
            return [
                rate,
                rate,
                each.lag,
                list(spec.inputs).index(steering.speed),
                2 * limit / rate + 8 * each.lag,
                limit,
            ]
        if not each.braking:
            return [INSTANT, INSTANT, 0, -1, 0, 0]
        rates = [_PLANNED * share * rate for rate in (each.braking, each.acceleration or each.braking)]
        return [*rates, each.lag, -1, max(each.max, -each.min) * (1 / rates[0] + 1 / rates[1]) + 8 * each.lag, 0]

    pairs = zip(spec.inputs.values(), [1.0] * len(spec.inputs) if shares is None else shares.tolist(), strict=True)
    return np.array([row(*pair) for pair in pairs], dtype=np.float64)


class Following:
    """An `angle` is a car's steering angle, or None where it is not given or not known."""

    def __init__(self, spec: FilterSpec, senses: Senses, estimator: Estimator) -> None:
        self._senses, self._estimator, self.steered = senses, estimator, spec.steered
        self._delay, self.drive, self._sends_angle = spec.delay, drive_of(spec), spec.wiring.command.steering_angle
        self.weakened: np.ndarray | None = None  # in place of `drive`
        self._is_stateless, self._lookback = not senses.states, senses.timeline.horizon / 2
        self.history = CommandHistory(
            self.as_followed(np.zeros(len(spec.inputs)), None),
            spec.delay + senses.timeline.horizon + self.drive[:, MEMORY].max(),
        )
        self._unmeasured = np.empty((0, 1 + len(spec.inputs)))
        self._envelope = enveloper()
        self.angle: float | None = None

    def sent(self, command: np.ndarray, angle: float | None, now: float) -> float | None:
        """Returns the angle that goes with it."""
        self.angle = self.angle_to_send(command, angle)
        self.history.add(now + self._delay, self.as_followed(command, self.angle))
        return self.angle

    def angle_to_send(self, command: np.ndarray, angle: float | None) -> float | None:
        angle = self.angle_for(command, angle)
        return 0.0 if self._sends_angle and angle is None else angle

    def forget(self) -> None:
        self.history.clear()

    def let_go(self, now: float) -> None:
        """Something else may steer from now on."""
        self.angle = None
        self.history.add(now + self._delay, self.as_followed(np.zeros(len(self.drive)), None))

    def estimate(self, now: float, weights: np.ndarray) -> tuple[Estimate, Motion]:
        """The estimate is for when the next command acts, midway between the inputs' bounds. Raises Unknown."""
        estimate, motion = self._estimate(self.drive, now, weights)
        if self.weakened is None:
            return estimate, motion
        estimate, slower = self._estimate(self.weakened, now, weights)
        return estimate, slower._replace(as_filed=motion)

    def _estimate(self, drive: np.ndarray, now: float, weights: np.ndarray) -> tuple[Estimate, Motion]:
        estimator, end = self._estimator, now + self._delay
        clouds = estimator.clouds(now)
        newest = max(self._senses.timeline.latest, now - LONGEST_AGE, *[seen for _, seen in clouds])
        oldest = min([newest, *[seen for _, seen in clouds]]) if self._is_stateless else newest - self._lookback
        edges, areas, middles, bounds = self._envelope(drive, *self._followed(), oldest, newest, end)
        means, behind = (edges, middles), edges.searchsorted(newest)
        estimate = estimator.estimate_at(end, now, clouds, means, weights)
        if oldest == newest and len(clouds) == 1:
            start = Estimate(estimate.state, clouds[0][0], estimate.flow)
        else:
            start = estimator.estimate_at(newest, now, clouds, means, weights) if end > newest else estimate
        recalled, (state, points, flow), people = self._senses.surroundings.recalled, estimate, None
        if estimator.movers:
            radii, ages = estimator.movers[0], newest - estimator.movers[1]
            others = len(points) - 2 * len(radii)
            people, points = (start.points[others:], radii, ages), points[:others]
            start = Estimate(start.state, start.points[:others], flow)
        spans, unseen = edges[behind + 1 :] - edges[behind:-1], recalled.unseen if recalled else 0
        motion = Motion(start, spans, areas[behind:], bounds, drive, points, unseen, people)
        return Estimate(state, points[: len(points) - unseen], flow), motion

    def inputs_between(self, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the inputs from each on: midway between their bounds, then with each in turn at one of them.

        For a speed that is the high one, so its error only grows. The last input is taken for a turn, and is at its
        quickest: its error undoes itself when the turn ends, or else no turn would leave anything in place.
        """
        drive = self.drive if self.weakened is None else self.weakened
        edges, areas, _, _ = self._envelope(drive, *self._followed(), start, end + 1e-6, end + 1e-6)
        (times, commands), spans = self.history.arrays(), np.diff(edges)
        means, sent = areas / spans[:, None, None], commands[times.searchsorted(edges[1:] - spans / 2) - 1]
        middles = means.mean(axis=1)
        quickest = means[:, HIGH].copy()
        quickest[:, -1] = np.where(sent[:, -1] >= middles[:, -1], means[:, HIGH, -1], means[:, LOW, -1])
        inputs = middles + np.eye(len(self.drive) + 1, len(self.drive), -1)[:, None] * (quickest - middles)
        if self.steered:
            inputs[..., self.steered.turn] *= inputs[..., self.steered.speed]
        return edges[:-1], inputs

    def _followed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The commands' times, the commands, and what was measured of them."""
        feedback = self._senses.feedback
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
        if self.steered is None:
            return command
        followed = command.copy()
        followed[self.steered.turn] = math.nan if angle is None else self.steered.steering.curvature(angle)
        return followed
