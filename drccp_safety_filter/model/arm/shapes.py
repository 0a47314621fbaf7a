"""Convex shapes as tables for compiled code. A body is a shape that may have parts, all of which it contains."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...native.jit import IntegerMatrix, Matrix, embedded
from ...spec.arm.description import Hull

# Columns of `layout`: the frame that carries a shape; and where its vertices, its planes and its parts begin and end.
FRAME, VERTICES, VERTICES_END, PLANES, PLANES_END, PARTS, PARTS_END, INDEX_COLUMNS = range(8)
# Columns of `sizes`: its rounding; then the ends and the radius of a capsule around it.
ROUNDING, ONE_END, OTHER_END, RADIUS, SIZE_COLUMNS = 0, 1, 4, 7, 8

_THIN = 1e-3  # metres


class Shapes(NamedTuple):
    """A row for each body, and then for each part. All is in metres, in the shape's own frame."""

    bodies: int
    layout: IntegerMatrix
    sizes: Matrix
    vertices: Matrix  # x, y and z come first
    planes: Matrix  # of the faces, without the rounding: an outward normal, and its value on the face


NO_SHAPES = Shapes(0, np.empty((0, INDEX_COLUMNS), np.int64), np.empty((0, SIZE_COLUMNS)), *[np.empty((0, 4))] * 2)


def planes_of(vertices: np.ndarray) -> np.ndarray:
    """(P, 4), of the hull of the `vertices` (N, 3); none for a single one, which stands for a sphere."""
    from scipy.spatial import ConvexHull, QhullError

    if len(vertices) < 2:
        return np.empty((0, 4))
    try:
        normals = ConvexHull(vertices).equations[:, :3]
    except (QhullError, ValueError):  # it is flat
        thickened = (vertices[:, None] + _THIN * np.vstack([np.eye(3), -np.eye(3)])).reshape(-1, 3)
        normals = ConvexHull(thickened).equations[:, :3]
    normals = normals[np.sort(np.unique(normals.round(6) + 0.0, axis=0, return_index=True)[1])]
    return np.column_stack([normals, (vertices @ normals.T).max(axis=0)])


def _capsule_around(hull: Hull) -> list[float]:
    """Along the longest axis."""
    centred = hull.vertices - hull.vertices.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1].T
    local = hull.vertices @ axes.T
    middle = (local.min(axis=0) + local.max(axis=0)) / 2
    off_axis, on_axis = np.hypot(*(local - middle)[:, :2].T), (local - middle)[:, 2]
    radius = off_axis.max()
    slack = np.sqrt(radius**2 - off_axis**2)
    low, high = (on_axis + slack).min(), (on_axis - slack).max()
    ends = [(middle + np.array([0, 0, each])) @ axes for each in (low, max(low, high))]
    return [*ends[0], *ends[1], radius + hull.rounding + 1e-9]


def shapes_of(bodies: Sequence[tuple[int, Hull, Sequence[Hull]]]) -> Shapes:
    """Each is given by its frame, its hull and its parts."""
    listed = [(frame, hull) for frame, hull, _ in bodies] + [
        (frame, each) for frame, _, parts in bodies for each in parts
    ]
    if not listed:
        return NO_SHAPES
    planes, index = [planes_of(hull.vertices) for _, hull in listed], np.zeros((len(listed), INDEX_COLUMNS), np.int64)
    index[:, FRAME] = [frame for frame, _ in listed]
    for first, counts, before in (
        (VERTICES, [len(hull.vertices) for _, hull in listed], 0),
        (PLANES, [len(each) for each in planes], 0),
        (PARTS, [len(parts) for *_, parts in bodies], len(bodies)),
    ):
        ends = before + np.cumsum(counts)
        index[: len(counts), first], index[: len(counts), first + 1] = ends - counts, ends
    sizes = np.array([[hull.rounding, *_capsule_around(hull)] for _, hull in listed])
    vertices = np.ascontiguousarray(np.concatenate([hull.vertices for _, hull in listed]))
    return Shapes(len(bodies), index, sizes, vertices, np.concatenate(planes))


@embedded
def parts_of(shapes: Shapes, body: int) -> range:
    """Or the body itself, if it has none."""
    first, end = shapes.layout[body, PARTS], shapes.layout[body, PARTS_END]
    return range(first if end > first else body, end if end > first else body + 1)
