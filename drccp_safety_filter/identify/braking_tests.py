"""The braking that an input achieves, from its measured speeds and its commands."""

import math
from typing import NamedTuple

import numpy as np

from ..spec.sections.inputs import Input
from .online.window_kernels import SIGMAS
from .signals import Signal

WEAK = 0.75  # of the file's braking; the plan of a stop has room for about that
_GAIN = 1.3  # a speed within this many times its command may be a gain error, and is no stop
_LONGER_LAG = 1.2  # than the file's, which may still account for a slow end of a stop
_LATE = np.linspace(0, 0.2, 5)[:, None]  # seconds by which a filtered speed may show a command late
_SHORTEST, _FEWEST = 0.15, 4  # seconds and values of a stop


class Stop(NamedTuple):
    start: float
    end: float
    braking: float  # at least this, if only the lag held it back
    at_most: float
    margin: float  # of the rate at which it slowed


def stops_in(speeds: Signal, commands: Signal, limits: Input, is_alone: np.ndarray | None = None) -> list[Stop]:
    """Each stretch in which the command had fallen well below the speed. Commands have the times at which they act.

    With `is_alone`, only the longest part of each in which no other input can have held this one up.
    """
    times, signs, sizes = speeds.times, np.sign(speeds.values), np.abs(speeds.values)
    asked = (signs * commands.held(times - _LATE)).max(axis=0, initial=0.0)
    gaps = sizes - _GAIN * asked
    top = max(limits.max, -limits.min)
    if np.count_nonzero(gaps > 0.05 * top) < _FEWEST:  # as mostly, and the rest takes time
        return []
    noise = speeds.noise
    is_stopping = gaps > 0.05 * top + SIGMAS * noise
    edges = np.flatnonzero(np.diff(is_stopping * signs, prepend=0, append=0))
    stops = []
    for first, last in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        if not is_stopping[first] or not _is_long_enough(times[first:last]):
            continue
        # A robot that is pushed speeds up, as a glitch seems to, or was never asked for its speed.
        before = max(first - 1, 0)
        rise = (sizes[before:last] - np.minimum.accumulate(sizes[before:last])).max()
        if (
            rise <= 2 * SIGMAS * noise + 0.02 * top
            and asked[max(first - 2, 0) : first].max(initial=0.0) >= sizes[first] / 2
        ):
            part = slice(first, last) if is_alone is None else _longest_run(is_alone[first:last], first)
            if _is_long_enough(times[part]):
                stops.append(_stop(times[part], sizes[part], gaps[part] / max(_LONGER_LAG * limits.lag, 1e-3), noise))
    return stops


def _is_long_enough(times: np.ndarray) -> bool:
    return len(times) >= _FEWEST and times[-1] - times[0] >= _SHORTEST


def _longest_run(flags: np.ndarray, offset: int) -> slice:
    runs = offset + np.flatnonzero(np.diff(flags * 1, prepend=0, append=0)).reshape(-1, 2)
    return slice(*runs[np.ptp(runs, axis=1).argmax()]) if len(runs) else slice(0, 0)


def slowing(times: np.ndarray, sizes: np.ndarray, noise: float) -> tuple[float, float]:
    """How fast the speeds `sizes` (N,) fall over `times` (N,) in seconds, by least squares; and the margin of that."""
    centred, rest = times - times.mean(), sizes - sizes.mean()
    slope = float(centred @ rest / (centred @ centred))
    rest = rest - slope * centred
    return -slope, SIGMAS * math.sqrt(max(rest @ rest / (len(times) - 2), noise**2) / (centred @ centred))


def _stop(times: np.ndarray, sizes: np.ndarray, by_lag: np.ndarray, noise: float) -> Stop:
    """At each moment it slows at its braking, or as its lag lets it, whichever is less."""
    end = times[-1]
    rate, margin = slowing(times, sizes, noise)
    if (count := int(np.argmax(np.append(by_lag, 0.0) <= max(rate, 0.0)))) >= _FEWEST:  # the rest says little
        times, sizes, by_lag = times[:count], sizes[:count], by_lag[:count]
        rate, margin = slowing(times, sizes, noise)
    shares = np.cumsum(times.mean() - times)[:-1] * np.diff(times)  # of each step, in that slope
    brakings = np.linspace(0.0, by_lag.max(), 64)
    rates = np.minimum(brakings[:, None], (by_lag[1:] + by_lag[:-1]) / 2) @ shares / shares.sum()
    braking = float(np.interp(rate, rates, brakings, right=rate))
    return Stop(times[0], end, braking, float(np.interp(rate + margin, rates, brakings, right=math.inf)), margin)
