"""Compiled: a cloud's points as shapes, in blocks, so that most of them can be ruled out together."""

import math

import numpy as np

from ...geometry.vectors import minus, norm, put, triple
from ...native.jit import Integers, Matrix, typed_entry_point
from . import shapes
from .shapes import INDEX_COLUMNS, NO_SHAPES, SIZE_COLUMNS, Shapes

X, SIZE = 0, 3  # columns of a point: its place, and its radius
_BLOCK = 0.1  # metres


def in_blocks(points: np.ndarray) -> Shapes:
    """`points` (N, 4 or more) are x, y, z and a radius. They become the vertices, in an order that this would keep."""
    if not len(points):
        return NO_SHAPES
    keys = (np.floor(points[:, :3] / _BLOCK).astype(np.int64) + 2**19) @ [2**40, 2**20, 1]
    order = np.argsort(keys, kind="stable")
    vertices = np.ascontiguousarray(points[order, :4])
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
    layout, sizes = typed_entry_point(tables_of)(vertices, firsts)
    return Shapes(len(firsts) - 1, layout, sizes, vertices, NO_SHAPES.planes)


def tables_of(points: Matrix, firsts: Integers) -> tuple[np.ndarray, np.ndarray]:
    """The index and the sizes of the `points` (N, 4). `firsts` has the row at which each block begins, and then N."""
    blocks = len(firsts) - 1
    index = np.zeros((blocks + len(points), INDEX_COLUMNS), np.int64)
    sizes = np.zeros((blocks + len(points), SIZE_COLUMNS))
    for shape in range(len(index)):
        first, end = (firsts[shape], firsts[shape + 1]) if shape < blocks else (shape - blocks, shape - blocks + 1)
        index[shape, shapes.VERTICES], index[shape, shapes.VERTICES_END] = first, end
        if shape < blocks:
            index[shape, shapes.PARTS], index[shape, shapes.PARTS_END] = blocks + first, blocks + end
        for axis in range(3):
            low, high = math.inf, -math.inf
            for row in range(first, end):
                low, high = min(low, points[row, X + axis]), max(high, points[row, X + axis])
            sizes[shape, shapes.ONE_END + axis] = (low + high) / 2
        middle = triple(sizes, shape, shapes.ONE_END)
        put(sizes, shape, shapes.OTHER_END, middle)
        for row in range(first, end):
            reach = norm(minus(triple(points, row, X), middle)) + points[row, SIZE]
            sizes[shape, shapes.RADIUS] = max(sizes[shape, shapes.RADIUS], reach)
            sizes[shape, shapes.ROUNDING] = max(sizes[shape, shapes.ROUNDING], points[row, SIZE])
    return index, sizes
