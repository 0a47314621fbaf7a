"""Compiled: the speed to which a held-back robot may rise, from what has lately been allowed.

What is allowed flickers with the lidar's noise. Each dip in it lengthens the wait, and keeps the next rise lower. It
also changes as the driver steers, which is no noise: what was allowed for another arc is soon forgotten.

A row of `recent` is a time, the direction of what was asked, and then a speed for each input: that of the whole
command at the share which this input got, or inf for all of it.
"""

import math

import numpy as np

from ..native.jit import Matrix, Vector, compiled

_LEAST_WAIT, _WAIT, _WAIT_FOR_A_DIP, LONGEST_WAIT = 0.051, 0.5, 0.4, 1.2  # seconds
_LEAST_RISE, _LEAST_START = 0.04, 0.025  # metres a second; the second is from rest
_RESERVE, _MOST_RESERVE = 1.25, 0.2  # by which a rise stays lower: times the deepest dip, and in metres a second
_MOSTLY, _INCHING = 0.3, 0.1  # metres a second
_SAME_ARC = 0.025  # metres a second by which two commands may differ, at the speed that is allowed


def lower_to_ceilings(recent: Matrix, asked: float, is_inside_margin: int, speeds: Vector) -> None:
    """`speeds` are those last sent, and become those to send now. They are never above the newest row's."""
    now, on_this_arc = recent[-1, 0], recent[_start_of_this_arc(recent, asked) :]
    age, (dips, deepest) = now - on_this_arc[0, 0], _dips(on_this_arc, asked)
    # Dips must not keep a robot for good from a way that is mostly open, nor inside its margin.
    is_mostly_open = age > 2 * _WAIT and _is_mostly_open(on_this_arc[len(on_this_arc) // 2 :], asked)
    inching = _INCHING if is_mostly_open or is_inside_margin else 0.0
    wait = max(min(_WAIT + _WAIT_FOR_A_DIP * dips, age + 1e-6), _LEAST_WAIT)
    reserve = min(_RESERVE * deepest, _MOST_RESERVE)
    for i, sent in enumerate(speeds):
        column, least, most = 1 + len(speeds) + i, math.inf, -math.inf
        for row in recent:
            if row[0] >= now - wait:
                least, most = min(least, row[column]), max(most, row[column])
        is_steady = least == math.inf or (most - least < 1e-6 and not dips)  # as a creep is, however slow
        target = max(least - reserve, min(least, _INCHING) / 2)
        ceiling = target if is_steady or target > sent + min(_LEAST_RISE, sent + _LEAST_START) else min(least, sent)
        speeds[i] = max(ceiling, min(inching, recent[-1, column]))


@compiled
def _slowest(row: np.ndarray, asked: float) -> float:
    for speed in row[1 + len(row) // 2 :]:
        asked = min(asked, speed)
    return asked


@compiled
def _start_of_this_arc(recent: np.ndarray, asked: float) -> int:
    apart = _SAME_ARC / max(_slowest(recent[-1], asked), 1e-9)
    for row in range(len(recent) - 2, -1, -1):
        square = 0.0
        for column in range(1, 1 + recent.shape[1] // 2):
            square += (recent[row, column] - recent[-1, column]) ** 2
        if square > apart * apart:
            return row + 1
    return 0


@compiled
def _is_mostly_open(rows: np.ndarray, asked: float) -> bool:
    count = 0
    for row in rows:
        count += _slowest(row, asked) >= min(_MOSTLY, asked)
    return 2 * count >= len(rows)


@compiled
def _dips(rows: np.ndarray, asked: float) -> tuple[int, float]:
    """How many falls follow a rise, and the depth of the deepest."""
    count, deepest, peak, trough = 0, 0.0, -math.inf, math.inf
    for row in rows:
        speed = _slowest(row, asked)
        trough = min(trough, speed)
        if speed < peak - _LEAST_RISE:
            count, deepest, peak, trough = count + 1, max(deepest, peak - speed), -math.inf, speed
        elif speed > trough + _LEAST_RISE:
            peak = max(peak, speed)
    return count, deepest
