"""Compiled: how far an observation sees in each direction.

Its rays are sorted into columns by their bearing and, where they fan out upwards too, into rows by their elevation.

`origin` (3,), `rays` (N, 5) and `returns` (N, 5) are an observation's, in metres in the robot's frame. `fov_mask` is
(columns, rows), from `empty_fov_mask`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..messages.observation import IN_DEPTH, NEAR, SUPPORT, TOO_CLOSE, X, Y, Z
from ..native.jit import allocating, compiled, embedded

MOST_COLUMNS = 720
_FINEST, _COARSEST = math.tau / MOST_COLUMNS, math.radians(45)
_ROWS, _ROWS_APART = 90, 3  # over half a turn; a place needs a ray within so many on each side
SURFACE = 0.05  # metres before a place, at which a ray that ends there has still seen it
_WELL_BEYOND = 0.2  # metres
_PROVEN = 3  # looks
BLIND, HIDDEN, SHOWN = range(3)


def empty_fov_mask(spacing: float) -> np.ndarray:
    """No column falls between two rays."""
    return np.zeros((int(math.tau / min(max(1.1 * spacing, _FINEST), _COARSEST)), _ROWS), dtype=np.uint8)


class RangeImage(NamedTuple):
    """Distances are level ones from the origin, and -1 where there is no ray."""

    origin: np.ndarray
    thickness: float
    nearest: float
    fov_mask: (
        np.ndarray
    )  # the observations that have had a ray in each column and row, up to _PROVEN; none there now is then a miss
    reaches: np.ndarray  # of the shortest ray, by column and row
    far: np.ndarray  # by column: to where it is clear of obstacles
    near: np.ndarray  # from where
    slopes: np.ndarray  # of a planar observation


@embedded
def bearing(y: float, x: float) -> float:
    """atan2 to 2e-4, at a fifth of its cost."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-300)
    square = ratio * ratio
    angle = ratio * (0.99921 + square * (-0.32117 + square * (0.14626 - square * 0.03899)))
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)


@embedded
def column_of(columns: int, x: float, y: float) -> int:
    return min(int((bearing(y, x) + math.pi) * (columns / math.tau)), columns - 1)


@embedded
def _row_of(rise: float, distance: float) -> int:
    return min(int((bearing(rise, distance) + math.pi / 2) * (_ROWS / math.pi)), _ROWS - 1)


@allocating
def new_range_image(
    origin: np.ndarray,
    rays: np.ndarray,
    returns: np.ndarray,
    thickness: float,
    low: float,
    high: float,
    blind_within: float,
    fov_mask: np.ndarray,
) -> RangeImage:
    columns, in_depth = len(fov_mask), thickness == IN_DEPTH
    reaches, far = np.full((columns, _ROWS if in_depth else 1), -1.0), np.full(columns, -1.0)
    near, slopes, nearest = np.full(columns, math.inf if in_depth else 0.0), np.zeros(columns), np.full(columns, np.inf)
    for ray in range(len(rays)):
        x, y, z = rays[ray, X] - origin[X], rays[ray, Y] - origin[Y], rays[ray, Z]
        distance, rise, column = math.sqrt(x * x + y * y), z - origin[Z], column_of(columns, x, y)
        row, reach = _row_of(rise, distance) if in_depth else 0, math.inf if in_depth and z < low else distance
        fov_mask[column, row] += reaches[column, row] < 0 and fov_mask[column, row] < _PROVEN
        reaches[column, row] = reach if reaches[column, row] < 0 else min(reaches[column, row], reach)
        far[column], slopes[column] = max(far[column], distance), rise / max(distance, 1e-9)
        if low <= z <= high:
            nearest[column] = min(nearest[column], distance)
        to_band = min(max(origin[Z], low), high) - origin[Z]
        if not in_depth:
            near[column] = max(near[column], rays[ray, NEAR])
        elif to_band * rise >= to_band * to_band:
            near[column] = min(near[column], distance * to_band / rise if to_band else 0.0)
    for index in range(len(returns)):  # the rays of a cloud are only a sample
        x, y = returns[index, X] - origin[X], returns[index, Y] - origin[Y]
        column = column_of(columns, x, y)
        nearest[column] = min(nearest[column], math.sqrt(x * x + y * y) * (returns[index, SUPPORT] != TOO_CLOSE))
    for column in range(columns):
        far[column] = min(far[column], nearest[column])
        if not in_depth:
            reaches[column, 0] = far[column]
    return RangeImage(origin, thickness, blind_within, fov_mask, reaches, far, near, slopes)


@compiled
def clear_fov_mask(fov_mask: np.ndarray, origin: np.ndarray, blocked: np.ndarray) -> None:
    """That the `blocked` rays (N, 5) of an observation in depth end on the robot's own body makes no miss."""
    for ray in blocked:
        x, y = ray[X] - origin[X], ray[Y] - origin[Y]
        fov_mask[column_of(len(fov_mask), x, y), _row_of(ray[Z] - origin[Z], math.sqrt(x * x + y * y))] = 0


@allocating
def with_misses(image: RangeImage, rays: np.ndarray, chosen: np.ndarray) -> RangeImage:
    """A planar range image, in whose columns without a reading the `chosen` (N,) rays count as misses."""
    far, near, slopes = image.far.copy(), image.near.copy(), image.slopes.copy()
    for ray in range(len(chosen)):
        x, y = rays[ray, X] - image.origin[X], rays[ray, Y] - image.origin[Y]
        distance, column = math.sqrt(x * x + y * y), column_of(len(far), x, y)
        if chosen[ray] and far[column] < 0:
            far[column], near[column] = distance, rays[ray, NEAR]
            slopes[column] = (rays[ray, Z] - image.origin[Z]) / max(distance, 1e-9)
    reaches = far.reshape(len(far), 1)
    return RangeImage(image.origin, image.thickness, image.nearest, image.fov_mask, reaches, far, near, slopes)


@embedded
def _ray(image: RangeImage, column: int, row: int, distance: float) -> float:
    if not 0 <= row < _ROWS:
        return -1.0
    is_miss = image.reaches[column, row] < 0 and image.fov_mask[column, row] == _PROVEN and distance >= image.nearest
    return math.inf if is_miss else image.reaches[column, row]


@embedded
def _reach(image: RangeImage, column: int, row: int, distance: float, rise: float, is_exact: bool) -> float:
    """Of the rays that pass a place, or -1."""
    if image.thickness != IN_DEPTH:
        is_in_plane = abs(image.slopes[column] * distance - rise) <= image.thickness
        return image.reaches[column, 0] if is_in_plane and distance >= image.near[column] else -1.0
    own, below, above = _ray(image, column, row, distance), -1.0, -1.0
    for apart in range(1, _ROWS_APART + 1):
        below = _ray(image, column, row - apart, distance) if below < 0 else below
        above = _ray(image, column, row + apart, distance) if above < 0 else above
    if is_exact:
        return own if own >= 0 else max(below, above)
    return min(below, above, own if own >= 0 else math.inf)


@embedded
def view_of(image: RangeImage, x: float, y: float, z: float, blur: float) -> int:
    """BLIND if rays do not pass on every side of all within `blur` of a place; else HIDDEN if one ends before it.

    With no blur, a ray at the place itself is enough.
    """
    x, y, rise, columns = x - image.origin[X], y - image.origin[Y], z - image.origin[Z], len(image.far)
    distance, middle = math.sqrt(x * x + y * y), column_of(len(image.far), x, y)
    half = 1 + int(min(blur / max(distance, 1e-9), 1.0) * columns / math.tau) if blur else 0
    row, view = _row_of(rise, distance) if image.thickness == IN_DEPTH else 0, SHOWN
    for column in range(middle - half, middle + half + 1):
        reach = _reach(image, column - columns * (column >= columns), row, distance, rise, not blur)
        if reach < 0:
            return BLIND
        view = HIDDEN if reach < distance - SURFACE + blur / 2 else view
    return view


@embedded
def is_in_plain_view(sight: np.ndarray, x: float, y: float, came_from: float) -> bool:
    """Whether rays pass all around a place, given from their origin. `sight` has a range image's `far` and `near`.

    A thing that `came_from` well beyond the least range would have been seen on its way into that.
    """
    columns, distance = sight.shape[1], math.sqrt(x * x + y * y)
    middle, half = column_of(columns, x, y), 1 + int(min(SURFACE / max(distance, 1e-9), 1.0) * columns / math.tau)
    for column in range(middle - half, middle + half + 1):
        far, near = sight[0, column % columns], sight[1, column % columns]
        if not (near <= max(distance, came_from - _WELL_BEYOND) and distance <= far - 2 * SURFACE):
            return False
    return True
