"""Compiled: the gap between two convex shapes, by the method of Gilbert, Johnson and Keerthi.

The first shape is swept: it is the convex hull of itself at the poses `start` and `end`, both (3, 4), in the frame of
the second. The answer is the gap along some direction, so it is never more than the true one, however early it stops.
"""

import math

import numpy as np

from ...geometry.vectors import Triple, along, cross, dot, minus, norm, placed, put, times, triple, turned, turned_back
from ...native.jit import compiled, embedded
from .shapes import ONE_END, OTHER_END, PLANES, PLANES_END, ROUNDING, VERTICES, VERTICES_END, Shapes

# The `simplex` is (5, 7). A row is a corner: the difference of two points, that of the first shape, and its weight.
# The last row has the answer's direction, from the second shape to the first, and the first's nearest point.
SIMPLEX, ANSWER, DIRECTION, POINT, _WEIGHT = (5, 7), 4, 0, 3, 6
_TOLERANCE, _MOST_STEPS = 1e-8, 48


@embedded
def furthest(shapes: Shapes, shape: int, direction: Triple) -> Triple:
    """The vertex that lies furthest in this direction, in the shape's own frame."""
    most, found = -math.inf, shapes.layout[shape, VERTICES]
    for vertex in range(shapes.layout[shape, VERTICES], shapes.layout[shape, VERTICES_END]):
        value = dot(triple(shapes.vertices, vertex, 0), direction)
        if value > most:
            most, found = value, vertex
    return triple(shapes.vertices, found, 0)


@compiled
def _ends(
    a: Shapes, i: int, start: np.ndarray, end: np.ndarray, b: Shapes, j: int, way: Triple
) -> tuple[Triple, Triple]:
    """The points of both that are nearest to each other along a direction."""
    back = times(way, -1.0)
    ours = placed(start, furthest(a, i, turned_back(start, back)))
    if start.ctypes.data != end.ctypes.data:
        later = placed(end, furthest(a, i, turned_back(end, back)))
        ours = later if dot(later, way) < dot(ours, way) else ours
    return ours, furthest(b, j, way)


@embedded
def middle_of(shapes: Shapes, shape: int) -> Triple:
    return times(along(triple(shapes.sizes, shape, ONE_END), triple(shapes.sizes, shape, OTHER_END), 1.0), 0.5)


@compiled
def separation(
    a: Shapes, i: int, start: np.ndarray, end: np.ndarray, b: Shapes, j: int, enough: float, simplex: np.ndarray
) -> float:
    """Between shape i of `a` and shape j of `b`, in metres; negative if they overlap. It stops once it is `enough`.

    `simplex` (5, 7) is room to work in, and gets the answer's direction and point.
    """
    rounding = a.sizes[i, ROUNDING] + b.sizes[j, ROUNDING]
    nearest, best, corners = minus(placed(start, middle_of(a, i)), middle_of(b, j)), -math.inf, 0
    nearest = nearest if norm(nearest) > _TOLERANCE else (0.0, 0.0, 1.0)
    for _ in range(_MOST_STEPS):
        length = norm(nearest)
        if corners == 4 or not length > _TOLERANCE:
            break
        way = times(nearest, 1 / length)
        ours, theirs = _ends(a, i, start, end, b, j, way)
        gap = dot(minus(ours, theirs), way)
        if gap > best:
            best = gap
            put(simplex, ANSWER, DIRECTION, way)
        if best - rounding > enough:
            return best - rounding
        if corners and length - best < _TOLERANCE:
            break
        put(simplex, corners, 0, minus(ours, theirs))
        put(simplex, corners, POINT, ours)
        corners, nearest = _reduce(simplex, corners)
    point = (0.0, 0.0, 0.0)
    for corner in range(corners):
        point = along(point, triple(simplex, corner, POINT), simplex[corner, _WEIGHT])
    put(simplex, ANSWER, POINT, point)
    return (best if best > 0 else _least_overlap(a, i, start, end, b, j, best, simplex)) - rounding


@compiled
def _least_overlap(
    a: Shapes, i: int, start: np.ndarray, end: np.ndarray, b: Shapes, j: int, best: float, simplex: np.ndarray
) -> float:
    """Along the normals of their faces. So a shape that has got into another can be told which way is out."""
    ours, first = a.layout[i, PLANES_END] - a.layout[i, PLANES], b.layout[j, PLANES]
    best = -math.inf if ours or b.layout[j, PLANES_END] > first else best
    for face in range(-ours, b.layout[j, PLANES_END] - first):
        if face < 0:
            way = times(turned(start, triple(a.planes, a.layout[i, PLANES_END] + face, 0)), -1.0)
        else:
            way = triple(b.planes, first + face, 0)
        own, other = _ends(a, i, start, end, b, j, way)
        if dot(minus(own, other), way) > best:
            best = dot(minus(own, other), way)
            put(simplex, ANSWER, DIRECTION, way)
            put(simplex, ANSWER, POINT, other if face < 0 else own)
    return best


@compiled
def _reduce(simplex: np.ndarray, new: int) -> tuple[int, Triple]:
    """Keep the corners of the simplex's part that is nearest to the origin. Returns their number, and that point.

    That part has the new corner, so only the edges and faces that meet there are tried.
    """
    origin = triple(simplex, new, 0)
    nearest, weights = origin, (0.0, 0.0, 0.0)
    for first in range(new):
        edge = minus(triple(simplex, first, 0), origin)
        share = -dot(origin, edge) / dot(edge, edge)
        point = along(origin, edge, share)
        if 0 < share <= 1 and dot(point, point) < dot(nearest, nearest):
            nearest, weights = point, (share * (first == 0), share * (first == 1), share * (first == 2))
        for second in range(first):
            other = minus(triple(simplex, second, 0), origin)
            normal = cross(edge, other)
            square = dot(normal, normal)
            s, t = dot(cross(other, origin), normal) / square, dot(cross(origin, edge), normal) / square
            point = times(normal, dot(origin, normal) / square)
            if s > 0 and t > 0 and s + t <= 1 and dot(point, point) < dot(nearest, nearest):
                nearest, weights = point, (t * (second == 0), s * (first == 1) + t * (second == 1), s * (first == 2))
    if new == 3:
        u = minus(triple(simplex, 0, 0), origin)
        v = minus(triple(simplex, 1, 0), origin)
        w = minus(triple(simplex, 2, 0), origin)
        inside = times(
            (dot(origin, cross(v, w)), dot(origin, cross(w, u)), dot(origin, cross(u, v))), -1 / dot(u, cross(v, w))
        )
        if min(inside) > 0 and inside[0] + inside[1] + inside[2] < 1:
            nearest, weights = (0.0, 0.0, 0.0), inside
    count = 0
    for corner in range(new + 1):
        weight = weights[corner] if corner < new else 1 - weights[0] - weights[1] - weights[2]
        if weight > 0 or corner == new:
            for index in range(_WEIGHT):
                simplex[count, index] = simplex[corner, index]
            simplex[count, _WEIGHT], count = weight, count + 1
    return count, nearest


def gaps_to_points(shapes: Shapes, points: Shapes) -> np.ndarray:
    """(N,): from each of the N bodies of `points` to the nearest body of `shapes`, all in one frame."""
    gaps, pose, simplex = np.full(points.bodies, math.inf), np.eye(3, 4), np.empty(SIMPLEX)
    for point in range(points.bodies):
        for shape in range(shapes.bodies):
            gaps[point] = min(gaps[point], separation(shapes, shape, pose, pose, points, point, gaps[point], simplex))
    return gaps
