"""Inputs that top out below what the log asks of them. A fit would take that for a low gain at every speed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from ..model.dynamics import Dynamics
from .equations import equations_of
from .fit import Fit, edges_of, precision_of
from .regression import cut_into_blocks, estimate_noise, solve
from .signals import Log, Signal

_TRIED = (0.25, 0.45, 0.65, 0.85)  # shares of the largest command
_SIGNIFICANT = 0.6  # of the error that one set of weights for all windows adds, the most that may remain
_LONGEST = 600  # windows of a log that are looked at, from where it asks most


def unsaturated(dynamics: Dynamics, logs: list[Log], fit: Fit) -> list[Log] | None:
    """The logs with each such input cut off where it tops out, and a note. None if there is none."""
    found = logs
    for name in dynamics.spec.inputs:
        for sign in (1, -1):
            peak = max(((sign * log.signals[name].values).max() for log in logs if name in log.signals), default=0.0)
            if peak > 0 and (level := _level(dynamics, found, fit, name, sign * peak)):
                found = _cut_off(found, name, level)
                found[0].notes = [
                    *found[0].notes,
                    f"{name} saturates: it has no more effect beyond {level:.3g}, though the log asks for "
                    f"{sign * peak:.3g}. The weights were fitted with it cut off there.",
                ]
    return None if found is logs else found


def _cut_off(logs: Sequence[Log], name: str, level: float) -> list[Log]:
    def cut(signal: Signal) -> Signal:
        return Signal(signal.times, (np.minimum if level > 0 else np.maximum)(signal.values, level))

    return [
        replace(log, signals=log.signals | {name: cut(log.signals[name])} if name in log.signals else log.signals)
        for log in logs
    ]


def _level(dynamics: Dynamics, logs: list[Log], fit: Fit, name: str, peak: float) -> float | None:
    """Where cutting it off lets one set of weights fit all windows far better."""
    spec = dynamics.spec
    log = max((log for log in logs if name in log.signals), key=lambda log: (log.signals[name].values * peak).max())
    equations = [each for each in equations_of(dynamics, log.signals)[0] if name in each.reads]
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

    def errors(share: float) -> tuple[float, float]:
        """Under one set of weights, and under each window's own."""
        (cut,) = _cut_off([log], name, share * peak)
        blocks = cut_into_blocks(equations, cut.signals, spec.inputs, edges, fit.delay)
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
    best = minimize_scalar(lambda each: errors(each)[0], bounds=(share - 0.2, share + 0.15), options={"xatol": 2e-3})
    return float(best.x * peak) if best.fun - least < _SIGNIFICANT * (as_it_is - least) else None
