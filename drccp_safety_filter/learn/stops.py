"""The braking that an input achieves, from its measured speeds and its commands."""

import math
from typing import NamedTuple

import numpy as np

from ..spec.inputs import Input
from .recent import SIGMAS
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


def stops_in(speeds: Signal, commands: Signal, limits: Input) -> list[Stop]:
    """Each stretch in which the command had fallen well below the speed. Commands have the times at which they act."""
    times, signs, sizes = speeds.times, np.sign(speeds.values), np.abs(speeds.values)
    asked = (signs * commands.held(times - _LATE)).max(axis=0, initial=0.0)
    gaps = sizes - _GAIN * asked
    noise, top = speeds.noise, max(limits.max, -limits.min)
    is_stopping = gaps > 0.05 * top + SIGMAS * noise
    edges = np.flatnonzero(np.diff(is_stopping * signs, prepend=0, append=0))
    stops = []
    for first, last in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        if not is_stopping[first] or last - first < _FEWEST or times[last - 1] - times[first] < _SHORTEST:
            continue
        # A robot that is pushed speeds up, as a glitch seems to, or was never asked for its speed.
        before = max(first - 1, 0)
        rise = (sizes[before:last] - np.minimum.accumulate(sizes[before:last])).max()
        if (
            rise <= 2 * SIGMAS * noise + 0.02 * top
            and asked[max(first - 2, 0) : first].max(initial=0.0) >= sizes[first] / 2
        ):
            by_lag = gaps[first:last] / max(_LONGER_LAG * limits.lag, 1e-3)
            stops.append(_stop(times[first:last], sizes[first:last], by_lag, noise))
    return stops


def slowing(times: np.ndarray, sizes: np.ndarray, noise: float) -> tuple[float, float]:
    """How fast they fall, by least squares, and the margin of that."""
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
