"""The point ξ* at which ρ(a) = a·ξ*, for each formulation.

Each function reads a from the DIRECTION vector and writes ξ* to the POINT vector. ρ is convex and positively
homogeneous, so b·ξ* ≤ ρ(b) for every other b too: ξ* gives a valid linear cut.
"""

import math

from ...native.jit import compiled
from ..ambiguity import (
    BOUNDED,
    COVARIANCE,
    DIRECTION,
    GAUSSIAN,
    LOWER,
    MEAN,
    MOVE,
    POINT,
    ROBUST,
    UNBOUNDED,
    UPPER,
    Ambiguity,
)
from .cvar import select_tail, tail_weight
from .wasserstein_box import transport_within_box


@compiled
def worst_case(ambiguity: Ambiguity, reach: float, tail: float, harmless: float) -> float:
    """ρ(a), or NaN if it could not be found. Where it is at most `harmless`, the result may be less."""
    vectors = ambiguity.vectors
    for j in range(vectors.shape[1]):
        vectors[POINT, j] = 0.0
    if ambiguity.kind == ROBUST:
        _corner(ambiguity)
    elif ambiguity.kind == GAUSSIAN:
        _gaussian(ambiguity, reach)
    elif ambiguity.kind in (UNBOUNDED, BOUNDED):
        length = _unbounded(ambiguity, reach, tail)
        box_matters = ambiguity.kind == BOUNDED and not _fits_in_box(ambiguity, reach, tail, length)
        if box_matters and not transport_within_box(ambiguity, reach, tail, harmless):
            return math.nan
    value = 0.0
    for j in range(vectors.shape[1]):
        value += vectors[DIRECTION, j] * vectors[POINT, j]
    return value


@compiled
def _corner(ambiguity: Ambiguity) -> None:
    vectors = ambiguity.vectors
    for j in range(vectors.shape[1]):
        vectors[POINT, j] = ambiguity.geometry[UPPER if vectors[DIRECTION, j] > 0 else LOWER, j]


@compiled
def _gaussian(ambiguity: Ambiguity, deviations: float) -> None:
    """ξ* = mean + deviations·Σa/sqrt(aᵀΣa)."""
    vectors, geometry = ambiguity.vectors, ambiguity.geometry
    width = vectors.shape[1]
    variance = 0.0
    for j in range(width):
        for other in range(width):
            vectors[POINT, j] += geometry[COVARIANCE + j, other] * vectors[DIRECTION, other]
        variance += vectors[DIRECTION, j] * vectors[POINT, j]
    scale = deviations / math.sqrt(variance) if variance > 0 else 0.0
    for j in range(width):
        # Where Σ is singular along a, the quotient is rounding error; the true one stays within this bound.
        bound = deviations * math.sqrt(geometry[COVARIANCE + j, j])
        vectors[POINT, j] = geometry[MEAN, j] + min(max(scale * vectors[POINT, j], -bound), bound)


@compiled
def _unbounded(ambiguity: Ambiguity, reach: float, tail: float) -> int:
    """ξ* is the tail's mean, moved by `reach` along MOVE, the unit vector that gains most. Returns its length."""
    vectors, samples, values, order = ambiguity.vectors, ambiguity.samples, ambiguity.values, ambiguity.order
    width, count = samples.shape
    for i in range(count):
        values[i] = 0.0
    squares, largest = 0.0, 0
    for j in range(width):
        slope = vectors[DIRECTION, j]
        for i in range(count):
            values[i] += slope * samples[j, i]
        squares += slope * slope
        if abs(slope) > abs(vectors[DIRECTION, largest]):
            largest = j
    length = select_tail(values, order, count, tail)
    for j in range(width):
        slope = vectors[DIRECTION, j]
        if not squares > 0:
            vectors[MOVE, j] = 0.0
        elif ambiguity.l1:
            vectors[MOVE, j] = math.copysign(1.0, slope) if j == largest else 0.0
        else:
            vectors[MOVE, j] = slope / math.sqrt(squares)
        total = tail_weight(length - 1, tail) * tail * samples[j, order[length - 1]]
        for rank in range(length - 1):
            total += samples[j, order[rank]]
        vectors[POINT, j] = total / tail + reach * vectors[MOVE, j]
    return length


@compiled
def _fits_in_box(ambiguity: Ambiguity, reach: float, tail: float, length: int) -> bool:
    """Whether the tail has room for the unbounded worst case, which is then the bounded one too."""
    vectors = ambiguity.vectors
    mean_room = 0.0
    for rank in range(length):
        room = math.inf
        for j in range(vectors.shape[1]):
            move = vectors[MOVE, j]
            if move != 0:
                face = ambiguity.geometry[UPPER if move > 0 else LOWER, j]
                room = min(room, (face - ambiguity.samples[j, ambiguity.order[rank]]) / move)
        mean_room += tail_weight(rank, tail) * room
        if mean_room >= reach:
            return True
    return False
