"""Compiled: the rules for an arm's command. A `command` is (commanded,): speeds, or under position control targets."""

import math

import numpy as np

from ...geometry.vectors import triple
from ...model.arm.shapes import ONE_END, RADIUS
from ...model.arm.tables import (
    BODY,
    BRAKING,
    HIGHEST,
    LOWEST,
    OTHER,
    QUICK,
    SENT_SPEED,
    TOP_SPEED,
    ArmState,
    ArmTables,
)
from ...native.jit import Vector, allocating, compiled
from .stop import Stop, braked, stop_after
from .sweep import Sweep, least_gap, sweep_of

CLEAR, NO_WORSE_THAN_STOP, LEAVING_CONTACT, OVERRUN, BEYOND_THE_LIMITS, REFUSED = range(6)
LIMIT_MARGIN = 0.002  # radians or metres, inside a joint's limits
SLOWLY = 0.2  # of the top speed, while a stop would touch something
_ROUNDING = 1e-7
_braked = allocating(braked)

# The rule, and the least h. Then what was in the way: a pair, or -1 less a joint; and a place in the root's frame.
Finding = tuple[int, float, int, float, float, float]


def check_a_command(arm: ArmTables, state: ArmState, command: Vector, is_backup: bool) -> Finding:
    """Nothing refuses the backup, since nothing else could be sent. The rule then says whether it will touch."""
    backup, speeds, is_slow = _braked(arm.limits, state.joints[SENT_SPEED], state.elapsed), command.copy(), True
    for i in range(len(speeds)):
        if arm.is_by_position:
            speeds[i] = (command[i] - state.joints[QUICK, i]) / state.elapsed
        top, change = max(arm.limits[TOP_SPEED, i], abs(backup[i])), abs(speeds[i] - state.joints[SENT_SPEED, i])
        if not (abs(speeds[i]) <= top + _ROUNDING and change <= arm.limits[BRAKING, i] * state.elapsed + _ROUNDING):
            return BEYOND_THE_LIMITS, math.nan, -1 - i, 0.0, 0.0, 0.0
        is_slow &= abs(speeds[i]) <= SLOWLY * top
    stop = stop_after(arm, state, speeds)
    if is_backup:
        return _check_the_backup(arm, state, stop, is_slow)
    rule, least, under_backup = CLEAR, math.inf, stop
    for i in range(len(speeds)):
        for side in (LOWEST, HIGHEST):
            room = _room_to_a_limit(arm, stop, i, side) - LIMIT_MARGIN
            if room < 0:
                under_backup = stop_after(arm, state, backup) if rule == CLEAR else under_backup
                allowed = _room_to_a_limit(arm, under_backup, i, side) - LIMIT_MARGIN
                if room < allowed - _ROUNDING or (room < -LIMIT_MARGIN and not is_slow):
                    return REFUSED, room, -1 - i, 0.0, 0.0, 0.0
                rule, least = NO_WORSE_THAN_STOP, min(least, room)
    found = _check_the_pairs(arm, state, sweep_of(arm, stop), backup, is_slow)
    return (max(rule, found[0]), min(least, found[1]), found[2], found[3], found[4], found[5])


@compiled
def _room_to_a_limit(arm: ArmTables, stop: Stop, joint: int, side: int) -> float:
    room, sign = math.inf, 1 if side == HIGHEST else -1
    for pose in range(len(stop.positions)):
        room = min(room, sign * (arm.limits[side, joint] - stop.positions[pose, joint]) - stop.doubts[pose, joint])
    return room


@compiled
def _neighbours(arm: ArmTables, state: ArmState, sweep: Sweep, pair: int, found: np.ndarray) -> int:
    """List the bodies that a pair's is kept from: its other, or the blocks of the cloud that are near its way.

    Returns their number.
    """
    if arm.pairs[pair, OTHER] >= 0:
        found[0] = arm.pairs[pair, OTHER]
        return 1
    body, around, cloud, count = arm.pairs[pair, BODY], 0.0, state.cloud, 0
    low, high = (math.inf, math.inf, math.inf), (-math.inf, -math.inf, -math.inf)
    for pose in range(len(sweep.poses)):
        doubt = motion = turn = 0.0
        for frame in range(1, len(arm.turns)):
            doubt += arm.levers[pair, frame] * sweep.doubts[pose, frame]
            motion += arm.levers[pair, frame] * sweep.steps[pose, frame]
            turn += arm.turns[frame] * sweep.steps[pose, frame]
        around = max(around, doubt + motion * turn / 4)
        for end in (0, 3):
            x, y, z = triple(sweep.ends[pose], body, end)
            low = (min(low[0], x), min(low[1], y), min(low[2], z))
            high = (max(high[0], x), max(high[1], y), max(high[2], z))
    around += arm.shapes.sizes[body, RADIUS] + arm.margin
    for block in range(cloud.bodies):
        middle, square = triple(cloud.sizes, block, ONE_END), 0.0
        for axis in range(3):
            square += max(low[axis] - middle[axis], middle[axis] - high[axis], 0.0) ** 2
        found[count] = block
        count += square <= (around + cloud.sizes[block, RADIUS]) ** 2
    return count


@allocating
def _check_the_pairs(arm: ArmTables, state: ArmState, sweep: Sweep, backup: np.ndarray, is_slow: bool) -> Finding:
    """A pair that even the backup takes inside the margin may come no nearer than that; if it touches, only slowly."""
    found, rule, least, under_backup = np.empty(state.cloud.bodies + 1, np.int64), CLEAR, math.inf, sweep
    for pair in range(len(arm.pairs)):
        others = arm.shapes if arm.pairs[pair, OTHER] >= 0 else state.cloud
        for index in range(_neighbours(arm, state, sweep, pair, found)):
            other = found[index]
            gap = least_gap(arm, sweep, pair, others, other, arm.margin)
            if gap < arm.margin:
                under_backup = sweep_of(arm, stop_after(arm, state, backup)) if rule == CLEAR else under_backup
                allowed = least_gap(arm, under_backup, pair, others, other, arm.margin)
                if not gap >= allowed - _ROUNDING or (gap <= 0 and not is_slow):
                    x, y, z = triple(sweep.nearest, 0, 1)
                    return REFUSED, gap - arm.margin, pair, x, y, z
                rule = max(rule, NO_WORSE_THAN_STOP if gap > 0 else LEAVING_CONTACT)
                least = min(least, gap - arm.margin)
    return rule, least, 0, 0.0, 0.0, 0.0


@allocating
def _check_the_backup(arm: ArmTables, state: ArmState, stop: Stop, is_slow: bool) -> Finding:
    sweep, found = sweep_of(arm, stop), np.empty(state.cloud.bodies + 1, np.int64)
    finding = CLEAR, math.inf, 0, 0.0, 0.0, 0.0
    for i in range(arm.limits.shape[1]):
        room = min(_room_to_a_limit(arm, stop, i, LOWEST), _room_to_a_limit(arm, stop, i, HIGHEST))
        if room < 0 and not is_slow:
            return OVERRUN, room - LIMIT_MARGIN, -1 - i, 0.0, 0.0, 0.0
    for pair in range(len(arm.pairs)):
        others = arm.shapes if arm.pairs[pair, OTHER] >= 0 else state.cloud
        for index in range(_neighbours(arm, state, sweep, pair, found)):
            other = found[index]
            gap, nearest = least_gap(arm, sweep, pair, others, other, arm.margin), sweep.nearest
            if gap - arm.margin < finding[1]:
                rule = OVERRUN if gap <= 0 and not is_slow else NO_WORSE_THAN_STOP
                finding = rule, gap - arm.margin, pair, nearest[0, 1], nearest[0, 2], nearest[0, 3]
    return finding
