"""Compiled: for how many metres a path keeps a gap to the points.

The `footprint` and the `points` (N, 3) are as in `Surroundings`.
"""

import cmath

import numpy as np

from ...model.footprint import REACH, body_distance
from ...native.jit import compiled
from .paths import Path, extent, pose_at, poses_in_the_bend
from .surroundings import point_at

_NEAR = 0.1  # metres beyond the gap, from which its fall between two poses is followed


@compiled
def least_gap(
    footprint: np.ndarray, points: np.ndarray, pose: tuple[complex, complex], most: float
) -> tuple[float, int]:
    """From the footprint at this pose, and the row of that point; or `most` and -1."""
    (place, facing), least, found, beyond = pose, most, -1, (footprint[REACH] + most) ** 2
    for i in range(len(points)):
        offset = point_at(points, i) - place
        if offset.real**2 + offset.imag**2 < beyond:
            seen = offset * facing.conjugate()
            gap = body_distance(footprint, 0, seen.real, seen.imag)[0]
            if gap < least:
                least, found = gap, i
    return least, found


@compiled
def free_of_points(footprint: np.ndarray, points: np.ndarray, path: Path, gap: float, most: float) -> tuple[float, int]:
    """The length, and the row of the point that ends it; or `most` and -1."""
    poses, before = poses_in_the_bend(footprint, path), gap + _NEAR
    for pose in range(1, poses + 1):
        least, found = least_gap(footprint, points, pose_at(path, path.bend * pose / poses), gap + _NEAR)
        if least < gap:
            length = path.bend * (pose - (gap - least) / (before - least)) / poses
            return (length, found) if length < most else (most, -1)
        before = least
    (place, facing), way = pose_at(path, path.bend), cmath.exp(1j * path.direction)
    left, right, front = extent(footprint, 1j * way)[0], extent(footprint, -1j * way)[0], extent(footprint, way)[0]
    free, found, back = most - path.bend, -1, (facing * way).conjugate()
    for i in range(len(points)):
        seen = (point_at(points, i) - place) * back
        if -right - gap < seen.imag < left + gap and 0 < seen.real < free + front + gap:
            length = max(seen.real - front - gap, 0.0)
            for _ in range(2):  # the robot's front may be round
                near = (seen - length) * way
                length += body_distance(footprint, 0, near.real, near.imag)[0] - gap
            if length < free:
                free, found = length, i
    return (path.bend + free, found) if found >= 0 else (most, -1)
