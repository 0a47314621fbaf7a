"""One tick by cutting planes: add the most violated constraint's cut until none is violated.

A command is reported only once those very numbers have been checked against every row.
"""

import math

import numpy as np

from ...native.jit import allocating, compiled
from ..ambiguity import Ambiguity
from ..problem import MODIFIED, PASSED, RELAXED, UNSOLVED
from .active_set import SOURCE, ActiveSet, X, add_cut, new_active_set, remove_cut, restart
from .cuts import LIMIT, aim, cut_limit, cut_row, read_command
from .relaxation import FIXED, SIZE, assign_blame, fix_the_blamed
from .separation import COMMAND, FAILED, NONE, SLACK, Rows, bound_rows, most_violated, owner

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
    """Fill `command` (inputs,), and `binding` (inputs + goals,) with the rows that hold it, followed by -1.

    `nominal` is (inputs,), and `inputs` is as in `cuts.py`. Returns the outcome.
    """
    width = len(nominal)
    active = new_active_set(width + goals)
    if not aim(active, inputs, nominal):
        return UNSOLVED
    allowances, relaxations = np.empty(len(rows.conditions)), np.zeros((3, len(rows.conditions)))
    known = np.empty(_REMEMBERED, np.int64)
    candidates = np.empty(rows.matrices.shape[2] + _REMEMBERED, np.int64)
    count, remembered, level = 0, 0, 0.0
    outcome, cuts_are_stale = UNSOLVED, False  # the outcome is that of the last command reported
    for _ in range(most_cuts):
        if not cut_limit(active, count, inputs):
            if not read_command(active, rows, inputs, nominal):
                break
            for condition in range(len(allowances)):
                allowances[condition] = relaxations[FIXED, condition] if relaxations[FIXED, condition] > 0 else level
            for goal in range(goals):
                allowances[goal] = rows.conditions[goal, SLACK] * active.points[X, width + goal]
            is_relaxed = level > 0 or outcome == RELAXED  # and then goals no longer count
            row, size = _search_known(rows, ambiguity, goals * is_relaxed, known, remembered, candidates, allowances)
            if row == NONE and rows.points > 0:
                row, size = _search_points(rows, ambiguity, candidates, allowances)
                if row >= 0:
                    known[remembered % _REMEMBERED] = row
                    remembered += 1
            if row == FAILED:
                break
            if row == NONE:
                unchanged = _report(active, count, rows, nominal, command, binding)
                outcome = RELAXED if is_relaxed else PASSED if unchanged else MODIFIED
                if level == 0 or not fix_the_blamed(relaxations, goals, level):
                    break
                level, cuts_are_stale = 0.0, True
                continue
            if cuts_are_stale:
                count, cuts_are_stale = restart(active, 0, level), False
                continue
            condition = owner(rows, row)
            relaxations[SIZE, condition] = max(relaxations[SIZE, condition], size)
            cut_row(active, count, rows, row, inputs, goals, relaxations[FIXED, condition])
        count, rise = add_cut(active, count, level)
        if not rise < math.inf:
            break
        if rise > 0:
            level += max(rise, _LEAST_RISE * level)
            assign_blame(relaxations, active, count, rows)
            count = restart(active, _remove_goals(active, count, goals), level)
    return outcome


@compiled
def _remove_goals(active: ActiveSet, count: int, goals: int) -> int:
    for slot in range(count - 1, -1, -1):
        if 0 <= active.cuts[SOURCE, slot] < goals:
            remove_cut(active, slot, count)
            count -= 1
    return count


@compiled
def _search_known(
    rows: Rows,
    ambiguity: Ambiguity,
    first: int,
    known: np.ndarray,
    remembered: int,
    candidates: np.ndarray,
    allowances: np.ndarray,
) -> tuple[int, float]:
    """Search the fixed rows, and those of points that were violated before."""
    count = 0
    for index in range(first, rows.fixed + min(remembered, _REMEMBERED)):
        row = index if index < rows.fixed else known[index - rows.fixed]
        condition = owner(rows, row)
        bound_rows(rows, condition, row, 1, allowances[condition])
        candidates[count] = row
        count += 1
    return most_violated(rows, ambiguity, candidates, count, allowances)


@compiled
def _search_points(
    rows: Rows, ambiguity: Ambiguity, candidates: np.ndarray, allowances: np.ndarray
) -> tuple[int, float]:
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
