"""Compiled: which returns are the robot's own body."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ..model.jit import embedded, entry_point
from ..spec.sensors import Mask

_RADIUS, _RANGE, _FIRST, _WIDTH = range(6, 10)  # columns, after the intervals of x, y and z


def mask_table(masks: Sequence[Mask]) -> np.ndarray:
    def row(mask: Mask) -> list[float]:
        box = [end for each in (mask.x, mask.y, mask.z) for end in each or (-math.inf, math.inf)]
        first, last = mask.angles or (0.0, math.inf)
        return [*box, mask.radius or math.inf, mask.range or math.inf, first, last - first]

    return np.array([row(mask) for mask in masks], dtype=np.float64).reshape(-1, 10)


@embedded
def is_masked(table: np.ndarray, x: float, y: float, z: float, ahead: float, left: float, square: float) -> bool:
    """The place in the robot's frame; then in the sensor's, and the square of its range."""
    found = False
    for i in range(len(table)):
        is_in_box = table[i, 0] <= x <= table[i, 1] and table[i, 2] <= y <= table[i, 3]
        is_near = x * x + y * y <= table[i, _RADIUS] ** 2 and square <= table[i, _RANGE] ** 2
        if is_in_box and is_near and table[i, 4] <= z <= table[i, 5]:
            width = table[i, _WIDTH]
            found |= width == math.inf or (math.atan2(left, ahead) - table[i, _FIRST]) % math.tau <= width
    return found


@cache
def masker() -> Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], np.ndarray]:
    """`masked(table, places, angles, ranges)`, for a planar sensor."""
    return entry_point(_masked, "b1[::1](f8[:, ::1], f8[:, :], f8[::1], f8[::1])")


def _masked(table: np.ndarray, places: np.ndarray, angles: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    found = np.empty(len(places), np.bool_)
    for i in range(len(places)):
        x, y, z = places[i, 0], places[i, 1], places[i, 2]
        found[i] = is_masked(table, x, y, z, math.cos(angles[i]), math.sin(angles[i]), ranges[i] ** 2)
    return found
