"""An occupancy map in the format of ROS's map server: a YAML file and an image."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated

import numpy as np
from PIL import Image
from pydantic import AfterValidator
from scipy.spatial import KDTree

from ..model.jit import entry_point
from ..spec.body import Body
from ..spec.document import read_document
from ..spec.values import Number, Positive, RelativePath, Section, choice, validate

_MOST_CELLS = 50_000_000


class _MapFile(Section):
    image: RelativePath
    resolution: Positive
    origin: tuple[Number, Number, Number]
    occupied_thresh: Number = 0.65
    free_thresh: Number = 0.25
    negate: Annotated[int | bool, AfterValidator(bool)] = False
    mode: Annotated[str, choice("trinary", "scale", "raw")] = "trinary"


def _shades(image: Image.Image) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's grey from 0 to 255, and whether it is opaque."""
    if image.mode.startswith("I"):  # 16 bits, which Pillow would clip and not scale
        wide = np.asarray(image)
        return wide // 257, wide != image.info.get("transparency")
    grey, alpha = image.convert("RGBA").convert("LA").split()
    return np.asarray(grey), np.asarray(alpha) == 255


def _is_occupied(file: _MapFile, grey: np.ndarray, is_opaque: np.ndarray) -> np.ndarray:
    """The cells to which Nav2's map server gives 100, as of Jazzy. Its costmap takes those for obstacles."""
    if file.mode == "raw":
        return grey == 100
    shade = grey.astype(np.float32) / np.float32(255)
    occupancy, least = shade if file.negate else 1 - shade, file.occupied_thresh
    if file.mode == "scale":  # what lies between the thresholds is rounded to a percentage
        least -= 0.005 * max(file.occupied_thresh - file.free_thresh, 0)
    return is_opaque & (occupancy >= np.float32(least)) & (occupancy > np.float32(file.free_thresh))


class OccupancyMap:
    """`occupied[row, column]`, with row 0 at the lowest y. Unknown cells, and all beyond the edge, are free."""

    def __init__(self, path: Path) -> None:
        document = read_document(path)
        if isinstance(document.data, dict):  # other tools add keys of their own
            document = replace(document, data={k: v for k, v in document.data.items() if k in _MapFile.model_fields})
        file = validate(_MapFile, document)
        if file.origin[2] != 0:
            raise document.error(("origin",), "a rotated map is not supported: the third number must be 0")
        try:
            with Image.open(file.image) as image:
                if image.width * image.height > _MOST_CELLS:
                    raise ValueError(f"more than {_MOST_CELLS:,} cells")
                shades = _shades(image)
        except (OSError, ValueError, Image.DecompressionBombError) as error:
            raise document.error(("image",), f"{file.image} cannot be read: {error}") from None
        self.occupied = np.ascontiguousarray(_is_occupied(file, *shades)[::-1])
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

    def gaps(self, body: Body, poses: np.ndarray) -> np.ndarray:
        """Between the body and the nearest occupied cell, at each x, y and heading. At 0 or less they touch."""
        gaps = self.clearance(poses[:, :2]) - (body.radius or 0)
        if body.footprint is None or not self._cells.n:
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
