"""Compiled: the speeds that come nearest to the driver's command, within an arm's speeds and accelerations.

All joints are scaled alike, so the arm keeps to the line that was asked for.
"""

import math

import numpy as np

from ...model.actuator_limits import PLANNED
from ...model.arm.tables import BRAKING, LAG, MEASURED, QUICK, SENT_SPEED, TARGET_SPEED, TOP_SPEED, ArmState, ArmTables
from ...native.jit import Matrix, Vector, compiled

# Rows of `speeds`: the bounds of this tick; the driver's, within the top speeds; and the step towards those that this
# tick allows. Then the last that were sent, and by how much each may change.
LOWER, UPPER, ASKED, WANTED, _SENT, _STEP, SPEED_ROWS = range(7)
_ROUNDING = 1e-9
_LEAD = 0.5  # seconds at the top speed, beyond its lag, by which a target may get ahead of a joint that does not follow


@compiled
def fill_speeds(arm: ArmTables, state: ArmState, nominal: np.ndarray, backup: np.ndarray, speeds: np.ndarray) -> bool:
    """Fill `speeds` (SPEED_ROWS, commanded). Returns whether the wanted ones are just what the driver commands.

    `nominal` (commanded,) is that command, and `backup` (commanded,) has the speeds of the stop.
    """
    limits, sent, asked = arm.limits, state.joints[SENT_SPEED], speeds[ASKED]
    for i in range(len(asked)):
        asked[i] = nominal[i]
    arrives, excess = _towards_the_target(arm, state, asked) if arm.is_by_position else True, 1.0
    for i in range(len(asked)):
        excess = max(excess, abs(asked[i]) / limits[TOP_SPEED, i])
    for i in range(len(asked)):
        top, step = max(limits[TOP_SPEED, i], abs(backup[i])), limits[BRAKING, i] * state.elapsed
        lower, upper = max(sent[i] - step, -top), min(sent[i] + step, top)
        lead = (state.joints[QUICK, i] - state.joints[MEASURED, i]) / limits[TOP_SPEED, i] * arm.is_by_position
        if lead > _LEAD + limits[LAG, i]:
            upper = max(backup[i], lower + 1e-9)
        if lead < -_LEAD - limits[LAG, i]:
            lower = min(backup[i], upper - 1e-9)
        speeds[LOWER, i], speeds[UPPER, i], speeds[_SENT, i], speeds[_STEP, i] = lower, upper, sent[i], step
        asked[i] /= excess
    return _head_for(speeds, asked) and arrives and excess == 1


def head_for(speeds: Matrix, aim: Vector) -> bool:
    """Fill the row WANTED of `speeds` with a step towards the speeds `aim` (commanded,). True if it gets there."""
    hurry, arrives = 1.0, True
    for i in range(len(aim)):
        hurry = max(hurry, abs(aim[i] - speeds[_SENT, i]) / speeds[_STEP, i])
    for i in range(len(aim)):
        wanted = aim[i] if hurry == 1 else speeds[_SENT, i] + (aim[i] - speeds[_SENT, i]) / hurry
        arrives &= speeds[LOWER, i] - _ROUNDING <= wanted <= speeds[UPPER, i] + _ROUNDING
        speeds[WANTED, i] = min(max(wanted, speeds[LOWER, i]), speeds[UPPER, i])
    return arrives and hurry == 1


_head_for = compiled(head_for)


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
