"""One tick by cutting planes: add the most violated constraint's cut until none is violated.

The unknowns are x = [sqrt(weight)·u; sqrt(penalty)·δ], in which the objective is a plain distance. The loop
ends only on a command that was itself checked against every row.
"""

import math

import numpy as np

from ..model.jit import allocating, compiled
from .active_set import (
    GIVE,
    OFFSET,
    SOURCE,
    TARGET,
    ActiveSet,
    X,
    add_cut,
    new_active_set,
    remove_cut,
    restart,
)
from .ambiguity import Ambiguity
from .problem import MODIFIED, PASSED, RELAXED, UNSOLVED
from .separation import (
    COMMAND,
    FAILED,
    MAGNITUDE,
    NONE,
    SLACK,
    Rows,
    bound_rows,
    most_violated,
)

# Rows of `inputs`: the limits, sqrt(weight), and the magnitude below which an input counts as zero.
MINIMUM, MAXIMUM, SCALE, FLOOR = range(4)
LIMIT = -1  # the SOURCE of a cut that is an input limit
_LIMIT_TOLERANCE = 1e-11
_FURTHEST_TARGET = 1e6  # in input ranges; further out, rounding would swamp the constraints
_LEAST_RISE = 1e-10  # relative; a smaller one could be lost in rounding, again and again
_REMEMBERED = 32  # rows of points that are tried before all are searched


@allocating
def solve_tick(
    rows: Rows,
    ambiguity: Ambiguity,
    inputs: np.ndarray,
    goals: int,
    most_cuts: int,
    nominal: np.ndarray,
    command: np.ndarray,
    binding: np.ndarray,
) -> int:
    """Fill the command, and `binding` with the rows that hold it, followed by -1. Returns the outcome."""
    width = len(nominal)
    active = new_active_set(width + goals)
    if not _aim(active, inputs, nominal):
        return UNSOLVED
    allowances = np.empty(len(rows.conditions))
    known = np.empty(_REMEMBERED, np.int64)
    candidates = np.empty(rows.matrices.shape[2] + _REMEMBERED, np.int64)
    count, remembered, level = 0, 0, 0.0
    for _ in range(most_cuts):
        if not _cut_limit(active, count, inputs):
            if not _read_command(active, rows, inputs, nominal):
                return UNSOLVED
            for condition in range(len(allowances)):
                allowances[condition] = level
            for goal in range(goals):
                allowances[goal] = rows.conditions[goal, SLACK] * active.points[X, width + goal]
            first = goals if level > 0 else 0  # once the barriers fail, goals no longer count
            row = _search_known(rows, ambiguity, first, known, remembered, candidates, allowances)
            if row == NONE and rows.points > 0:
                row = _search_points(rows, ambiguity, candidates, allowances)
                known[remembered % _REMEMBERED] = row
                remembered += 1
            if row == FAILED:
                return UNSOLVED
            if row == NONE:
                unchanged = _report(active, count, rows, nominal, command, binding)
                return RELAXED if level > 0 else PASSED if unchanged else MODIFIED
            _cut_row(active, count, rows, row, inputs, goals)
        count, rise = add_cut(active, count, level)
        if not rise < math.inf:
            return UNSOLVED
        if rise > 0:
            level += max(rise, _LEAST_RISE * level)
            for slot in range(count - 1, -1, -1):
                if 0 <= active.cuts[SOURCE, slot] < goals:
                    remove_cut(active, slot, count)
                    count -= 1
            count = restart(active, count, level)
    return UNSOLVED


@compiled
def _aim(active: ActiveSet, inputs: np.ndarray, nominal: np.ndarray) -> bool:
    for i in range(active.points.shape[1]):
        target = 0.0
        if i < len(nominal):
            if not math.isfinite(nominal[i]):
                return False
            beyond = _FURTHEST_TARGET * (inputs[MAXIMUM, i] - inputs[MINIMUM, i])
            target = inputs[SCALE, i] * min(max(nominal[i], inputs[MINIMUM, i] - beyond), inputs[MAXIMUM, i] + beyond)
        active.points[X, i] = active.points[TARGET, i] = target
    return True


@compiled
def _cut_limit(active: ActiveSet, slot: int, inputs: np.ndarray) -> bool:
    """Put the most violated input limit in the slot, if there is one."""
    most, found, side = 0.0, -1, 0.0
    for i in range(inputs.shape[1]):
        value = active.points[X, i] / inputs[SCALE, i]
        beyond = value - min(max(value, inputs[MINIMUM, i]), inputs[MAXIMUM, i])
        if abs(beyond) > _LIMIT_TOLERANCE * (abs(value) + inputs[FLOOR, i]) and abs(beyond) * inputs[SCALE, i] > most:
            most, found, side = abs(beyond) * inputs[SCALE, i], i, math.copysign(1.0, beyond)
    if found < 0:
        return False
    for i in range(active.points.shape[1]):
        active.normals[slot, i] = side if i == found else 0.0
    active.cuts[OFFSET, slot] = -side * inputs[SCALE, found] * inputs[MAXIMUM if side > 0 else MINIMUM, found]
    active.cuts[GIVE, slot] = 0.0
    active.cuts[SOURCE, slot] = LIMIT
    return True


@compiled
def _read_command(active: ActiveSet, rows: Rows, inputs: np.ndarray, nominal: np.ndarray) -> bool:
    """Turn x into the very numbers that would be sent, so that those are what is checked."""
    for i in range(len(nominal)):
        scaled = active.points[X, i]
        if not math.isfinite(scaled):
            return False
        value = nominal[i] if scaled == inputs[SCALE, i] * nominal[i] else scaled / inputs[SCALE, i]
        if value > inputs[MAXIMUM, i] or (scaled == inputs[SCALE, i] * inputs[MAXIMUM, i] and value != nominal[i]):
            value = inputs[MAXIMUM, i]
        if value < inputs[MINIMUM, i] or (scaled == inputs[SCALE, i] * inputs[MINIMUM, i] and value != nominal[i]):
            value = inputs[MINIMUM, i]
        rows.vectors[COMMAND, 1 + i] = value
        rows.vectors[MAGNITUDE, 1 + i] = abs(value) + inputs[FLOOR, i]
    return True


@compiled
def _search_known(
    rows: Rows,
    ambiguity: Ambiguity,
    first: int,
    known: np.ndarray,
    remembered: int,
    candidates: np.ndarray,
    allowances: np.ndarray,
) -> int:
    """Search the fixed rows, and those of points that were violated before."""
    count = 0
    for index in range(first, rows.fixed + min(remembered, _REMEMBERED)):
        row = index if index < rows.fixed else known[index - rows.fixed]
        condition = row if row < rows.fixed else rows.fixed + (row - rows.fixed) // rows.points
        bound_rows(rows, condition, row, 1, allowances[condition])
        candidates[count] = row
        count += 1
    return most_violated(rows, ambiguity, candidates, count, allowances)


@compiled
def _search_points(rows: Rows, ambiguity: Ambiguity, candidates: np.ndarray, allowances: np.ndarray) -> int:
    for condition in range(rows.fixed, len(rows.conditions)):
        first = rows.fixed + (condition - rows.fixed) * rows.points
        bound_rows(rows, condition, first, rows.points, allowances[condition])
    count = 0
    for row in range(rows.fixed, rows.matrices.shape[2]):
        if not rows.bounds[0, row] <= 0:
            candidates[count] = row
            count += 1
    return most_violated(rows, ambiguity, candidates, count, allowances)


@compiled
def _cut_row(active: ActiveSet, slot: int, rows: Rows, row: int, inputs: np.ndarray, goals: int) -> None:
    """Put the cut ū·(q + Rξ*) ≤ what the row is allowed in the slot."""
    normals, width = active.normals, inputs.shape[1]
    for i in range(width + 1):
        entry = rows.matrices[i, 0, row]
        for j in range(len(rows.worst)):
            entry += rows.matrices[i, 1 + j, row] * rows.worst[j]
        if i == 0:
            active.cuts[OFFSET, slot] = entry
        else:
            normals[slot, i - 1] = entry / inputs[SCALE, i - 1]
    for goal in range(goals):
        normals[slot, width + goal] = -rows.conditions[goal, SLACK] if goal == row else 0.0
    squares = 0.0
    for i in range(width + goals):
        squares += normals[slot, i] ** 2
    shrink = 1 / math.sqrt(squares) if squares > 1e-200 else 1.0
    for i in range(width + goals):
        normals[slot, i] *= shrink
    active.cuts[OFFSET, slot] *= shrink
    active.cuts[GIVE, slot] = 0.0 if row < goals else shrink
    active.cuts[SOURCE, slot] = row


@compiled
def _report(
    active: ActiveSet, count: int, rows: Rows, nominal: np.ndarray, command: np.ndarray, binding: np.ndarray
) -> bool:
    """Returns whether the command is the nominal one."""
    unchanged = True
    for i in range(len(command)):
        command[i] = rows.vectors[COMMAND, 1 + i]
        unchanged &= command[i] == nominal[i]
    for slot in range(len(binding)):
        binding[slot] = int(active.cuts[SOURCE, slot]) if slot < count else LIMIT
    return unchanged
