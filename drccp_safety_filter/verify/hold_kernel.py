"""Compiled: every level ψ of every barrier, at some moments after a command begins to be held.

A level's floor is 0, or its value at the start if that is less. Its shortfall is how far it ends up below its floor,
over the time that took. Entries are the levels that hold once, then each of the others for every point.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..model.integrator import STATES, Flow, integrate, load, unload, workspace
from ..model.model import ADDRESS, FIXED, PER_POINT
from ..native.jit import allocating, call_back, compiled, entry_point

CLEAR, NEAR, CROSSES = range(3)


class Foresight(NamedTuple):
    screen: Callable[..., int]
    tabulate: Callable[..., None]


@cache
def foresight() -> Foresight:
    scene = "i8[::1], i8[::1], f8[::1], f8[::1], f8[:, ::1], f8[::1]"
    return Foresight(
        entry_point(_screen, f"i8({scene}, f8[::1], f8[::1], f8, b1[::1])"),
        entry_point(_tabulate, f"void({scene}, f8[:, ::1], f8[:, ::1], f8[:, :, :, ::1])"),
    )


@compiled
def _shortfall(start: float, level: float, moment: float) -> float:
    """Less an allowance for rounding, which lets a level sink by 2e-5 an hour, plus 4% of its depth below 0."""
    floor = min(start, 0.0)
    return math.inf if math.isnan(level + start) else (floor - level) / moment - 5e-9 + 1e-5 * floor


@allocating
def _levels_along(
    flow: Flow,
    levels: np.ndarray,
    tuned: np.ndarray,
    state: np.ndarray,
    points: np.ndarray,
    moments: np.ndarray,
    command: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """One row for the start and one for each moment. NaN where the motion cannot be followed."""
    table = np.empty((1 + len(moments), levels[FIXED] + levels[PER_POINT] * len(points)))
    values, moved, commands = load(flow, state, points), np.empty(points.shape), np.empty((1, len(command)))
    for i in range(len(command)):
        commands[0, i] = command[i]
    work, is_followed = workspace(values), True
    call_back(levels[ADDRESS], state, points, len(points), command, tuned, table[0])
    for k in range(len(moments)):
        start = moments[k - 1] if k else 0.0
        is_followed = is_followed and integrate(flow, values, start, moments[k], moments[:1], commands, weights, work)
        unload(flow, values, points, moved)
        call_back(levels[ADDRESS], values[: flow[STATES]], moved, len(points), command, tuned, table[1 + k])
        for entry in range(0 if is_followed else table.shape[1]):
            table[1 + k, entry] = math.nan
    return table


def _screen(
    flow: Flow,
    levels: np.ndarray,
    tuned: np.ndarray,
    state: np.ndarray,
    points: np.ndarray,
    moments: np.ndarray,
    command: np.ndarray,
    weights: np.ndarray,
    caution: float,
    is_near: np.ndarray,
) -> int:
    """A level is near if `caution` times its movement would take it from its lowest to below 0. Marks such points."""
    table = _levels_along(flow, levels, tuned, state, points, moments, command, weights)
    verdict = CLEAR
    for entry in range(table.shape[1]):
        start, lowest, movement = table[0, entry], table[0, entry], 0.0
        for k in range(len(moments)):
            level = table[1 + k, entry]
            lowest, movement = min(lowest, level), movement + abs(level - table[k, entry])
        if lowest > caution * movement:
            continue
        outcome = NEAR if caution > 0 else CLEAR
        for k in range(len(moments)):
            if _shortfall(start, table[1 + k, entry], moments[k]) > 0:
                outcome = CROSSES
        verdict = max(verdict, outcome)
        if entry >= levels[FIXED]:
            is_near[(entry - levels[FIXED]) % len(points)] = True
    return verdict


def _tabulate(
    flow: Flow,
    levels: np.ndarray,
    tuned: np.ndarray,
    state: np.ndarray,
    points: np.ndarray,
    moments: np.ndarray,
    commands: np.ndarray,
    weights: np.ndarray,
    shortfalls: np.ndarray,
) -> None:
    """Fill `shortfalls[command, weights, moment, entry]`."""
    for i in range(len(commands)):
        for j in range(len(weights)):
            table = _levels_along(flow, levels, tuned, state, points, moments, commands[i], weights[j])
            for k in range(len(moments)):
                for entry in range(table.shape[1]):
                    shortfalls[i, j, k, entry] = _shortfall(table[0, entry], table[1 + k, entry], moments[k])
