"""The local map's compiled steps, for Python to call. Places are in metres in the robot's frame."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..geometry.spatial_hash import enter, new_spatial_hash
from ..messages.observation import IN_DEPTH, SHARE, SUPPORT, X, Y
from ..native.jit import Booleans, ByteMatrix, Float32Matrix, Integers, Matrix, Tensor, Vector, typed_entry_point
from .observed_grid import frontier, mark, paint, recentre
from .obstacle_memory import (
    SENSOR,
    TRAVEL,
    compensate_motion,
    confirmed,
    drop_unreturned,
    expire,
    joined,
    lone_returns,
    outlasting,
    outlines,
)
from .range_image import clear_fov_mask, new_range_image, with_misses


class Store(NamedTuple):
    rows: Matrix  # as `obstacle_memory.py` has them
    grid: Float32Matrix  # as `observed_grid.py` has these two
    frame: Matrix


class Rays(NamedTuple):
    """What the range image needs of an `Observation`."""

    origin: Vector
    rays: Matrix
    returns: Matrix
    thickness: float
    low: float  # the heights at which a return is an obstacle
    high: float
    nearest: float
    fov_mask: ByteMatrix


class Misses(NamedTuple):
    """The fields of an observation's `unread`."""

    rays: Matrix
    is_open: Booleans
    shows_floor: Booleans


class Integration(NamedTuple):
    spacing: float  # radians between two rays
    shows_shapes: bool
    cell_age: float
    travel: float  # these three as in the file's `memory`
    within: float
    patience: float
    most_misses: float  # observations, after which a return that fails to come back is gone


class Extraction(NamedTuple):
    most: int  # points for the outlines of where remembered returns may be
    body: Matrix  # (N, 2): places under the robot, which count as observed
    cell_age: float
    reach: float  # metres


class LocalMapKernels(NamedTuple):
    compensate_motion: Callable[..., None]
    despeckle: Callable[..., tuple[np.ndarray, np.ndarray]]
    integrate_observation: Callable[..., tuple[np.ndarray, np.ndarray]]
    extract_obstacles: Callable[..., tuple[np.ndarray, int]]


@cache
def local_map_kernels() -> LocalMapKernels:
    return LocalMapKernels(
        typed_entry_point(_compensate_motion),
        typed_entry_point(_despeckle),
        typed_entry_point(_integrate_observation),
        typed_entry_point(_extract_obstacles),
    )


def deskewed(rows: Matrix, first: Matrix, last: Matrix) -> Matrix:
    """An observation's `rows` (N, 5), each moved by its share of the way from the (2, 3) map `first` to `last`."""
    moved = rows.copy()
    for row in range(len(rows)):
        x, y, share = rows[row, X], rows[row, Y], rows[row, SHARE]
        for axis in range(2):
            start = first[axis, 0] * x + first[axis, 1] * y + first[axis, 2]
            moved[row, axis] = start + share * (last[axis, 0] * x + last[axis, 1] * y + last[axis, 2] - start)
    return moved


def _compensate_motion(store: Store, maps: Tensor) -> None:
    rows, grid, frame = store
    compensate_motion(rows, maps)
    for column in range(3):
        x, y = frame[0, column], frame[1, column]
        for axis in range(2):
            frame[axis, column] = maps[0, axis, 0] * x + maps[0, axis, 1] * y + maps[0, axis, 2] * (column == 2)
    if len(grid):
        recentre(grid, frame)


def _despeckle(
    rows: Matrix, returns: Matrix, origin: Vector, spacing: float, within: float
) -> tuple[np.ndarray, np.ndarray]:
    is_lone = lone_returns(returns, origin, spacing)
    return is_lone, confirmed(rows, returns, is_lone, within, spacing)


def _integrate_observation(
    store: Store, seen: Rays, misses: Misses, kinds: Integers, blank: Vector, settings: Integration
) -> tuple[np.ndarray, np.ndarray]:
    """The new rows; and how far the observation sees in each column, and from where.

    That comes twice: by its readings, and with the misses that the file and the open directions both allow.
    """
    (rows, grid, frame), (unread, is_open, shows_floor) = store, misses
    origin, rays, returns, thickness, low, high, nearest, fov_mask = seen
    spacing, is_sharp, cell_age, travel, within, patience, most_misses = settings
    view = floor = clear = new_range_image(origin, rays, returns, thickness, low, high, nearest, fov_mask)
    fresh = new_spatial_hash(returns)
    for index in range(len(returns)):
        if returns[index, SUPPORT] > 0:
            enter(fresh, index)
    if thickness == IN_DEPTH:
        clear_fov_mask(fov_mask, origin, unread)
    stays = outlasting(rows, view, fresh, max(spacing, 1e-6), blank, is_sharp)
    if len(is_open):
        everywhere, floor = with_misses(view, unread, np.ones_like(is_open)), with_misses(view, unread, shows_floor)
        clear = with_misses(view, unread, is_open & shows_floor)
        drop_unreturned(rows, stays, everywhere, with_misses(view, unread, is_open), fresh, blank[SENSOR], most_misses)
    expire(rows, stays, blank[TRAVEL], travel, within, patience)
    if len(grid):
        mark(grid, frame, floor, cell_age)
    sight = np.empty((4, len(view.far)))
    for column in range(len(view.far)):
        sight[0, column], sight[1, column] = view.far[column], view.near[column]
        sight[2, column], sight[3, column] = clear.far[column], clear.near[column]
    return joined(rows, stays, returns, kinds, blank, within), sight


def _extract_obstacles(
    store: Store, live: Integers, sight: Matrix, origin: Vector, settings: Extraction
) -> tuple[np.ndarray, int]:
    """The remembered points, then those on the edge of unobserved space; and how many the last are."""
    (rows, grid, frame), (most, body, cell_age, reach) = store, settings
    points = outlines(rows, live, most, reach + 0.5, False, sight, origin)
    if not len(grid):
        return points, 0
    paint(grid, frame, body, 0, cell_age)
    edge = frontier(grid, frame, rows, cell_age - 1, reach)
    decayed = outlines(rows, live, most, reach + 0.5, True, sight, origin)
    both = np.empty((len(points) + len(edge) + len(decayed), 2))
    for axis in range(2):
        for row in range(len(points)):
            both[row, axis] = points[row, axis]
        for row in range(len(edge)):
            both[len(points) + row, axis] = edge[row, axis]
        for row in range(len(decayed)):
            both[len(points) + len(edge) + row, axis] = decayed[row, axis]
    return both, len(edge) + len(decayed)
