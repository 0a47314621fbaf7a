"""What real logs hold that a fit must not take at its word: wrapped angles, wrong values, and rare commands."""

import math
from dataclasses import replace

import numpy as np

from ...model.model import Model
from ...sources.signal_buffer import LONGEST_REPEAT
from ..signals import Log, Signal

_NEIGHBOURS = (-3, -2, -1, 1, 2, 3)
_WRONG = 8.0  # times the steps around it, and the noise
_PAUSE, _RESENT = 1.0, 0.1  # seconds
_TIMES_NAMED = 3


def cleaned(model: Model, log: Log) -> Log:
    """Each change but the unwrapping is noted."""
    spec, signals, notes = model.spec, dict(log.signals), list(log.notes)
    angles, states = model.derived.angles(), [name for name in spec.states if name in signals]
    start = min((signal.times[0] for signal in signals.values()), default=0.0)
    for name in states:
        signal = _without_repeats(signals[name])
        if signal is not signals[name]:
            notes.append(f"{log.path}: {name} is logged more often than it is measured, so its repeats were left out.")
        is_angle = name in angles and _wraps(signal)
        is_wrong = _wrong(signal.values, is_angle)
        if is_wrong.any():
            first = ", ".join(f"{time - start:.1f}" for time in signal.times[is_wrong][:_TIMES_NAMED])
            cause = f"for lying far from those on both sides: {is_wrong.sum():,}, beginning at {first} s"
            notes.append(f"{log.path}: values of {name} were left out {cause}.")
        values = signal.values[~is_wrong]
        signals[name] = Signal(signal.times[~is_wrong], np.unwrap(values) if is_angle else values)
    rare = [name for name in spec.inputs if name in signals and states and _is_rare(signals[name], signals[states[0]])]
    for name in rare:
        times = np.union1d(
            signals[name].times, np.arange(signals[name].times[0], signals[states[0]].times[-1], _RESENT)
        )
        signals[name] = Signal(times, signals[name].held(times))
    if rare:
        notes.append(
            f"{log.path}: commands of {', '.join(rare)} come only now and then, so the robot is taken to hold each "
            "until the next. If it stops by itself after a timeout, these perturbations are wrong."
        )
    return replace(log, signals=signals, notes=notes)


def _without_repeats(signal: Signal) -> Signal:
    """Itself, unless most values only repeat the last for a moment."""
    is_new = np.diff(signal.values, prepend=math.nan) != 0
    lasts_for = np.diff(signal.times[is_new], append=math.inf)[np.cumsum(is_new) - 1]
    is_kept = is_new | (lasts_for > LONGEST_REPEAT)
    return signal if is_kept.mean() > 0.6 else Signal(signal.times[is_kept], signal.values[is_kept])


def _wraps(signal: Signal) -> bool:
    """Whether it spans one turn, and jumps by most of one."""
    is_one_turn = max(np.ptp(signal.values), np.abs(signal.values).max()) <= 1.1 * math.tau
    return bool(is_one_turn and np.abs(np.diff(signal.values)).max() > 1.5 * math.pi)


def _wrong(values: np.ndarray, is_angle: bool) -> np.ndarray:
    """Up to three in a row that lie on one side of most of their neighbours. A step is not wrong."""
    if len(values) < 20:
        return np.zeros(len(values), dtype=bool)

    def around(series: np.ndarray) -> np.ndarray:
        padded = np.pad(series, 3, mode="reflect")
        return np.array([padded[3 + shift :][: len(series)] for shift in _NEIGHBOURS])

    def wrapped(differences: np.ndarray) -> np.ndarray:
        return (differences + math.pi) % math.tau - math.pi if is_angle else differences

    apart = np.sort(np.abs(wrapped(values - around(values))), axis=0)[2]
    steps = np.abs(wrapped(np.diff(values, append=values[-2])))
    moving = steps[steps > 0]  # a resolution, where most values repeat
    usual = np.maximum(np.sort(around(steps), axis=0)[3], np.percentile(moving, 75) if len(moving) else 0.0)
    return apart > _WRONG * usual


def _is_rare(commands: Signal, state: Signal) -> bool:
    """Whether it is sent only when it changes: its pauses are many, and hold most of the state's values."""
    last = commands.times.searchsorted(state.times[state.times >= commands.times[0]], side="right") - 1
    is_pause = np.diff(commands.times, append=math.inf) > _PAUSE
    is_mostly_paused = len(last) and is_pause[last[last < len(is_pause) - 1]].sum() > len(last) / 2
    return bool(is_mostly_paused and np.mean(is_pause) > 0.05)
