"""Compiled: from a cloud to its obstacles, one for each cell of a grid, in a single pass.

The cells double in size with each doubling of the distance from the robot. Each keeps its point nearest the origin,
and of its heights the one that is likeliest to stay in view.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from ..native.jit import entry_point
from .observation import NEAR, SHARE, SUPPORT, X, Y, Z
from .self_filter import is_masked

_HALF, _LEVELS = 128, 12  # cells from the origin to the edge of a level
CELLS = _LEVELS * 4 * _HALF * _HALF
_MOST_RAYS = 20_000
_SQUARE, _CELL = range(5, 7)  # columns while a cell fills


@cache
def downsampler(kind: str) -> Callable[..., tuple[np.ndarray, ...]]:
    """For coordinates of the type f4 or f8."""
    given = ", ".join([f"Array({kind}, 2, 'A', True)"] * 3) + ", f8[:, ::1], f8[:, ::1], f8, f8, f8, i4[::1]"
    return entry_point(_downsample, f"Tuple((f8[:, ::1], f8[:, ::1], f8[::1], f8[:, ::1]))({given})")


def _downsample(
    xs: np.ndarray,
    ys: np.ndarray,
    zs: np.ndarray,
    pose: np.ndarray,
    table: np.ndarray,
    low: float,
    high: float,
    size: float,
    slots: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """The returns; a sample of the rays, and their ranges; and a sample of those that end in a mask.

    `slots` has a zero for each cell, and is left so.
    """
    rows, columns = xs.shape
    stride = max(rows * columns // _MOST_RAYS, 1) | 1
    while stride > 1 and math.gcd(stride, columns) > 1:  # or whole columns would be left out
        stride += 2
    cells, rays = np.empty((min(rows * columns, CELLS), _CELL + 1)), np.empty((rows * columns // stride + 1, 5))
    count, ray_count, masked_count, skipped, scale, ranges = 0, 0, 0, 0, 1 / size, np.empty(len(rays))
    xx, xy, xz, x0 = pose[0, 0], pose[0, 1], pose[0, 2], pose[0, 3]
    yx, yy, yz, y0 = pose[1, 0], pose[1, 1], pose[1, 2], pose[1, 3]
    zx, zy, zz, z0 = pose[2, 0], pose[2, 1], pose[2, 2], pose[2, 3]
    last = (0.0, 0.0, 0.0)
    in_view = min(max(z0, low + (high - low) / 4), low + (high - low) / 2) if high - low < 1e3 else z0
    for row in range(rows):
        for column in range(columns):
            a, b, c = np.float64(xs[row, column]), np.float64(ys[row, column]), np.float64(zs[row, column])
            square, skipped = a * a + b * b + c * c, skipped + 1 if skipped + 1 < stride else 0
            if not 0 < square < 1e30:  # several drivers send a pixel with no reading as zeros
                continue
            is_repeated, last = (a, b, c) == last, (a, b, c)
            z = zx * a + zy * b + zz * c + z0
            is_obstacle = low <= z <= high
            if skipped and not is_obstacle:
                continue
            x, y = xx * a + xy * b + xz * c + x0, yx * a + yy * b + yz * c + y0
            is_own_body = len(table) > 0 and is_masked(table, x, y, z, a, b, square)
            if not skipped:  # the masked ones fill the array from its end
                ray = len(rays) - 1 - masked_count if is_own_body else ray_count
                rays[ray, X], rays[ray, Y], rays[ray, Z], rays[ray, SHARE], rays[ray, NEAR] = x, y, z, 0.0, 0.0
                ranges[ray] = math.sqrt(square)
                ray_count, masked_count = ray_count + (not is_own_body), masked_count + is_own_body
            if is_own_body or not is_obstacle or is_repeated:  # a fill value is one reading, however often it comes
                continue
            i, j, level = x * scale, y * scale, 0
            while max(abs(i), abs(j)) >= _HALF - 1e-6 and level < _LEVELS:
                i, j, level = i / 2, j / 2, level + 1
            if level == _LEVELS:
                continue
            cell = (level * 2 * _HALF + int(i + _HALF)) * 2 * _HALF + int(j + _HALF)
            slot, square = slots[cell] - 1, x * x + y * y
            if slot < 0:
                slot, count, slots[cell] = count, count + 1, count + 1
                cells[slot, SUPPORT], cells[slot, _SQUARE], cells[slot, _CELL] = 0.0, math.inf, cell
                cells[slot, Z] = z
            if square < cells[slot, _SQUARE]:
                cells[slot, X], cells[slot, Y], cells[slot, _SQUARE] = x, y, square
            if abs(z - in_view) < abs(cells[slot, Z] - in_view):
                cells[slot, Z] = z
            cells[slot, SUPPORT] += 1
    returns = np.zeros((count, 5))
    for slot in range(count):
        slots[int(cells[slot, _CELL])] = 0
        returns[slot, X], returns[slot, Y], returns[slot, SUPPORT] = (
            cells[slot, X],
            cells[slot, Y],
            cells[slot, SUPPORT],
        )
        returns[slot, Z] = cells[slot, Z]
    return returns, rays[:ray_count], ranges[:ray_count], rays[len(rays) - masked_count :]
