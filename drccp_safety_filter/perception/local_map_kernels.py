"""The compiled steps of remembering, for Python to call."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..geometry.spatial_hash import enter, new_buckets
from ..messages.observation import IN_DEPTH, SHARE, SUPPORT, X, Y
from ..native.jit import entry_point
from .observed_grid import frontier, mark, paint, recentre
from .obstacle_memory import (
    SENSOR,
    TRAVEL,
    carry,
    confirmed,
    drop_unreturned,
    expire,
    joined,
    lone_returns,
    outlasting,
    outlines,
)
from .range_image import new_survey, unlight, with_misses

_ROWS, _GRID, _MAPS = "f8[:, ::1]", "f4[:, ::1]", "f8[:, :, ::1]"


class Recall(NamedTuple):
    carry: Callable[..., None]
    sift: Callable[..., tuple[np.ndarray, np.ndarray]]
    absorb: Callable[..., tuple[np.ndarray, np.ndarray]]
    draw: Callable[..., tuple[np.ndarray, int]]


@cache
def recall() -> Recall:
    store, view = f"{_ROWS}, {_GRID}, {_ROWS}", f"f8[::1], {_ROWS}, {_ROWS}, f8, f8, f8, f8, u1[:, ::1], f8, b1"
    view += f", {_ROWS}, b1[::1], b1[::1]"
    limits = "f8, f8, f8, f8, f8"
    return Recall(
        entry_point(_carry, f"void({store}, {_MAPS})"),
        entry_point(_sift, f"UniTuple(b1[::1], 2)({_ROWS}, {_ROWS}, f8[::1], f8, f8)"),
        entry_point(_absorb, f"UniTuple({_ROWS}, 2)({store}, {view}, i8[::1], f8[::1], {limits})"),
        entry_point(_draw, f"Tuple(({_ROWS}, i8))({store}, i8[::1], i8, {_ROWS}, f8, f8, {_ROWS}, f8[::1])"),
    )


@cache
def mover() -> Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]:
    return entry_point(_moved, f"{_ROWS}({_ROWS}, {_ROWS}, {_ROWS})")


def _moved(rows: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Each row by its share of the way from one affine map to another."""
    moved = rows.copy()
    for row in range(len(rows)):
        x, y, share = rows[row, X], rows[row, Y], rows[row, SHARE]
        for axis in range(2):
            start = first[axis, 0] * x + first[axis, 1] * y + first[axis, 2]
            moved[row, axis] = start + share * (last[axis, 0] * x + last[axis, 1] * y + last[axis, 2] - start)
    return moved


def _carry(rows: np.ndarray, grid: np.ndarray, frame: np.ndarray, maps: np.ndarray) -> None:
    carry(rows, maps)
    for column in range(3):
        x, y = frame[0, column], frame[1, column]
        for axis in range(2):
            frame[axis, column] = maps[0, axis, 0] * x + maps[0, axis, 1] * y + maps[0, axis, 2] * (column == 2)
    if len(grid):
        recentre(grid, frame)


def _sift(
    rows: np.ndarray, returns: np.ndarray, origin: np.ndarray, spacing: float, within: float
) -> tuple[np.ndarray, np.ndarray]:
    is_lone = lone_returns(returns, origin, spacing)
    return is_lone, confirmed(rows, returns, is_lone, within, spacing)


def _absorb(
    rows: np.ndarray,
    grid: np.ndarray,
    frame: np.ndarray,
    origin: np.ndarray,
    rays: np.ndarray,
    returns: np.ndarray,
    thickness: float,
    low: float,
    high: float,
    nearest: float,
    lit: np.ndarray,
    spacing: float,
    is_sharp: bool,
    unread: np.ndarray,
    is_open: np.ndarray,
    shows_floor: np.ndarray,
    kinds: np.ndarray,
    blank: np.ndarray,
    wear: float,
    travel: float,
    within: float,
    patience: float,
    most_misses: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The new rows; and how far the look sees in each column, and from where.

    That comes twice: by its readings, and with the misses that the file and the open directions both allow.
    """
    view = floor = clear = new_survey(origin, rays, returns, thickness, low, high, nearest, lit)
    fresh = new_buckets(returns)
    for index in range(len(returns)):
        if returns[index, SUPPORT] > 0:
            enter(fresh, index)
    if thickness == IN_DEPTH:
        unlight(lit, origin, unread)
    stays = outlasting(rows, view, fresh, max(spacing, 1e-6), blank, is_sharp)
    if len(is_open):
        everywhere, floor = with_misses(view, unread, np.ones_like(is_open)), with_misses(view, unread, shows_floor)
        clear = with_misses(view, unread, is_open & shows_floor)
        drop_unreturned(rows, stays, everywhere, with_misses(view, unread, is_open), fresh, blank[SENSOR], most_misses)
    expire(rows, stays, blank[TRAVEL], travel, within, patience)
    if len(grid):
        mark(grid, frame, floor, wear)
    sight = np.empty((4, len(view.far)))
    for column in range(len(view.far)):
        sight[0, column], sight[1, column] = view.far[column], view.near[column]
        sight[2, column], sight[3, column] = clear.far[column], clear.near[column]
    return joined(rows, stays, returns, kinds, blank, within), sight


def _draw(
    rows: np.ndarray,
    grid: np.ndarray,
    frame: np.ndarray,
    live: np.ndarray,
    most: int,
    body: np.ndarray,
    wear: float,
    reach: float,
    sight: np.ndarray,
    origin: np.ndarray,
) -> tuple[np.ndarray, int]:
    """The remembered points, then those on the edge of the unseen; and how many the last are."""
    points = outlines(rows, live, most, reach + 0.5, False, sight, origin)
    if not len(grid):
        return points, 0
    paint(grid, frame, body, 0, wear)
    edge = frontier(grid, frame, rows, wear - 1, reach)
    doubted = outlines(rows, live, most, reach + 0.5, True, sight, origin)
    both = np.empty((len(points) + len(edge) + len(doubted), 2))
    for axis in range(2):
        for row in range(len(points)):
            both[row, axis] = points[row, axis]
        for row in range(len(edge)):
            both[len(points) + row, axis] = edge[row, axis]
        for row in range(len(doubted)):
            both[len(points) + len(edge) + row, axis] = doubted[row, axis]
    return both, len(edge) + len(doubted)
