"""The tracks among the returns, and the earlier observations against which motion shows."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..messages.observation import Observation, X, Y
from ..spec.sections.footprint import Body
from .range_image import MOST_COLUMNS
from .tracker_kernels import (
    AGE,
    COLUMNS,
    HISTORY,
    NUMBER,
    RADIUS,
    SENSOR,
    SHIFT,
    SPEED_X,
    TURN_RATE,
    TWIST,
    UNSEEN_FOR,
    VX,
    VY,
    WIDTH,
    Past,
    tracker_kernels,
)

_OBSERVATIONS_A_SENSOR, _MOST_OBSERVATIONS = 8, 96  # the last is for a revolution that comes in parts
_APART = 0.19  # seconds between two observations of one direction that are kept
_SHORTEST_STEP = 0.005  # seconds over which a velocity is worked out


class Tracks(NamedTuple):
    """Discs that move over the ground, as they were at one time."""

    points: np.ndarray  # two rows each: where it is, and where it will be a second on. So both move as points do
    time: float
    is_stamped: bool
    radii: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, time: float, is_stamped: bool) -> "Tracks":
        """From `rows` (N, 5 or more): x, y, the velocity and the radius, in SI units in the robot's frame."""
        points = rows[:, : VY + 1].copy()
        points[:, VX:] += points[:, :VX]
        return cls(points.reshape(-1, 2), time, is_stamped, rows[:, RADIUS].copy())


class Tracker:
    """`on_update` is told the time, the moving tracks, the robot's pose, the returns, and which of those move."""

    def __init__(self) -> None:
        self._kernels, self._numbered = tracker_kernels(), 0
        self.on_update: Callable[[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray], None] | None = None
        self.forget()

    def forget(self) -> None:
        self.moving_obstacles: Tracks | None = None
        self._tracks = np.empty((0, WIDTH))
        self._past = Past(np.empty((0, TURN_RATE + 1)), np.empty((0, 2, 3)), *np.empty((2, 0, MOST_COLUMNS)))
        self._pose, self._velocity = np.eye(3), np.zeros(3)

    def drop_inside(self, load: Body) -> None:
        self._tracks = self._tracks[load.distances(self._tracks[:, :2]) > 0]
        if moving := self.moving_obstacles:
            is_outside = load.distances(moving.points[::2]) > 0
            kept = moving._replace(points=moving.points[is_outside.repeat(2)], radii=moving.radii[is_outside])
            self.moving_obstacles = kept if is_outside.any() else None

    def keep_tracks(self) -> dict[float, dict[float, complex]]:
        """From now on, the result gets each moving track's places by time, in metres from where the robot now is."""
        kept: dict[float, dict[float, complex]] = {}

        def note(time: float, tracks: np.ndarray, pose: np.ndarray, *_: np.ndarray) -> None:
            for track in tracks[tracks[:, UNSEEN_FOR] == 0]:
                kept.setdefault(track[NUMBER], {})[time] = complex(*pose[:2] @ [*track[:2], 1])

        self.on_update = note
        return kept

    def compensate_motion(self, maps: np.ndarray, time: float) -> None:
        """By a step of the robot that took `time` seconds. `maps` are as `EgoMotion.between` gives them."""
        self._kernels.compensate_motion(self._tracks, self._past.observations, self._past.maps, maps, time)
        if time > _SHORTEST_STEP:
            self._velocity = np.array([maps.item(0, 0, 2), maps.item(0, 1, 2), maps.item(0, 1, 0)]) / time
        if self.on_update:
            self._pose = self._pose @ np.linalg.inv(np.vstack([maps[0], [0, 0, 1]]))

    def update(self, sensor: int, observation: Observation, sight: np.ndarray, time: float, is_stamped: bool) -> None:
        """`sight` is how far the observation sees in each column, and from where."""
        past = self._past
        if observation.timing_error or observation.jitter:
            # Two observations that are equally late are misplaced only by the change in the robot's velocity.
            observations, then, now = past.observations.copy(), past.observations[:, SPEED_X:], self._velocity
            errors = observation.timing_error * np.abs(then - now) + observation.jitter * (np.abs(then) + np.abs(now))
            observations[:, SHIFT] += errors[:, 0] + errors[:, 1]
            observations[:, TWIST] += errors[:, 2]
            past = past._replace(observations=observations)
        self._tracks, moves, parts = self._kernels.update(
            self._tracks, *past, sensor, observation.returns, self._numbered
        )
        self._numbered += len(self._tracks) + len(parts)
        self.moving_obstacles = Tracks.of(self._tracks[moves], time, is_stamped) if moves.any() else None
        self._keep(sensor, observation.origin, sight)
        if self.on_update:
            self.on_update(time, self._tracks[moves], self._pose, observation.returns[:, :2], parts != 0)

    def _keep(self, sensor: int, origin: np.ndarray, sight: np.ndarray) -> None:
        observations, columns, is_seen = self._past.observations, sight.shape[1], sight[0] >= 0
        for row in np.flatnonzero((observations[:, AGE] < _APART) & (observations[:, SENSOR] == sensor)).tolist():
            if 2 * np.count_nonzero(is_seen & (self._past.far[row, :columns] >= 0)) >= np.count_nonzero(is_seen):
                return
        if not len(observations) or (observations[:, AGE].max() <= HISTORY and len(observations) < _MOST_OBSERVATIONS):
            self._past = Past(
                *(np.concatenate([each, np.zeros((_OBSERVATIONS_A_SENSOR, *each.shape[1:]))]) for each in self._past)
            )
            self._past.observations[len(observations) :, AGE] = math.inf
        observations, maps, far, near = self._past
        row = int(observations[:, AGE].argmax())
        observations[row] = 0.0
        observations[row, [X, Y, SENSOR, COLUMNS]] = origin[X], origin[Y], sensor, columns
        observations[row, SPEED_X:] = self._velocity
        maps[row], far[row, :columns], near[row, :columns] = np.eye(2, 3), *sight
