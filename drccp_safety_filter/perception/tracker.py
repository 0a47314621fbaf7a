"""The tracks among the returns, and the earlier looks against which motion shows."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..messages.observation import Look, X, Y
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
    tracking,
)

_LOOKS_A_SENSOR, _MOST_LOOKS = 8, 96  # the last is for a revolution that comes in parts
_APART = 0.19  # seconds between two looks of one direction that are kept
_SHORTEST_STEP = 0.005  # seconds over which a velocity is worked out


class Movers(NamedTuple):
    """Discs that move over the ground, as they were at one time."""

    points: np.ndarray  # two rows each: where it is, and where it will be a second on. So both move as points do
    time: float
    is_stamped: bool
    radii: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, time: float, is_stamped: bool) -> "Movers":
        """From x, y, the velocity and the radius."""
        points = rows[:, : VY + 1].copy()
        points[:, VX:] += points[:, :VX]
        return cls(points.reshape(-1, 2), time, is_stamped, rows[:, RADIUS].copy())


class Tracker:
    """`on_update` is told the time, the moving tracks, the robot's pose, the returns, and which of those move."""

    def __init__(self) -> None:
        self._tracking, self._numbered = tracking(), 0
        self.on_update: Callable[[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray], None] | None = None
        self.forget()

    def forget(self) -> None:
        self.movers: Movers | None = None
        self._tracks = np.empty((0, WIDTH))
        self._past = Past(np.empty((0, TURN_RATE + 1)), np.empty((0, 2, 3)), *np.empty((2, 0, MOST_COLUMNS)))
        self._pose, self._velocity = np.eye(3), np.zeros(3)

    def keep_tracks(self) -> dict[float, dict[float, complex]]:
        """From now on, the result gets each moving track's places by time, in metres from where the robot now is."""
        kept: dict[float, dict[float, complex]] = {}

        def note(time: float, tracks: np.ndarray, pose: np.ndarray, *_: np.ndarray) -> None:
            for track in tracks[tracks[:, UNSEEN_FOR] == 0]:
                kept.setdefault(track[NUMBER], {})[time] = complex(*pose[:2] @ [*track[:2], 1])

        self.on_update = note
        return kept

    def carry(self, maps: np.ndarray, time: float) -> None:
        self._tracking.carry(self._tracks, self._past.looks, self._past.maps, maps, time)
        if time > _SHORTEST_STEP:
            self._velocity = np.array([maps.item(0, 0, 2), maps.item(0, 1, 2), maps.item(0, 1, 0)]) / time
        if self.on_update:
            self._pose = self._pose @ np.linalg.inv(np.vstack([maps[0], [0, 0, 1]]))

    def update(self, sensor: int, look: Look, sight: np.ndarray, time: float, is_stamped: bool) -> None:
        """`sight` is how far the look sees in each column, and from where."""
        past = self._past
        if look.timing_error or look.jitter:
            # Two looks that are equally late are misplaced only by the change in the robot's velocity.
            looks, then, now = past.looks.copy(), past.looks[:, SPEED_X:], self._velocity
            errors = look.timing_error * np.abs(then - now) + look.jitter * (np.abs(then) + np.abs(now))
            looks[:, SHIFT] += errors[:, 0] + errors[:, 1]
            looks[:, TWIST] += errors[:, 2]
            past = past._replace(looks=looks)
        self._tracks, moves, parts = self._tracking.update(self._tracks, *past, sensor, look.returns, self._numbered)
        self._numbered += len(self._tracks) + len(parts)
        self.movers = Movers.of(self._tracks[moves], time, is_stamped) if moves.any() else None
        self._keep(sensor, look.origin, sight)
        if self.on_update:
            self.on_update(time, self._tracks[moves], self._pose, look.returns[:, :2], parts != 0)

    def _keep(self, sensor: int, origin: np.ndarray, sight: np.ndarray) -> None:
        looks, columns, is_seen = self._past.looks, sight.shape[1], sight[0] >= 0
        for row in np.flatnonzero((looks[:, AGE] < _APART) & (looks[:, SENSOR] == sensor)).tolist():
            if 2 * np.count_nonzero(is_seen & (self._past.far[row, :columns] >= 0)) >= np.count_nonzero(is_seen):
                return
        if not len(looks) or (looks[:, AGE].max() <= HISTORY and len(looks) < _MOST_LOOKS):
            self._past = Past(
                *(np.concatenate([each, np.zeros((_LOOKS_A_SENSOR, *each.shape[1:]))]) for each in self._past)
            )
            self._past.looks[len(looks) :, AGE] = math.inf
        looks, maps, far, near = self._past
        row = int(looks[:, AGE].argmax())
        looks[row] = 0.0
        looks[row, [X, Y, SENSOR, COLUMNS]] = origin[X], origin[Y], sensor, columns
        looks[row, SPEED_X:] = self._velocity
        maps[row], far[row, :columns], near[row, :columns] = np.eye(2, 3), *sight
