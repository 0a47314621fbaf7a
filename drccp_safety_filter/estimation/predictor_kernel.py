"""Compiled: from a settled row of the measurement buffer, through every later measurement, to a given time."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from ..model.integrator import STATES, VectorField, integrate, last_at_or_before, load, unload, workspace
from ..native.jit import Matrix, Vector, entry_point


@cache
def predictor_kernel() -> Callable[..., bool]:
    history, results = "f8[::1], f8[:, ::1]", "f8[::1], f8[:, ::1]"
    signature = f"b1(i8[::1], f8[:, ::1], i8, f8[:, ::1], f8, f8, {history}, f8[::1], {results})"
    return entry_point(_predict, signature)


def _predict(
    vector_field: VectorField,
    rows: np.ndarray,
    settled: int,
    points: np.ndarray,
    seen: float,
    end: float,
    times: np.ndarray,
    commands: np.ndarray,
    parameters: np.ndarray,
    state: np.ndarray,
    moved: np.ndarray,
) -> bool:
    """Fill the last two, and the rows' estimates. The points join at the time when they were `seen`."""
    count = vector_field[STATES]
    first = last_at_or_before(rows[:settled, 0], seen)
    values = load(vector_field, rows[first, 1 + count :], points)
    states = values[:count]
    work, work_on_states = workspace(values), workspace(states)
    for row in range(first + 1, len(rows) + 1):
        start, until = rows[row - 1, 0], rows[row, 0] if row < len(rows) else end
        joining = min(max(seen, start), until)
        if not integrate(vector_field, states, start, joining, times, commands, parameters, work_on_states):
            return False
        if not integrate(vector_field, values, joining, until, times, commands, parameters, work):
            return False
        for i in range(count if row < len(rows) else 0):
            if not math.isnan(rows[row, 1 + i]):
                values[i] = rows[row, 1 + i]
            rows[row, 1 + count + i] = values[i]
    for i in range(count):
        state[i] = values[i]
    unload(vector_field, values, points, moved)
    return True


def advance_tracks(pairs: Matrix, radii: Vector, seen: Vector, time: float, error: float, moving: Matrix) -> None:
    """Fill `moving` (N, 5) with x, y, the velocity and the radius of each track at this time.

    `pairs` (2·N, 2) has where each was, and where it would be a second on; `radii` and `seen` (N,) its size and time.
    `error` bounds that of a velocity.
    """
    for track in range(len(radii)):
        age = time - seen[track]
        for axis in range(2):
            moving[track, 2 + axis] = pairs[2 * track + 1, axis] - pairs[2 * track, axis]
            moving[track, axis] = pairs[2 * track, axis] + age * moving[track, 2 + axis]
        moving[track, 4] = radii[track] + error * age
