"""What a file says of its actuators, as a table for compiled code."""

import math

import numpy as np

from ..spec.filter_file import FilterSpec
from ..spec.sections.inputs import INSTANT
from .actuator_bounds import (
    ACCELERATION,
    BRAKING,
    COLUMNS,
    IS_SHARED,
    LAG,
    LEVER,
    LIMIT,
    MEMORY,
    SHIFT,
    STEERED_BY,
    TWIST,
)
from .model import Model

PLANNED = 0.8  # of the file's rates; the rest is room to act, for noise, late ticks and a gain that stretches a stop
WEAKEST = 0.2  # the least share of the file's braking that is planned with
_UNKNOWN_LEVER = 1e6


def actuator_limits(spec: FilterSpec, model: Model, shares: np.ndarray | None = None) -> np.ndarray:
    """A row for each input. `shares` has the part of each input's rates that the robot has left."""
    table = np.zeros((len(spec.inputs), COLUMNS))
    table[:, STEERED_BY], table[:, [BRAKING, ACCELERATION]] = -1, INSTANT
    for index, (row, each) in enumerate(zip(table, spec.inputs.values(), strict=True)):
        if steering := each.steering:
            row[[BRAKING, ACCELERATION]] = rate = steering.rate / steering.wheelbase
            row[STEERED_BY], row[LIMIT] = list(spec.inputs).index(steering.speed), steering.curvature(steering.max)
            row[LAG], row[MEMORY] = each.lag, 2 * row[LIMIT] / rate
        elif each.braking:
            share = PLANNED * (1.0 if shares is None else shares[index])
            row[BRAKING], row[ACCELERATION] = share * each.braking, share * (each.acceleration or each.braking)
            row[LAG], row[IS_SHARED] = each.lag, spec.shared_motors
            row[MEMORY] = max(each.max, -each.min) * (1 / row[BRAKING] + 1 / row[ACCELERATION])
    is_shared = table[:, IS_SHARED] > 0
    table[is_shared, MEMORY] = table[is_shared, MEMORY].sum()
    table[:, MEMORY] += 8 * table[:, LAG]
    table[:, [SHIFT, TWIST, LEVER]] = _geometry(spec, model)
    return table


def _geometry(spec: FilterSpec, model: Model) -> np.ndarray:
    """For each input: its SHIFT, TWIST and LEVER. Where the points do not tell, the last is taken for a turn."""
    count, speeds = len(spec.inputs), model.point_speeds
    if speeds is None:
        is_last = np.arange(count) == count - 1
        return np.column_stack([~is_last, is_last, np.full(count, _UNKNOWN_LEVER)])
    shifts, twists = speeds[:, 1:, 0]
    arm = spec.body.turn_lever(count > 2) if spec.body else math.inf
    is_known = (shifts + twists > 0) & ((twists == 0) | (arm < math.inf))
    shifts = np.where(shifts + twists > 0, shifts, 1.0)
    return np.column_stack([shifts, twists, np.where(is_known, shifts + twists * min(arm, 1e3), _UNKNOWN_LEVER)])
