"""Dormand and Prince's method of order 5, under a history of held commands.

Steps end where the command changes, and shrink until their error is small, so fast dynamics cost time and not accuracy.
The values that it advances are the states, then the carried points. Where the points' dynamics are affine in the
points, as under any rigid motion, it carries only the origin and the unit vectors, and those place all the rest.

A `state` is (states,), `points` are (N, width), and `parameters` are (parameters,), all in the file's units. `values`
is the flat array that `load` makes. Times are in seconds.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from ..native.jit import allocating, call_back, compiled, entry_point

VectorField = np.ndarray  # a model's dynamics, as these whole numbers:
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


def new_vector_field(address: int, states: int, width: int, is_affine: bool) -> VectorField:
    return np.array([address, states, width, is_affine], dtype=np.int64)


@cache
def advancer() -> Callable[[VectorField, np.ndarray, float, float, np.ndarray, np.ndarray, np.ndarray], bool]:
    """`advance(vector_field, state, start, end, times, commands, parameters)`: as `integrate`, for Python."""
    return entry_point(_advance, "b1(i8[::1], f8[::1], f8, f8, f8[::1], f8[:, ::1], f8[::1])")


def _advance(
    vector_field: VectorField,
    state: np.ndarray,
    start: float,
    end: float,
    times: np.ndarray,
    commands: np.ndarray,
    parameters: np.ndarray,
) -> bool:
    return integrate(vector_field, state, start, end, times, commands, parameters, workspace(state))


@allocating
def workspace(values: np.ndarray) -> np.ndarray:
    return np.empty((_TRIAL + 1, len(values)))


@compiled
def _carries_a_basis(vector_field: VectorField, points: np.ndarray) -> bool:
    return vector_field[IS_AFFINE] != 0 and len(points) > vector_field[WIDTH] + 1


@allocating
def load(vector_field: VectorField, state: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The values that stand for a state and its points."""
    first, width, basis = vector_field[STATES], vector_field[WIDTH], _carries_a_basis(vector_field, points)
    carried = width + 1 if basis else len(points)
    values = np.empty(first + width * carried)
    for i in range(first):
        values[i] = state[i]
    for point in range(carried):
        for i in range(width):
            values[first + width * point + i] = (1.0 if point == i + 1 else 0.0) if basis else points[point, i]
    return values


@compiled
def unload(vector_field: VectorField, values: np.ndarray, points: np.ndarray, moved: np.ndarray) -> None:
    """Fill `moved` (N, width) with where the points that were loaded are now."""
    first, width = vector_field[STATES], vector_field[WIDTH]
    if not _carries_a_basis(vector_field, points):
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
    """Its index among rising `times` (N,); the first if there is none."""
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
    vector_field: VectorField,
    values: np.ndarray,
    start: float,
    end: float,
    times: np.ndarray,
    commands: np.ndarray,
    parameters: np.ndarray,
    work: np.ndarray,
) -> bool:
    """Advance the values in place. Returns False if the dynamics are undefined on the way, or too fast to follow.

    Each row of `commands` (N, inputs) holds from its entry in `times` (N,) to the next; the first has always held.
    `work` comes from `workspace`.
    """
    index, step, work_left = last_at_or_before(times, start), math.inf, _MOST_WORK
    while start < end:
        until = min(times[index + 1], end) if index + 1 < len(times) else end
        left, command = until - start, commands[index]
        _slope(vector_field, values, command, parameters, work[0])
        while left > 0:
            size = min(step, left)
            error = _try_step(vector_field, values, size, command, parameters, work)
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
def _slope(
    vector_field: VectorField, values: np.ndarray, command: np.ndarray, parameters: np.ndarray, slope: np.ndarray
) -> None:
    first = vector_field[STATES]
    call_back(
        vector_field[RATES],
        values,
        values[first:],
        (len(values) - first) // max(vector_field[WIDTH], 1),
        command,
        parameters,
        slope,
    )


@compiled
def _try_step(
    vector_field: VectorField,
    values: np.ndarray,
    size: float,
    command: np.ndarray,
    parameters: np.ndarray,
    work: np.ndarray,
) -> float:
    """Leaves the step's end in the trial row, and its slope before it. Returns the error, of which 1 is allowed."""
    for stage in range(6):
        for i in range(len(values)):
            slope = 0.0
            for earlier in range(stage + 1):
                slope += _STAGES[stage, earlier] * work[earlier, i]
            work[_TRIAL, i] = values[i] + size * slope
        _slope(vector_field, work[_TRIAL], command, parameters, work[stage + 1])
    worst = 0.0
    for i in range(len(values)):
        error = 0.0
        for stage in range(7):
            error += _ERRORS[stage] * work[stage, i]
        error = abs(size * error) / (_ABSOLUTE_ERROR + _RELATIVE_ERROR * abs(values[i]))
        if not error <= worst:
            worst = math.inf if math.isnan(error) else error
    return worst
