"""Compiled: from a settled row of the timeline, through every later measurement, to a given time."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from ..model.integrator import STATES, Flow, integrate, last_at_or_before, load, unload, workspace
from ..native.jit import entry_point


@cache
def catcher_up() -> Callable[..., bool]:
    history, results = "f8[::1], f8[:, ::1]", "f8[::1], f8[:, ::1]"
    signature = f"b1(i8[::1], f8[:, ::1], i8, f8[:, ::1], f8, f8, {history}, f8[::1], {results})"
    return entry_point(_catch_up, signature)


def _catch_up(
    flow: Flow,
    rows: np.ndarray,
    settled: int,
    points: np.ndarray,
    seen: float,
    end: float,
    times: np.ndarray,
    commands: np.ndarray,
    weights: np.ndarray,
    state: np.ndarray,
    moved: np.ndarray,
) -> bool:
    """Fill the last two, and the rows' estimates. The points join at the time when they were `seen`."""
    count = flow[STATES]
    first = last_at_or_before(rows[:settled, 0], seen)
    values = load(flow, rows[first, 1 + count :], points)
    states = values[:count]
    work, work_on_states = workspace(values), workspace(states)
    for row in range(first + 1, len(rows) + 1):
        start, until = rows[row - 1, 0], rows[row, 0] if row < len(rows) else end
        joining = min(max(seen, start), until)
        if not integrate(flow, states, start, joining, times, commands, weights, work_on_states):
            return False
        if not integrate(flow, values, joining, until, times, commands, weights, work):
            return False
        for i in range(count if row < len(rows) else 0):
            if not math.isnan(rows[row, 1 + i]):
                values[i] = rows[row, 1 + i]
            rows[row, 1 + count + i] = values[i]
    for i in range(count):
        state[i] = values[i]
    unload(flow, values, points, moved)
    return True
