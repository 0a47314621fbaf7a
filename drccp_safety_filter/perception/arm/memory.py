"""Compiled: taking the arm and the known obstacles out of a cloud, and keeping what the cloud no longer shows.

`points` are as `thinning.py` has them. `poses` are [moment, frame, 3, 4], around the time of the cloud.
"""

import math
from typing import NamedTuple

import numpy as np

from ...geometry.vectors import Triple, along, dot, minus, norm, placed_back, triple
from ...model.arm.blocks import SIZE, X
from ...model.arm.shapes import FRAME, ONE_END, OTHER_END, PLANES, PLANES_END, RADIUS, ROUNDING, Shapes, parts_of
from ...native.jit import Float32Matrix, Integers, Matrix, Tensor4, compiled, embedded
from .thinning import COLUMNS, SEEN, cell_of, pixel_of, slot_of

PADDING = 0.02  # metres around the arm, within which a point is taken for the arm
_ON_AN_OBSTACLE, _NOISE = 0.01, 0.015  # metres
_MISSED_FOR = 1.0  # seconds for which the camera must see through a point beside the arm
PATIENCE = 30.0  # seconds for which a point is kept where the camera has no reading


class Known(NamedTuple):
    """What a cloud shows that is no obstacle of its own."""

    shapes: Shapes
    arm: Integers  # bodies
    obstacles: Integers
    poses: Tensor4


def merged(
    new: Matrix, old: Matrix, known: Known, sensor: Matrix, squares: Float32Matrix, cell: float, time: float
) -> Matrix:
    """The `new` points that are obstacles, and the `old` ones that may still be; the larger, where they share a cell.

    `sensor` (3, 4) is its pose, and `squares` is what the new cloud sees, as `thinning.py` has it.
    """
    points, count = np.empty((len(new) + len(old), COLUMNS)), 0
    keys, slots = np.empty(len(points), np.int64), np.full(4 << int(np.log2(len(points) + 1)), -1, np.int32)
    for row in range(len(new) + len(old)):
        source, at = (new, row) if row < len(new) else (old, row - len(new))
        point, seen = triple(source, at, X), time
        if row < len(new):
            is_kept = not (
                _is_near(known, known.arm, point, PADDING) or _is_near(known, known.obstacles, point, _ON_AN_OBSTACLE)
            )
        else:
            is_kept, seen = _stays(known, point, placed_back(sensor, point), squares, old[at, SEEN], time)
        if not is_kept:
            continue
        slot = slot_of(cell_of(point, cell), keys, slots)
        if slots[slot] < 0:
            slots[slot], keys[count], points[count, SEEN], points[count, SIZE] = count, cell_of(point, cell), seen, -1.0
            count += 1
        if source[at, SIZE] > points[slots[slot], SIZE]:
            for index in range(SEEN):
                points[slots[slot], index] = source[at, index]
    return points[:count].copy()


@compiled
def _stays(
    known: Known, point: Triple, in_view: Triple, squares: np.ndarray, seen: float, time: float
) -> tuple[bool, float]:
    """Whether an old point does, and when it was last seen or hidden."""
    u, v = pixel_of(in_view, len(squares)) if norm(in_view) > 0 else (0, 0)
    beyond = math.sqrt(squares[u, v]) - norm(in_view)
    if _is_near(known, known.arm, point, 0.0):  # the arm is there, or holds it
        return False, seen
    if beyond == math.inf:
        return time - seen < PATIENCE, seen
    if beyond < -_NOISE:
        return True, time
    # Beside the arm, the new cloud's own points are taken out, so they cannot stand in for the old ones. Nor could a
    # later cloud bring back one that this cloud has merely missed.
    is_there = beyond < _NOISE
    is_kept = (is_there or time - seen < _MISSED_FOR) and _is_near(known, known.arm, point, PADDING + _NOISE)
    return is_kept, time if is_there else seen


@compiled
def _is_near(known: Known, bodies: np.ndarray, point: Triple, padding: float) -> bool:
    shapes = known.shapes
    for body in bodies:
        for moment in range(len(known.poses) if shapes.layout[body, FRAME] else 1):
            local = placed_back(known.poses[moment, shapes.layout[body, FRAME]], point)
            if _is_in_the_capsule(shapes, body, local, padding):
                for part in parts_of(shapes, body):
                    if _is_in_the_capsule(shapes, part, local, padding) and _is_within(shapes, part, local, padding):
                        return True
    return False


@embedded
def _is_in_the_capsule(shapes: Shapes, shape: int, point: Triple, padding: float) -> bool:
    one = triple(shapes.sizes, shape, ONE_END)
    axis, offset = minus(triple(shapes.sizes, shape, OTHER_END), one), minus(point, one)
    offset = along(offset, axis, -min(max(dot(offset, axis) / (dot(axis, axis) + 1e-30), 0.0), 1.0))
    return dot(offset, offset) <= (shapes.sizes[shape, RADIUS] + padding) ** 2


@embedded
def _is_within(shapes: Shapes, shape: int, point: Triple, padding: float) -> bool:
    for face in range(shapes.layout[shape, PLANES], shapes.layout[shape, PLANES_END]):
        if (
            dot(triple(shapes.planes, face, 0), point) - shapes.planes[face, 3]
            > shapes.sizes[shape, ROUNDING] + padding
        ):
            return False
    return True
