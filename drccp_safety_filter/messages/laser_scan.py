"""From a LaserScan to an observation, and the sweep that it makes."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..native.jit import typed_entry_point
from ..spec import size_limits
from ..spec.sections.sensors import Mask, Scan, Sensor
from .observation import NEAR, PLANE, SHARE, SUPPORT, TOO_CLOSE, Blind, Observation, Unread, Z
from .self_filter import crosses_a_mask, mask_table, masker, reach_outside
from .sensor_coverage import LeastRange, OpenDirections

_NEAR = 1.0  # metres; some drivers set range_max to the longest range in the message
_FURTHEST_MISS = 100.0  # metres for which a beam that hits nothing counts
_LONGEST_SWEEP = 1.0  # seconds; more is a `time_increment` in other units
_ERROR_CODES = 0.02  # metres; shorter ranges are no measurement
_LEAST_RANGE_MIN, _LONGEST_RANGE_MIN = 0.005, 1.0  # of real lidars


class PlanarScan(NamedTuple):
    """One message. Angles are as the lidar reports them."""

    angles: np.ndarray  # of every beam; the very same array while the layout stays
    first: float  # the sector that it looks at, with half a beam's width at each end
    last: float
    beams: np.ndarray  # those that hit something
    ranges: np.ndarray  # of every beam
    points: np.ndarray  # one for each of `beams`
    furthest: float
    has_reading: bool

    @property
    def width(self) -> float:
        return self.last - self.first

    def covers(self, angles: np.ndarray) -> np.ndarray:
        """Whether each of the `angles` (N,), in radians in the lidar's frame, lies in its sector."""
        return (angles - self.first) % math.tau <= self.width

    def overlaps(self, other: "PlanarScan") -> bool:
        ahead = (other.first - self.first) % math.tau
        return ahead <= self.width or ahead + other.width >= math.tau

    def count_returns(self, beams: np.ndarray, share: float = 0.98) -> int:
        """Of the `beams` with these indices, those within this share of the range.

        Beyond the default, they may be misses in disguise.
        """
        return int(np.count_nonzero(self.ranges[beams] < max(share * self.furthest, _NEAR)))


class ScanReader:
    """`unread_share` is that of the last scan's beams which the file's `free` might serve."""

    def __init__(self, scan: Scan) -> None:
        self._scan, self._boxes = scan, mask_table(scan.mask, False)
        self.set_load(())
        self._crosses = typed_entry_point(crosses_a_mask) if scan.mask else None
        self._free, self._frees_invalid = [each for each in scan.free if each != "invalid"], "invalid" in scan.free
        self._layout: tuple[float, float, int] | None = None
        self._angles = self._directions = self._bins = self._blank = np.empty(0)
        self._sector, self._open, self._least = (0.0, 0.0), OpenDirections(), LeastRange()
        self._stated: deque[tuple[float, float]] = deque(maxlen=3)
        self.unread_share, self.lacks_range_min = 0.0, False

    def set_load(self, load: Sequence[Mask]) -> None:
        """These are dropped as the sensor's own masks are, but for a surface that goes on outside them."""
        self._own_masks = mask_table(self._scan.mask) if load else None
        self._masks = mask_table([*self._scan.mask, *load])
        self._masked = masker() if len(self._masks) else None

    def read(self, message: Any, pose: np.ndarray) -> tuple[PlanarScan, Observation]:
        """`pose` (4, 4) is the lidar's frame in the robot's. Raises Blind."""
        with np.errstate(invalid="ignore"):  # some drivers send signalling NaNs
            ranges = np.array(message.ranges, dtype=np.float64)
        self._lay_out(message.angle_min, message.angle_increment, len(ranges))
        shortest, nearest, furthest = self._range_limits(message.range_min, message.range_max)
        free, too_close = means_free(self._free, ranges, furthest), ranges == -math.inf
        is_valid = (ranges >= max(shortest, 1e-30)) & (ranges <= min(furthest, size_limits.MAGNITUDE)) & ~free
        hits = is_valid | too_close
        unread = ~(hits | free | (ranges >= _ERROR_CODES))
        ranges[too_close] = nearest
        rows, lengths = self._blank.copy(), np.where(hits, ranges, min(furthest, _FURTHEST_MISS))
        rows[:, :3] = (pose[:3, :2] @ (self._directions * lengths) + pose[:3, 3:]).T
        own_body = hits & self._masked(self._masks, rows, self._angles, lengths) if self._masked else hits[:0]
        if self._masked and self._own_masks is not None and own_body.any():
            of_the_robot = self._masked(self._own_masks, rows, self._angles, lengths)
            own_body &= ~reach_outside(rows[:, :2], hits & ~of_the_robot, own_body)
        hits = hits & ~own_body if self._masked else hits
        is_open = self._open.update(self._bins, hits & is_valid, np.flatnonzero(own_body))
        if self.lacks_range_min:
            nearest = min(self._least.update(ranges[hits & is_valid]), _LONGEST_RANGE_MIN)
        # A lidar that is dead from the start has no open direction.
        shows_floor = unread & (self._frees_invalid and (hits.any() or self._open.are_any))
        if self._crosses:
            free, unread, shows_floor = self._allowing_for_masks(pose, is_open, free, unread, shows_floor)
        has_reading = bool(hits.any() or free.any() or shows_floor.any())
        self.unread_share = np.count_nonzero(unread & ~shows_floor) / len(ranges)
        rows[:, NEAR] = (free | unread) * max(nearest, 1e-6)
        rays, band = rows.compress((hits & is_valid) | free, axis=0), self._scan.band
        misses = Unread(rows.compress(unread, axis=0), is_open[unread], shows_floor[unread])
        if self._scan.height:
            hits = hits & (band[0] <= rows[:, Z]) & (rows[:, Z] <= band[1])
        rows[:, SUPPORT] = np.where(too_close, TOO_CLOSE, 1)
        beams, duration = np.flatnonzero(hits), getattr(message, "time_increment", 0.0) * (len(ranges) - 1)
        returns, spacing = rows.take(beams, axis=0), abs(message.angle_increment)
        duration = duration if abs(duration) <= _LONGEST_SWEEP else 0.0
        observation = Observation(
            pose[:3, 3].copy(), rays, returns, spacing, PLANE, band, nearest, duration, unread=misses
        )
        return PlanarScan(
            self._angles, *self._sector, beams, ranges, returns[:, :2], furthest, has_reading
        ), observation

    def _range_limits(self, least: float, most: float) -> tuple[float, float, float]:
        """The shortest reading that counts; the range within which the lidar is taken to be blind; and the longest.

        Limits that admit no reading are passed over for the last that did. Raises Blind.
        """
        stated, given = self._stated, self._scan.range_min
        least = least if least > 0 else 0.0
        if least < most:
            stated.append((least, most))
        elif not stated:
            raise Blind(f"range_min {least:g} and range_max {most:g} admit no reading")
        (least, most), usual = stated[-1], sorted(stated)[len(stated) // 2][0]
        self.lacks_range_min = given is None and usual < _LEAST_RANGE_MIN
        if given is None:
            return min(least, usual), usual, most
        return min(given, max(least, _ERROR_CODES)), given, most

    def _allowing_for_masks(
        self, pose: np.ndarray, is_open: np.ndarray, free: np.ndarray, unread: np.ndarray, shows_floor: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The robot's own body may read as nothing at all, so a miss through a mask needs an open direction.

        A mask all around the lidar does not say which beams are blocked. Their misses count as unread.
        """
        assert self._crosses is not None
        crosses = self._crosses(self._boxes, pose, self._angles)
        in_doubt = crosses & ~is_open
        if crosses.all():
            return free & ~in_doubt, unread | (free & in_doubt), shows_floor | (free & in_doubt)
        return free & ~in_doubt, unread & ~in_doubt, shows_floor & ~in_doubt

    def _lay_out(self, first: float, increment: float, count: int) -> None:
        if (first, increment, count) == self._layout:
            return
        if not count:
            raise Blind("it has no beams")
        if not abs(first) + abs(increment) * count < size_limits.MAGNITUDE or (increment == 0 and count > 1):
            raise Blind(f"angle_min {first:g} and angle_increment {increment:g} give the beams no directions")
        self._angles = first + increment * np.arange(count)
        self._directions, self._blank = np.array([np.cos(self._angles), np.sin(self._angles)]), np.zeros((count, 5))
        self._blank[:, SHARE] = np.linspace(0, 1, count)
        self._bins = OpenDirections.of(self._angles)
        half_width = max(0.51 * abs(increment), 1e-4)
        self._sector = (float(self._angles.min()) - half_width, float(self._angles.max()) + half_width)
        self._layout = (first, increment, count)


def means_free(free: Sequence[str | float], ranges: np.ndarray, furthest: float) -> np.ndarray:
    """Which of the `ranges` (N,) stand for nothing in range. They and `furthest` are in metres."""
    found = np.zeros(len(ranges), dtype=bool)
    for meaning in free:
        found |= _means(meaning, ranges, furthest)
    return found


def _means(meaning: str | float, ranges: np.ndarray, furthest: float) -> np.ndarray:
    """Which ranges are this entry of `free`. A number has been through a float32."""
    if meaning == "above_max":
        return (ranges > furthest) & (ranges < math.inf)
    if meaning == "nan":
        return np.isnan(ranges)
    if meaning == "invalid":
        return ~(ranges >= _ERROR_CODES) & (ranges != -math.inf)
    value = furthest if meaning == "range_max" else float(meaning)
    return ranges == value if math.isinf(value) else np.abs(ranges - value) <= 1e-6 * abs(value)


def places_around(sensor: Sensor, pose: np.ndarray, ranges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points of a polar grid in the sensor's plane, as (N, 2) in the robot's frame; and whether a mask hides each.

    `pose` (4, 4) is the sensor's in that frame, and `ranges` are the grid's radii, in metres.
    """
    ranges, angles = (values.ravel() for values in np.meshgrid(ranges, np.linspace(-math.pi, math.pi, 73)[1:]))
    places = pose[:3, 3] + np.column_stack([ranges * np.cos(angles), ranges * np.sin(angles)]) @ pose[:3, :2].T
    hidden = masker()(mask_table(sensor.mask), places, angles, ranges) if sensor.mask else np.zeros(len(places), bool)
    return places[:, :2], hidden
