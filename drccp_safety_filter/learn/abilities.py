"""The top speeds and the braking that a base really achieves, from its poses."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from ..spec.filter_file import FilterSpec
from ..spec.inputs import Input
from .signals import Log, Signal
from .stops import Stop, stops_in

_PRECISE = 0.3  # of a braking, as the margin of its measurement
_SPANS, _SUSTAINED = (0.1, 0.25), 0.7  # seconds over which a speed is measured, and for which a top speed must last
_REACHED = 0.85  # of a limit; a gain error accounts for that much


class Ability(NamedTuple):
    """NaN where the logs do not show it."""

    name: str
    kind: str  # max, min or braking
    claimed: float
    measured: float
    note: str
    warning: str


def abilities_of(spec: FilterSpec, logs: Sequence[Log], delay: float) -> list[Ability]:
    found = []
    for name, limits in spec.inputs.items():
        pairs = [(speeds, log.signals[name]) for log in logs if name in log.signals for speeds in _speeds(log, name)]
        if not pairs or limits.steering:
            continue
        for kind, sign, claimed in (("max", 1, limits.max), ("min", -1, limits.min)):
            top = max(
                float(np.max(sign * _sustained(speeds) * (sign * sent.held(speeds.times - delay) > 0)))
                for speeds, sent in pairs
            )
            asked = max(
                float(np.max(sign * _sustained(Signal(each.times, sent.held(each.times))))) for each, sent in pairs
            )
            if sign * claimed > 0:
                found.append(_top_speed(name, kind, claimed, sign * max(top, 0.0) + 0.0, sign * max(asked, 0.0) + 0.0))
        found.append(_braking(name, limits, logs, delay))
    return found


def _braking(name: str, limits: Input, logs: Sequence[Log], delay: float) -> Ability:
    """Noisy poses need a longer span for each speed. A stop that is still not measured well says nothing."""
    claimed, stops = limits.braking or math.inf, list[Stop]()
    for span in _SPANS:
        every = [
            stop
            for log in logs
            for speeds in _speeds(log, name, span)
            for stop in stops_in(speeds, Signal(log.signals[name].times + delay, log.signals[name].values), limits)
        ]
        precise = [stop for stop in every if stop.margin < _PRECISE * max(claimed, stop.braking)]
        stops = max(stops, precise, key=len)
    if not stops:
        warning = f"The logs do not confirm the braking of {name}. Record sudden stops from full speed, fully loaded."
        return Ability(name, "braking", claimed, math.nan, "no hard stop could be measured", warning)
    weak = [stop.braking for stop in stops if stop.at_most < _REACHED * claimed]
    least = min(weak or [stop.braking for stop in stops])
    warning = f"The file claims a braking of {claimed:g} for {name}, but in {len(weak)} of {len(stops)} hard stops the "
    warning += f"robot achieved less, down to {least:.2g}. Lower it."
    return Ability(name, "braking", claimed, least, f"the least of {len(stops)} hard stops", warning * bool(weak))


def _top_speed(name: str, kind: str, claimed: float, top: float, asked: float) -> Ability:
    warning = ""
    if abs(top) < _REACHED * abs(claimed) and asked:
        was_tried = abs(top) < _REACHED * abs(asked) or abs(asked) >= _REACHED * abs(claimed)
        warning = f"The file claims a {kind} of {claimed:g} for {name}, but the robot reached only {top:.2g}"
        warning += (
            f" when asked for {asked:.2g}." if was_tried else f", and was asked for no more. Record it at {claimed:g}."
        )
    return Ability(name, kind, claimed, top if asked else math.nan, f"asked for up to {asked:.3g}", warning)


def _speeds(log: Log, name: str, span: float = _SPANS[0]) -> Iterator[Signal]:
    """The speed along an input's axis, if the log has the poses."""
    if not log.signals.keys() >= {"x", "y", "theta", name}:
        return
    theta = log.signals["theta"]
    stride = max(round(span / theta.spacing), 1)
    times = theta.times[::stride]
    times = times[np.diff(times, prepend=-math.inf) > span / 2]  # not those that came in a bunch
    x, y, headings = (
        np.interp(times, log.signals[each].times, log.signals[each].values) for each in ("x", "y", "theta")
    )
    steps = np.diff(x + 1j * y) / np.exp(0.5j * (headings[1:] + headings[:-1]))
    if len(steps) > 1:
        moved = np.diff(headings) if name == "w" else steps.imag if name == "vy" else steps.real
        yield Signal((times[1:] + times[:-1]) / 2, moved / np.diff(times))


def _sustained(speeds: Signal) -> np.ndarray:
    return median_filter(speeds.values, max(round(_SUSTAINED / speeds.spacing), 3) | 1)
