"""Compiled: three numbers as a tuple, which needs no array. A `pose` is (3, 4): a rotation, and then a place."""

import math

import numpy as np

from ..native.jit import embedded

Triple = tuple[float, float, float]


@embedded
def triple(numbers: np.ndarray, row: int, first: int) -> Triple:
    """Of the `numbers` (N, M), those of one row from this column on."""
    return numbers[row, first], numbers[row, first + 1], numbers[row, first + 2]


@embedded
def put(numbers: np.ndarray, row: int, first: int, a: Triple) -> None:
    """The reverse of `triple`, into the `numbers` (N, M)."""
    numbers[row, first], numbers[row, first + 1], numbers[row, first + 2] = a


@embedded
def column(pose: np.ndarray, index: int) -> Triple:
    return pose[0, index], pose[1, index], pose[2, index]


@embedded
def minus(a: Triple, b: Triple) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@embedded
def times(a: Triple, factor: float) -> Triple:
    return a[0] * factor, a[1] * factor, a[2] * factor


@embedded
def along(a: Triple, b: Triple, factor: float) -> Triple:
    """a + factor·b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@embedded
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@embedded
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@embedded
def norm(a: Triple) -> float:
    return math.sqrt(dot(a, a))


@embedded
def turned(pose: np.ndarray, a: Triple) -> Triple:
    return dot(triple(pose, 0, 0), a), dot(triple(pose, 1, 0), a), dot(triple(pose, 2, 0), a)


@embedded
def turned_back(pose: np.ndarray, a: Triple) -> Triple:
    return dot(column(pose, 0), a), dot(column(pose, 1), a), dot(column(pose, 2), a)


@embedded
def placed(pose: np.ndarray, a: Triple) -> Triple:
    return along(turned(pose, a), column(pose, 3), 1.0)


@embedded
def placed_back(pose: np.ndarray, a: Triple) -> Triple:
    return turned_back(pose, minus(a, column(pose, 3)))


@embedded
def segment_distance(a: Triple, b: Triple, c: Triple, d: Triple) -> float:
    """Between the line from a to b and that from c to d."""
    first, second, apart = minus(b, a), minus(d, c), minus(a, c)
    square, other, both = dot(first, first) + 1e-30, dot(second, second) + 1e-30, dot(first, second)
    on_first, on_second, skew = dot(first, apart), dot(second, apart), square * other - both * both
    s = min(max((both * on_second - on_first * other) / skew, 0.0), 1.0) if skew > 1e-12 * square * other else 0.0
    t = min(max((both * s + on_second) / other, 0.0), 1.0)
    s = min(max((both * t - on_first) / square, 0.0), 1.0)
    return norm(along(along(apart, first, s), second, -t))
