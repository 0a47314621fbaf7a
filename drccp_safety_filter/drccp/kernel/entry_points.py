"""The compiled functions that Python calls. They take plain arrays, which are the cheapest to pass."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ...native import jit
from ..ambiguity import new_ambiguity
from .cutting_plane import solve_tick
from .separation import COMMAND, MAGNITUDE, bound_rows, evaluate_row, new_rows

_PROBLEM = "b1[::1], i8, b1, f8[:, ::1], f8[:, ::1], f8[:, ::1], i8"


class EntryPoints(NamedTuple):
    solve: Callable[..., int]
    evaluate: Callable[..., None]
    count_broken: Callable[..., int]


@cache
def entry_points() -> EntryPoints:
    solve = f"i8({_PROBLEM}, f8[:, ::1], i8, i8, f8[:, :, ::1], f8[::1], f8[::1], i8[::1])"
    evaluate = f"void({_PROBLEM}, f8[:, :, ::1], f8[::1], f8[::1], f8[:, ::1])"
    count_broken = f"i8({_PROBLEM}, i8, f8[::1], f8[:, :, ::1], f8[::1], f8, f8[::1])"
    return EntryPoints(
        jit.entry_point(_solve, solve),
        jit.entry_point(_evaluate, evaluate),
        jit.entry_point(_count_broken, count_broken),
    )


def _solve(
    halt: np.ndarray,
    kind: int,
    l1: bool,
    samples: np.ndarray,
    geometry: np.ndarray,
    conditions: np.ndarray,
    fixed: int,
    inputs: np.ndarray,
    goals: int,
    most_cuts: int,
    matrices: np.ndarray,
    nominal: np.ndarray,
    command: np.ndarray,
    binding: np.ndarray,
) -> int:
    rows, ambiguity = new_rows(matrices, conditions, fixed, halt), new_ambiguity(kind, l1, samples, geometry)
    return solve_tick(rows, ambiguity, inputs, goals, most_cuts, nominal, command, binding)


def _evaluate(
    halt: np.ndarray,
    kind: int,
    l1: bool,
    samples: np.ndarray,
    geometry: np.ndarray,
    conditions: np.ndarray,
    fixed: int,
    matrices: np.ndarray,
    command: np.ndarray,
    magnitudes: np.ndarray,
    values: np.ndarray,
) -> None:
    rows, ambiguity = new_rows(matrices, conditions, fixed, halt), new_ambiguity(kind, l1, samples, geometry)
    for i in range(len(command)):
        rows.vectors[COMMAND, 1 + i] = command[i]
        rows.vectors[MAGNITUDE, 1 + i] = magnitudes[i]
    for row in range(matrices.shape[2]):
        values[0, row], values[1, row] = evaluate_row(rows, ambiguity, row, -np.inf)


def _count_broken(
    halt: np.ndarray,
    kind: int,
    l1: bool,
    samples: np.ndarray,
    geometry: np.ndarray,
    conditions: np.ndarray,
    fixed: int,
    goals: int,
    units: np.ndarray,
    matrices: np.ndarray,
    command: np.ndarray,
    tolerance: float,
    excesses: np.ndarray,
) -> int:
    rows, ambiguity = new_rows(matrices, conditions, fixed, halt), new_ambiguity(kind, l1, samples, geometry)
    for i in range(len(command)):
        rows.vectors[COMMAND, 1 + i] = command[i]
        rows.vectors[MAGNITUDE, 1 + i] = abs(command[i]) + units[i]
    for condition in range(goals, fixed):
        bound_rows(rows, condition, condition, 1, 0.0)
    for condition in range(fixed, len(conditions)):
        bound_rows(rows, condition, fixed + (condition - fixed) * rows.points, rows.points, 0.0)
    count = 0
    for row in range(len(excesses)):
        excesses[row] = 0.0
        if row >= goals and not rows.bounds[0, row] <= 0:  # the bound clears most rows, whatever the samples
            value, size = evaluate_row(rows, ambiguity, row, -np.inf)
            excess = value - tolerance * size
            excesses[row] = math.inf if math.isnan(excess) else max(excess, 0.0)
            count += excesses[row] > 0
    return count
