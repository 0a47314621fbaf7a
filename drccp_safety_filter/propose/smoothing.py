"""A speed that falls at once, and rises only to what has been allowed for a while.

What is allowed flickers with the lidar's noise. Each dip in it lengthens the wait, and keeps the next rise lower. It
also changes as the driver steers, which is no noise: what was allowed for another arc is soon forgotten.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ..snapshot import Cause, Command, Snapshot
from ..spec.filter_file import FilterSpec
from .proposer import Attempt, Proposer, with_angle
from .scale_search import ScaleSearch

_LEAST_WAIT, _WAIT, _WAIT_FOR_A_DIP, _LONGEST_WAIT = 0.051, 0.5, 0.4, 1.2  # seconds
_LEAST_RISE, _LEAST_START = 0.04, 0.025  # metres a second; the second is from rest
_RESERVE, _MOST_RESERVE = 1.25, 0.2  # by which a rise stays lower: times the deepest dip, and in metres a second
_MOSTLY, _INCHING = 0.3, 0.1  # metres a second
_SAME_ARC = 0.025  # metres a second by which two commands may differ, at the speed that is allowed
_SAME_WAY = 0.5  # the cosine beyond which a command has nothing to do with the one that was held back


class _Allowance(NamedTuple):
    time: float
    direction: list[float]  # of what was asked
    speeds: list[float]  # for each input, that of the whole command at the share which this one got; inf for all of it


class History:
    """What has lately been allowed and sent. A command's speed is its length, with each input as it moves a corner."""

    def __init__(self, spec: FilterSpec) -> None:
        self._levers = [math.sqrt(each.weight) for each in spec.inputs.values()]
        self.forget()

    def forget(self) -> None:
        self._recent: deque[_Allowance] = deque()
        self._held_back: list[float] = []  # the direction of the last command that was
        self._sent: list[float] = []  # as an allowance's speeds
        self.cause: Cause | None = None
        self._offered: Command | None = None

    def is_holding_back(self, nominal: Command) -> bool:
        """Whether the last command was slowed, and this one goes the same way."""
        if self._recent and np.dot(self._direction_and_speed(nominal)[0], self._held_back) <= _SAME_WAY:
            self.forget()
        return bool(self._recent) and min(self._sent) < math.inf

    def smoothed(self, snapshot: Snapshot, nominal: Command, allowed: Command) -> Command:
        """Take note of what is allowed now, and give no more than that."""
        direction, speed = self._direction_and_speed(nominal)
        self._recent.append(_Allowance(snapshot.time, direction, _speeds(nominal, allowed, speed)))
        is_squeezed = snapshot.touch is not None or snapshot.reduced_margin is not None
        self.cause, ceilings = allowed.cause or self.cause, self._ceilings(speed, is_squeezed)
        self._offered = allowed
        if ceilings != self._recent[-1].speeds:
            inputs = nominal.inputs * [min(ceiling / speed, 1.0) for ceiling in ceilings] + 0.0
            self._offered = with_angle(snapshot, inputs, nominal.angle, self.cause)
        return self._offered

    def remember(self, now: float, nominal: Command, sent: Command) -> None:
        """Call each tick, with what the gate has let out."""
        offered, self._offered = self._offered, None
        is_whole = sent.inputs.tolist() == nominal.inputs.tolist()
        if is_whole and not self._recent:
            return
        direction, speed = self._direction_and_speed(nominal)
        self._sent = _speeds(nominal, sent, speed)
        if not is_whole:
            self._held_back, self.cause = direction, sent.cause or self.cause
        if offered is None or not offered.equals(sent):
            self._recent.append(_Allowance(now, direction, self._sent))
        while self._recent[0].time < now - _LONGEST_WAIT:
            self._recent.popleft()
        if is_whole and all(min(each.speeds) == math.inf for each in self._recent):
            self.forget()

    def _direction_and_speed(self, nominal: Command) -> tuple[list[float], float]:
        asked = [value * lever for value, lever in zip(nominal.inputs.tolist(), self._levers, strict=True)]
        speed = math.hypot(*asked)
        return [each / (speed or 1.0) for each in asked], speed

    def _ceilings(self, asked: float, is_squeezed: bool) -> list[float]:
        """As an allowance's speeds, and never above the newest."""
        now, direction, speeds = self._recent[-1]
        apart = _SAME_ARC / max(min(*speeds, asked), 1e-9)
        on_this_arc = [*takewhile(lambda each: math.dist(each.direction, direction) <= apart, reversed(self._recent))]
        slowest = [min(*each.speeds, asked) for each in reversed(on_this_arc)]
        dips = _dips(slowest)
        # Dips must not keep a robot for good from a way that is mostly open, nor inside its margin.
        lately = sorted(slowest[len(slowest) // 2 :])
        is_mostly_open = now - on_this_arc[-1].time > 2 * _WAIT and lately[len(lately) // 2] >= min(_MOSTLY, asked)
        inching = _INCHING if is_mostly_open or is_squeezed else 0.0
        wait = max(min(_WAIT + _WAIT_FOR_A_DIP * len(dips), now - on_this_arc[-1].time + 1e-6), _LEAST_WAIT)
        reserve = min(_RESERVE * max(dips, default=0.0), _MOST_RESERVE)
        by_input = zip(*(each.speeds for each in self._recent if each.time >= now - wait), strict=True)
        ceilings = []
        for sent, allowed in zip(self._sent, by_input, strict=True):
            least = min(allowed)
            is_steady = least == math.inf or (max(allowed) - least < 1e-6 and not dips)  # as a creep is, however slow
            target = max(least - reserve, min(least, _INCHING) / 2)
            ceiling = target if is_steady or target > sent + min(_LEAST_RISE, sent + _LEAST_START) else min(least, sent)
            ceilings.append(max(ceiling, min(inching, allowed[-1])))
        return ceilings


class Smoothing:
    """While the robot is held back, it goes ahead of the program, and offers less of what that would get."""

    name = "smoothing"

    def __init__(self, history: History, wanted: Command, program: Proposer, search: ScaleSearch) -> None:
        """`wanted` is the nominal command within the input limits."""
        self._history, self._wanted, self._program, self._search = history, wanted, program, search

    def propose(self, snapshot: Snapshot, nominal: Command, tried: Sequence[Attempt]) -> Iterator[Command]:
        if self._history.is_holding_back(self._wanted):
            allowed = self._search.estimate(snapshot, nominal, self._program.propose(snapshot, nominal, tried))
            yield self._history.smoothed(snapshot, self._wanted, allowed)


def _speeds(nominal: Command, allowed: Command, speed: float) -> list[float]:
    """As in an allowance. An input that was not asked for gets the least of the others, which keeps the next arc."""
    pairs = zip(allowed.inputs.tolist(), nominal.inputs.tolist(), strict=True)
    speeds = [None if not asked else math.inf if got == asked else speed * got / asked for got, asked in pairs]
    least = min((each for each in speeds if each is not None), default=math.inf)
    return [least if each is None else each for each in speeds]


def _dips(speeds: list[float]) -> list[float]:
    """The depth of each fall that follows a rise."""
    dips, peak, trough = [], -math.inf, math.inf
    for speed in speeds:
        trough = min(trough, speed)
        if speed < peak - _LEAST_RISE:
            dips.append(peak - speed)
            peak, trough = -math.inf, speed
        elif speed > trough + _LEAST_RISE:
            peak = max(peak, speed)
    return dips
