"""Commands for integer fields. Rounding moves a command, so the rounded one is checked too."""

import math
from collections.abc import Sequence
from itertools import islice, product

import numpy as np

from ..core import Core
from ..result import FilterResult, Status
from ..solve.separation import TOLERANCE
from .estimator import Estimate
from .outlook import Outlook

_MOST_CANDIDATES = 64


def rounded(
    core: Core, outlook: Outlook, estimate: Estimate, result: FilterResult, whole: Sequence[bool]
) -> FilterResult:
    """The nearest neighbour under which the barriers hold; if they hold under none, the least violation."""
    choices = [
        dict.fromkeys([round(value), math.floor(value), math.ceil(value)] if is_whole else [value])
        for value, is_whole in zip(result.command.tolist(), whole, strict=True)
    ]
    candidates = np.array(list(islice(product(*choices), _MOST_CANDIDATES)), dtype=np.float64)
    if len(candidates) == 1:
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
