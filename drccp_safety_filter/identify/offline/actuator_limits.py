"""The top speeds and the braking that a base really achieves, from its poses."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from ...model.actuator_limits import actuator_limits
from ...model.model import Model
from ...spec.filter_file import FilterSpec
from ...spec.sections.inputs import Input
from ..braking_tests import Stop, stops_in
from ..shared_motors import Axes, is_alone, together, turns_that_waited
from ..signals import Log, Signal

_PRECISE = 0.3  # of a braking, as the margin of its measurement
_SPANS, _SUSTAINED = (0.1, 0.25), 0.7  # seconds over which a speed is measured, and for which a top speed must last
_ENOUGH = 3  # stops out of a turn, to show that it never waits
_REACHED = 0.85  # of a limit; a gain error accounts for that much


class MeasuredLimits(NamedTuple):
    """NaN where the logs do not show it."""

    name: str
    kind: str  # max, min, braking or waits
    claimed: float
    measured: float
    note: str
    warning: str


def measured_limits_of(model: Model, logs: Sequence[Log], delay: float) -> list[MeasuredLimits]:
    spec, table, found = model.spec, actuator_limits(model.spec, model), []
    by_span = [[axes for log in logs if (axes := _axes(spec, log, delay, span))] for span in _SPANS]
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
        stops = [
            [
                stop
                for axes in each
                if name in axes
                for stop in stops_in(*axes[name], limits, is_alone(spec, table, axes, name))
            ]
            for each in by_span
        ]
        found.append(_braking(name, limits.braking or math.inf, stops))
    if (
        spec.steered is None
        and (complete := [[axes for axes in each if len(axes) == len(spec.inputs)] for each in by_span])[0]
    ):
        found += [_all_together(spec, complete), _waiting(spec, complete[0])]
    return found


def _axes(spec: FilterSpec, log: Log, delay: float, span: float) -> Axes:
    return {
        name: (speeds, Signal(log.signals[name].times + delay, log.signals[name].values))
        for name, each in spec.inputs.items()
        if each.braking
        for speeds in _speeds(log, name, span)
    }


def _well_measured(claimed: float, by_span: list[list[Stop]]) -> list[Stop]:
    """Noisy poses need a longer span for each speed. A stop that is still not measured well says nothing."""
    return max(
        ([stop for stop in each if stop.margin < _PRECISE * max(claimed, stop.braking)] for each in by_span), key=len
    )


def _braking(name: str, claimed: float, by_span: list[list[Stop]]) -> MeasuredLimits:
    """Of one axis alone, which is what the file states."""
    stops = _well_measured(claimed, by_span)
    if not stops:
        warning = f"The logs do not confirm the braking of {name}. "
        warning += "Record sudden stops of that axis alone, from full speed, fully loaded."
        return MeasuredLimits(name, "braking", claimed, math.nan, "no hard stop could be measured", warning)
    weak = [stop.braking for stop in stops if stop.at_most < _REACHED * claimed]
    least = min(weak or [stop.braking for stop in stops])
    warning = f"The file claims a braking of {claimed:g} for {name}, but in {len(weak)} of {len(stops)} hard stops the "
    warning += f"robot achieved less, down to {least:.2g}. Lower it."
    return MeasuredLimits(
        name, "braking", claimed, least, f"the least of {len(stops)} hard stops", warning * bool(weak)
    )


def _all_together(spec: FilterSpec, by_span: list[list[Axes]]) -> MeasuredLimits:
    """The sum of the shares of their braking that the axes achieve in a full stop. Even shared motors give them 1."""
    inputs = spec.inputs.values()
    as_one = Input(
        min=0,
        max=sum(each.max / (each.braking or math.inf) for each in inputs),
        fallback=0,
        braking=1,
        lag=max(each.lag for each in inputs),
    )
    stops = _well_measured(
        1.0, [[stop for axes in each for stop in stops_in(*together(spec, axes), as_one)] for each in by_span]
    )
    weak = [stop.braking for stop in stops if stop.at_most < _REACHED]
    least = min(weak or [stop.braking for stop in stops], default=math.nan)
    warning = (
        f"In {len(weak)} of {len(stops)} full stops, all axes together achieved down to {least:.0%} of the braking "
    )
    warning += "that the file claims for one. Lower each `braking` to that share."
    return MeasuredLimits("all", "braking", 1.0, least, f"as a share, in {len(stops)} full stops", warning * bool(weak))


def _waiting(spec: FilterSpec, logs: list[Axes]) -> MeasuredLimits:
    """Whether the turn goes on while the speed falls, which the file allows for under `shared_motors`."""
    trials = [has_waited for axes in logs for has_waited in turns_that_waited(spec, axes)]
    note, warning = f"in {sum(trials)} of {len(trials)} stops out of a fast turn", ""
    if any(trials) and not spec.shared_motors:
        warning = f"The turn went on {note}, so the axes share their motors. Remove `shared_motors: false`."
    elif not any(trials) and len(trials) < _ENOUGH:
        more = f"Record {_ENOUGH} sudden stops out of a turn at full speed, fully loaded."
        note += ". " + more * spec.shared_motors
        warning = f"The logs do not confirm `shared_motors: false`. {more}" * (not spec.shared_motors)
    elif not any(trials) and spec.shared_motors:
        note += ". If those were fully loaded, `shared_motors: false` lets it take bends faster"
    return MeasuredLimits(
        "w", "waits", float(spec.shared_motors), float(any(trials)) if trials else math.nan, note, warning
    )


def _top_speed(name: str, kind: str, claimed: float, top: float, asked: float) -> MeasuredLimits:
    warning = ""
    if abs(top) < _REACHED * abs(claimed) and asked:
        was_tried = abs(top) < _REACHED * abs(asked) or abs(asked) >= _REACHED * abs(claimed)
        warning = f"The file claims a {kind} of {claimed:g} for {name}, but the robot reached only {top:.2g}"
        warning += (
            f" when asked for {asked:.2g}." if was_tried else f", and was asked for no more. Record it at {claimed:g}."
        )
    return MeasuredLimits(name, kind, claimed, top if asked else math.nan, f"asked for up to {asked:.3g}", warning)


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
