"""From a LaserScan to a look, and the sweep that it makes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..spec import limits
from ..spec.sensors import Scan, Sensor
from .look import NEAR, PLANE, SHARE, SUPPORT, TOO_CLOSE, Blind, Look, Z
from .masks import mask_table, masker

_NEAR = 1.0  # metres; some drivers set range_max to the longest range in the message
_FURTHEST_MISS = 100.0  # metres for which a beam that hits nothing counts
_LONGEST_SWEEP = 1.0  # seconds; more is a `time_increment` in other units


class Sweep(NamedTuple):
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
        return (angles - self.first) % math.tau <= self.width

    def overlaps(self, other: "Sweep") -> bool:
        ahead = (other.first - self.first) % math.tau
        return ahead <= self.width or ahead + other.width >= math.tau

    def lie_between(self, beams: np.ndarray, first: float, last: float) -> np.ndarray:
        return (first <= self.angles[beams]) & (self.angles[beams] <= last)

    def count_returns(self, beams: np.ndarray, share: float = 0.98) -> int:
        """Those within this share of the range. Beyond the default, they may be misses in disguise."""
        return int(np.count_nonzero(self.ranges[beams] < max(share * self.furthest, _NEAR)))


class ScanReader:
    def __init__(self, scan: Scan) -> None:
        self._scan, self._masks = scan, mask_table(scan.mask)
        self._masked = masker() if scan.mask else None
        self._layout: tuple[float, float, int] | None = None
        self._angles = self._directions = self._blank = np.empty(0)
        self._sector = (0.0, 0.0)

    def read(self, message: Any, pose: np.ndarray) -> tuple[Sweep, Look]:
        """Raises Blind."""
        with np.errstate(invalid="ignore"):  # some drivers send signalling NaNs
            ranges = np.array(message.ranges, dtype=np.float64)
        nearest, furthest, band = message.range_min, message.range_max, self._scan.band
        if not 0 <= nearest < furthest:
            raise Blind(f"range_min {nearest:g} and range_max {furthest:g} admit no reading")
        self._lay_out(message.angle_min, message.angle_increment, len(ranges))
        free = means_free(self._scan.free, ranges, furthest)
        is_valid = (ranges >= max(nearest, 1e-30)) & (ranges <= min(furthest, limits.MAGNITUDE)) & ~free
        too_close = ranges == -math.inf
        ranges[too_close] = nearest
        hits = is_valid | too_close
        rows, lengths = self._blank.copy(), np.where(hits, ranges, min(furthest, _FURTHEST_MISS))
        rows[:, :3] = (pose[:3, :2] @ (self._directions * lengths) + pose[:3, 3:]).T
        if self._masked:
            hits &= ~self._masked(self._masks, rows, self._angles, lengths)
        has_reading = bool(hits.any() or free.any())
        rows[:, NEAR] = free * nearest
        rays = rows.compress((hits & is_valid) | free, axis=0)
        if self._scan.height:
            hits &= (band[0] <= rows[:, Z]) & (rows[:, Z] <= band[1])
        rows[:, SUPPORT] = np.where(too_close, TOO_CLOSE, 1)
        beams, duration = np.flatnonzero(hits), getattr(message, "time_increment", 0.0) * (len(ranges) - 1)
        returns, spacing = rows.take(beams, axis=0), abs(message.angle_increment)
        look = Look(pose[:3, 3].copy(), rays, returns, spacing, PLANE, band, nearest)
        sweep = Sweep(self._angles, *self._sector, beams, ranges, returns[:, :2], furthest, has_reading)
        return sweep, look._replace(duration=duration) if abs(duration) <= _LONGEST_SWEEP else look

    def _lay_out(self, first: float, increment: float, count: int) -> None:
        if (first, increment, count) == self._layout:
            return
        if not count:
            raise Blind("it has no beams")
        if not math.isfinite(first + increment) or (increment == 0 and count > 1):
            raise Blind(f"angle_min {first:g} and angle_increment {increment:g} give the beams no directions")
        self._angles = first + increment * np.arange(count)
        self._directions, self._blank = np.array([np.cos(self._angles), np.sin(self._angles)]), np.zeros((count, 5))
        self._blank[:, SHARE] = np.linspace(0, 1, count)
        half_width = max(0.51 * abs(increment), 1e-4)
        self._sector = (float(self._angles.min()) - half_width, float(self._angles.max()) + half_width)
        self._layout = (first, increment, count)


def means_free(free: Sequence[str | float], ranges: np.ndarray, furthest: float) -> np.ndarray:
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
    value = furthest if meaning == "range_max" else float(meaning)
    return ranges == value if math.isinf(value) else np.abs(ranges - value) <= 1e-6 * abs(value)


def places_around(sensor: Sensor, pose: np.ndarray, ranges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points of a polar grid in the sensor's plane, and whether a mask hides each."""
    ranges, angles = (values.ravel() for values in np.meshgrid(ranges, np.linspace(-math.pi, math.pi, 73)[1:]))
    places = pose[:3, 3] + np.column_stack([ranges * np.cos(angles), ranges * np.sin(angles)]) @ pose[:3, :2].T
    hidden = masker()(mask_table(sensor.mask), places, angles, ranges) if sensor.mask else np.zeros(len(places), bool)
    return places[:, :2], hidden
