"""The largest εN of N values, over which CVaR is the mean. `size` is εN, and at least 1."""

import math

import numpy as np

from ..model.jit import compiled


@compiled
def tail_weight(rank: int, size: float) -> float:
    """The weight in CVaR of the value at this rank: only the last can count in part."""
    return min(size - rank, 1.0) / size


@compiled
def select_tail(values: np.ndarray, order: np.ndarray, count: int, size: float) -> int:
    """Permute order[:count] so that it begins with the tail, whose least value comes last. Returns its length.

    This is Hoare's selection, in O(count). The order left by one call makes a similar one quicker.
    """
    last = min(math.ceil(size), count) - 1
    if last == 0:
        best = 0
        for i in range(1, count):
            if values[order[i]] > values[order[best]]:
                best = i
        order[0], order[best] = order[best], order[0]
        return 1
    left, right, rounds = 0, count - 1, 0
    while left < right:
        # Scattered pivots after the first keep patterned input from costing O(count²).
        pivot = values[order[last if rounds == 0 else left + (rounds * 2654435761) % (right - left + 1)]]
        rounds += 1
        i, j = left, right
        while i <= j:
            while values[order[i]] > pivot:
                i += 1
            while values[order[j]] < pivot:
                j -= 1
            if i <= j:
                order[i], order[j] = order[j], order[i]
                i += 1
                j -= 1
        if j < last:
            left = i
        if last < i:
            right = j
    return last + 1
