"""Compiled: which of many points lie near a place."""

import math
from typing import NamedTuple

import numpy as np

from ..native.jit import allocating, embedded

_CELL, _SIDE = 0.05, 128  # metres; the grid wraps around after this many cells, a power of 2


class SpatialHash(NamedTuple):
    """Over the rows of `points`, which begin with x and y."""

    points: np.ndarray
    heads: np.ndarray
    links: np.ndarray


@allocating
def new_spatial_hash(points: np.ndarray) -> SpatialHash:
    """For `points` (N, 2 or more), which begin with x and y in metres. None is entered yet."""
    return SpatialHash(points, np.zeros(_SIDE * _SIDE, np.int32), np.empty(len(points), np.int32))


@embedded
def _cell(coordinate: float) -> int:
    return math.floor(min(max(coordinate, -1e6), 1e6) * (1 / _CELL))


@embedded
def _bucket(i: int, j: int) -> int:
    return (i & (_SIDE - 1)) * _SIDE + (j & (_SIDE - 1))


@embedded
def enter(spatial_hash: SpatialHash, row: int) -> None:
    bucket = _bucket(_cell(spatial_hash.points[row, 0]), _cell(spatial_hash.points[row, 1]))
    spatial_hash.links[row], spatial_hash.heads[bucket] = spatial_hash.heads[bucket], row + 1


@embedded
def has_near(spatial_hash: SpatialHash, x: float, y: float, radius: float, but: int) -> bool:
    points, reach = spatial_hash.points, min(radius, _CELL * _SIDE / 2)
    for i in range(_cell(x - reach), _cell(x + reach) + 1):
        for j in range(_cell(y - reach), _cell(y + reach) + 1):
            row = spatial_hash.heads[_bucket(i, j)] - 1
            while row >= 0:
                if (points[row, 0] - x) ** 2 + (points[row, 1] - y) ** 2 <= radius * radius and row != but:
                    return True
                row = spatial_hash.links[row] - 1
    return False
