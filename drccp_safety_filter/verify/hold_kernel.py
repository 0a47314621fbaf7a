"""Compiled: every value ψ of every barrier, at some moments after a command begins to be held.

Each may sink to 0, or stay at its start if that is less. Its shortfall is how far it ends up below that, over the
time that took. Entries are the values that hold once, then each of the others for every point.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.integrator import STATES, integrate, load, unload, workspace
from ..model.model import ADDRESS, FIXED, PER_POINT
from ..native.jit import Booleans, Integers, Matrix, Tensor4, Vector, allocating, call_back, compiled

CLEAR, NEAR, CROSSES = range(3)


class Situation(NamedTuple):
    vector_field: Integers
    layout: Integers  # the barriers' callback, as in `Model.barrier_layout`
    tunables: Vector  # what they read as data
    state: Vector
    points: Matrix
    moments: Vector  # seconds after the command begins to be held


@compiled
def _shortfall(start: float, level: float, moment: float) -> float:
    """Less an allowance for rounding, which lets a level sink by 2e-5 an hour, plus 4% of its depth below 0."""
    floor = min(start, 0.0)
    return math.inf if math.isnan(level + start) else (floor - level) / moment - 5e-9 + 1e-5 * floor


@allocating
def _values_along(situation: Situation, command: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    """One row for the start and one for each moment. NaN where the motion cannot be followed."""
    vector_field, layout, tunables, state, points, moments = situation
    table = np.empty((1 + len(moments), layout[FIXED] + layout[PER_POINT] * len(points)))
    values, moved, commands = load(vector_field, state, points), np.empty(points.shape), np.empty((1, len(command)))
    for i in range(len(command)):
        commands[0, i] = command[i]
    work, is_followed = workspace(values), True
    call_back(layout[ADDRESS], state, points, len(points), command, tunables, table[0])
    for k in range(len(moments)):
        start = moments[k - 1] if k else 0.0
        is_followed = is_followed and integrate(
            vector_field, values, start, moments[k], moments[:1], commands, parameters, work
        )
        unload(vector_field, values, points, moved)
        call_back(layout[ADDRESS], values[: vector_field[STATES]], moved, len(points), command, tunables, table[1 + k])
        for entry in range(0 if is_followed else table.shape[1]):
            table[1 + k, entry] = math.nan
    return table


def screen(situation: Situation, command: Vector, parameters: Vector, caution: float, is_near: Booleans) -> int:
    """CLEAR, NEAR or CROSSES, for a `command` (inputs,) under `parameters` (parameters,).

    A value is near if `caution` times its movement would take it from its lowest to below 0. `is_near` (points,)
    gets such points marked.
    """
    table = _values_along(situation, command, parameters)
    _, layout, _, _, points, moments = situation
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
        if entry >= layout[FIXED]:
            is_near[(entry - layout[FIXED]) % len(points)] = True
    return verdict


def tabulate(situation: Situation, commands: Matrix, parameters: Matrix, shortfalls: Tensor4) -> None:
    """Fill `shortfalls` [command, parameters, moment, entry], for each row of `commands` and of `parameters`."""
    moments = situation.moments
    for i in range(len(commands)):
        for j in range(len(parameters)):
            table = _values_along(situation, commands[i], parameters[j])
            for k in range(len(moments)):
                for entry in range(table.shape[1]):
                    shortfalls[i, j, k, entry] = _shortfall(table[0, entry], table[1 + k, entry], moments[k])
