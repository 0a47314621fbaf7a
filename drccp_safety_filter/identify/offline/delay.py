"""The actuation delay: the one under which the dynamics fit the logs best."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from ..regression import Blocks, estimate_noise
from ..signals import OnProgress

_CANDIDATES = 21
_SIGNIFICANT = 50.0  # in twice the log-likelihood


def estimate_delay(
    blocks_at: Callable[[float], Sequence[Blocks]], longest: float, precision: np.ndarray, on_progress: OnProgress
) -> float | None:
    """In seconds. None if the logs fit every delay about equally, as where the command never changes.

    `precision` is as in `regression.py`.
    """

    def cost(delay: float) -> float:
        fitted = [blocks for blocks in blocks_at(delay) if blocks.whole.any()]
        return sum(2 * blocks.freedoms.sum(axis=0) @ np.log(estimate_noise(blocks, precision)) for blocks in fitted)

    candidates, costs = np.linspace(0.0, longest, _CANDIDATES), []
    for delay in candidates:
        costs.append(cost(delay))
        on_progress(len(costs) / (_CANDIDATES + 1))
    best = int(np.argmin(costs))
    if np.median(costs) - costs[best] < _SIGNIFICANT:
        return None
    bounds = candidates[max(best - 1, 0)], candidates[min(best + 1, _CANDIDATES - 1)]
    refined = minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 5e-4})
    return round(float(refined.x if refined.fun < costs[best] else candidates[best]), 3)
