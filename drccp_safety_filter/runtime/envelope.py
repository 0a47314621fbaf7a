"""Compiled: the least and the most that each input can really be, for a robot that follows it only gradually.

The robot is at least as quick as its file says, and may be quicker without limit. So each bound jumps to a command
that lies beyond it, and follows one that lies within as slowly as is allowed.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from ..model.integrator import last_at_or_before
from ..model.jit import compiled, entry_point

# Columns of `drive`, which has a row an input. A steered input is followed as a curvature, and names its speed.
# Its command is NaN while nobody knows where the wheels point, and it may then be anywhere within its limit.
BRAKING, ACCELERATION, LAG, STEERED_BY, MEMORY, LIMIT = range(6)
LOW, HIGH = range(2)
STEP = 0.1  # seconds


def approach(
    value: float, target: float, braking: float, acceleration: float, lag: float, time: float
) -> tuple[float, float]:
    """The value after this time, and its integral. It moves at its rate until a first-order lag would be slower."""
    area = 0.0
    for _ in range(2):  # to zero first, if that is on the way
        if value == target or time <= 0:
            break
        rate = braking if value * (value - target) > 0 else acceleration
        gap, side = abs(value - target), math.copysign(1.0, value - target)
        last_gap = abs(target) if value * target < 0 else 0.0
        span = min(max(gap - max(rate * lag, last_gap), 0.0) / rate, time)
        area, gap, time = area + (value - side * rate * span / 2) * span, gap - rate * span, time - span
        span = min(lag * math.log(max(gap / last_gap, 1.0)), time) if last_gap else time
        left = gap if span <= 0 else gap * math.exp(-span / lag) if lag else 0.0
        area, time = area + target * span + side * (gap - left) * lag, time - span
        value = 0.0 if time > 0 else target + side * left
    return value, area + value * time


_approach = compiled(approach)


@compiled
def advance_bounds(drive: np.ndarray, bounds: np.ndarray, command: np.ndarray, time: float, areas: np.ndarray) -> None:
    """Move `bounds[side, input]` on under a command, and add their integrals to `areas`."""
    for i in range(len(drive)):
        leader = int(drive[i, STEERED_BY])
        for side in (LOW, HIGH):
            sign = 2 * side - 1
            target = sign * drive[i, LIMIT] if math.isnan(command[i]) else command[i]
            if leader >= 0 and command[leader] == 0 and sign * target < 0:
                target = 0.0  # told to stop, a car may hold its wheels or straighten them
            value = target if not sign * (target - bounds[side, i]) <= 0 else bounds[side, i]
            value, area = _approach(value, target, drive[i, BRAKING], drive[i, ACCELERATION], drive[i, LAG], time)
            bounds[side, i] = target if abs(value - target) < 1e-6 else value
            areas[side, i] += area


@compiled
def travel(drive: np.ndarray, areas: np.ndarray, time: float, shares: np.ndarray, distances: np.ndarray) -> None:
    """Each input's integral over a step, at these shares of the way from its low bound to its high one."""
    for i in range(len(drive)):
        distances[i] = areas[LOW, i] + shares[i] * (areas[HIGH, i] - areas[LOW, i])
    for i in range(len(drive)):
        if drive[i, STEERED_BY] >= 0:
            distances[i] *= distances[int(drive[i, STEERED_BY])] / time if time > 0 else 0.0


@cache
def enveloper() -> Callable[..., tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
    given = "f8[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1], f8, f8, f8"
    results = "Tuple((f8[::1], f8[:, :, ::1], f8[:, ::1], f8[:, ::1]))"
    return entry_point(_envelope, f"{results}({given})")


def _envelope(
    drive: np.ndarray,
    times: np.ndarray,
    commands: np.ndarray,
    feedback: np.ndarray,
    oldest: float,
    newest: float,
    end: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The edges of steps from `oldest` through `newest` to `end`; in each step, the bounds' integrals and the mean of
    their middle; and the bounds at the end.

    A row of `feedback` is a time, then the inputs. One that is not NaN closes the bounds on itself.
    """
    behind, ahead = math.ceil((newest - oldest) / STEP * 2 - 1e-6), math.ceil((end - newest) / STEP - 1e-6)
    edges, inputs = np.empty(behind + ahead + 1), len(drive)
    for edge in range(len(edges)):
        step = (newest - oldest) / max(behind, 1) if edge < behind else (end - newest) / max(ahead, 1)
        edges[edge] = newest + (edge - behind) * step
    areas, middles = np.empty((len(edges) - 1, 2, inputs)), np.zeros((len(edges), inputs))
    bounds, measured_at, measured = np.empty((2, inputs)), feedback[:, 0], feedback[:, 1 : 1 + inputs]
    time, anchor = edges[0] - drive[:, MEMORY].max(), last_at_or_before(measured_at, edges[0])
    if len(measured_at) and measured_at[anchor] <= edges[0] and not math.isnan(measured[anchor].sum()):
        time = max(time, measured_at[anchor] - 1e-3)  # what came before it does not matter
    index, reading = last_at_or_before(times, time), last_at_or_before(measured_at, time)
    reading -= len(measured_at) == 0 or measured_at[reading] > time
    spare, halves = np.empty(bounds.shape), np.full(len(drive), 0.5)
    for i in range(len(drive)):
        bounds[LOW, i] = bounds[HIGH, i] = commands[index, i]
    for edge in range(len(edges)):
        into = areas[edge - 1] if edge else spare
        into.fill(0.0)
        while time < edges[edge]:
            next_command = times[index + 1] if index + 1 < len(times) else math.inf
            next_reading = measured_at[reading + 1] if reading + 1 < len(measured_at) else math.inf
            until = min(edges[edge], next_command, next_reading)
            advance_bounds(drive, bounds, commands[index], until - time, into)
            time, index = until, index + (until == next_command)
            if until == next_reading:
                reading += 1
                for i in range(len(drive)):
                    if not math.isnan(measured[reading, i]):
                        bounds[LOW, i] = bounds[HIGH, i] = measured[reading, i]
        if edge:
            span = edges[edge] - edges[edge - 1]
            travel(drive, into, span, halves, middles[edge - 1])
            for i in range(len(drive)):
                middles[edge - 1, i] = middles[edge - 1, i] / span if span > 0 else 0.0
    return edges, areas, middles, bounds
