"""Compiled: one pass over a cloud thins it to a ball for each cell, and notes how far it sees in each direction."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from ...geometry.vectors import Triple, placed
from ...model.arm.blocks import SIZE, X
from ...native.jit import embedded, entry_point
from ...spec.size_limits import ARM_POINTS

SEEN, COLUMNS = SIZE + 1, SIZE + 2  # after its place and its radius, a point has the time when it was last seen
_SLOTS = 1 << 17  # of the hash table, which is at most half full
_FAR = 1e3  # metres


@embedded
def pixel_of(point: Triple, side: int) -> tuple[int, int]:
    """Of a direction in the sensor's frame. An octahedron, folded flat, needs no angles and fits any sensor."""
    size = 1 / (abs(point[0]) + abs(point[1]) + abs(point[2]))
    u, v = point[0] * size, point[1] * size
    if point[2] < 0:
        u, v = math.copysign(1 - abs(v), u), math.copysign(1 - abs(u), v)
    return min(int((u + 1) / 2 * side), side - 1), min(int((v + 1) / 2 * side), side - 1)


@embedded
def cell_of(point: Triple, size: float) -> int:
    """One number for each cell."""
    return int(point[0] / size + 2**19) << 40 | int(point[1] / size + 2**19) << 20 | int(point[2] / size + 2**19)


@embedded
def slot_of(key: int, keys: np.ndarray, slots: np.ndarray) -> int:
    """In a hash table: `slots` (a power of two,) have -1, or an index into `keys` (N,). Some are always free."""
    at = (key * 0x1E3779B97F4A7C15 >> 40) & (len(slots) - 1)
    while slots[at] >= 0 and keys[slots[at]] != key:
        at = (at + 1) & (len(slots) - 1)
    return at


@cache
def thinner() -> Callable[..., tuple[np.ndarray, int]]:
    views = ", ".join(["Array(f4, 2, 'A', True)"] * 3)
    return entry_point(_thin, f"Tuple((f8[:, ::1], i8))({views}, f8[:, ::1], f8[:, ::1], f8, f8, f4[:, ::1])")


def _thin(
    xs: np.ndarray,
    ys: np.ndarray,
    zs: np.ndarray,
    pose: np.ndarray,
    box: np.ndarray,
    cell: float,
    nearest: float,
    squares: np.ndarray,
) -> tuple[np.ndarray, int]:
    """The balls, which contain every point within the `box`; and how many points have a reading, or -1 for too many.

    Each pixel of `squares` gets the square of its shortest range.
    """
    keys, slots = np.empty(ARM_POINTS, np.int64), np.full(_SLOTS, -1, np.int32)
    bounds, count, readings, slot = np.empty((ARM_POINTS, 6)), 0, 0, -1
    for row in range(xs.shape[0]):
        for index in range(xs.shape[1]):
            seen = np.float64(xs[row, index]), np.float64(ys[row, index]), np.float64(zs[row, index])
            square = seen[0] * seen[0] + seen[1] * seen[1] + seen[2] * seen[2]
            if not nearest * nearest < square < _FAR * _FAR:
                continue
            u, v = pixel_of(seen, len(squares))
            squares[u, v], readings = min(squares[u, v], square), readings + 1
            x, y, z = placed(pose, seen)
            if not (box[0, 0] <= x <= box[1, 0] and box[0, 1] <= y <= box[1, 1] and box[0, 2] <= z <= box[1, 2]):
                continue
            key = cell_of((x, y, z), cell)
            if slot < 0 or keys[slot] != key:  # the last point's cell is the likeliest
                at = slot_of(key, keys, slots)
                if slots[at] < 0:
                    if count == ARM_POINTS:
                        return np.empty((0, COLUMNS)), -1
                    slots[at], keys[count], count = count, key, count + 1
                    for axis in range(6):
                        bounds[count - 1, axis] = math.inf if axis < 3 else -math.inf
                slot = slots[at]
            bounds[slot, 0], bounds[slot, 3] = min(bounds[slot, 0], x), max(bounds[slot, 3], x)
            bounds[slot, 1], bounds[slot, 4] = min(bounds[slot, 1], y), max(bounds[slot, 4], y)
            bounds[slot, 2], bounds[slot, 5] = min(bounds[slot, 2], z), max(bounds[slot, 5], z)
    points = np.zeros((count, COLUMNS))
    for slot in range(count):
        for axis in range(3):
            points[slot, X + axis] = (bounds[slot, axis] + bounds[slot, 3 + axis]) / 2
            points[slot, SIZE] += (bounds[slot, 3 + axis] - bounds[slot, axis]) ** 2 / 4
        points[slot, SIZE] = max(math.sqrt(points[slot, SIZE]), cell / 2)  # or a sparse cloud would have holes
    return points, readings
