"""An occupancy map in the format of ROS's map server: a YAML file and an image."""

import math
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated

import numpy as np
from PIL import Image
from scipy.spatial import KDTree

from ..model.jit import entry_point
from ..spec.document import read_document
from ..spec.values import Number, Positive, RelativePath, Section, Share, choice, validate

_MOST_CELLS = 50_000_000


class _MapFile(Section):
    image: RelativePath
    resolution: Positive
    origin: tuple[Number, Number, Number]
    occupied_thresh: Share = 0.65
    free_thresh: Share = 0.25
    negate: bool = False
    mode: Annotated[str, choice("trinary", "scale")] = "trinary"


class OccupancyMap:
    """`occupied[row, column]`, with row 0 at the lowest y. Unknown cells, and all beyond the edge, are free."""

    def __init__(self, path: Path) -> None:
        document = read_document(path)
        file = validate(_MapFile, document)
        if file.origin[2] != 0:
            raise document.error(("origin",), "a rotated map is not supported: the third number must be 0")
        try:
            with Image.open(file.image) as image:
                if image.width * image.height > _MOST_CELLS:
                    raise ValueError(f"more than {_MOST_CELLS:,} cells")
                brightness = np.asarray(image.convert("L"))[::-1]
        except (OSError, ValueError, Image.DecompressionBombError) as error:
            raise document.error(("image",), f"{file.image} cannot be read: {error}") from None
        darkness = brightness if file.negate else 255 - brightness
        self.occupied = np.ascontiguousarray(darkness > 255 * file.occupied_thresh)
        self.resolution, self.origin = file.resolution, np.array(file.origin[:2])

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""
        right, top = self.origin + self.resolution * np.array(self.occupied.shape[::-1])
        return self.origin[0], right, self.origin[1], top

    def cast(self, x: float, y: float, headings: np.ndarray, furthest: float) -> np.ndarray:
        """The distance to the first occupied cell along each heading; inf beyond `furthest`."""
        distances = np.empty(len(headings))
        column, row = (np.array([x, y]) - self.origin) / self.resolution
        _compiled_cast()(self.occupied, column, row, headings, furthest / self.resolution, distances)
        return distances * self.resolution

    def clearance(self, positions: np.ndarray) -> np.ndarray:
        """The distance from each (x, y) to the nearest edge of an occupied cell."""
        if not self._cells.n:
            return np.full(len(positions), math.inf)
        # The nearest edge belongs to one of the nearest centres, though not always to the very nearest.
        _, nearest = self._cells.query(positions, k=list(range(1, min(self._cells.n, 8) + 1)))
        gaps = np.abs(self._cells.data[nearest] - positions[:, None]) - self.resolution / 2
        return np.linalg.norm(np.maximum(gaps, 0.0), axis=2).min(axis=1)

    @cached_property
    def _cells(self) -> KDTree:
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
