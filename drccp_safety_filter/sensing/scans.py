"""From a LaserScan to points in the robot's frame."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..spec import limits
from ..spec.wiring import Mask, Mount, Scan

_NEAR = 1.0  # metres; some drivers set range_max to the longest range in the message


class Blind(ValueError):
    """The scan says nothing about the surroundings."""


def beam_directions(mount: Mount, angles: np.ndarray) -> np.ndarray:
    """Each beam's heading in the robot's frame. A lidar that hangs upside down sweeps the other way."""
    return mount.yaw + (-angles if mount.upside_down else angles)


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
    is_covered: bool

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
        self._mount, self._masks, self._free = scan.mount, scan.mask, scan.free
        self._covered_within = scan.covered_within
        self._layout: tuple[float, float, int] | None = None
        self._angles = self._cosines = self._sines = np.empty(0)
        self._sector = (0.0, 0.0)

    def read(self, message: Any) -> Sweep:
        """Raises Blind."""
        with np.errstate(invalid="ignore"):  # some drivers send signalling NaNs
            ranges = np.array(message.ranges, dtype=np.float64)
        nearest, furthest = message.range_min, message.range_max
        if not 0 <= nearest < furthest:
            raise Blind(f"range_min {nearest:g} and range_max {furthest:g} admit no reading")
        self._lay_out(message.angle_min, message.angle_increment, len(ranges))
        free = np.zeros(len(ranges), dtype=bool)
        for meaning in self._free:
            free |= _means(meaning, ranges, furthest)
        too_close = ranges == -math.inf
        ranges[too_close] = nearest
        is_valid = (ranges >= nearest) & (ranges > 0) & (ranges <= min(furthest, limits.MAGNITUDE))
        beams = np.flatnonzero((too_close | is_valid) & ~free)
        points = np.empty((len(beams), 2))
        points[:, 0] = self._mount.x + ranges[beams] * self._cosines[beams]
        points[:, 1] = self._mount.y + ranges[beams] * self._sines[beams]
        if self._masks:
            own_body = [_covered(mask, points, ranges[beams], self._angles[beams]) for mask in self._masks]
            outside = ~np.any(own_body, axis=0)
            points, beams = points[outside], beams[outside]
        has_reading = bool(len(points) or free.any())
        is_covered = bool(self._covered_within and (np.hypot(*points.T) < self._covered_within).any())
        return Sweep(self._angles, *self._sector, beams, ranges, points, furthest, has_reading, is_covered)

    def _lay_out(self, first: float, increment: float, count: int) -> None:
        if (first, increment, count) == self._layout:
            return
        if not count:
            raise Blind("it has no beams")
        if not math.isfinite(first + increment) or (increment == 0 and count > 1):
            raise Blind(f"angle_min {first:g} and angle_increment {increment:g} give the beams no directions")
        self._angles = first + increment * np.arange(count)
        directions = beam_directions(self._mount, self._angles)
        self._cosines, self._sines = np.cos(directions), np.sin(directions)
        half_width = max(0.51 * abs(increment), 1e-4)
        self._sector = (float(self._angles.min()) - half_width, float(self._angles.max()) + half_width)
        self._layout = (first, increment, count)


def _means(meaning: str | float, ranges: np.ndarray, furthest: float) -> np.ndarray:
    """Which ranges are this entry of a scan's `free`. A number has been through a float32."""
    if meaning == "above_max":
        return (ranges > furthest) & (ranges < math.inf)
    if meaning == "nan":
        return np.isnan(ranges)
    value = furthest if meaning == "range_max" else float(meaning)
    return ranges == value if math.isinf(value) else np.abs(ranges - value) <= 1e-6 * abs(value)


def places_around(scan: Scan, ranges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points of a polar grid around the lidar, and whether a mask hides each."""
    ranges, angles = (values.ravel() for values in np.meshgrid(ranges, np.linspace(-math.pi, math.pi, 73)[1:]))
    directions = beam_directions(scan.mount, angles)
    points = np.column_stack([scan.mount.x + ranges * np.cos(directions), scan.mount.y + ranges * np.sin(directions)])
    hidden = [_covered(mask, points, ranges, angles) for mask in scan.mask]
    return points, np.any([np.zeros(len(points), dtype=bool), *hidden], axis=0)


def _covered(mask: Mask, points: np.ndarray, ranges: np.ndarray, angles: np.ndarray) -> np.ndarray:
    covered = np.ones(len(points), dtype=bool)
    for interval, coordinates in ((mask.x, points[:, 0]), (mask.y, points[:, 1])):
        if interval is not None:
            covered &= (interval[0] <= coordinates) & (coordinates <= interval[1])
    if mask.radius is not None:
        covered &= np.hypot(points[:, 0], points[:, 1]) <= mask.radius
    if mask.angles is not None:
        covered &= (angles - mask.angles[0]) % math.tau <= mask.angles[1] - mask.angles[0]
    if mask.range is not None:
        covered &= ranges <= mask.range
    return covered
