"""Commands for integer fields. Rounding moves a command, so the rounded one is checked too."""

import math
from collections.abc import Sequence
from itertools import islice, product

import numpy as np

from ..core import Core
from ..result import FilterResult, Status
from ..solve.separation import TOLERANCE
from ..spec.binding import grid_of
from .estimator import Estimate
from .outlook import Outlook

_MOST_CANDIDATES = 64


def _neighbours(core: Core, command: np.ndarray, whole: Sequence[bool]) -> np.ndarray:
    choices, spec = [], core.spec
    for name, value, is_whole in zip(spec.inputs, command.tolist(), whole, strict=True):
        zero, step = grid_of(spec.wiring.command.fields[name]) or (0.0, 1.0)
        count = round((value - zero) / step, 9)
        counts = dict.fromkeys([round(count), math.floor(count), math.ceil(count)])
        choices.append([zero + step * each for each in counts] if is_whole else [value])
    candidates = np.clip(list(islice(product(*choices), _MOST_CANDIDATES)), core.problem.lower, core.problem.upper)
    return candidates[[spec.couplings is None or spec.couplings.hold_at(each) for each in candidates]]


def rounded(
    core: Core, outlook: Outlook, estimate: Estimate, result: FilterResult, whole: Sequence[bool]
) -> FilterResult:
    """The nearest neighbour under which the barriers hold; if they hold under none, the least violation."""
    candidates = _neighbours(core, result.command, whole)
    if not len(candidates):
        return core.fall_back("no whole numbers near the command lie within the limits", result.barriers)
    if np.abs(candidates - result.command).max() < 1e-12:
        return result
    rows, goals = core.rows_at(estimate.state, estimate.points), len(core.spec.goals)
    ranks = []
    for index, command in enumerate(candidates):
        values, sizes = core.fast.check(rows, command)
        violation = (values - TOLERANCE * sizes)[goals:].max(initial=0.0)
        if not outlook.is_safe(command):
            violation = max(violation, outlook.shortfall(command))
        ranks.append((violation, core.problem.weights @ (command - result.command) ** 2, index))
    violation, _, best = min(ranks)
    result.command, result.status = candidates[best], Status.RELAXED if violation > 0 else Status.MODIFIED
    return result
