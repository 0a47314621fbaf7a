"""Goldfarb and Idnani's dual active-set method, for the point x nearest a target that satisfies a set of cuts.

A cut is  normal·x + offset ≤ give·level,  with a normal of unit length. `level` is the violation that
barriers are allowed: zero, until some cuts prove that it must be more. The active normals are kept as
N = QR, with the columns of Q in the rows of `basis`. The slot after the active cuts holds the incoming one.
"""

import math
from typing import NamedTuple

import numpy as np

from ...native.jit import allocating, compiled

# Rows of `cuts`, which has one column a slot.
OFFSET, GIVE, MULTIPLIER, SOURCE, SHIFT = range(5)
# Rows of `points`.
X, TARGET = range(2)
_DEPENDENT = 1e-13  # a unit normal this near the span of the active ones lies in it


class ActiveSet(NamedTuple):
    points: np.ndarray
    cuts: np.ndarray
    normals: np.ndarray
    basis: np.ndarray
    triangle: np.ndarray  # Rᵀ


@allocating
def new_active_set(size: int) -> ActiveSet:
    space = np.empty((5, size + 5, size + 1))
    return ActiveSet(space[0, :2, :size], space[1], space[2], space[3], space[4])


@compiled
def add_cut(active: ActiveSet, count: int, level: float) -> tuple[int, float]:
    """Move to the optimum under the incoming cut too. Returns the new count, and 0.

    If the cuts cannot all hold, returns instead by how much the level must rise, with the incoming cut
    still in its slot; or NaN if no level would do.
    """
    points, cuts = active.points, active.cuts
    size = points.shape[1]
    cuts[MULTIPLIER, count] = 0.0
    while True:
        independence = _orthogonalise(active, count)
        excess = _excess(active, count, level)
        if not excess > 0:
            return count, math.nan
        step, leaving = math.inf, -1
        if independence > _DEPENDENT and count < size:
            step = excess / independence**2
        # As the incoming multiplier rises by 1, the active ones fall by SHIFT = R⁻¹Qᵀ·normal.
        for slot in range(count - 1, -1, -1):
            shift = active.triangle[count, slot]
            for later in range(slot + 1, count):
                shift -= active.triangle[later, slot] * cuts[SHIFT, later]
            shift /= active.triangle[slot, slot]
            cuts[SHIFT, slot] = shift
            if shift > _DEPENDENT and cuts[MULTIPLIER, slot] < step * shift:
                step, leaving = cuts[MULTIPLIER, slot] / shift, slot
        if step == math.inf:
            # The normals cancel with nonnegative weights: Farkas' proof that the level is too low.
            give = cuts[GIVE, count]
            for slot in range(count):
                give += max(-cuts[SHIFT, slot], 0.0) * cuts[GIVE, slot]
            return count, excess / give if give > 0 else math.nan
        for slot in range(count):
            cuts[MULTIPLIER, slot] = max(cuts[MULTIPLIER, slot] - step * cuts[SHIFT, slot], 0.0)
        cuts[MULTIPLIER, count] += step
        if independence > _DEPENDENT:
            for i in range(size):
                points[X, i] -= step * independence * active.basis[count, i]
        if leaving < 0:
            _project(active, count + 1, level)
            return count + 1, 0.0
        remove_cut(active, leaving, count + 1)
        count -= 1


@compiled
def restart(active: ActiveSet, count: int, level: float) -> int:
    """After a change of level, find the optimum under those active cuts that still push. Returns their count."""
    points, cuts = active.points, active.cuts
    while True:
        for i in range(points.shape[1]):
            points[X, i] = points[TARGET, i]
        _project(active, count, level)
        weakest = -1
        for slot in range(count - 1, -1, -1):
            multiplier = cuts[SHIFT, slot]
            for later in range(slot + 1, count):
                multiplier -= active.triangle[later, slot] * cuts[MULTIPLIER, later]
            cuts[MULTIPLIER, slot] = multiplier / active.triangle[slot, slot]
            if cuts[MULTIPLIER, slot] < (0.0 if weakest < 0 else cuts[MULTIPLIER, weakest]):
                weakest = slot
        if weakest < 0:
            _project(active, count, level)
            return count
        remove_cut(active, weakest, count)
        count -= 1


@compiled
def remove_cut(active: ActiveSet, slot: int, used: int) -> None:
    """Close the gap in the first `used` slots."""
    for later in range(slot, used - 1):
        for i in range(active.points.shape[1]):
            active.normals[later, i] = active.normals[later + 1, i]
        for row in range(SHIFT):
            active.cuts[row, later] = active.cuts[row, later + 1]
        _orthogonalise(active, later)


@compiled
def _excess(active: ActiveSet, slot: int, level: float) -> float:
    excess = active.cuts[OFFSET, slot] - active.cuts[GIVE, slot] * level
    for i in range(active.points.shape[1]):
        excess += active.normals[slot, i] * active.points[X, i]
    return excess


@compiled
def _orthogonalise(active: ActiveSet, slot: int) -> float:
    """Extend Q and R by this slot's normal. Returns its distance from the span of the earlier ones."""
    basis, size = active.basis, active.points.shape[1]
    for i in range(size):
        basis[slot, i] = active.normals[slot, i]
    for earlier in range(slot):
        active.triangle[slot, earlier] = 0.0
    for _ in range(2):  # Gram-Schmidt needs a second pass for nearly parallel cuts
        for earlier in range(slot):
            overlap = 0.0
            for i in range(size):
                overlap += basis[earlier, i] * basis[slot, i]
            for i in range(size):
                basis[slot, i] -= overlap * basis[earlier, i]
            active.triangle[slot, earlier] += overlap
    squares = 0.0
    for i in range(size):
        squares += basis[slot, i] ** 2
    length = math.sqrt(squares)
    active.triangle[slot, slot] = length
    if length > 0:
        for i in range(size):
            basis[slot, i] /= length
    return length


@compiled
def _project(active: ActiveSet, count: int, level: float) -> None:
    """Put x on the active cuts by the shortest move, which is left in SHIFT in the coordinates of Q."""
    cuts = active.cuts
    for slot in range(count):
        excess = _excess(active, slot, level)
        for earlier in range(slot):
            excess -= active.triangle[slot, earlier] * cuts[SHIFT, earlier]
        cuts[SHIFT, slot] = excess / active.triangle[slot, slot]
    for slot in range(count):
        for i in range(active.points.shape[1]):
            active.points[X, i] -= cuts[SHIFT, slot] * active.basis[slot, i]
