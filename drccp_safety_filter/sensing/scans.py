"""From a LaserScan to points in the robot's frame, by REP 117."""

import math
from typing import Any

import numpy as np

from ..spec.wiring import Mask, Mount, Scan


class Blind(ValueError):
    """The scan says nothing about the surroundings."""


def beam_directions(mount: Mount, angles: np.ndarray) -> np.ndarray:
    """Each beam's heading in the robot's frame. A lidar that hangs upside down sweeps the other way."""
    return mount.yaw + (-angles if mount.upside_down else angles)


class ScanReader:
    def __init__(self, scan: Scan) -> None:
        self._mount, self._masks = scan.mount, scan.mask
        self._covered_within = scan.covered_within
        self._layout: tuple[float, float, int] | None = None
        self._angles = self._cosines = self._sines = np.empty(0)

    def points(self, message: Any) -> np.ndarray:
        """One row for every beam that hit something. Raises Blind."""
        with np.errstate(invalid="ignore"):  # some drivers send signalling NaNs
            ranges = np.array(message.ranges, dtype=np.float64)
        nearest, furthest = message.range_min, message.range_max
        if not 0 <= nearest < furthest:
            raise Blind(f"range_min {nearest:g} and range_max {furthest:g} admit no reading")
        self._lay_out(message.angle_min, message.angle_increment, len(ranges))
        too_close = ranges == -math.inf
        free = (ranges > furthest) | (ranges == math.inf)
        ranges[too_close] = nearest
        beams = np.flatnonzero(too_close | ((ranges >= nearest) & (ranges > 0) & ~free))
        points = np.empty((len(beams), 2))
        points[:, 0] = self._mount.x + ranges[beams] * self._cosines[beams]
        points[:, 1] = self._mount.y + ranges[beams] * self._sines[beams]
        if self._masks:
            own_body = [_covered(mask, points, ranges[beams], self._angles[beams]) for mask in self._masks]
            points = points[~np.any(own_body, axis=0)]
        if self._covered_within and (np.einsum("ij,ij->i", points, points) < self._covered_within**2).any():
            raise Blind(f"something covers the lidar, within {self._covered_within:g} m of the origin")
        if not len(points) and not free.any():
            raise Blind("no beam has a reading")
        return points

    def _lay_out(self, first: float, increment: float, count: int) -> None:
        if (first, increment, count) == self._layout:
            return
        if not math.isfinite(first + increment) or (increment == 0 and count > 1):
            raise Blind(f"angle_min {first:g} and angle_increment {increment:g} give the beams no directions")
        self._angles = first + increment * np.arange(count)
        directions = beam_directions(self._mount, self._angles)
        self._cosines, self._sines = np.cos(directions), np.sin(directions)
        self._layout = (first, increment, count)


def masked_places(scan: Scan) -> np.ndarray:
    """The points of a polar grid around the lidar that its masks hide."""
    grid = np.meshgrid(np.geomspace(0.01, 50, 400), np.linspace(-math.pi, math.pi, 72, endpoint=False))
    ranges, angles = (values.ravel() for values in grid)
    directions = beam_directions(scan.mount, angles)
    points = np.column_stack([scan.mount.x + ranges * np.cos(directions), scan.mount.y + ranges * np.sin(directions)])
    return points[np.any([_covered(mask, points, ranges, angles) for mask in scan.mask], axis=0)]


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
