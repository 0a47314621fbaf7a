"""Compiled: the least and the most that each input can really be, for a robot that follows it only gradually.

The robot is at least as quick as its file says, and may be quicker without limit. So each bound jumps to a command that
lies beyond it, and follows one that lies within as slowly as is allowed.

Inputs may share their motors, and the file's rates are those of each alone. While a motor is at its limit, the inputs
together still settle as fast as one would. So an input may wait for the others, but for no longer than they need; and
one that only shifts the robot does not wait while it asks more of the wheels than they all do.

`limits` is (inputs, COLUMNS), `bounds` is (ROWS, inputs), and a `command` is (inputs,), as it is followed. Times are in
seconds.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from ..native.jit import compiled, embedded, entry_point
from .integrator import last_at_or_before

# Columns of `limits`, which has a row an input. A steered input is followed as a curvature, and names its speed.
# Its command is NaN while nobody knows where the wheels point, and it may then be anywhere within its LIMIT.
BRAKING, ACCELERATION, LAG, STEERED_BY, MEMORY, LIMIT, IS_SHARED = range(7)
# For each unit of an input's integral: the metres and the radians that the robot moves, and the most that a wheel does.
SHIFT, TWIST, LEVER, COLUMNS = range(7, 11)
# Rows of `bounds`. The backlog, in its first column, bounds the seconds that the shared inputs need together.
LOW, HIGH, TARGET, BACKLOG, ROWS = range(5)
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


@embedded
def _settling(limits: np.ndarray, value: float, target: float) -> float:
    """The seconds from one to the other at an input's rates, without its lag."""
    towards_zero = abs(value) if value * target <= 0 else max(abs(value) - abs(target), 0.0)
    return towards_zero / limits[BRAKING] + (abs(value - target) - towards_zero) / limits[ACCELERATION]


@embedded
def _demand(limits: np.ndarray, bounds: np.ndarray, i: int, target: float) -> tuple[float, float]:
    """Of an input, at the most: the seconds that it needs to settle, and the change in a wheel's speed."""
    low, high = min(bounds[LOW, i], target), max(bounds[HIGH, i], target)
    time = max(_settling(limits[i], low, target), _settling(limits[i], high, target))
    return time, limits[i, LEVER] * max(target - low, high - target)


@embedded
def _shared_demand(limits: np.ndarray, bounds: np.ndarray, command: np.ndarray) -> tuple[float, float, float]:
    """Under a new command: the backlog, and the sums of the shared inputs' demands."""
    backlog, time, speed = bounds[BACKLOG, 0], 0.0, 0.0
    for i in range(len(limits)):
        if limits[i, IS_SHARED]:
            backlog += abs(command[i] - bounds[TARGET, i]) / min(limits[i, BRAKING], limits[i, ACCELERATION])
            its_time, its_speed = _demand(limits, bounds, i, command[i])
            time, speed = time + its_time, speed + its_speed
    return min(backlog, time), time, speed


@compiled
def time_to_settle(limits: np.ndarray, bounds: np.ndarray, command: np.ndarray) -> float:
    """The seconds until all but a steered input have reached this command, without their lags."""
    time = _shared_demand(limits, bounds, command)[0]
    for i in range(len(limits)):
        if limits[i, STEERED_BY] < 0:
            time = max(time, _demand(limits, bounds, i, command[i])[0])
    return time


@embedded
def _widest_gap(limits: np.ndarray, bounds: np.ndarray, command: np.ndarray, time: float) -> tuple[float, float]:
    """Of the shared inputs that shift the robot, the one that is furthest from its command gets at least an even share.

    Returns the most that any is from it after this time, as a wheel's speed; and the integral of that.
    """
    widest = turning = lag = 0.0
    rate, count = math.inf, 0
    for i in range(len(limits)):
        if limits[i, IS_SHARED] and limits[i, TWIST]:
            turning += _demand(limits, bounds, i, command[i])[1]
        elif limits[i, IS_SHARED]:
            widest, lag, count = (
                max(widest, _demand(limits, bounds, i, command[i])[1]),
                max(lag, limits[i, LAG]),
                count + 1,
            )
            rate = min(rate, limits[i, SHIFT] * min(limits[i, BRAKING], limits[i, ACCELERATION]))
    if count < 2 or widest <= turning:
        return widest, widest * time
    return _approach(widest, turning, rate / count, rate / count, lag * count, time)


@compiled
def advance_bounds(
    limits: np.ndarray, bounds: np.ndarray, command: np.ndarray, time: float, displacements: np.ndarray
) -> None:
    """Move `bounds[side, input]` on under a command, and add their integrals to `displacements`."""
    backlog, all_times, all_speeds = _shared_demand(limits, bounds, command)
    widest, lag = _widest_gap(limits, bounds, command, time), 0.0
    for i in range(len(limits)):
        leader, others_time, others_speed = int(limits[i, STEERED_BY]), 0.0, 0.0
        if limits[i, IS_SHARED]:
            its_time, its_speed = _demand(limits, bounds, i, command[i])
            others_time, others_speed, lag = all_times - its_time, all_speeds - its_speed, max(lag, limits[i, LAG])
        for side in (LOW, HIGH):
            sign = 2 * side - 1
            target = sign * limits[i, LIMIT] if math.isnan(command[i]) else command[i]
            if leader >= 0 and command[leader] == 0 and sign * target < 0:
                target = 0.0  # told to stop, a car may hold its wheels or straighten them
            gap = area = 0.0
            if sign * (bounds[side, i] - target) > 0:
                wait = min(others_time, backlog - _settling(limits[i], bounds[side, i], target), time)
                gap, area = _slowest(limits[i], bounds[side, i], target, wait, others_speed, widest, time)
            bounds[side, i] = target + sign * gap if gap >= 1e-6 else target
            displacements[side, i] += target * time + sign * area
        bounds[TARGET, i] = command[i]
    bounds[BACKLOG, 0] = _approach(backlog, 0.0, 1.0, 1.0, lag, time)[0]


@embedded
def _slowest(
    limits: np.ndarray,
    value: float,
    target: float,
    wait: float,
    others: float,
    widest: tuple[float, float],
    time: float,
) -> tuple[float, float]:
    """How far an input can still be from its target after this time, and the integral of that.

    The others can hold it up for `wait` seconds, and ask for a wheel's speed to change by at most `others`.
    """
    braking, acceleration, lag, side = (
        limits[BRAKING],
        limits[ACCELERATION],
        limits[LAG],
        math.copysign(1.0, value - target),
    )
    end, area = _approach(value, target, braking, acceleration, lag, time - max(wait, 0.0))
    gap, area = side * (end - target), side * (area + value * max(wait, 0.0) - target * time)
    if wait <= 0 or limits[TWIST]:
        return gap, area
    gap, area = min(gap, widest[0] / limits[SHIFT]), min(area, widest[1] / limits[SHIFT])
    if abs(value - target) * limits[SHIFT] > others:  # it comes first, until it asks no more than they do
        end, first = _approach(value, target + side * others / limits[SHIFT], braking, acceleration, lag, time)
        gap, area = min(gap, side * (end - target)), min(area, side * (first - target * time))
    return gap, area


@embedded
def travel(
    limits: np.ndarray, displacements: np.ndarray, time: float, shares: np.ndarray, distances: np.ndarray
) -> None:
    """Fill `distances` (inputs,) with each input's integral over a step, in metres or radians.

    It lies at these `shares` (inputs,) of the way from the low one of `displacements` (2, inputs) to the high one.
    """
    for i in range(len(limits)):
        distances[i] = displacements[LOW, i] + shares[i] * (displacements[HIGH, i] - displacements[LOW, i])
    for i in range(len(limits)):
        if limits[i, STEERED_BY] >= 0:
            distances[i] *= distances[int(limits[i, STEERED_BY])] / time if time > 0 else 0.0


@cache
def bounds_kernel() -> Callable[..., tuple[np.ndarray, ...]]:
    given = "f8[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1], f8, f8, f8"
    results = "Tuple((f8[::1], f8[:, :, ::1], f8[:, ::1], f8[:, ::1], f8[::1]))"
    return entry_point(_bounds_over_time, f"{results}({given})")


def _bounds_over_time(
    limits: np.ndarray,
    times: np.ndarray,
    commands: np.ndarray,
    feedback: np.ndarray,
    oldest: float,
    newest: float,
    end: float,
) -> tuple[np.ndarray, ...]:
    """The edges of steps from `oldest` through `newest` to `end`; in each step, the bounds' integrals and the mean of
    their middle; the bounds at the end; and the durations of the steps after `newest`.

    A row of `feedback` is a time, the inputs as measured, and the inputs as they may be; NaN is none. A measurement
    closes the bounds on itself, and the others widen them.
    """
    behind, ahead = math.ceil((newest - oldest) / STEP * 2 - 1e-6), math.ceil((end - newest) / STEP - 1e-6)
    edges, inputs = np.empty(behind + ahead + 1), len(limits)
    for edge in range(len(edges)):
        step = (newest - oldest) / max(behind, 1) if edge < behind else (end - newest) / max(ahead, 1)
        edges[edge] = newest + (edge - behind) * step
    displacements, middles = np.empty((len(edges) - 1, 2, inputs)), np.zeros((len(edges), inputs))
    bounds, measured_at, measured = np.zeros((ROWS, inputs)), feedback[:, 0], feedback[:, 1 : 1 + inputs]
    time, anchor = edges[0] - limits[:, MEMORY].max(), last_at_or_before(measured_at, edges[0])
    if len(measured_at) and measured_at[anchor] <= edges[0] and not math.isnan(measured[anchor].sum()):
        time = max(time, measured_at[anchor] - 1e-3)  # what came before it does not matter
    index, reading = last_at_or_before(times, time), last_at_or_before(measured_at, time)
    reading -= len(measured_at) == 0 or measured_at[reading] > time
    spare, halves = np.empty((2, inputs)), np.full(len(limits), 0.5)
    for i in range(len(limits)):
        bounds[LOW, i] = bounds[HIGH, i] = bounds[TARGET, i] = commands[index, i]
    for edge in range(len(edges)):
        into = displacements[edge - 1] if edge else spare
        into.fill(0.0)
        while time < edges[edge]:
            next_command = times[index + 1] if index + 1 < len(times) else math.inf
            next_reading = measured_at[reading + 1] if reading + 1 < len(measured_at) else math.inf
            until = min(edges[edge], next_command, next_reading)
            advance_bounds(limits, bounds, commands[index], until - time, into)
            time, index = until, index + (until == next_command)
            if until == next_reading:
                reading, bounds[BACKLOG, 0] = reading + 1, math.inf  # it follows anew from the bounds
                for i in range(len(limits)):
                    if not math.isnan(measured[reading, i]):
                        bounds[LOW, i] = bounds[HIGH, i] = measured[reading, i]
                    elif not math.isnan(feedback[reading, 1 + inputs + i]):
                        bounds[LOW, i] = min(bounds[LOW, i], feedback[reading, 1 + inputs + i])
                        bounds[HIGH, i] = max(bounds[HIGH, i], feedback[reading, 1 + inputs + i])
        if edge:
            span = edges[edge] - edges[edge - 1]
            travel(limits, into, span, halves, middles[edge - 1])
            for i in range(len(limits)):
                middles[edge - 1, i] = middles[edge - 1, i] / span if span > 0 else 0.0
    return edges, displacements, middles, bounds, np.full(ahead, (end - newest) / max(ahead, 1))
