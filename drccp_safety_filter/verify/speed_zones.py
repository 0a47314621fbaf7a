"""Which edges of speed zones a command's stop must stay short of, and for how long the command is taken to be held.

A command above a zone's limit must be able to stop before it, with time to spare for the lag. One within the limit
may enter, but only once the speed that earlier commands gave has died away.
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
    is_unsettled = ~is_exceeded & (limits * _SETTLED < bound.speed)
    hold = _SETTLING * bound.lag if is_exceeded.any() else 0.0
    if is_unsettled.any():
        hold = max(hold, _time_to_fall(bound, math.hypot(*inputs[:-1]), _SETTLED * limits[is_unsettled].min()))
    return np.flatnonzero(is_exceeded | is_unsettled), hold


def _time_to_fall(bound: SpeedBound, commanded: float, limit: float) -> float:
    """At its rate, until a first-order lag would be slower."""
    gap, last, knee = bound.speed - commanded, limit - commanded, bound.braking * bound.lag
    return max(gap - max(knee, last), 0.0) / bound.braking + bound.lag * math.log(max(min(gap, knee) / last, 1.0))
