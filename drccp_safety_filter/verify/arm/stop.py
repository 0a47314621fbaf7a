"""Compiled: the ways in which an arm may come to rest.

The filter itself brakes it, with all joints in step, so the commands go along one straight line. The arm follows them
after any delay and lag up to its file's. Both extremes are followed. Around each, every joint has a doubt of its own,
from its gain and from how its lag may differ from the others'.

`speeds` are (commanded,), in radians or metres a second. Under position control they are those of the targets.
"""

import math
from typing import NamedTuple

import numpy as np

from ...model.actuator_bounds import approach
from ...model.actuator_limits import PLANNED
from ...model.arm.tables import BRAKING, FIRST_SPEED, LAG, MEASURED, QUICK, SLOW, SLOW_SPEED, ArmState, ArmTables
from ...native.jit import Matrix, Vector, allocating, compiled, embedded

HELD_FOR = 1.5  # periods, since a tick may be late
_FOLLOWED = 1 / 1.15  # of `braking`: the rate at which a command is surely followed, under the highest gain
_LAG_SPREAD = 0.25  # of a joint's lag, to either side
_MOST_STEPS, _STRIDE = 16, 0.25  # of the braking; and the radians of all joints together from one pose to the next
_approach = compiled(approach)


class Stop(NamedTuple):
    """A row for each pose, and a column for each state. The slow arm's poses come first."""

    positions: np.ndarray
    doubts: np.ndarray  # by which each joint may be off, to either side
    slow: int  # how many are the slow arm's. The last of those is where it rests


@embedded
def braking_time(limits: np.ndarray, speeds: np.ndarray) -> float:
    """In seconds. `limits` are as in `ArmTables`."""
    time = 0.0
    for i in range(limits.shape[1]):
        time = max(time, abs(speeds[i]) / (PLANNED * limits[BRAKING, i]))
    return time


def braked(limits: Matrix, speeds: Vector, elapsed: float) -> Vector:
    """The next speeds of a stop, so many seconds after these. `limits` are as in `ArmTables`."""
    share, after = max(1 - elapsed / braking_time(limits, speeds), 0.0), np.empty(limits.shape[1])
    for i in range(len(after)):
        after[i] = speeds[i] * share + 0.0
    return after


@embedded
def follow(limits: np.ndarray, joint: int, speed: float, command: float, time: float) -> tuple[float, float]:
    """The slow arm's speed after this time, and how far it has moved. `limits` are as in `ArmTables`."""
    rate = _FOLLOWED * limits[BRAKING, joint]
    return _approach(speed, command, rate, rate, limits[LAG, joint], time)


@allocating
def stop_after(arm: ArmTables, state: ArmState, speeds: np.ndarray) -> Stop:
    joints, count = state.joints, arm.limits.shape[1]
    positions, doubts = np.empty((3 * _MOST_STEPS, joints.shape[1])), np.zeros((3 * _MOST_STEPS, joints.shape[1]))
    place, speed, hold = joints[SLOW].copy(), joints[SLOW_SPEED].copy(), HELD_FOR * arm.period
    whole = braking_time(arm.limits, speeds)
    steps = min(math.ceil(whole / arm.period), _MOST_STEPS)
    _put(arm, state, place, speed, True, positions[0], doubts[0])
    poses, moved, length = 1, 0.0, 0.0
    for step in range(steps + 2):
        # Each command of the stop is held until the next, and so is half a period behind the ramp.
        time = hold if step == 0 else whole / max(steps, 1)
        share = 1.0 if step == 0 else 0.0
        if 0 < step <= steps:
            share = min(1 - (step - 0.5) / steps + arm.period / (2 * whole), 1.0)
        length += share * time
        for i in range(count):
            span = time if step <= steps else 10 * arm.limits[LAG, i] + 2 * abs(speed[i]) / arm.limits[BRAKING, i]
            speed[i], way = follow(arm.limits, i, speed[i], share * speeds[i], span)
            place[i], moved = place[i] + way, moved + abs(way)
        if moved > 0.75 * _STRIDE or step > steps:
            _put(arm, state, place, speed, True, positions[poses], doubts[poses])
            poses, moved = poses + 1, 0.0
    slow = poses
    if arm.is_by_position:  # an arm that has fallen behind its target catches up with it
        _put(arm, state, joints[MEASURED], joints[FIRST_SPEED], False, positions[poses], doubts[poses])
        poses += 1
    for i in range(count):
        moved += abs(speeds[i]) * length
    steps = min(int(moved / _STRIDE) + 1, _MOST_STEPS)
    for step in range(steps + 1):
        for i in range(count):
            place[i] = joints[QUICK, i] + speeds[i] * length * step / steps
            speed[i] = speeds[i] * math.sqrt(1 - step / steps)
        _put(arm, state, place, speed, False, positions[poses], doubts[poses])
        poses += 1
    return Stop(positions[:poses], doubts[:poses], slow)


@compiled
def _put(
    arm: ArmTables,
    state: ArmState,
    place: np.ndarray,
    speed: np.ndarray,
    is_slow: bool,
    position: np.ndarray,
    doubt: np.ndarray,
) -> None:
    """A target that is followed at once is reached whatever the gain, and an arm without lag has no spread of it."""
    for i in range(len(position)):
        position[i] = place[i]
        if i < arm.limits.shape[1] and (is_slow or not arm.is_by_position):
            low, high, way = state.gains[0, i], state.gains[1, i], place[i] - state.joints[MEASURED, i]
            position[i] += (low + high) / 2 * way
            spread = _LAG_SPREAD * arm.limits[LAG, i] * abs(speed[i] - state.joints[FIRST_SPEED, i]) * is_slow
            doubt[i] = (high - low) / 2 * abs(way) + spread
