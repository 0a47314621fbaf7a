"""Polygons in the plane: telling a simple one from any other list of corners, and the distance to one."""

import math
from itertools import combinations

import numpy as np

Corner = tuple[float, float]


def _turn(a: Corner, b: Corner, c: Corner) -> float:
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _meet(a: Corner, b: Corner, c: Corner, d: Corner) -> bool:
    overlap = all(min(a[i], b[i]) <= max(c[i], d[i]) and min(c[i], d[i]) <= max(a[i], b[i]) for i in (0, 1))
    return overlap and _turn(a, b, c) * _turn(a, b, d) <= 0 and _turn(c, d, a) * _turn(c, d, b) <= 0


def simple_polygon(given: tuple[Corner, ...], most_corners: int) -> tuple[Corner, ...]:
    """Without repeats of a corner, such as the first at the end. Raises ValueError."""
    corners = tuple(corner for index, corner in enumerate(given) if corner != given[(index + 1) % len(given)])
    if not 3 <= len(corners) <= most_corners:
        raise ValueError(f"got {len(corners)} different corners, expected 3 to {most_corners}")
    edges = list(zip(corners, (*corners[1:], corners[0]), strict=True))
    for (i, first), (j, second) in combinations(enumerate(edges), 2):
        if 1 < j - i < len(edges) - 1 and _meet(*first, *second):
            named = " crosses ".join(f"the edge from {list(a)} to {list(b)}" for a, b in (first, second))
            raise ValueError(f"crosses itself: {named}. List the corners in order round the outline")
    if abs(sum(_turn(corners[0], *edge) for edge in edges)) < 1e-9:
        raise ValueError("has no area: its corners lie on one line")
    return corners


def polygon_distances(outline: np.ndarray, points: np.ndarray) -> np.ndarray:
    """From `points` (..., 2) to the `outline` through (N, 2) corners, in their own unit and frame; negative inside."""
    places, corners = points @ np.array([1, 1j]), outline @ np.array([1, 1j])
    nearest, winding = np.full(places.shape, math.inf), np.zeros(places.shape)
    for start, end in zip(corners, np.roll(corners, -1), strict=True):
        along = ((places - start) / (end - start)).real.clip(0, 1)
        nearest = np.minimum(nearest, np.abs(places - start - along * (end - start)))
        winding += np.angle((end - places) * np.conj(start - places))
    return np.where(np.abs(winding) > math.pi, -nearest, nearest)


def is_inside(outline: np.ndarray, x: float, y: float) -> bool:
    """Whether a place is within the `outline` through (N, 2) corners, in their own unit and frame."""
    corners, crossings = outline.tolist(), 0
    for (x0, y0), (x1, y1) in zip(corners, corners[1:] + corners[:1], strict=True):
        crossings += (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0)
    return crossings % 2 == 1
