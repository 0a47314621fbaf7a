"""Finding the row that a command violates most, without the worst case of every row."""

import math
from typing import NamedTuple

import numpy as np

from ...native.jit import allocating, compiled, embedded, is_set
from ..ambiguity import DIRECTION, POINT, Ambiguity
from .worst_case import worst_case

# Columns of `conditions`. From ENVELOPE on: the centre, then the half-widths, of a box around every ξ*; then how
# much further each parameter may lie below, and above, what the formulation allows.
REACH, TAIL, SLACK, ENVELOPE = range(4)
# Rows of `vectors`: ū, and the magnitudes by which its rounding is judged.
COMMAND, MAGNITUDE = range(2)
TOLERANCE = 1e-9  # of a row's violation, relative to the sum of its terms' magnitudes
NONE, FAILED = -1, -2


class Rows(NamedTuple):
    matrices: np.ndarray  # [:, :, row] is a row's M
    conditions: np.ndarray
    fixed: int
    points: int
    vectors: np.ndarray
    worst: np.ndarray  # ξ* of the most violated row
    bounds: np.ndarray  # two numbers a row: a bound on its violation, and scratch
    halt: np.ndarray  # one flag, which another thread may set


@allocating
def new_rows(matrices: np.ndarray, conditions: np.ndarray, fixed: int, halt: np.ndarray) -> Rows:
    """`matrices` is (1 + inputs, 1 + parameters, rows). `conditions` has a row each, and `halt` is (1,)."""
    height, width, count = matrices.shape
    points = (count - fixed) // max(len(conditions) - fixed, 1)
    vectors = np.empty((2, height))
    vectors[COMMAND, 0] = vectors[MAGNITUDE, 0] = 1.0
    return Rows(matrices, conditions, fixed, points, vectors, np.empty(width - 1), np.empty((2, count)), halt)


@compiled
def owner(rows: Rows, row: int) -> int:
    return row if row < rows.fixed else rows.fixed + (row - rows.fixed) // rows.points


@compiled
def bound_rows(rows: Rows, condition: int, first: int, count: int, allowed: float) -> None:
    """Bound the violation of consecutive rows of one condition from above, by ρ(a) ≤ centre·a + half·|a|."""
    matrices = rows.matrices
    height, width, _ = matrices.shape
    bounds, column = rows.bounds[0, first : first + count], rows.bounds[1, :count]
    for r in range(count):
        bounds[r] = -allowed
    for j in range(width):
        for r in range(count):
            column[r] = 0.0
        for i in range(height):
            factor, entries = rows.vectors[COMMAND, i], matrices[i, j, first : first + count]
            for r in range(count):
                column[r] += factor * entries[r]
        centre = rows.conditions[condition, ENVELOPE + j - 1] if j else 1.0
        half = rows.conditions[condition, ENVELOPE + width + j - 2] if j else 0.0
        for r in range(count):
            bounds[r] += centre * column[r] + half * abs(column[r])


@compiled
def evaluate_row(rows: Rows, ambiguity: Ambiguity, row: int, harmless: float) -> tuple[float, float]:
    """ū·q + ρ(Rᵀū), and the sum of its terms' magnitudes. Leaves ξ* in POINT. NaN once halted.

    Where the value is at most `harmless`, the result may be less.
    """
    if is_set(rows.halt):
        return math.nan, math.nan
    matrices, vectors, condition = rows.matrices, ambiguity.vectors, owner(rows, row)
    height, width, _ = matrices.shape
    value = 0.0
    for j in range(width):
        slope = 0.0
        for i in range(height):
            slope += rows.vectors[COMMAND, i] * matrices[i, j, row]
        if j:
            vectors[DIRECTION, j - 1] = slope
        value += slope * _further(rows, condition, j - 1, slope) if j else slope
    reach, tail = rows.conditions[condition, REACH], rows.conditions[condition, TAIL]
    value += worst_case(ambiguity, reach, tail, harmless - value)
    for j in range(width - 1):
        vectors[POINT, j] += _further(rows, condition, j, vectors[DIRECTION, j])
    size = 0.0
    for i in range(height):
        terms = abs(matrices[i, 0, row])
        for j in range(1, width):
            terms += abs(matrices[i, j, row] * vectors[POINT, j - 1])
        size += rows.vectors[MAGNITUDE, i] * terms
    return value, size


@embedded
def _further(rows: Rows, condition: int, parameter: int, slope: float) -> float:
    """How far the widening takes this parameter the wrong way."""
    return rows.conditions[condition, ENVELOPE + (3 if slope > 0 else 2) * len(rows.worst) + parameter]


@compiled
def most_violated(
    rows: Rows, ambiguity: Ambiguity, candidates: np.ndarray, count: int, allowances: np.ndarray
) -> tuple[int, float]:
    """Among the first `count` candidates, whose bounds are up to date: a row, NONE or FAILED; and its size.

    The `candidates` are indices of rows. `allowances` (conditions,) is by how much each may be violated.
    """
    if count == 0:
        return NONE, 0.0
    # The highest bound goes first: its violation then rules out most of the others.
    first = 0
    for index in range(1, count):
        if rows.bounds[0, candidates[index]] > rows.bounds[0, candidates[first]]:
            first = index
    found, most, found_size = NONE, 0.0, 0.0
    for index in range(count):
        row = candidates[first if index == 0 else 0 if index == first else index]
        if rows.bounds[0, row] <= most:
            continue
        allowed = allowances[owner(rows, row)]
        value, size = evaluate_row(rows, ambiguity, row, allowed + most)
        if not math.isfinite(value - allowed + size):
            return FAILED, 0.0
        if value - allowed > max(most, TOLERANCE * size):
            found, most, found_size = row, value - allowed, size
            for j in range(len(rows.worst)):
                rows.worst[j] = ambiguity.vectors[POINT, j]
    return found, found_size
