"""Inputs with `braking` lag behind their commands. Fitted to those, the way that a stop takes would count as gain."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...model.model import Model
from ...spec.errors import ConfigError
from ...spec.filter_file import FilterSpec
from ..signals import Log, OnProgress, Signal
from .fit import Fit, FitOptions, fit_logs
from .saturation import unsaturated

_QUICKNESSES = (1.0, 2.0)  # times the file's rates, which are only the least; at once is tried too
_STEP, _MOST_STEPS = 0.02, 2_000_000


def fit_as_followed(model: Model, logs: list[Log], options: FitOptions, on_progress: OnProgress) -> Fit:
    """As `fit_logs`, with each such input in turn ramped as fits best. What else it does goes into the delay."""
    spec, chosen = model.spec, dict[str, float]()
    best = fit_logs(model, logs, options, on_progress)
    if cut_off := unsaturated(model, logs, best):
        logs, best = cut_off, fit_logs(model, cut_off, options, on_progress)
    for name in (name for name, each in spec.inputs.items() if each.braking):
        for trial in [chosen | {name: quickness} for quickness in _QUICKNESSES]:
            ramped = [replace(log, signals=_as_followed(spec, log.signals, trial)) for log in logs]
            with suppress(ConfigError):
                if _misfit(fit := fit_logs(model, ramped, options, on_progress)) < _misfit(best):
                    best, chosen = fit, trial
    return best


def _misfit(fit: Fit) -> float:
    squares = [values.mean() for each in fit.logs for values in each.after.values() if len(values)]
    return sum(math.log(each + 1e-30) for each in squares) / len(squares)


def _as_followed(spec: FilterSpec, signals: Mapping[str, Signal], quicknesses: dict[str, float]) -> dict[str, Signal]:
    result, names = dict(signals), list(spec.inputs)
    for name in quicknesses.keys() & signals.keys():
        braking, acceleration = spec.inputs[name].braking or math.inf, spec.inputs[name].acceleration
        result[name] = _ramped(
            signals[name], quicknesses[name] * braking, quicknesses[name] * (acceleration or braking)
        )
    if spec.steered and signals.keys() >= set(names):  # a car turns as it moves
        speed, turn = (names[index] for index in (spec.steered.speed, spec.steered.turn))
        times, followed = result[speed].times, result[speed].values
        asked, turning = signals[speed].held(times), signals[turn].held(times)
        result[turn] = Signal(times, followed * np.divide(turning, asked, out=np.zeros(len(times)), where=asked != 0))
    return result


def _ramped(command: Signal, braking: float, acceleration: float) -> Signal:
    step = max(_STEP, np.ptp(command.times) / _MOST_STEPS)
    times = np.arange(command.times[0], command.times[-1] + step, step)
    value, means = command.values[0], []
    for target in command.held(times + step / 2).tolist():
        most = step * (braking if value * (value - target) > 0 else acceleration)
        change = min(max(target - value, -most), most)
        means.append(value + change / 2)
        value += change
    return Signal(times, np.array(means))
