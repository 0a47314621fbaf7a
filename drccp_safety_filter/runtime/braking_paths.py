"""Compiled: the paths on which the robot may come to rest.

A path runs from the last measurement, through the commands already sent and the new one, to a stop. The robot stands
still under a zero command, so a step is given by the inputs' integrals, whatever its length in time. The values that
move are the states, then a frame: the origin and the unit vectors, taken as points.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.integrator import RATES, STATES, Flow
from ..model.jit import allocating, call_back, compiled, embedded
from .envelope import BRAKING, HIGH, LAG, LOW, STEERED_BY, STEP, advance_bounds, travel

_MOST_GAPS = (4, 32)  # between the paths of an input, and of the last
_FINEST = 0.1  # metres
_MOST_STEPS = 30  # the steps of a very long stop are longer


class Tick(NamedTuple):
    """The time and integrals of each step under way; the inputs' bounds after those; and how long a command is held."""

    spans: np.ndarray
    areas: np.ndarray
    bounds: np.ndarray
    period: float


@allocating
def plan(drive: np.ndarray, tick: Tick, command: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray]:
    """Each step's time and integrals: those under way, a share of the command for a period, and a stop."""
    spans, areas, bounds, period = tick
    moving, held, stopped = bounds.copy(), command.copy(), command.copy()
    longest = lag = 0.0
    for i in range(len(drive)):
        if drive[i, STEERED_BY] < 0:
            held[i], stopped[i] = share * command[i], 0.0
            fastest = max(abs(held[i]), abs(bounds[LOW, i]), abs(bounds[HIGH, i]))
            longest, lag = max(longest, fastest / drive[i, BRAKING]), max(lag, drive[i, LAG])
    holding, stopping = math.ceil(period / STEP), min(math.ceil(longest / STEP / 2), _MOST_STEPS)
    times, steps = (
        np.empty(len(spans) + holding + stopping + 1),
        np.zeros((len(spans) + holding + stopping + 1, 2, len(drive))),
    )
    for step in range(len(times)):
        if step < len(spans):
            times[step] = spans[step]
            for i in range(len(drive)):
                steps[step, LOW, i], steps[step, HIGH, i] = areas[step, LOW, i], areas[step, HIGH, i]
            continue
        is_held, left = step < len(spans) + holding, len(times) - 1 - step
        if is_held or not left:
            times[step] = period / holding if is_held else 4 * lag
        else:  # steps of equal distance
            times[step] = longest * (math.sqrt(left / stopping) - math.sqrt((left - 1) / stopping))
        advance_bounds(drive, moving, held if is_held else stopped, times[step], steps[step])
    return times, steps


@embedded
def start(state: np.ndarray, values: np.ndarray) -> None:
    for i in range(len(values)):
        values[i] = state[i] if i < len(state) else 1.0 if i - len(state) in (2, 5) else 0.0


@embedded
def move(flow: Flow, values: np.ndarray, distances: np.ndarray, weights: np.ndarray, work: np.ndarray) -> None:
    """One step of fourth-order Runge-Kutta. If no state moves, the slopes at the unit frame give all four stages."""
    first, slope = flow[STATES], work[1]
    start(values[:first], work[0])
    call_back(flow[RATES], work[0], work[0, first:], 3, distances, weights, slope)
    if moves(slope[:first]):
        _in_stages(flow, values, distances, weights, work)
        return
    x, y = slope[first], slope[first + 1]
    xx, xy, yx, yy = slope[first + 2] - x, slope[first + 3] - y, slope[first + 4] - x, slope[first + 5] - y
    for i in range(first, first + 6, 2):
        along, across = values[i], values[i + 1]
        for share in (0.25, 1 / 3, 0.5, 1.0):
            along, across = (
                values[i] + share * (x + xx * along + yx * across),
                values[i + 1] + share * (y + xy * along + yy * across),
            )
        values[i], values[i + 1] = along, across


@compiled
def _in_stages(flow: Flow, values: np.ndarray, distances: np.ndarray, weights: np.ndarray, work: np.ndarray) -> None:
    trial, slope, total = work[0], work[1], work[2]
    for i in range(len(values)):
        trial[i], total[i] = values[i], 0.0
    for weight, reach in ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)):
        call_back(flow[RATES], trial, trial[flow[STATES] :], 3, distances, weights, slope)
        for i in range(len(values)):
            total[i] += weight * slope[i]
            trial[i] = values[i] + reach * slope[i]
    for i in range(len(values)):
        values[i] += total[i] / 6


@embedded
def place(frame: np.ndarray, points: np.ndarray, count: int, placed: np.ndarray) -> None:
    x, y = frame[0], frame[1]
    xx, xy, yx, yy = frame[2] - x, frame[3] - y, frame[4] - x, frame[5] - y
    for point in range(count):
        placed[point, 0] = x + xx * points[point, 0] + yx * points[point, 1]
        placed[point, 1] = y + xy * points[point, 0] + yy * points[point, 1]


@compiled
def stretch(xx: float, xy: float, yx: float, yy: float) -> float:
    """The most that a matrix lengthens a vector."""
    return (math.sqrt((xx + yy) ** 2 + (xy - yx) ** 2) + math.sqrt((xx - yy) ** 2 + (xy + yx) ** 2)) / 2


@embedded
def moves(distances: np.ndarray) -> bool:
    for distance in distances:  # noqa: SIM110 (compiled code has no `any`)
        if distance != 0:
            return True
    return False


@allocating
def ways_through(drive: np.ndarray, times: np.ndarray, steps: np.ndarray, reach: float, spacing: float) -> np.ndarray:
    """A row for each path: each input's share of the way between its bounds. No post fits between two neighbours.

    The last input is taken for a turn, which moves a body of this reach. An input that moves alone sweeps its own way.
    The paths of a speed lie closer than those of the turn, since they leave notches between their corners.
    """
    count, last = len(drive), len(drive) - 1
    widths, extents, ends = np.zeros(count), np.zeros(count), np.empty((4, count))
    shares = np.empty(count)
    for step in range(len(times)):
        for corner in range(4):
            shares.fill(corner // 2)
            shares[last] = corner % 2
            travel(drive, steps[step], times[step], shares, ends[corner])
        for i in range(count):
            low = min(ends[0, i], ends[1, i], ends[2, i], ends[3, i])
            high = max(ends[0, i], ends[1, i], ends[2, i], ends[3, i])
            widths[i], extents[i] = widths[i] + high - low, extents[i] + max(high, -low)
    widths[last] *= extents.sum() - extents[last] + reach
    extents[last] *= reach
    counts, total = np.empty(count, np.int64), 1
    for i in range(count):
        apart = spacing if i == last else max(spacing / 3, _FINEST)
        gaps = math.ceil(min(min(widths[i], extents.sum() - extents[i]) / apart, _MOST_GAPS[int(i == last)]))
        is_known = True
        for step in range(len(times)):
            is_known &= steps[step, LOW, i] == steps[step, HIGH, i]
        counts[i] = 1 if is_known else 1 + max(gaps, 1)
        total *= counts[i]
    ways = np.empty((total, count))
    for way in range(total):
        rest = way
        for i in range(last, -1, -1):
            ways[way, i], rest = rest % counts[i] / max(counts[i] - 1, 1), rest // counts[i]
    return ways
