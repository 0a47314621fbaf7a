"""Compiled: the speeds that come nearest to the driver's command, within an arm's speeds and accelerations.

All joints are scaled alike, so the arm keeps to the line that was asked for.
"""

import math

import numpy as np

from ...model.actuator_limits import PLANNED
from ...model.arm.tables import BRAKING, LAG, MEASURED, QUICK, SENT_SPEED, TARGET_SPEED, TOP_SPEED, ArmState, ArmTables
from ...native.jit import compiled

LOWER, UPPER, WANTED = range(3)
_ROUNDING = 1e-9
_LEAD = 0.5  # seconds at the top speed, beyond its lag, by which a target may get ahead of a joint that does not follow


@compiled
def fill_speeds(arm: ArmTables, state: ArmState, nominal: np.ndarray, backup: np.ndarray, speeds: np.ndarray) -> bool:
    """Fill the rows LOWER, UPPER and WANTED of `speeds` (3, commanded). Returns whether those are just what was asked.

    `nominal` (commanded,) is the command, and `backup` (commanded,) has the speeds of the stop.
    """
    limits, sent, wanted, time = arm.limits, state.joints[SENT_SPEED], speeds[WANTED], state.elapsed
    for i in range(len(wanted)):
        wanted[i] = nominal[i]
    is_as_asked, excess = _towards_the_target(arm, state, wanted) if arm.is_by_position else True, 1.0
    for i in range(len(wanted)):
        excess = max(excess, abs(wanted[i]) / limits[TOP_SPEED, i])
    hurry = 1.0
    for i in range(len(wanted)):
        wanted[i] /= excess
        hurry = max(hurry, abs(wanted[i] - sent[i]) / (limits[BRAKING, i] * time))
    for i in range(len(wanted)):
        top, step = max(limits[TOP_SPEED, i], abs(backup[i])), limits[BRAKING, i] * time
        lower, upper = max(sent[i] - step, -top), min(sent[i] + step, top)
        lead = (state.joints[QUICK, i] - state.joints[MEASURED, i]) / limits[TOP_SPEED, i] * arm.is_by_position
        if lead > _LEAD + limits[LAG, i]:
            upper = max(backup[i], lower + 1e-9)
        if lead < -_LEAD - limits[LAG, i]:
            lower = min(backup[i], upper - 1e-9)
        speeds[LOWER, i], speeds[UPPER, i] = lower, upper
        wanted[i] = wanted[i] if hurry == 1 else sent[i] + (wanted[i] - sent[i]) / hurry
        if not lower - _ROUNDING <= wanted[i] <= upper + _ROUNDING:
            is_as_asked = False
        wanted[i] = min(max(wanted[i], lower), upper)
    return is_as_asked and excess == 1 and hurry == 1


@compiled
def _towards_the_target(arm: ArmTables, state: ArmState, wanted: np.ndarray) -> bool:
    """From targets to speeds: the target's, and as much more as lets the arm stop there. True if it gets there."""
    joints, time, rate = state.joints, state.elapsed, math.inf
    for i in range(len(wanted)):
        wanted[i] -= joints[QUICK, i] + joints[TARGET_SPEED, i] * time
        rate = min(rate, PLANNED * arm.limits[BRAKING, i] / max(abs(wanted[i]), 1e-300))
    arrives = rate * time * time >= 1
    share = 1 / time if arrives else math.sqrt(2 * rate + (rate * time / 2) ** 2) - rate * time / 2
    for i in range(len(wanted)):
        wanted[i] = joints[TARGET_SPEED, i] + share * wanted[i]
    return arrives
