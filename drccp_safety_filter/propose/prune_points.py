"""Compiled: the points whose condition ḣ + α(h) ≥ 0 some command could break. The program needs no others."""

import math
from collections.abc import Callable
from functools import cache, lru_cache, partial

import numpy as np

from ..drccp.program import Program
from ..model.model import ADDRESS, FIXED, PER_POINT, Model
from ..native.jit import call_back, entry_point

_LEVELS = np.geomspace(1e-3, 1e4, 300)  # at which an alpha is tried
_CAUTION = 1.1  # for what it does between those

Screen = Callable[[np.ndarray, np.ndarray], np.ndarray]


@lru_cache(maxsize=4)
def _speeds_of(model: Model) -> np.ndarray | None:
    """By input and parameter: how fast a point moves, and how much faster for each metre from the origin.

    Both are times the seconds ahead that a condition looks. None if that has no bound.
    """
    rates = [
        min(each.constraint.rate or np.nan_to_num([each.constraint.alpha_at(level) / level for level in _LEVELS]))
        for each in model.conditions
        if each.per_point
    ]
    is_bounded = min(rates, default=0) > 0 and max(model.lipschitz) < math.inf  # a barrier that reads a state is not
    if not is_bounded or model.point_speeds is None:
        return None
    return _CAUTION * max(slope / rate for slope, rate in zip(model.lipschitz, rates, strict=True)) * model.point_speeds


@lru_cache(maxsize=4)
def screen_of(program: Program) -> Screen:
    """`screen(state, points)`, for affine dynamics. It keeps the lowest point of each barrier too."""
    if (speeds := _speeds_of(program.model)) is None:
        return lambda _, points: points
    inputs = [1.0, *np.maximum(program.problem.upper, -program.problem.lower)]
    lowest, per_metre = inputs @ speeds @ [1.0, *np.abs(program.fast.extremes).max(axis=0)]
    return partial(
        _screener(),
        program.model.barrier_layout,
        program.tunables,
        max(program.model.lipschitz),
        lowest + _LEVELS[0],
        per_metre,
    )


@cache
def _screener() -> Callable[..., np.ndarray]:
    return entry_point(_screen, "f8[:, ::1](i8[::1], f8[::1], f8, f8, f8, f8[::1], f8[:, ::1])")


def _screen(
    layout: np.ndarray,
    tunables: np.ndarray,
    lipschitz: float,
    lowest: float,
    per_metre: float,
    state: np.ndarray,
    points: np.ndarray,
) -> np.ndarray:
    """A point beside one that is high enough is not looked at."""
    barriers, out = layout[PER_POINT], np.empty(layout[FIXED] + layout[PER_POINT])
    is_kept, least, argmin = np.zeros(len(points), np.bool_), np.full(barriers, np.inf), np.zeros(barriers, np.int64)
    last_x, last_y, spare = 0.0, 0.0, 0.0
    for point in range(len(points)):
        x, y = points[point, 0], points[point, 1]
        if (x - last_x) ** 2 + (y - last_y) ** 2 < spare * spare:
            continue
        call_back(layout[ADDRESS], state, points[point], 1, out, tunables, out)
        enough, last_x, last_y, spare = lowest + per_metre * math.sqrt(x * x + y * y), x, y, math.inf
        for barrier in range(barriers):
            level = out[layout[FIXED] + barrier]
            if level < least[barrier]:
                least[barrier], argmin[barrier] = level, point
            is_kept[point] |= not level > enough
            spare = min(spare, (level - enough) / (lipschitz + per_metre), (level - least[barrier]) / lipschitz)
        spare = 0.0 if is_kept[point] else spare
    for barrier in range(barriers if len(points) else 0):
        is_kept[argmin[barrier]] = True
    kept, found = np.empty((is_kept.sum(), 2)), 0
    for point in range(len(points)):
        if is_kept[point]:
            kept[found, 0], kept[found, 1], found = points[point, 0], points[point, 1], found + 1
    return kept
