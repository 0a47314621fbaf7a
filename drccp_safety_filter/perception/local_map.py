"""All that the observations have shown, carried along with the robot: what left the view, and what was never in it.

The work is done when an observation arrives, so that a tick only has more points.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np

from ..messages.observation import LONGEST_AGE, NEAR, PLANE, SUPPORT, TOO_CLOSE, Despeckled, Observation, Z
from ..model.model import Model
from ..native.jit import typed_entry_point
from ..result import FilterResult
from ..spec import size_limits
from ..spec.errors import Key
from ..spec.filter_file import FilterSpec
from ..spec.profiles import widest
from ..spec.sections.footprint import Body
from ..spec.sections.sensors import Memory
from .local_map_kernels import Extraction, Integration, Misses, Rays, Store, deskewed, local_map_kernels
from .observed_grid import UNOBSERVED
from .obstacle_memory import CANDIDATE, DECAYED, ERRORS, HELD, KIND, NUMBER, SENSOR, TIME, TRAVEL
from .range_image import empty_fov_mask
from .stopping_reach import stopping_reach
from .too_close import mover_to_the_robot
from .tracker import Tracker

_CELL, _MOST_CELLS = 0.05, 200  # of the observed-space grid: metres, and the cells of a side
_RECENT = 1.0  # seconds of observations that can confirm a return, and by which the memory may lag
# Seconds, and scans, after which a return that fails to come back is gone; sooner if the file takes that for a miss.
_GONE, _GONE_IF_FREE, _FEWEST_MISSES = 1.0, 0.3, 2.0
_TOO_OLD_AT = 0.25  # metres by which the floor that was seen may be misplaced, before it counts as unseen again
_ONE_THING = 0.6  # metres around a point that holds the robot back, within which all decays with it
_SECTORS, _FILLED, _NOISE = 72, 0.8, 0.03  # around a sensor; the share of them that blinds it; metres
_IDENTITY, _NO_SIGHT, _NO_ORIGIN = np.eye(2, 3), np.full((2, 8), -1.0), np.zeros(3)


class EgoMotion(Protocol):
    errors: int

    def is_resuming(self, now: float) -> bool:
        """Whether it will know the motion in a moment, after a step of the clock."""

    def between(self, start: float, end: float, now: float) -> np.ndarray | None:
        """(1 + errors, 2, 3): the affine maps of a point in the robot's frame, from one time to another, in seconds.

        The first is the expected one, and the others are under each error in turn. None if they are not known.
        """


class RememberedPoints(NamedTuple):
    """The last `unobserved` points are no obstacles, but the edge of what was seen."""

    points: np.ndarray
    time: float
    is_stamped: bool
    unobserved: int
    seen_by: np.ndarray  # (N, 3): x, y and an index into `sensors`. Empty if there is only one
    sensors: tuple[Key, ...]


@dataclass
class _Known:
    """Of one sensor."""

    number: int
    last: Observation  # that had a reading
    fov_mask: np.ndarray
    time: float = -math.inf  # of its last observation
    before_last: Observation | None = None


def _columns(rows: np.ndarray, observation: Observation, count: int) -> np.ndarray:
    x, y = (rows[:, :2] - observation.origin[:2]).T
    return ((np.arctan2(y, x) + math.pi) / math.tau * count).astype(int) % count


def _lattice(reach: float, cell: float) -> np.ndarray:
    """Places around the origin, so close that each cell has one."""
    across = np.arange(-reach, reach, 0.6 * cell)
    return np.stack(np.meshgrid(across, across), axis=-1).reshape(-1, 2)


class LocalMap:
    """`live(now)` gives the numbers of the observations whose returns still count by themselves, and need no
    remembering.
    """

    _rows: np.ndarray
    _grid: np.ndarray
    _frame: np.ndarray

    def __init__(
        self, spec: FilterSpec, model: Model, ego_motion: EgoMotion | None, live: Callable[[float], list[int]]
    ) -> None:
        self._spec, self._model, wiring = spec, model, spec.wiring
        self.ego_motion, self._live = ego_motion, live
        self._remembers, self._sifts = wiring.memory is not None, wiring.ignore_specks
        self._settings, people = wiring.memory or Memory(), widest(spec).people
        self.tracker = Tracker() if people and people.tracking and (wiring.scans or wiring.clouds) else None
        self._kernels = (
            local_map_kernels() if wiring.sensors and (self._remembers or self._sifts or self.tracker) else None
        )
        self._deskewed = typed_entry_point(deskewed) if wiring.sensors and not spec.arm else None
        self._reach, self._cell, self._cells, self._body = math.inf, _CELL, 0, np.empty((0, 2))
        self._take_sizes(spec)
        self._numbers, self.extractions = count(1), 0
        self.forget()

    def _take_sizes(self, spec: FilterSpec) -> None:
        """The grid only ever grows."""
        self._spec, self._move_to_the_robot = spec, mover_to_the_robot(spec, self._model)
        self._arm = spec.body.reach if spec.body else 0.5
        if self._kernels and spec.body and self._settings.creep is not None:
            self._reach = stopping_reach(spec)
            self._cell = max(self._cell, 2 * self._reach / _MOST_CELLS)
            self._cells = max(self._cells, 2 * math.ceil(self._reach / self._cell) + 10)
            places = _lattice(self._arm, self._cell)
            self._body = places[spec.body.distances(places) < -self._cell / math.sqrt(2)]
        self._within = max(self._settings.within, self._reach if self._cells else 0.0)

    def follow(self, spec: FilterSpec, load: Body | None, now: float) -> None:
        """The footprint or the limits have changed. What is remembered inside the `load` is taken for a part of it.

        The floor under a load that has gone counts as unobserved: the load may still stand there.
        """
        before, cell, cells = self._spec.body, self._cell, self._cells
        self._take_sizes(spec)
        if self._cell != cell:
            self._forget_the_floor()
        elif more := (self._cells - cells) // 2:
            self._grid = np.pad(self._grid, more, constant_values=UNOBSERVED)
            self._frame[:, 2] -= more * self._frame[:, :2].sum(axis=1)
        if before and spec.body and before != spec.body:
            if load:
                self._rows = self._rows[load.distances(self._rows[:, :2]) > 0]
            if load and self.tracker:
                self.tracker.drop_inside(load)
            if self._cells:
                places = _lattice(before.reach, self._cell)
                left = places[(before.distances(places) < 0) & (spec.body.distances(places) > self._cell)]
                cell_of = np.linalg.solve(self._frame[:, :2], (left - self._frame[:, 2]).T).round().astype(int)
                self._grid[tuple(cell_of.clip(0, self._cells - 1))] = UNOBSERVED
        if self.remembered:
            self._extract_obstacles(now)

    def _forget_the_floor(self) -> None:
        self._grid = np.full((self._cells, self._cells), UNOBSERVED, np.float32)
        self._frame = self._cell * np.array([[1.0, 0, -self._cells / 2], [0, 1, -self._cells / 2]])

    def forget(self) -> None:
        self.remembered: RememberedPoints | None = None
        if self.tracker:
            self.tracker.forget()
        self._rows = np.empty((0, ERRORS))
        self._forget_the_floor()
        self._time, self._is_stamped, self._travel, self._cell_age = -math.inf, True, 0.0, 0.0
        self._known: dict[Key, _Known] = {}
        self._last_observed, self._holding_back = -math.inf, deque[tuple[FilterResult, float]](maxlen=1000)

    def shift(self, seconds: float) -> None:
        """The clock has been set back by so much. That may be a new start, so the floor counts as unseen again."""
        rows, time, travel = self._rows, self._time, self._travel
        self.forget()
        self._rows, self._time, self._travel = rows, time + seconds, travel
        rows[:, TIME] += seconds

    @property
    def size(self) -> int:
        return len(self._rows)

    @property
    def _store(self) -> Store:
        return Store(self._rows, self._grid, self._frame)

    def despeckle(
        self, observation: Observation, stamp: float, is_stamped: bool, now: float, latency: float
    ) -> Despeckled:
        """Its returns are brought to `latency` before its stamp, and lone ones are picked out. Times are in seconds."""
        time = stamp - latency
        start = min(
            observation.middle(stamp, now) - latency - observation.duration / 2, now - max(observation.duration, 0.0)
        )
        observation = self._placing_the_too_close(observation)
        if observation.duration and self.ego_motion:
            observation = self._compensated(observation, start, start + observation.duration, time, now)
        points, counts = observation.returns[:, :2].copy(), np.ones(len(observation.returns), dtype=bool)
        is_lone = ~counts
        if self._kernels:
            self._advance(time, is_stamped, now)
            if time > self._time:
                return Despeckled(observation, now, 0, points, is_lone, counts)
            if time < self._time:
                observation = self._compensated(observation, time, time, self._time, now)
            # With no observation before it, a lone return may be a pole that is already close.
            within = self._within if self._sifts and time - self._last_observed <= _RECENT else 0.0
            is_lone, counts = self._kernels.despeckle(
                self._rows, observation.returns, observation.origin, observation.spacing, within
            )
        return Despeckled(observation, now, next(self._numbers), points, is_lone, counts)

    def integrate_observation(self, sensor: Key, despeckled: Despeckled) -> None:
        if not (self._kernels and despeckled.number):
            return
        observation, settings, blank = despeckled.observation, self._settings, np.zeros(self._rows.shape[1])
        known = self._known[sensor] = self._known.get(sensor) or _Known(
            len(self._known), observation, empty_fov_mask(observation.spacing)
        )
        if observation.spacing != known.last.spacing or not observation.is_fixed:
            known.fov_mask = empty_fov_mask(observation.spacing)
        if len(observation.rays):
            known.before_last, known.last = known.last, observation
        blank[[SENSOR, NUMBER, TIME, TRAVEL]] = known.number, despeckled.number, self._time, self._travel
        if not observation.shows_shapes and len(observation.returns) and len(blank) > ERRORS:
            first, last = observation.returns[[0, -1], :2]
            blank[-3:-1] = (last - first) / 2  # it may be anywhere along its arc
        kinds = np.add(despeckled.counts, ~despeckled.is_lone, dtype=np.int64)
        sizes = map(float, (observation.thickness, *observation.band, observation.nearest))
        seen = Rays._make((observation.origin, observation.rays, observation.returns, *sizes, known.fov_mask))
        gone_after = _GONE_IF_FREE if observation.unread.shows_floor.any() else _GONE
        most_misses, known.time = max(gone_after / max(self._time - known.time, 0.01), _FEWEST_MISSES), self._time
        sizes = map(float, (self._cell_age, settings.travel, self._within, settings.patience, most_misses))
        integration = Integration(float(observation.spacing), observation.shows_shapes, *sizes)
        self._rows, sight = self._kernels.integrate_observation(
            self._store, seen, Misses(*observation.unread), kinds, blank, integration
        )
        self._last_observed = self._time
        if self.tracker and observation.shows_shapes:
            self.tracker.update(known.number, observation, sight[:2], self._time, self._is_stamped)
        if not self._remembers:
            self._rows = self._rows[self._rows[:, TIME] >= self._time - _RECENT]
        elif self._holding_back or self._rows[:, HELD].any():
            is_blind = known.fov_mask.any(axis=1) & (sight[0] < 0) & (not observation.may_be_empty)
            is_near, columns = self._too_close(observation, len(is_blind))
            self._age(is_near & is_blind[columns])
        if len(self._rows) > size_limits.REMEMBERED:
            nearest = np.argpartition(np.hypot(*self._rows[:, :2].T), size_limits.REMEMBERED)[: size_limits.REMEMBERED]
            self._rows = self._rows[np.sort(nearest)]
        is_level = (
            observation.thickness == PLANE
            and observation.shows_shapes
            and len(observation.rays)
            and np.ptp(observation.rays[:, Z]) < PLANE
        )
        self._extract_obstacles(despeckled.arrival, sight[2:] if is_level else _NO_SIGHT, observation.origin)

    def explains_blindness(self, sensor: Key) -> bool:
        """Whether things that are remembered, and too close to be seen, fill the view in which it last saw any.

        The view before that counts too, or one corrupt message could leave the robot blind for good.
        """
        if not self._remembers or sensor not in self._known:
            return False
        known = self._known[sensor]
        return any(self._is_filled(observation) for observation in (known.last, known.before_last) if observation)

    def _is_filled(self, observation: Observation) -> bool:
        wanted = np.unique(_columns(observation.rays[observation.rays[:, NEAR] == 0], observation, _SECTORS))
        return bool(len(wanted) and np.isin(wanted, self._sectors_too_close(observation)).mean() >= _FILLED)

    def decay(self, result: FilterResult, time: float) -> None:
        """Its points held the robot back for this long. Someone who has walked away unseen must not do so for good."""
        self._holding_back.append((result, time))

    def keep_up(self, now: float) -> None:
        """While no observation comes, the record of how the robot moved would run out."""
        if self.remembered and now - self._time > 2 * _RECENT:
            self._advance(now - _RECENT, True, now)
            if self._time == now - _RECENT:
                self._extract_obstacles(now)

    def _placing_the_too_close(self, observation: Observation) -> Observation:
        """Such a thing may be anywhere within the least range. Unless it is remembered, it is taken to touch."""
        is_unplaced = observation.returns[:, SUPPORT] == TOO_CLOSE
        if not (self._move_to_the_robot and observation.shows_shapes and is_unplaced.any()):
            return observation
        is_unplaced &= ~np.isin(
            _columns(observation.returns, observation, _SECTORS), self._sectors_too_close(observation)
        )
        returns, moved = observation.returns.copy(), observation.returns[is_unplaced]
        self._move_to_the_robot(observation.origin, moved)
        returns[is_unplaced] = moved
        return observation._replace(returns=returns)

    def _sectors_too_close(self, observation: Observation) -> np.ndarray:
        """Those with something remembered within its least range. Returns spread out as the robot nears them."""
        is_near, columns = self._too_close(observation, _SECTORS)
        return (columns[is_near & self._remembers, None] + [-1, 0, 1]) % _SECTORS

    def _age(self, is_still_there: np.ndarray) -> None:
        rows, spec, decayed, held = self._rows, self._spec, np.empty((0, 2)), 0.0
        names = spec.names_given_by(next(iter(spec.wiring.sensors.values())))
        for result, time in self._holding_back:
            if len(points := result.limiting_points):
                decayed, held = spec.unpadded(points, names), held + time
        self._holding_back.clear()
        apart = np.abs(rows[:, :2].copy().view(complex) - decayed.view(complex).T).min(axis=1, initial=math.inf)
        rows[:, HELD] = np.where(is_still_there, 0.0, rows[:, HELD] + held * (apart < _ONE_THING))

    def _too_close(self, observation: Observation, columns: int) -> tuple[np.ndarray, np.ndarray]:
        """Whether each row is too close for a sensor to see; and in which of so many columns around it."""
        distances, kinds = np.hypot(*(self._rows[:, :2] - observation.origin[:2]).T), self._rows[:, KIND]
        is_near = (distances < observation.nearest + _NOISE) & (kinds != CANDIDATE) & (kinds != DECAYED)
        return is_near, _columns(self._rows, observation, columns)

    def _compensated(self, observation: Observation, first: float, last: float, end: float, now: float) -> Observation:
        """From the times of its first and last rays to one time; as it is, if the robot's motion is not known."""
        assert self.ego_motion is not None and self._deskewed is not None
        maps = [_IDENTITY[None] if each == end else self.ego_motion.between(each, end, now) for each in (first, last)]
        if maps[0] is None or maps[1] is None:
            return observation
        ends, origin = (maps[0][0], maps[1][0]), observation.origin.copy()
        origin[:2] = (ends[0] + ends[1]) @ [*origin[:2], 1.0] / 2
        rays, returns, unread = (
            self._deskewed(each, *ends) for each in (observation.rays, observation.returns, observation.unread.rays)
        )
        return observation._replace(
            origin=origin, rays=rays, returns=returns, unread=observation.unread._replace(rays=unread)
        )

    def _advance(self, time: float, is_stamped: bool, now: float) -> None:
        assert self.ego_motion is not None and self._kernels is not None
        if time <= self._time or (self._time > -math.inf and self.ego_motion.is_resuming(now)):
            return
        maps = self.ego_motion.between(self._time, time, now) if self._time > -math.inf else None
        if maps is None and time - self._time <= LONGEST_AGE:
            return  # the robot stands meanwhile, and its odometry may come back
        if maps is None:
            self.forget()
            self._rows = np.empty((0, ERRORS + 3 * self.ego_motion.errors))
        else:
            self._kernels.compensate_motion(self._store, maps)
            if self.tracker:
                self.tracker.compensate_motion(maps, time - self._time)
            ((xx, _, x), (xy, _, y)), *others = maps.tolist()
            step = math.hypot(x, y) + self._arm * abs(math.atan2(xy, xx))
            error = sum(math.hypot(a[2] - x, b[2] - y) + 2 * self._arm * abs(b[0] - xy) for a, b in others)
            self._travel += step
            self._cell_age += max(step / self._settings.travel, error / _TOO_OLD_AT)
        self._time, self._is_stamped = time, is_stamped

    def _extract_obstacles(self, now: float, sight: np.ndarray = _NO_SIGHT, origin: np.ndarray = _NO_ORIGIN) -> None:
        if self._kernels and self._remembers:
            live = np.array(self._live(now), dtype=np.int64)
            settings = Extraction(size_limits.REMEMBERED, self._body, self._cell_age, self._reach)
            points, unobserved = self._kernels.extract_obstacles(self._store, live, sight, origin, settings)
            seen_by = self._rows[: None if len(self._known) > 1 else 0, [0, 1, SENSOR]]
            self.remembered = RememberedPoints(
                points, self._time, self._is_stamped, unobserved, seen_by, tuple(self._known)
            )
            self.extractions += 1
