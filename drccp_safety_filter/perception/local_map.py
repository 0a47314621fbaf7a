"""All that the looks have shown, carried along with the robot: what left the view, and what was never in it.

The work is done when a look arrives, so that a tick only has more points.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np

from ..messages.observation import NEAR, PLANE, SUPPORT, TOO_CLOSE, Look, Sifted, Z
from ..model.actuator_limits import PLANNED
from ..model.model import Model
from ..result import FilterResult
from ..sources.source import LONGEST_AGE
from ..spec import size_limits
from ..spec.errors import Key
from ..spec.filter_file import FilterSpec
from ..spec.sections.sensors import Memory
from .local_map_kernels import mover, recall
from .observed_grid import UNSEEN
from .obstacle_memory import CANDIDATE, DOUBTED, ERRORS, HELD, KIND, NUMBER, SENSOR, TIME, TRAVEL
from .range_image import nothing_lit
from .too_close import mover_to_the_robot
from .tracker import Tracker

_CELL, _MOST_CELLS, _LEAST_REACH = 0.05, 200, 2.0  # of the grid of what was seen; metres, but for the cells of a side
_RECENT = 1.0  # seconds of looks that can confirm a return, and by which the memory may lag
# Seconds, and looks, after which a return that fails to come back is gone; sooner if the file takes that for a miss.
_GONE, _GONE_IF_FREE, _FEWEST_MISSES = 1.0, 0.3, 2.0
_WORN_AT = 0.25  # metres by which the floor that was seen may be misplaced, before it counts as unseen again
_ONE_THING = 0.6  # metres around a point that holds the robot back, within which all is doubted with it
_SECTORS, _FILLED, _NOISE = 72, 0.8, 0.03  # around a sensor; the share of them that blinds it; metres
_IDENTITY, _NO_SIGHT, _NO_ORIGIN = np.eye(2, 3), np.full((2, 8), -1.0), np.zeros(3)


class Odometer(Protocol):
    errors: int

    def is_resuming(self, now: float) -> bool:
        """Whether it will know the motion in a moment, after a step of the clock."""

    def between(self, start: float, end: float, now: float) -> np.ndarray | None:
        """Affine maps of the points: the expected one, then one under each error. None if they are not known."""


class Recalled(NamedTuple):
    """The last `unseen` points are no obstacles, but the edge of what was seen."""

    points: np.ndarray
    time: float
    is_stamped: bool
    unseen: int


@dataclass
class _Known:
    """Of one sensor."""

    number: int
    last: Look  # that had a reading
    lit: np.ndarray
    time: float = -math.inf  # of its last look
    before_last: Look | None = None


def _columns(rows: np.ndarray, look: Look, count: int) -> np.ndarray:
    x, y = (rows[:, :2] - look.origin[:2]).T
    return ((np.arctan2(y, x) + math.pi) / math.tau * count).astype(int) % count


def _waiting(spec: FilterSpec, index: int) -> float:
    """How much further an input can take the robot, while it waits for the others with which it shares motors."""
    tops = [max(each.max, -each.min) for each in spec.inputs.values()]
    times = [
        top / (PLANNED * each.braking) if each.braking else 0.0
        for top, each in zip(tops, spec.inputs.values(), strict=True)
    ]
    if not (spec.shared_motors and times[index]):
        return 0.0
    top, times[index] = tops[index], 0.0
    if spec.base is None:
        return top * sum(times)
    # It has at least an even share beside another speed, and waits for the turn only once it asks less of the wheels.
    return top * sum(times[:-1]) / 2 + min(top, spec.base.turn_lever(len(tops) > 2) * tops[-1]) * times[-1]


def stopping_reach(spec: FilterSpec) -> float:
    """Beyond the furthest that the body can get from its last look, with room for gain errors."""
    timeouts = [each.timeout for each in (*spec.wiring.sensors.values(), *spec.wiring.objects)]
    latency = max((each.latency for each in spec.wiring.sensors.values()), default=0.0)
    late = spec.delay + spec.period + latency + min(max(timeouts, default=0.0), LONGEST_AGE)
    speeds = [(max(each.max, -each.min), each) for each in spec.inputs.values()]
    stops = [top * (late + (each.lag + top / (1.6 * each.braking) if each.braking else 0)) for top, each in speeds]
    stops = [stop + _waiting(spec, index) for index, stop in enumerate(stops)]
    furthest = math.hypot(*stops[:-1] if spec.base else stops)  # a base's last input is its turn
    return max((spec.body.reach if spec.body else 1.0) + 1.15 * furthest + 2 * _CELL, _LEAST_REACH)


class Surroundings:
    """`live(now)` gives the numbers of the looks whose returns still count by themselves, and need no remembering."""

    def __init__(
        self, spec: FilterSpec, model: Model, odometer: Odometer | None, live: Callable[[float], list[int]]
    ) -> None:
        self._spec, wiring, self._move_to_the_robot = spec, spec.wiring, mover_to_the_robot(model)
        self.odometer, self._live = odometer, live
        self._remembers, self._sifts = wiring.memory is not None, wiring.ignore_specks
        self._settings = wiring.memory or Memory()
        self.tracker = Tracker() if spec.people and spec.people.tracking and (wiring.scans or wiring.clouds) else None
        self._recall = recall() if wiring.sensors and (self._remembers or self._sifts or self.tracker) else None
        self._moved = mover() if wiring.sensors else None
        self._arm = spec.body.reach if spec.body else 0.5
        self._reach, self._cell, self._cells, self._body = math.inf, _CELL, 0, np.empty((0, 2))
        if self._recall and spec.body and self._settings.creep is not None:
            self._reach = stopping_reach(spec)
            self._cell = max(_CELL, 2 * self._reach / _MOST_CELLS)
            self._cells = 2 * math.ceil(self._reach / self._cell) + 10
            across = np.arange(-self._arm, self._arm, 0.6 * self._cell)
            places = np.stack(np.meshgrid(across, across), axis=-1).reshape(-1, 2)
            self._body = places[spec.body.distances(places) < -self._cell / math.sqrt(2)]
        self._within = max(self._settings.within, self._reach if self._cells else 0.0)
        self._numbers, self.drawings = count(1), 0
        self.forget()

    def forget(self) -> None:
        self.recalled: Recalled | None = None
        if self.tracker:
            self.tracker.forget()
        self._rows = np.empty((0, ERRORS))
        self._grid = np.full((self._cells, self._cells), UNSEEN, np.float32)
        self._frame = self._cell * np.array([[1.0, 0, -self._cells / 2], [0, 1, -self._cells / 2]])
        self._time, self._is_stamped, self._travel, self._wear = -math.inf, True, 0.0, 0.0
        self._known: dict[Key, _Known] = {}
        self._last_look, self._holding_back = -math.inf, deque[tuple[FilterResult, float]](maxlen=1000)

    def shift(self, seconds: float) -> None:
        """The clock has been set back by so much. That may be a new start, so the floor counts as unseen again."""
        rows, time, travel = self._rows, self._time, self._travel
        self.forget()
        self._rows, self._time, self._travel = rows, time + seconds, travel
        rows[:, TIME] += seconds

    @property
    def size(self) -> int:
        return len(self._rows)

    def sift(self, look: Look, stamp: float, is_stamped: bool, now: float, latency: float) -> Sifted:
        """Its returns are brought to `latency` before its stamp."""
        time = stamp - latency
        start = min(look.middle(stamp, now) - latency - look.duration / 2, now - max(look.duration, 0.0))
        look = self._placing_the_too_close(look)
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
        known = self._known[sensor] = self._known.get(sensor) or _Known(
            len(self._known), look, nothing_lit(look.spacing)
        )
        if look.spacing != known.last.spacing or not look.is_fixed:
            known.lit = nothing_lit(look.spacing)
        if len(look.rays):
            known.before_last, known.last = known.last, look
        blank[[SENSOR, NUMBER, TIME, TRAVEL]] = known.number, sifted.number, self._time, self._travel
        if not look.shows_shapes and len(look.returns) and len(blank) > ERRORS:
            blank[-3:-1] = (look.returns[-1, :2] - look.returns[0, :2]) / 2  # it may be anywhere along its arc
        kinds = np.add(sifted.counts, ~sifted.is_lone, dtype=np.int64)
        view = look.origin, look.rays, look.returns, look.thickness, *look.band, look.nearest, known.lit, look.spacing
        gone_after = _GONE_IF_FREE if look.unread.shows_floor.any() else _GONE
        most_misses, known.time = max(gone_after / max(self._time - known.time, 0.01), _FEWEST_MISSES), self._time
        bounds = self._wear, settings.travel, self._within, settings.patience, most_misses
        store = self._rows, self._grid, self._frame
        self._rows, sight = self._recall.absorb(*store, *view, look.shows_shapes, *look.unread, kinds, blank, *bounds)
        self._last_look = self._time
        if self.tracker and look.shows_shapes:
            self.tracker.update(known.number, look, sight[:2], self._time, self._is_stamped)
        if not self._remembers:
            self._rows = self._rows[self._rows[:, TIME] >= self._time - _RECENT]
        elif self._holding_back or self._rows[:, HELD].any():
            is_blind = known.lit.any(axis=1) & (sight[0] < 0) & (not look.may_be_empty)
            is_near, columns = self._too_close(look, len(is_blind))
            self._age(is_near & is_blind[columns])
        if len(self._rows) > size_limits.REMEMBERED:
            nearest = np.argpartition(np.hypot(*self._rows[:, :2].T), size_limits.REMEMBERED)[: size_limits.REMEMBERED]
            self._rows = self._rows[np.sort(nearest)]
        is_level = look.thickness == PLANE and look.shows_shapes and len(look.rays) and np.ptp(look.rays[:, Z]) < PLANE
        self._draw(sifted.arrival, sight[2:] if is_level else _NO_SIGHT, look.origin)

    def explains_blindness(self, sensor: Key) -> bool:
        """Whether things that are remembered, and too close to be seen, fill the view in which it last saw any.

        The view before that counts too, or one corrupt message could leave the robot blind for good.
        """
        if not self._remembers or sensor not in self._known:
            return False
        known = self._known[sensor]
        return any(self._is_filled(look) for look in (known.last, known.before_last) if look)

    def _is_filled(self, look: Look) -> bool:
        wanted = np.unique(_columns(look.rays[look.rays[:, NEAR] == 0], look, _SECTORS))
        return bool(len(wanted) and np.isin(wanted, self._sectors_too_close(look)).mean() >= _FILLED)

    def doubt(self, result: FilterResult, time: float) -> None:
        """Its points held the robot back for this long. Someone who has walked away unseen must not do so for good."""
        self._holding_back.append((result, time))

    def keep_up(self, now: float) -> None:
        """While no look comes, the record of how the robot moved would run out."""
        if self.recalled and now - self._time > 2 * _RECENT:
            self._advance(now - _RECENT, True, now)
            if self._time == now - _RECENT:
                self._draw(now)

    def _placing_the_too_close(self, look: Look) -> Look:
        """Such a thing may be anywhere within the least range. Unless it is remembered, it is taken to touch."""
        is_unplaced = look.returns[:, SUPPORT] == TOO_CLOSE
        if not (self._move_to_the_robot and look.shows_shapes and is_unplaced.any()):
            return look
        is_unplaced &= ~np.isin(_columns(look.returns, look, _SECTORS), self._sectors_too_close(look))
        returns, moved = look.returns.copy(), look.returns[is_unplaced]
        self._move_to_the_robot(look.origin, moved)
        returns[is_unplaced] = moved
        return look._replace(returns=returns)

    def _sectors_too_close(self, look: Look) -> np.ndarray:
        """Those with something remembered within its least range. Returns spread out as the robot nears them."""
        is_near, columns = self._too_close(look, _SECTORS)
        return (columns[is_near & self._remembers, None] + [-1, 0, 1]) % _SECTORS

    def _age(self, is_still_there: np.ndarray) -> None:
        rows, spec, doubted, held = self._rows, self._spec, np.empty((0, 2)), 0.0
        names = spec.names_given_by(next(iter(spec.wiring.sensors.values())))
        for result, time in self._holding_back:
            if len(points := result.limiting_points):
                doubted, held = spec.narrowed(points, names), held + time
        self._holding_back.clear()
        apart = np.abs(rows[:, :2].copy().view(complex) - doubted.view(complex).T).min(axis=1, initial=math.inf)
        rows[:, HELD] = np.where(is_still_there, 0.0, rows[:, HELD] + held * (apart < _ONE_THING))

    def _too_close(self, look: Look, columns: int) -> tuple[np.ndarray, np.ndarray]:
        """Whether each row is too close for a sensor to see; and in which of so many columns around it."""
        distances, kinds = np.hypot(*(self._rows[:, :2] - look.origin[:2]).T), self._rows[:, KIND]
        is_near = (distances < look.nearest + _NOISE) & (kinds != CANDIDATE) & (kinds != DOUBTED)
        return is_near, _columns(self._rows, look, columns)

    def _carried(self, look: Look, first: float, last: float, end: float, now: float) -> Look:
        """From the times of its first and last rays to one time; as it is, if the robot's motion is not known."""
        assert self.odometer is not None and self._moved is not None
        maps = [_IDENTITY[None] if each == end else self.odometer.between(each, end, now) for each in (first, last)]
        if maps[0] is None or maps[1] is None:
            return look
        ends, origin = (maps[0][0], maps[1][0]), look.origin.copy()
        origin[:2] = (ends[0] + ends[1]) @ [*origin[:2], 1.0] / 2
        rays, returns, unread = (self._moved(each, *ends) for each in (look.rays, look.returns, look.unread.rays))
        return look._replace(origin=origin, rays=rays, returns=returns, unread=look.unread._replace(rays=unread))

    def _advance(self, time: float, is_stamped: bool, now: float) -> None:
        assert self.odometer is not None and self._recall is not None
        if time <= self._time or (self._time > -math.inf and self.odometer.is_resuming(now)):
            return
        maps = self.odometer.between(self._time, time, now) if self._time > -math.inf else None
        if maps is None and time - self._time <= LONGEST_AGE:
            return  # the robot stands meanwhile, and its odometry may come back
        if maps is None:
            self.forget()
            self._rows = np.empty((0, ERRORS + 3 * self.odometer.errors))
        else:
            self._recall.carry(self._rows, self._grid, self._frame, maps)
            if self.tracker:
                self.tracker.carry(maps, time - self._time)
            ((xx, _, x), (xy, _, y)), *others = maps.tolist()
            step = math.hypot(x, y) + self._arm * abs(math.atan2(xy, xx))
            error = sum(math.hypot(a[2] - x, b[2] - y) + 2 * self._arm * abs(b[0] - xy) for a, b in others)
            self._travel += step
            self._wear += max(step / self._settings.travel, error / _WORN_AT)
        self._time, self._is_stamped = time, is_stamped

    def _draw(self, now: float, sight: np.ndarray = _NO_SIGHT, origin: np.ndarray = _NO_ORIGIN) -> None:
        if self._recall and self._remembers:
            live = np.array(self._live(now), dtype=np.int64)
            store = self._rows, self._grid, self._frame
            points, unseen = self._recall.draw(
                *store, live, size_limits.REMEMBERED, self._body, self._wear, self._reach, sight, origin
            )
            self.recalled, self.drawings = Recalled(points, self._time, self._is_stamped, unseen), self.drawings + 1
