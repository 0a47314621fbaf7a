"""Dormand and Prince's method of order 5, under a history of held commands.

Steps end where the command changes, and shrink until their error is small, so fast dynamics cost time and not accuracy.
The values that it advances are the states, then the carried points. Where the points' dynamics are affine in the
points, as under any rigid motion, it carries only the origin and the unit vectors, and those place all the rest.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from ..native.jit import allocating, call_back, compiled, entry_point

Flow = np.ndarray  # a model's dynamics, as these whole numbers:
RATES, STATES, WIDTH, IS_AFFINE = range(4)

_STAGES = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERRORS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_TRIAL = 7  # the row of the workspace after the slopes
_ABSOLUTE_ERROR, _RELATIVE_ERROR = 1e-9, 1e-12  # of a step; a coordinate may be far from its origin
_MOST_WORK = 400_000  # short steps in one call, times values; it bounds a tick


def new_flow(address: int, states: int, width: int, is_affine: bool) -> Flow:
    return np.array([address, states, width, is_affine], dtype=np.int64)


@cache
def advancer() -> Callable[[Flow, np.ndarray, float, float, np.ndarray, np.ndarray, np.ndarray], bool]:
    """`advance(flow, state, start, end, times, commands, weights)`: as `integrate`, for Python."""
    return entry_point(_advance, "b1(i8[::1], f8[::1], f8, f8, f8[::1], f8[:, ::1], f8[::1])")


def _advance(
    flow: Flow,
    state: np.ndarray,
    start: float,
    end: float,
    times: np.ndarray,
    commands: np.ndarray,
    weights: np.ndarray,
) -> bool:
    return integrate(flow, state, start, end, times, commands, weights, workspace(state))


@allocating
def workspace(values: np.ndarray) -> np.ndarray:
    return np.empty((_TRIAL + 1, len(values)))


@compiled
def _carries_a_basis(flow: Flow, points: np.ndarray) -> bool:
    return flow[IS_AFFINE] != 0 and len(points) > flow[WIDTH] + 1


@allocating
def load(flow: Flow, state: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The values that stand for a state and its points."""
    first, width, basis = flow[STATES], flow[WIDTH], _carries_a_basis(flow, points)
    carried = width + 1 if basis else len(points)
    values = np.empty(first + width * carried)
    for i in range(first):
        values[i] = state[i]
    for point in range(carried):
        for i in range(width):
            values[first + width * point + i] = (1.0 if point == i + 1 else 0.0) if basis else points[point, i]
    return values


@compiled
def unload(flow: Flow, values: np.ndarray, points: np.ndarray, moved: np.ndarray) -> None:
    """Where the points that were loaded are now."""
    first, width = flow[STATES], flow[WIDTH]
    if not _carries_a_basis(flow, points):
        for point in range(len(points)):
            for i in range(width):
                moved[point, i] = values[first + width * point + i]
        return
    for i in range(width):
        origin = values[first + i]
        for j in range(width):
            slope = values[first + width * (j + 1) + i] - origin
            for point in range(len(points)):
                moved[point, i] = (moved[point, i] if j else origin) + slope * points[point, j]


@compiled
def last_at_or_before(times: np.ndarray, time: float) -> int:
    """Among rising times; the first if there is none."""
    index, beyond = 0, len(times)
    while beyond - index > 1:
        middle = (index + beyond) // 2
        if times[middle] <= time:
            index = middle
        else:
            beyond = middle
    return index


@compiled
def integrate(
    flow: Flow,
    values: np.ndarray,
    start: float,
    end: float,
    times: np.ndarray,
    commands: np.ndarray,
    weights: np.ndarray,
    work: np.ndarray,
) -> bool:
    """Advance the values in place. Each command holds from its time to the next; the first has always held.

    Returns False if the dynamics are undefined on the way, or too fast to follow.
    """
    index, step, work_left = last_at_or_before(times, start), math.inf, _MOST_WORK
    while start < end:
        until = min(times[index + 1], end) if index + 1 < len(times) else end
        left, command = until - start, commands[index]
        _slope(flow, values, command, weights, work[0])
        while left > 0:
            size = min(step, left)
            error = _try_step(flow, values, size, command, weights, work)
            if error <= 1:
                left -= size
                for i in range(len(values)):
                    values[i], work[0, i] = work[_TRIAL, i], work[_TRIAL - 1, i]
            if left > 0:
                step = size * min(max(0.8 * (error + 1e-30) ** -0.2, 0.1), 5.0)
                work_left -= len(values) + 8
                if work_left < 0 or step < 1e-12:
                    return False
        start, index = until, index + 1
    return True


@compiled
def _slope(flow: Flow, values: np.ndarray, command: np.ndarray, weights: np.ndarray, slope: np.ndarray) -> None:
    first = flow[STATES]
    call_back(
        flow[RATES], values, values[first:], (len(values) - first) // max(flow[WIDTH], 1), command, weights, slope
    )


@compiled
def _try_step(
    flow: Flow, values: np.ndarray, size: float, command: np.ndarray, weights: np.ndarray, work: np.ndarray
) -> float:
    """Leaves the step's end in the trial row, and its slope before it. Returns the error, of which 1 is allowed."""
    for stage in range(6):
        for i in range(len(values)):
            slope = 0.0
            for earlier in range(stage + 1):
                slope += _STAGES[stage, earlier] * work[earlier, i]
            work[_TRIAL, i] = values[i] + size * slope
        _slope(flow, work[_TRIAL], command, weights, work[stage + 1])
    worst = 0.0
    for i in range(len(values)):
        error = 0.0
        for stage in range(7):
            error += _ERRORS[stage] * work[stage, i]
        error = abs(size * error) / (_ABSOLUTE_ERROR + _RELATIVE_ERROR * abs(values[i]))
        if not error <= worst:
            worst = math.inf if math.isnan(error) else error
    return worst
