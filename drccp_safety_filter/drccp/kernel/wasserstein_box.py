"""The worst case of the bounded formulation on a box.

ρ(a) is the least over β ≥ 0 of f(β) = β·reach + CVaR of φᵢ(β), where φᵢ(β) is the most that sample i gains
by moving inside the box at the price β a unit of distance. At each price the tail has a mean point and a
mean distance, and f'(β) = reach - distance. Two prices whose distances lie on either side of `reach` blend
into a point that is within reach. Its value is at most ρ and f is at least ρ, so the search ends when they meet.
"""

import math

from ...native.jit import compiled, embedded
from ..ambiguity import DIRECTION, FAR, LOWER, MOVE, NEAR, POINT, UPPER, Ambiguity
from .cvar import gather_above, select_tail, tail_weight

_GAP = 1e-11  # relative, and well inside the kernel's tolerance
_STEPS = 200


@compiled
def transport_within_box(ambiguity: Ambiguity, reach: float, tail: float, harmless: float) -> bool:
    """Replace the unbounded worst case in POINT by the bounded one. Returns whether the search converged.

    Once ρ is proven to be at most `harmless`, any point within reach will do.
    """
    vectors = ambiguity.vectors
    width = vectors.shape[1]
    # At the price ‖a‖ nothing moves, and the tail is that of the unbounded case.
    near_price, near_value, near_distance, size = 0.0, 0.0, 0.0, 0.0
    for j in range(width):
        slope = vectors[DIRECTION, j]
        vectors[NEAR, j] = vectors[POINT, j] - reach * vectors[MOVE, j]
        near_price += slope * vectors[MOVE, j]
        near_value += slope * vectors[NEAR, j]
        size += abs(slope * vectors[NEAR, j])
    values, order = ambiguity.values, ambiguity.order
    count, last = len(order), min(math.ceil(tail), len(order)) - 1
    least_in_tail = values[order[last]]
    far_price = 0.0
    far_value, far_distance = _respond(ambiguity, count, far_price, tail)
    if far_distance <= reach:
        return True
    _keep(ambiguity, FAR)
    least = min(far_value, near_value + near_price * reach)
    for _ in range(_STEPS):
        share = (reach - near_distance) / (far_distance - near_distance)
        blend = near_value + share * (far_value - near_value)
        if least <= harmless or least - blend <= _GAP * (size + abs(blend)):
            for j in range(width):
                vectors[POINT, j] = vectors[NEAR, j] + share * (vectors[FAR, j] - vectors[NEAR, j])
            return True
        price = (far_value - near_value) / (far_distance - near_distance)  # where the two tangents of f meet
        price = min(max(price, far_price), near_price)
        value, distance = _respond(ambiguity, count, price, tail)
        least = min(least, value + price * (reach - distance))
        if distance > reach:
            far_price, far_value, far_distance = price, value, distance
            _keep(ambiguity, FAR)
            if price > 0:
                # φᵢ falls with the price, so a sample below the dearer side's tail is in no tail between.
                count = gather_above(values, order, last + 1, count, least_in_tail, True)
        else:
            least_in_tail = values[order[last]] if price > 0 else least_in_tail
            near_price, near_value, near_distance = price, value, distance
            _keep(ambiguity, NEAR)
    return False


@compiled
def _keep(ambiguity: Ambiguity, side: int) -> None:
    for j in range(ambiguity.vectors.shape[1]):
        ambiguity.vectors[side, j] = ambiguity.vectors[POINT, j]


@compiled
def _respond(ambiguity: Ambiguity, count: int, price: float, tail: float) -> tuple[float, float]:
    """Put the mean of the moved tail, found among order[:count], in POINT. Returns a·ξ and the mean distance."""
    vectors, samples = ambiguity.vectors, ambiguity.samples
    width = len(samples)
    for i in ambiguity.order[:count]:
        distance = _move(ambiguity, i, price)
        gain = 0.0
        for j in range(width):
            gain += vectors[DIRECTION, j] * (samples[j, i] + vectors[MOVE, j])
        # For free, all samples reach the same value; the nearest are the tail at any price just above.
        ambiguity.values[i] = gain - price * distance if price > 0 else -distance
    for j in range(width):
        vectors[POINT, j] = 0.0
    value, mean_distance = 0.0, 0.0
    for rank in range(select_tail(ambiguity.values, ambiguity.order, count, tail)):
        i, weight = ambiguity.order[rank], tail_weight(rank, tail)
        mean_distance += weight * _move(ambiguity, i, price)
        for j in range(width):
            vectors[POINT, j] += weight * (samples[j, i] + vectors[MOVE, j])
    for j in range(width):
        value += vectors[DIRECTION, j] * vectors[POINT, j]
    return value, mean_distance


@embedded
def _move(ambiguity: Ambiguity, i: int, price: float) -> float:
    """Put sample i's best move in MOVE, and return its length."""
    vectors = ambiguity.vectors
    width = vectors.shape[1]
    length, squares = 0.0, 0.0
    for j in range(width):
        slope = vectors[DIRECTION, j]
        room = ambiguity.geometry[UPPER if slope > 0 else LOWER, j] - ambiguity.samples[j, i]
        move = room if abs(slope) > (price if ambiguity.l1 else 0.0) else 0.0
        vectors[MOVE, j] = move
        length += abs(move)
        squares += move * move
    if ambiguity.l1:
        return length
    if price == 0 or squares == 0:
        return math.sqrt(squares)
    # The move is min(t·|a|, room) with length price·t. From above, each pass frees more coordinates.
    stretch = math.sqrt(squares) / price
    freed = 0
    for _ in range(width):
        free_squares, stopped_squares, free = 0.0, 0.0, 0
        for j in range(width):
            if stretch * abs(vectors[DIRECTION, j]) < abs(vectors[MOVE, j]):
                free_squares += vectors[DIRECTION, j] ** 2
                free += 1
            else:
                stopped_squares += vectors[MOVE, j] ** 2
        if free == freed:
            break
        freed = free
        spare = price * price - free_squares
        if spare > 0:
            stretch = min(stretch, math.sqrt(stopped_squares / spare))
    squares = 0.0
    for j in range(width):
        if stretch * abs(vectors[DIRECTION, j]) < abs(vectors[MOVE, j]):
            vectors[MOVE, j] = stretch * vectors[DIRECTION, j]
        squares += vectors[MOVE, j] ** 2
    return math.sqrt(squares)
