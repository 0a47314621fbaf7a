"""All that the looks have shown, carried along with the robot: what left the view, and what was never in it.

The work is done when a look arrives, so that a tick only has more points.
"""

import math
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np

from ..spec import limits
from ..spec.errors import Key
from ..spec.filter_file import FilterSpec
from ..spec.sensors import Memory
from .look import Look, Sifted
from .memory import CANDIDATE, ERRORS, HELD, KIND, NUMBER, TIME, TRAVEL
from .readings import LONGEST_AGE
from .recall import mover, recall
from .seen import UNSEEN
from .sensor import SensorFeed

_CELL, _MOST_CELLS, _LEAST_REACH = 0.05, 200, 2.0  # of the grid of what was seen; metres, but for the cells of a side
_RECENT = 1.0  # seconds of looks that can confirm a return, and by which the memory may lag
_ONE_THING = 0.6  # metres around a point that holds the robot back, within which all is doubted with it
_CORNERS = 1.35  # a depth camera's limit is this much further in the corners of its view
_IDENTITY = np.eye(2, 3)


class Odometer(Protocol):
    errors: int

    def between(self, start: float, end: float, now: float) -> np.ndarray | None:
        """Affine maps of the points: the expected one, then one under each error. None if they are not known."""


class Recalled(NamedTuple):
    """The last `unseen` points are no obstacles, but the edge of what was seen."""

    points: np.ndarray
    time: float
    is_stamped: bool
    unseen: int


def _stopping_reach(spec: FilterSpec) -> float:
    """Beyond the furthest that the body can get from its last look, with room for gain errors."""
    assert spec.body is not None
    late = spec.delay + spec.period + max(sensor.timeout for sensor in spec.wiring.sensors.values())
    speeds = [(max(each.max, -each.min), each) for each in spec.inputs.values()]
    stops = [top * (late + (each.lag + top / (1.6 * each.braking) if each.braking else 0)) for top, each in speeds]
    return max(spec.body.reach + 1.15 * max(stops[:-1] or stops) + 2 * _CELL, _LEAST_REACH)


class Surroundings:
    """Its owners give it the `sources` and an `odometer`."""

    def __init__(self, spec: FilterSpec) -> None:
        wiring = spec.wiring
        self.sources: Sequence[SensorFeed] = ()
        self.odometer: Odometer | None = None
        self._remembers, self._sifts = wiring.memory is not None, wiring.ignore_specks
        self._settings = wiring.memory or Memory()
        self._recall = recall() if wiring.sensors and (self._remembers or self._sifts) else None
        self._moved = mover() if wiring.sensors else None
        self._arm = spec.body.reach if spec.body else 0.5
        self._reach, self._cell, self._cells, self._body = math.inf, _CELL, 0, np.empty((0, 2))
        if self._recall and spec.body and self._settings.creep is not None:
            self._reach = _stopping_reach(spec)
            self._cell = max(_CELL, 2 * self._reach / _MOST_CELLS)
            self._cells = 2 * math.ceil(self._reach / self._cell) + 10
            across = np.arange(-self._arm, self._arm, 0.6 * self._cell)
            places = np.stack(np.meshgrid(across, across), axis=-1).reshape(-1, 2)
            self._body = places[spec.body.distances(places) < -self._cell / math.sqrt(2)]
        self._within = max(self._settings.within, self._reach if self._cells else 0.0)
        self._numbers = count(1)
        self.forget()

    def forget(self) -> None:
        self.recalled: Recalled | None = None
        self._rows = np.empty((0, ERRORS))
        self._grid = np.full((self._cells, self._cells), UNSEEN, np.float32)
        self._frame = self._cell * np.array([[1.0, 0, -self._cells / 2], [0, 1, -self._cells / 2]])
        self._time, self._is_stamped, self._travel = -math.inf, True, 0.0
        self._looked: dict[Key, np.ndarray] = {}  # the columns in which each sensor has had a reading
        self._origins: dict[Key, np.ndarray] = {}
        self._last_look, self._doubt, self._doubted = -math.inf, 0.0, np.empty((0, 2))

    @property
    def size(self) -> int:
        return len(self._rows)

    def sift(self, look: Look, time: float, is_stamped: bool, now: float) -> Sifted:
        """A sweep that would end after it came was stamped at its end."""
        start = min(time, now - max(look.duration, 0.0)) if is_stamped else now - max(look.duration, 0.0)
        if look.duration and self.odometer:
            look = self._carried(look, start, start + look.duration, time, now)
        points, counts = look.returns[:, :2].copy(), np.ones(len(look.returns), dtype=bool)
        is_lone = ~counts
        if self._recall:
            self._advance(time, is_stamped, now)
            if time > self._time:
                return Sifted(look, now, 0, points, is_lone, counts)
            if time < self._time:
                look = self._carried(look, time, time, self._time, now)
            # With no look before it, a lone return may be a pole that is already close.
            within = self._within if self._sifts and time - self._last_look <= _RECENT else 0.0
            is_lone, counts = self._recall.sift(self._rows, look.returns, look.origin, look.spacing, within)
        return Sifted(look, now, next(self._numbers), points, is_lone, counts)

    def absorb(self, sensor: Key, sifted: Sifted) -> None:
        if not (self._recall and sifted.number):
            return
        look, settings, blank = sifted.look, self._settings, np.zeros(self._rows.shape[1])
        blank[NUMBER], blank[TIME], blank[TRAVEL] = sifted.number, self._time, self._travel
        kinds = np.add(sifted.counts, ~sifted.is_lone, dtype=np.int64)
        view = look.origin, look.rays, look.returns, look.spacing, look.thickness, *look.band
        bounds = self._travel - settings.travel, self._within, settings.patience
        self._rows, far = self._recall.absorb(self._rows, self._grid, self._frame, *view, kinds, blank, *bounds)
        looked = self._looked.get(sensor, far >= 0)
        self._looked[sensor] = looked | (far >= 0) if len(looked) == len(far) else far >= 0
        self._origins[sensor], self._last_look = look.origin, self._time
        if not self._remembers:
            self._rows = self._rows[self._rows[:, TIME] >= self._time - _RECENT]
        elif self._doubt or self._rows[:, HELD].any():
            self._age(self._too_close(sensor, look.nearest, far < 0))
        if len(self._rows) > limits.REMEMBERED:
            nearest = np.argpartition(np.hypot(*self._rows[:, :2].T), limits.REMEMBERED)[: limits.REMEMBERED]
            self._rows = self._rows[np.sort(nearest)]
        self._draw(sifted.arrival)

    def explains_blindness(self, sensor: Key, nearest: float) -> bool:
        """Whether something remembered lies in its view, and too close to be seen."""
        return self._remembers and sensor in self._looked and bool(self._too_close(sensor, nearest).any())

    def doubt(self, points: np.ndarray, time: float) -> None:
        """These have held the robot back for this long. Someone who has walked away unseen must not do so for good."""
        self._doubted, self._doubt = points, self._doubt + time

    def keep_up(self, now: float) -> None:
        """While no look comes, the record of how the robot moved would run out."""
        if self.recalled and now - self._time > 2 * _RECENT:
            self._advance(now - _RECENT, True, now)
            if self._time == now - _RECENT:
                self._draw(now)

    def _age(self, is_still_there: np.ndarray) -> None:
        rows = self._rows
        apart = np.abs(rows[:, :2].copy().view(complex) - self._doubted.view(complex).T).min(axis=1, initial=math.inf)
        rows[:, HELD] = np.where(is_still_there, 0.0, rows[:, HELD] + self._doubt * (apart < _ONE_THING))
        self._doubt = 0.0

    def _too_close(self, sensor: Key, nearest: float, is_blind: np.ndarray | bool = True) -> np.ndarray:
        """Which rows are within `nearest` of a sensor, in a column that it has had readings in, and is blind in."""
        x, y = (self._rows[:, :2] - self._origins[sensor][:2]).T
        columns = self._looked[sensor] & is_blind
        is_in_view = columns[((np.arctan2(y, x) + math.pi) / math.tau * len(columns)).astype(int) % len(columns)]
        return is_in_view & (np.hypot(x, y) < _CORNERS * nearest) & (self._rows[:, KIND] != CANDIDATE)

    def _carried(self, look: Look, first: float, last: float, end: float, now: float) -> Look:
        """From the times of its first and last rays to one time; as it is, if the robot's motion is not known."""
        assert self.odometer is not None and self._moved is not None
        maps = [_IDENTITY[None] if each == end else self.odometer.between(each, end, now) for each in (first, last)]
        if maps[0] is None or maps[1] is None:
            return look
        ends, origin = (maps[0][0], maps[1][0]), look.origin.copy()
        origin[:2] = (ends[0] + ends[1]) @ [*origin[:2], 1.0] / 2
        return look._replace(
            origin=origin, rays=self._moved(look.rays, *ends), returns=self._moved(look.returns, *ends)
        )

    def _advance(self, time: float, is_stamped: bool, now: float) -> None:
        assert self.odometer is not None and self._recall is not None
        if time <= self._time:
            return
        maps = self.odometer.between(self._time, time, now) if self._time > -math.inf else None
        if maps is None and time - self._time <= LONGEST_AGE:
            return  # the robot stands meanwhile, and its odometry may come back
        if maps is None:
            self.forget()
            self._rows = np.empty((0, ERRORS + 2 * self.odometer.errors))
        else:
            self._recall.carry(self._rows, self._grid, self._frame, maps)
            (xx, _, x), (xy, _, y) = maps[0].tolist()
            self._travel += math.hypot(x, y) + self._arm * abs(math.atan2(xy, xx))
        self._time, self._is_stamped = time, is_stamped

    def _draw(self, now: float) -> None:
        if self._recall and self._remembers:
            live = np.array([part.number for source in self.sources for part in source.parts(now)], dtype=np.int64)
            travel = self._travel, self._travel - self._settings.travel
            store = self._rows, self._grid, self._frame
            points, unseen = self._recall.draw(*store, live, limits.REMEMBERED, self._body, *travel, self._reach)
            self.recalled = Recalled(points, self._time, self._is_stamped, unseen)
