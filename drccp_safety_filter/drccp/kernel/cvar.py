"""The largest εN of N values, over which CVaR is the mean. `size` is εN, and at least 1.

`values` is (N,), with one for each sample. `order` is (N,) too, and holds indices into that.
"""

import math

import numpy as np

from ...native.jit import compiled


@compiled
def tail_weight(rank: int, size: float) -> float:
    """The weight in CVaR of the value at this rank: only the last can count in part."""
    return min(size - rank, 1.0) / size


@compiled
def select_tail(values: np.ndarray, order: np.ndarray, count: int, size: float) -> int:
    """Permute order[:count] so that it begins with the tail, whose least value comes last. Returns its length.

    This is quickselect, in O(count).
    """
    last = min(math.ceil(size), count) - 1
    if last == 0:
        best = 0
        for i in range(1, count):
            if values[order[i]] > values[order[best]]:
                best = i
        order[0], order[best] = order[best], order[0]
        return 1
    left, right = 0, count
    while right - left > 1:
        pivot = _pivot(values, order, left, right, last)
        above = gather_above(values, order, left, right, pivot, False)
        if above == left:  # the pivot is the largest: setting aside its equals makes sure of progress
            above = gather_above(values, order, left, right, pivot, True)
            if last < above or above == left:
                break
        if last < above:
            right = above
        else:
            left = above
    return last + 1


@compiled
def gather_above(values: np.ndarray, order: np.ndarray, left: int, right: int, pivot: float, or_equal: bool) -> int:
    """Move those of order[left:right] with a value above the pivot to the front. Returns where the rest begin.

    There is no branch on the values, which a processor could not predict.
    """
    part, above = order[left:right], 0
    for i in range(len(part)):
        index = part[i]
        part[i] = part[np.uint64(above)]
        part[np.uint64(above)] = index
        above += (values[index] > pivot) | (or_equal & (values[index] == pivot))
    return left + above


@compiled
def _pivot(values: np.ndarray, order: np.ndarray, left: int, right: int, wanted: int) -> float:
    """Of a few scattered values, the one whose rank among them is nearest that of the wanted one."""
    length = right - left
    picks = min(1 + length // 48, 9)
    rank = (picks * (wanted - left) + length // 4) // length
    stride, start = length // picks, left + (right * 2654435761 + left) % (length // picks)
    best, best_miss = 0.0, picks + 1
    for pick in range(picks):
        value, larger = values[order[start + pick * stride]], 0
        for other in range(picks):
            larger += values[order[start + other * stride]] > value
        if abs(larger - rank) < best_miss:
            best, best_miss = value, abs(larger - rank)
    return best
