"""A grid of occupied cells: casting rays at it, and distances to it."""

import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, Protocol

import numpy as np

from ..native.jit import entry_point


class Shape(Protocol):
    """A robot's body: a circle, or else a polygon."""

    @property
    def radius(self) -> float | None: ...

    @property
    def outline(self) -> np.ndarray: ...

    def distances(self, points: np.ndarray) -> np.ndarray:
        """From `points` (..., 2), in metres in the robot's frame, to the outline."""


class OccupancyGrid:
    """`occupied[row, column]`, with row 0 at the lowest y. Unknown cells, and all beyond the edge, are free.

    Places are in metres in the map's frame, and angles in radians.
    """

    def __init__(self, occupied: np.ndarray, resolution: float, origin: np.ndarray) -> None:
        """`resolution` is a cell's side, and `origin` (2,) the map's lowest x and y, in metres."""
        self.occupied, self.resolution, self.origin = occupied, resolution, origin

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""
        right, top = self.origin + self.resolution * np.array(self.occupied.shape[::-1])
        return self.origin[0], right, self.origin[1], top

    def cast(self, x: float, y: float, headings: np.ndarray, furthest: float) -> np.ndarray:
        """The distance to the first occupied cell along each of the `headings` (N,); inf beyond `furthest`."""
        distances = np.empty(len(headings))
        column, row = (np.array([x, y]) - self.origin) / self.resolution
        _compiled_cast()(self.occupied, column, row, headings, furthest / self.resolution, distances)
        return distances * self.resolution

    def clearance(self, positions: np.ndarray) -> np.ndarray:
        """The distance from each of the `positions` (N, 2) to the nearest edge of an occupied cell."""
        if not self._cells.n:
            return np.full(len(positions), math.inf)
        # The nearest edge belongs to one of the nearest centres, though not always to the very nearest.
        _, nearest = self._cells.query(positions, k=list(range(1, min(self._cells.n, 8) + 1)))
        gaps = np.abs(self._cells.data[nearest] - positions[:, None]) - self.resolution / 2
        return np.linalg.norm(np.maximum(gaps, 0.0), axis=2).min(axis=1)

    def gaps(self, body: Shape, poses: np.ndarray) -> np.ndarray:
        """Between the body and the nearest occupied cell, at `poses` (N, 3): x, y and heading.

        At 0 or less they touch.
        """
        gaps = self.clearance(poses[:, :2]) - (body.radius or 0)
        if body.radius or not self._cells.n:
            return gaps
        corners = body.outline @ np.array([1, 1j])
        around = self.resolution / 2 * np.array([0, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
        for index, (x, y, heading) in enumerate(poses.tolist()):
            near = self._cells.query_ball_point([x, y], gaps[index] + 2 * np.abs(corners).max() + self.resolution)
            cells = (self._cells.data[near] @ np.array([1, 1j]))[:, None] + around
            # Of two polygons that are apart, a corner of one is nearest to the other.
            theirs, ours = (
                (cells - complex(x, y)) / np.exp(1j * heading),
                complex(x, y) + corners * np.exp(1j * heading),
            )
            to_body = body.distances(np.stack([theirs.real, theirs.imag], axis=-1)).min()
            gaps[index] = min(to_body, self.clearance(np.column_stack([ours.real, ours.imag])).min())
        return gaps

    @cached_property
    def _cells(self) -> Any:
        from scipy.spatial import KDTree  # slow to import, and only a simulation needs it

        return KDTree(self.origin + self.resolution * (np.argwhere(self.occupied)[:, ::-1] + 0.5))


@cache
def _compiled_cast() -> Callable[..., None]:
    return entry_point(_cast, "void(b1[:, ::1], f8, f8, f8[::1], f8, f8[::1])")


def _cast(
    occupied: np.ndarray, x: float, y: float, headings: np.ndarray, furthest: float, distances: np.ndarray
) -> None:
    """Walk through every cell that each ray crosses, in units of cells."""
    rows, columns = occupied.shape
    for beam in range(len(headings)):
        distances[beam] = math.inf
        dx, dy = math.cos(headings[beam]), math.sin(headings[beam])
        if not abs(x) + abs(y) + abs(dx) < 1e9:
            continue
        column, row, travelled = math.floor(x), math.floor(y), 0.0
        to_column = (column + (dx > 0) - x) / dx if dx else math.inf
        to_row = (row + (dy > 0) - y) / dy if dy else math.inf
        while travelled <= min(furthest, 1e5):
            if 0 <= row < rows and 0 <= column < columns and occupied[row, column]:
                distances[beam] = travelled
                break
            if to_column < to_row:
                travelled, to_column, column = (
                    to_column,
                    to_column + 1 / abs(dx),
                    column + (1 if dx > 0 else -1),
                )
            else:
                travelled, to_row, row = to_row, to_row + 1 / abs(dy), row + (1 if dy > 0 else -1)
