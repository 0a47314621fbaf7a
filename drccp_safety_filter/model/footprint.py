"""The robot's outline as one array of numbers, and the distance to it. Another outline compiles nothing."""

import math

import numpy as np

from ..native.jit import Matrix, Vector, embedded
from ..spec.sections.footprint import Body

# The array begins with these. A circle is one corner, with a radius.
CORNERS, RADIUS, REACH, LEAST_WIDTH, FIRST_CORNER = range(5)
# Then come the corners, anticlockwise. Each has its place, the direction and length of the edge that leaves it, and the
# sum of its two edges' outward normals.
X, Y, COSINE, SINE, LENGTH, OUT_X, OUT_Y, PER_CORNER = range(8)


def footprint_of(body: Body | None) -> np.ndarray:
    """With no body, the origin stands for the outline, and the robot is taken to reach 1 m and to have thin parts."""
    if body is None or body.footprint is None:
        sizes = [body.radius, body.reach, body.least_width] if body else [0.0, 1.0, 0.0]
        return np.array([1, *sizes, 0, 0, 1, 0, 0, 0, 0], dtype=np.float64)
    corners = body.outline @ np.array([1, 1j])
    if (corners.conj() * np.roll(corners, -1)).imag.sum() < 0:
        corners = corners[::-1]
    edges = np.roll(corners, -1) - corners
    directions = edges / np.abs(edges)
    outwards = -1j * (directions + np.roll(directions, 1))
    columns = corners.real, corners.imag, directions.real, directions.imag, np.abs(edges), outwards.real, outwards.imag
    return np.concatenate([[len(corners), 0.0, body.reach, body.least_width], np.column_stack(columns).ravel()])


def distances_to_body(footprint: Vector, points: Matrix) -> Matrix:
    """(N, 3): from each of the `points` (N, 2) to the `footprint`, the distance and its gradient.

    All is in metres, in the robot's frame.
    """
    distances = np.empty((len(points), 3))
    for i in range(len(points)):
        distances[i, 0], distances[i, 1], distances[i, 2], _ = body_distance(footprint, 0, points[i, 0], points[i, 1])
    return distances


@embedded
def body_distance(numbers: np.ndarray, start: int, x: float, y: float) -> tuple[float, float, float, float]:
    """From a point to the footprint that begins at `numbers[start]`.

    Returns the distance, which is negative inside; its gradient; and the curvature of its contour.
    """
    nearest, least, beyond, outside = 0, math.inf, x, y
    for corner in range(int(numbers[start + CORNERS])):
        at = start + FIRST_CORNER + corner * PER_CORNER
        dx, dy = x - numbers[at + X], y - numbers[at + Y]
        along = dx * numbers[at + COSINE] + dy * numbers[at + SINE]
        across = dx * numbers[at + SINE] - dy * numbers[at + COSINE]
        along -= min(max(along, 0.0), numbers[at + LENGTH])
        square = along * along + across * across
        if square < least:
            nearest, least, beyond, outside = corner, square, along, across
    at = start + FIRST_CORNER + nearest * PER_CORNER
    cosine, sine, radius = numbers[at + COSINE], numbers[at + SINE], numbers[start + RADIUS]
    if beyond == 0 and numbers[at + LENGTH] > 0:  # beside an edge
        return outside - radius, sine, -cosine, 0.0
    if beyond > 0:  # past the edge's end, which is the next corner
        at = start + FIRST_CORNER + (nearest + 1 if nearest + 1 < numbers[start + CORNERS] else 0) * PER_CORNER
    dx, dy = x - numbers[at + X], y - numbers[at + Y]
    distance = math.sqrt(dx * dx + dy * dy)
    if dx * numbers[at + OUT_X] + dy * numbers[at + OUT_Y] < 0:
        distance = -distance
    curvature = 1 / distance
    return distance - radius, dx * curvature, dy * curvature, curvature
