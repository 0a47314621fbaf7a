"""An occupancy map in the format of ROS's map server: a YAML file and an image."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from ...geometry.occupancy_grid import OccupancyGrid
from ..size_limits import MAP_CELLS
from ..values import Number, Positive, RelativePath, Section, choice, validate
from .yaml_document import read_document


class _MapFile(Section):
    image: RelativePath
    resolution: Positive
    origin: tuple[Number, Number, Number]
    occupied_thresh: Number = 0.65
    free_thresh: Number = 0.25
    negate: Annotated[int | bool, AfterValidator(bool)] = False
    mode: Annotated[str, choice("trinary", "scale", "raw")] = "trinary"


def _shades(image: Any) -> tuple[np.ndarray, np.ndarray]:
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


def read_map(path: Path) -> OccupancyGrid:
    """Raises ConfigError. The result is shared, so leave it unchanged."""
    from PIL import Image  # most files have no map

    document = read_document(path)
    if isinstance(document.data, dict):  # other tools add keys of their own
        document = replace(document, data={k: v for k, v in document.data.items() if k in _MapFile.model_fields})
    file = validate(_MapFile, document)
    if file.origin[2] != 0:
        raise document.error(("origin",), "a rotated map is not supported: the third number must be 0")
    try:
        status = file.image.stat()
        return _grid_of(file, status.st_mtime_ns, status.st_size)
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise document.error(("image",), f"{file.image} cannot be read: {error}") from None


@lru_cache(maxsize=4)
def _grid_of(file: _MapFile, *_version: int) -> OccupancyGrid:
    from PIL import Image

    with Image.open(file.image) as image:
        if image.width * image.height > MAP_CELLS:
            raise ValueError(f"more than {MAP_CELLS:,} cells")
        shades = _shades(image)
    occupied = np.ascontiguousarray(_is_occupied(file, *shades)[::-1])
    return OccupancyGrid(occupied, file.resolution, np.array(file.origin[:2]))
