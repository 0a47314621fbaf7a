"""How much each barrier gives when they cannot all hold.

All barriers that are still free share one level of violation, which rises only as far as cuts prove that it must. Then
those that force it are fixed there, and the others start again from zero. So a barrier that cannot hold does not excuse
the rest.

`relaxations` is (3, conditions), with the rows below, in each barrier's own units a second.
"""

import numpy as np

from ...native.jit import compiled
from .active_set import GIVE, SHIFT, SOURCE, ActiveSet
from .separation import TOLERANCE, Rows, owner

# Rows of `relaxations`, which starts as zeros and has a column a condition: the violation at which it is
# fixed, its share in the last proof, and the size of its rows' terms.
FIXED, BLAME, SIZE = range(3)
_LEAST_BLAME = 1e-6


@compiled
def assign_blame(relaxations: np.ndarray, active: ActiveSet, count: int, rows: Rows) -> None:
    """Call when `add_cut` has found that the level must rise."""
    for condition in range(relaxations.shape[1]):
        relaxations[BLAME, condition] = 0.0
    for slot in range(count + 1):
        weight = active.cuts[GIVE, slot] * (max(-active.cuts[SHIFT, slot], 0.0) if slot < count else 1.0)
        if weight > 0:
            relaxations[BLAME, owner(rows, int(active.cuts[SOURCE, slot]))] += weight


@compiled
def fix_the_blamed(relaxations: np.ndarray, goals: int, level: float) -> bool:
    """Returns whether any barrier is still free."""
    total = 0.0
    for condition in range(relaxations.shape[1]):
        total += relaxations[BLAME, condition]
    any_free = False
    for condition in range(goals, relaxations.shape[1]):
        if relaxations[BLAME, condition] > _LEAST_BLAME * total:
            # The level was reached only to within the tolerance.
            relaxations[FIXED, condition] = level + 2 * TOLERANCE * relaxations[SIZE, condition]
        any_free |= relaxations[FIXED, condition] == 0
    return any_free
