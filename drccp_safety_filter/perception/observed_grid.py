"""Compiled: the floor that some sensor has seen, on a square grid that stays with the ground and follows the robot.

A cell of the `grid` (size, size) holds the `cell_age` of when it was last seen. That is a clock of motion, which grows
by 1 over as much of it as a place stays known for. `frame` (2, 3) is the affine map from the grid, in cells, to the
robot, in metres.
"""

import math

import numpy as np

from ..messages.observation import PLANE, X, Y
from ..native.jit import allocating, compiled, embedded
from .range_image import RangeImage, column_of

UNOBSERVED = -math.inf
_SECTORS = 180
_FRESH = 0.05  # of `cell_age`, within which a cell is not looked at again


@embedded
def _cell_at(frame: np.ndarray, x: float, y: float) -> tuple[int, int]:
    x, y, area = x - frame[0, 2], y - frame[1, 2], frame[0, 0] * frame[1, 1] - frame[0, 1] * frame[1, 0]
    i, j = (frame[1, 1] * x - frame[0, 1] * y) / area, (frame[0, 0] * y - frame[1, 0] * x) / area
    return (math.floor(i + 0.5), math.floor(j + 0.5)) if abs(i) + abs(j) < 1e6 else (-(10**6), 0)


@allocating
def recentre(grid: np.ndarray, frame: np.ndarray) -> None:
    size = len(grid)
    i, j = _cell_at(frame, 0.0, 0.0)
    i, j = i - size // 2, j - size // 2
    if max(abs(i), abs(j)) < 4:
        return
    old = grid.copy()
    for row in range(size):
        for column in range(size):
            is_inside = 0 <= row + i < size and 0 <= column + j < size
            grid[row, column] = old[row + i, column + j] if is_inside else UNOBSERVED
    for axis in range(2):
        frame[axis, 2] += frame[axis, 0] * i + frame[axis, 1] * j


@compiled
def paint(grid: np.ndarray, frame: np.ndarray, places: np.ndarray, around: int, value: float) -> None:
    """Set the cells within `around` cells of the `places` (N, 2 or more), which are in the robot's frame."""
    for place in range(len(places)):
        i, j = _cell_at(frame, places[place, X], places[place, Y])
        for row in range(max(i - around, 0), min(i + around + 1, len(grid))):
            for column in range(max(j - around, 0), min(j + around + 1, len(grid))):
                grid[row, column] = value


@allocating
def mark(grid: np.ndarray, frame: np.ndarray, image: RangeImage, cell_age: float) -> None:
    """A single lost beam, or the shadow of a speck, leaves nothing unseen.

    Floor that was seen stays so within a planar sensor's least range: nothing gets there without being seen on its way.
    """
    columns = len(image.far)
    partly = (image.thickness == PLANE) * math.hypot(frame[0, 0], frame[1, 0]) / 2  # a cell that reaches into view
    far, near = np.zeros(columns), np.zeros(columns)
    for column in range(columns):
        far[column] = max(image.far[column], min(image.far[column - 1], image.far[(column + 1) % columns]), 0.0) ** 2
        near[column] = max(image.near[column - (image.far[column] < 0)] - partly, 0.0) ** 2
    furthest = min(far.max(), (frame[0, 0] ** 2 + frame[1, 0] ** 2) * (len(grid) / 2) ** 2)
    for row in range(len(grid)):
        x0, y0 = frame[0, 0] * row + frame[0, 2] - image.origin[X], frame[1, 0] * row + frame[1, 2] - image.origin[Y]
        for cell in range(len(grid)):
            x, y = x0 + frame[0, 1] * cell, y0 + frame[1, 1] * cell
            square = x * x + y * y
            if grid[row, cell] < cell_age - _FRESH and square < furthest:
                column = column_of(columns, x, y)
                is_kept = image.thickness == PLANE and grid[row, cell] >= cell_age - 1
                if (is_kept or near[column] <= square) and square <= far[column]:
                    grid[row, cell] = cell_age


@allocating
def frontier(grid: np.ndarray, frame: np.ndarray, obstacles: np.ndarray, earliest: float, reach: float) -> np.ndarray:
    """(N, 2): the unobserved cells within reach that border on observed ones.

    Those beside the `obstacles` (N, 2 or more) are guarded already, and left out.
    """
    size, count, is_open = len(grid), 0, np.ones(grid.shape, np.float32)
    paint(is_open, frame, obstacles, 1, 0.0)
    points = np.empty((size * size, 2))
    for row in range(1, size - 1):
        for cell in range(1, size - 1):
            if grid[row, cell] >= earliest or not is_open[row, cell]:
                continue
            if max(grid[row - 1, cell], grid[row + 1, cell], grid[row, cell - 1], grid[row, cell + 1]) >= earliest:
                for axis in range(2):
                    points[count, axis] = frame[axis, 0] * row + frame[axis, 1] * cell + frame[axis, 2]
                count += points[count, X] ** 2 + points[count, Y] ** 2 <= reach * reach
    return _by_bearing(points[:count])


@allocating
def _by_bearing(points: np.ndarray) -> np.ndarray:
    """As a scan has them, which lets the check of a path take neighbours together."""
    starts, ordered = np.zeros(_SECTORS + 1, np.int64), np.empty(points.shape)
    for point in range(len(points)):
        starts[column_of(_SECTORS, points[point, X], points[point, Y]) + 1] += 1
    for sector in range(_SECTORS):
        starts[sector + 1] += starts[sector]
    for point in range(len(points)):
        sector = column_of(_SECTORS, points[point, X], points[point, Y])
        ordered[starts[sector], X], ordered[starts[sector], Y] = points[point, X], points[point, Y]
        starts[sector] += 1
    return ordered
