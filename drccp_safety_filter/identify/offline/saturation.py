"""Inputs that top out below what the log asks of them. A fit would take that for a low gain at every speed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from ...model.equations import equations_of
from ...model.model import Model
from ..precision import precision_of
from ..regression import Blocks, cut_into_blocks, estimate_noise, solve
from ..signals import Log, Signal
from .fit import Fit, edges_of

_TRIED = (0.25, 0.45, 0.65, 0.85)  # shares of the largest command
_SIGNIFICANT = 0.6  # of the error that one set of parameters for all windows adds, the most that may remain
_NEGLIGIBLE, _LOWER = 0.05, 0.8  # shares of the largest command
_NOW_AND_THEN = 0.2  # of the windows
_LONGEST = 600  # windows of a log that are looked at, from where it asks most


def unsaturated(model: Model, logs: list[Log], fit: Fit) -> list[Log] | None:
    """The logs with each such input cut off where it tops out, and a note. None if there is none."""
    found = logs
    for name in model.spec.inputs:
        for sign in (1, -1):
            peak, has_levels = _peak(logs, name, sign)
            if has_levels and (level := _level(model, found, fit, name, sign * peak)):
                found = _cut_off(found, name, level)
                found[0].notes = [
                    *found[0].notes,
                    f"{name} saturates: it has no more effect beyond {level:.3g}, though the log asks for "
                    f"{sign * peak:.3g}. The perturbations were fitted with it cut off there.",
                ]
    return None if found is logs else found


def single_levels(model: Model, logs: Sequence[Log]) -> list[str]:
    """A caution for each input that the logs ask for at one level only."""
    peaks = {name: [_peak(logs, name, sign) for sign in (1, -1)] for name in model.spec.inputs}
    return [
        f"The logs ask for {name} at only one level, {peak:.3g}, so a low gain cannot be told from saturation. "
        "Record it at about half of that too."
        for name, sides in peaks.items()
        if (peak := max(sides)[0]) and not any(has_levels or 0 < each < _LOWER * peak for each, has_levels in sides)
    ]


def _peak(logs: Sequence[Log], name: str, sign: int) -> tuple[float, bool]:
    """The most that is asked in one direction, and whether clearly less is too, for more than a moment."""
    signals = [log.signals[name] for log in logs if name in log.signals]
    sizes = sign * np.concatenate([[], *(each.values[:-1] for each in signals)])
    durations, peak = np.concatenate([[], *(np.diff(each.times) for each in signals)]), float(sizes.max(initial=0.0))
    is_asked = sizes > _NEGLIGIBLE * peak
    return peak, durations[is_asked & (sizes < _LOWER * peak)].sum() > _NEGLIGIBLE * durations[is_asked].sum()


def _cut_off(logs: Sequence[Log], name: str, level: float) -> list[Log]:
    def cut(signal: Signal) -> Signal:
        return Signal(signal.times, (np.minimum if level > 0 else np.maximum)(signal.values, level))

    return [
        replace(log, signals=log.signals | {name: cut(log.signals[name])} if name in log.signals else log.signals)
        for log in logs
    ]


def _level(model: Model, logs: list[Log], fit: Fit, name: str, peak: float) -> float | None:
    """Where cutting it off lets one set of parameters fit all windows far better."""
    spec = model.spec
    log = max((log for log in logs if name in log.signals), key=lambda log: (log.signals[name].values * peak).max())
    equations = [each for each in equations_of(model, log.signals)[0] if name in each.reads]
    if not equations:
        return None
    middle = log.signals[name].times[(log.signals[name].values * peak).argmax()]
    kept = {
        key: each.between(middle - _LONGEST * fit.window, middle + _LONGEST * fit.window)
        for key, each in log.signals.items()
    }
    if any(len(each.times) < 2 for each in kept.values()):
        return None
    log, precision = replace(log, signals=kept), np.array([precision_of(spec, each) for each in spec.perturbations])
    edges = edges_of(log, equations, fit.window)
    noise = estimate_noise(cut_into_blocks(equations, kept, spec.inputs, edges, fit.delay), precision)

    def blocks_at(share: float) -> Blocks:
        (cut,) = _cut_off([log], name, share * peak)
        return cut_into_blocks(equations, cut.signals, spec.inputs, edges, fit.delay)

    def errors(share: float) -> tuple[float, float]:
        """Under one set of parameters, and under each window's own."""
        blocks = blocks_at(share)
        normal = blocks.normal_equations(noise)
        common = np.tile(solve(normal.sum(axis=0), precision)[0], (len(normal), 1))
        first, second = (
            blocks.squares(each).sum(axis=0) @ noise**-2.0 for each in (common, solve(normal, precision)[0])
        )
        return first, second

    as_it_is, least = errors(1.0)
    tried = [errors(share)[0] for share in _TRIED]
    if min(tried) >= as_it_is or as_it_is < 1.5 * least:
        return None
    share = _TRIED[int(np.argmin(tried))]
    bounds = (share - 0.2, share + 0.15)  # SciPy before 1.10 ignores them unless the method is named
    best = minimize_scalar(lambda each: errors(each)[0], bounds=bounds, method="bounded", options={"xatol": 2e-3})
    if best.fun - least >= _SIGNIFICANT * (as_it_is - least):
        return None
    # A robot that loses speed now and then fits a cut too. But at other times it follows the full command.
    asked = np.interp(edges[:-1] + fit.window / 2 - fit.delay, kept[name].times, kept[name].values / peak)
    is_below, is_above = (asked > _NEGLIGIBLE) & (asked < 1.1 * best.x), asked > 1.2 * best.x
    whole, cut = blocks_at(1.0), blocks_at(best.x)
    parameters = np.tile(solve(whole.normal_equations(noise)[~is_above].sum(axis=0), precision)[0], (len(asked), 1))
    is_followed = whole.squares(parameters) @ noise**-2.0 < cut.squares(parameters) @ noise**-2.0
    is_sure = is_below.any() and is_above.any() and is_followed[is_above].mean() < _NOW_AND_THEN
    return float(best.x * peak) if is_sure else None
