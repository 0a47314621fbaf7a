"""Compiled: which returns are the robot's own body.

A `table` has a row for each mask, from `mask_table`. Lengths are in metres, and angles in radians.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ..model.footprint import CORNERS, body_distance, footprint_of
from ..native.jit import Matrix, Vector, embedded, entry_point
from ..spec.sections.footprint import Body
from ..spec.sections.sensors import Mask

# Columns, after the intervals of x, y and z. The last begins a footprint, which may have no corners.
_RADIUS, _RANGE, _FIRST, _WIDTH, _POLYGON = range(6, 11)
_LONGEST = 100.0  # metres of a beam
_LINKED, _OUTSIDE = 0.045, 0.1  # metres between the returns of one surface, and of that outside a load


def mask_table(masks: Sequence[Mask], has_polygons: bool = True) -> np.ndarray:
    """Without `has_polygons`, the box around each stands for it."""
    rows = []
    for mask in masks:
        box = np.array([each or (-math.inf, math.inf) for each in (mask.x, mask.y, mask.z)])
        if mask.polygon:
            corners = np.array(mask.polygon)
            box[:2, 0], box[:2, 1] = (
                np.maximum(box[:2, 0], corners.min(axis=0)),
                np.minimum(box[:2, 1], corners.max(axis=0)),
            )
        first, last = mask.angles or (0.0, math.inf)
        outline = footprint_of(Body.model_construct(footprint=mask.polygon)) if mask.polygon and has_polygons else [0]
        rows.append([*box.ravel(), mask.radius or math.inf, mask.range or math.inf, first, last - first, *outline])
    table = np.zeros((len(rows), max(map(len, rows), default=_POLYGON + 1)))
    for row, numbers in zip(table, rows, strict=True):
        row[: len(numbers)] = numbers
    return table


def mask_of(body: Body) -> Mask:
    """All that lies inside it."""
    return Mask.model_construct(polygon=body.footprint, radius=body.radius)


def reach_outside(places: np.ndarray, hits: np.ndarray, is_inside: np.ndarray) -> np.ndarray:
    """Which of a scan's `hits` (N,) lie on a surface that goes on outside a load, as a wall does and a leg does not.

    `places` is (N, 2), in the order of the beams. `is_inside` (N,) says which of them the load's outline holds.
    """
    steps = np.hypot(*(places - np.roll(places, 1, axis=0)).T)
    is_linked = hits & np.roll(hits, 1) & (steps < _LINKED)
    surfaces = np.cumsum(~is_linked) % max(np.count_nonzero(~is_linked), 1)  # the last may go on in the first
    outside = np.bincount(surfaces, np.where(is_linked & ~is_inside, steps, 0.0))
    return hits & (outside > _OUTSIDE)[surfaces]


@embedded
def is_masked(table: np.ndarray, x: float, y: float, z: float, ahead: float, left: float, square: float) -> bool:
    """The place in the robot's frame; then in the sensor's, and the square of its range."""
    found = False
    for i in range(len(table)):
        is_in_box = table[i, 0] <= x <= table[i, 1] and table[i, 2] <= y <= table[i, 3]
        is_near = x * x + y * y <= table[i, _RADIUS] ** 2 and square <= table[i, _RANGE] ** 2
        if is_in_box and is_near and table[i, 4] <= z <= table[i, 5]:
            if table[i, _POLYGON + CORNERS] and body_distance(table[i], _POLYGON, x, y)[0] > 0:
                continue
            width = table[i, _WIDTH]
            found |= width == math.inf or (math.atan2(left, ahead) - table[i, _FIRST]) % math.tau <= width
    return found


@cache
def masker() -> Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], np.ndarray]:
    """`masked(table, places, angles, ranges)`, for a planar sensor."""
    return entry_point(_masked, "b1[::1](f8[:, ::1], f8[:, :], f8[::1], f8[::1])")


def crosses_a_mask(table: Matrix, pose: Matrix, angles: Vector) -> np.ndarray:
    """Whether each beam of a planar sensor passes through one.

    `pose` (4, 4) is its frame in the robot's, and `angles` (N,) are in its own.
    """
    found = np.zeros(len(angles), np.bool_)
    for beam in range(len(angles)):
        ahead, left = math.cos(angles[beam]), math.sin(angles[beam])
        dx, dy = pose[0, 0] * ahead + pose[0, 1] * left, pose[1, 0] * ahead + pose[1, 1] * left
        dz = pose[2, 0] * ahead + pose[2, 1] * left
        for i in range(len(table)):
            # The stretch of the beam within the mask's box and range; and on that, the point nearest the origin.
            first, last = 0.0, min(table[i, _RANGE], _LONGEST)
            for axis, step in enumerate((dx, dy, dz)):
                step = step if abs(step) > 1e-12 else 1e-12
                low, high = (table[i, 2 * axis] - pose[axis, 3]) / step, (table[i, 2 * axis + 1] - pose[axis, 3]) / step
                first, last = max(first, min(low, high)), min(last, max(low, high))
            at = min(max(-(pose[0, 3] * dx + pose[1, 3] * dy), first + 1e-6), last - 1e-6)
            x, y, z = pose[0, 3] + at * dx, pose[1, 3] + at * dy, pose[2, 3] + at * dz
            found[beam] |= first < last and is_masked(table[i : i + 1], x, y, z, ahead, left, at * at)
    return found


def _masked(table: np.ndarray, places: np.ndarray, angles: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    found = np.empty(len(places), np.bool_)
    for i in range(len(places)):
        x, y, z = places[i, 0], places[i, 1], places[i, 2]
        found[i] = is_masked(table, x, y, z, math.cos(angles[i]), math.sin(angles[i]), ranges[i] ** 2)
    return found
