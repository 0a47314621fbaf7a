"""Which edges of speed zones a command's stop must stay short of, and for how long the command is taken to be held.

A command above a zone's limit must be able to stop before it, with time to spare for the lag. One within the limit
may enter, but only once the speed that earlier commands gave has died away. Each axis counts at the
greater of its command and its bound, since one may pick up at once while the other still brakes.
"""

import math

import numpy as np

from ..model.footprint import REACH
from ..snapshot import Snapshot, SpeedBound

_SETTLING = 4.0  # time constants
_SETTLED = 1.003  # times the limit


def zone_speed(snapshot: Snapshot, inputs: np.ndarray) -> float:
    """What a zone limits of the `inputs` (inputs,), in m/s: the speed, or that of the furthest corner in the turn."""
    *speeds, turn = inputs.tolist()
    return max(math.hypot(*speeds), abs(turn) * snapshot.footprint.item(REACH))


def edges_to_avoid(snapshot: Snapshot, inputs: np.ndarray) -> tuple[np.ndarray, float]:
    """For the `inputs` (inputs,): the rows of those edges, and the seconds beyond a period."""
    limits, bound = snapshot.motion.obstacles.speed_zones.limits, snapshot.motion.speed_bound
    is_exceeded = limits * (1 + 1e-9) < zone_speed(snapshot, inputs)
    speeds = np.abs(inputs[:-1]).tolist()
    is_unsettled = ~is_exceeded & (limits * _SETTLED < math.hypot(*map(max, bound.speeds, speeds)))
    hold = _SETTLING * bound.lag if is_exceeded.any() else 0.0
    if is_unsettled.any():
        excess = (_SETTLED * limits[is_unsettled].min() - math.hypot(*speeds)) / math.sqrt(len(speeds))
        gaps = (left - commanded for left, commanded in zip(bound.speeds, speeds, strict=True))
        hold = max(hold, _time_to_fall(bound, max(gaps), excess))
    return np.flatnonzero(is_exceeded | is_unsettled), hold


def axis_limits(bound: SpeedBound, limit: float) -> list[float]:
    """The most that each axis may be told, for the speed to stay within a `limit` while the other still brakes."""
    total = sum(speed**2 for speed in bound.speeds)
    return [min(max(speed, math.sqrt(max(limit**2 - (total - speed**2), 0.0))), limit) for speed in bound.speeds]


def _time_to_fall(bound: SpeedBound, gap: float, last: float) -> float:
    """From one gap to the command to another: at its rate, until a first-order lag would be slower."""
    knee = bound.braking * bound.lag
    return max(gap - max(knee, last), 0.0) / bound.braking + bound.lag * math.log(max(min(gap, knee) / last, 1.0))
