"""Between commands and the kernel's unknowns x = [sqrt(weight)·u; sqrt(penalty)·δ].

`inputs` has a column for each input, and the rows below. `nominal` is (inputs,). Both are in the file's units.
"""

import math

import numpy as np

from ...native.jit import compiled
from .active_set import GIVE, OFFSET, SOURCE, TARGET, ActiveSet, X
from .separation import COMMAND, MAGNITUDE, SLACK, Rows

# Rows of `inputs`: the limits, sqrt(weight), and the magnitude below which an input counts as zero.
# Where limits couple inputs, a centre c follows, and then a row a for each, which says a·(u - c) ≤ 1.
MINIMUM, MAXIMUM, SCALE, FLOOR, CENTRE = range(5)
LIMIT = -1  # the SOURCE of a cut that is an input limit
FURTHEST_TARGET = 1e6  # in input ranges; further out, rounding would swamp the constraints
_LIMIT_TOLERANCE = 1e-11


@compiled
def aim(active: ActiveSet, inputs: np.ndarray, nominal: np.ndarray) -> bool:
    """Set the point to which the answer is to be nearest. False if the nominal command is not finite."""
    for i in range(active.points.shape[1]):
        target = 0.0
        if i < len(nominal):
            if not math.isfinite(nominal[i]):
                return False
            beyond = FURTHEST_TARGET * (inputs[MAXIMUM, i] - inputs[MINIMUM, i])
            target = inputs[SCALE, i] * min(max(nominal[i], inputs[MINIMUM, i] - beyond), inputs[MAXIMUM, i] + beyond)
        active.points[X, i] = active.points[TARGET, i] = target
    return True


@compiled
def cut_limit(active: ActiveSet, slot: int, inputs: np.ndarray) -> bool:
    """Put the most violated input limit in the slot, if there is one."""
    most, found, side = 0.0, -1, 0.0
    for i in range(inputs.shape[1]):
        value = active.points[X, i] / inputs[SCALE, i]
        beyond = value - min(max(value, inputs[MINIMUM, i]), inputs[MAXIMUM, i])
        if abs(beyond) > _LIMIT_TOLERANCE * (abs(value) + inputs[FLOOR, i]) and abs(beyond) * inputs[SCALE, i] > most:
            most, found, side = abs(beyond) * inputs[SCALE, i], i, math.copysign(1.0, beyond)
    if found < 0:
        return _cut_coupling(active, slot, inputs)
    for i in range(active.points.shape[1]):
        active.normals[slot, i] = side if i == found else 0.0
    active.cuts[OFFSET, slot] = -side * inputs[SCALE, found] * inputs[MAXIMUM if side > 0 else MINIMUM, found]
    active.cuts[GIVE, slot] = 0.0
    active.cuts[SOURCE, slot] = LIMIT
    return True


@compiled
def _cut_coupling(active: ActiveSet, slot: int, inputs: np.ndarray) -> bool:
    most, found = _LIMIT_TOLERANCE, -1
    for row in range(CENTRE + 1, len(inputs)):
        beyond = -1.0
        for i in range(inputs.shape[1]):
            beyond += inputs[row, i] * (active.points[X, i] / inputs[SCALE, i] - inputs[CENTRE, i])
        if beyond > most:
            most, found = beyond, row
    if found < 0:
        return False
    squares, offset = 0.0, -1.0
    for i in range(inputs.shape[1]):
        squares, offset = (
            squares + (inputs[found, i] / inputs[SCALE, i]) ** 2,
            offset - inputs[found, i] * inputs[CENTRE, i],
        )
    for i in range(active.points.shape[1]):
        active.normals[slot, i] = (
            inputs[found, i] / inputs[SCALE, i] / math.sqrt(squares) if i < inputs.shape[1] else 0.0
        )
    active.cuts[OFFSET, slot], active.cuts[GIVE, slot], active.cuts[SOURCE, slot] = (
        offset / math.sqrt(squares),
        0.0,
        LIMIT,
    )
    return True


@compiled
def read_command(active: ActiveSet, rows: Rows, inputs: np.ndarray, nominal: np.ndarray) -> bool:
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
def cut_row(active: ActiveSet, slot: int, rows: Rows, row: int, inputs: np.ndarray, goals: int, fixed: float) -> None:
    """Put the cut ū·(q + Rξ*) ≤ its slack, its fixed violation or else the level in the slot."""
    normals, width = active.normals, inputs.shape[1]
    for i in range(width + 1):
        entry = rows.matrices[i, 0, row]
        for j in range(len(rows.worst)):
            entry += rows.matrices[i, 1 + j, row] * rows.worst[j]
        if i == 0:
            active.cuts[OFFSET, slot] = entry - fixed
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
    active.cuts[GIVE, slot] = 0.0 if row < goals or fixed > 0 else shrink
    active.cuts[SOURCE, slot] = row
