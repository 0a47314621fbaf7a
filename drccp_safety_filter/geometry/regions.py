"""Parts of the floor with a top speed: a polygon, or the cells of a mask. A keep-out zone's is 0.

Places are complex, in metres in the region's own frame. Speeds are in m/s, and inf where there is no limit.
"""

import cmath
import math
from typing import Protocol

import numpy as np

from .polygon import is_inside


class Region(Protocol):
    def limit_at(self, place: complex) -> float: ...

    def edges_near(self, place: complex, radius: float, spacing: float) -> np.ndarray:
        """(N, 3): x and y of points where the limit changes, no further apart than `spacing`; and the lower limit.

        All within the radius are among them. Neighbours in the array mostly lie side by side.
        """


def _rows(places: np.ndarray, limits: np.ndarray | float) -> np.ndarray:
    return np.column_stack([places.real, places.imag, np.broadcast_to(limits, places.shape)])


class PolygonRegion:
    def __init__(self, corners: np.ndarray, limit: float) -> None:
        """`corners` is (N, 2)."""
        self._corners, self._limit = corners, limit
        starts = corners @ np.array([1, 1j])
        sides = np.roll(starts, -1) - starts
        self._starts, self._sides = starts[sides != 0], sides[sides != 0]
        self._box = (*corners.min(axis=0).tolist(), *corners.max(axis=0).tolist())

    def limit_at(self, place: complex) -> float:
        left, bottom, right, top = self._box
        is_in_box = left <= place.real <= right and bottom <= place.imag <= top
        return self._limit if is_in_box and is_inside(self._corners, place.real, place.imag) else math.inf

    def edges_near(self, place: complex, radius: float, spacing: float) -> np.ndarray:
        lengths = np.abs(self._sides)
        seen, steps = (place - self._starts) / self._sides * lengths, np.ceil(lengths / spacing)
        # A side may be kilometres long. Its points stay where they are, whichever stretch of it is taken.
        first = np.floor((seen.real - radius) / lengths * steps).clip(0, steps)
        last = np.ceil((seen.real + radius) / lengths * steps + 1).clip(0, steps)
        near = np.flatnonzero((np.abs(seen.imag) <= radius) & (first < last)).tolist()
        places = [self._starts[i] + self._sides[i] * np.arange(first[i], last[i]) / steps[i] for i in near]
        return _rows(np.concatenate([np.empty(0, complex), *places]), self._limit)


class MaskRegion:
    """Only the cells around the robot are ever read, so the mask's size does not matter. Beyond it is no limit."""

    def __init__(self, cells: np.ndarray, limits: np.ndarray, resolution: float, origin: complex, yaw: float) -> None:
        """`cells` is (rows, columns) of bytes, with row 0 at the origin. `limits` (256,) has each byte's."""
        self._cells, self._limits, self._origin = cells.view(np.uint8), limits, origin
        self._step = resolution * cmath.exp(1j * yaw)  # from one column to the next

    def limit_at(self, place: complex) -> float:
        cell, (rows, columns) = (place - self._origin) / self._step, self._cells.shape
        is_on_it = 0 <= cell.real < columns and 0 <= cell.imag < rows
        return self._limits.item(self._cells[int(cell.imag), int(cell.real)]) if is_on_it else math.inf

    def edges_near(self, place: complex, radius: float, spacing: float) -> np.ndarray:
        cell, reach = (place - self._origin) / self._step, radius / abs(self._step) + 1
        (bottom, top), (left, right) = (
            (int(min(max(middle - reach, 0), size)), int(min(max(middle + reach + 1, 0), size)))
            for middle, size in zip((cell.imag, cell.real), self._cells.shape, strict=True)
        )
        limits = np.full((top - bottom + 2, right - left + 2), math.inf)
        limits[1:-1, 1:-1] = self._limits[self._cells[bottom:top, left:right]]
        shares = np.linspace(0, 1, math.ceil(abs(self._step) / spacing - 1e-6) + 1)
        places, values = [], []
        for view, along, across in ((limits, 1, 1j), (limits.T, 1j, 1)):  # the sides between rows, then columns
            line, start = np.nonzero(view[1:, 1:-1] != view[:-1, 1:-1])
            lower = np.minimum(view[line, start + 1], view[line + 1, start + 1])
            is_kept = np.ones((len(line), len(shares)), dtype=bool)
            is_kept[:-1, -1] = (np.diff(line) != 0) | (np.diff(start) != 1) | (lower[1:] != lower[:-1])
            places.append(((start[:, None] + shares) * along + line[:, None] * across)[is_kept])
            values.append(np.broadcast_to(lower[:, None], is_kept.shape)[is_kept])
        found = self._origin + self._step * (np.concatenate(places) + complex(left, bottom))
        is_near = np.abs(found - place) <= radius  # which also drops the sides of the window
        return _rows(found[is_near], np.concatenate(values)[is_near])
