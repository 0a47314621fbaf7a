"""Maps are read as Nav2's map server reads them."""

import numpy as np
import pytest
from PIL import Image

from drccp_safety_filter.spec.files.map_file import read_map

GREYS = [0, 89, 90, 100, 205, 255]  # 89 is the lightest with an occupancy of 0.65 or more


def occupied(folder, image, name="map.png", keys="", **saving):
    if isinstance(image, bytes):
        (folder / name).write_bytes(image)
    else:
        image.save(folder / name, **saving)
    (folder / "map.yaml").write_text(f"image: {name}\nresolution: 0.05\norigin: [0, 0, 0]\n{keys}")
    return np.flatnonzero(read_map(folder / "map.yaml").occupied).tolist()


def greys(values=GREYS, kind=np.uint8):
    return Image.fromarray(np.array([values], dtype=kind))


@pytest.mark.parametrize(
    ("keys", "cells"),
    [
        ("", [0, 1]),
        ("occupied_thresh: 1.0", [0]),
        ("occupied_thresh: 0\nfree_thresh: 0.25", [0, 1, 2, 3]),
        ("negate: 1", [4, 5]),
        ("negate: 2", [4, 5]),
        ("negate: true", [4, 5]),
        ("negate: false", [0, 1]),
        ("mode: Raw\nnegate: 1", [3]),
        ("mode: scale\noccupied_thresh: 0.648", [0, 1, 2]),
        ("floor: 2\nzones: [{name: dock}]", [0, 1]),
    ],
)
def test_keys(tmp_path, keys, cells):
    assert occupied(tmp_path, greys(), keys=keys) == cells


@pytest.mark.parametrize("depth", [15, 1023, 65535])
def test_a_pgm_of_any_depth(tmp_path, depth):
    pixels = np.array([0.07, 0.3, 0.5, 1]) * depth
    image = f"P5\n4 1\n{depth}\n".encode() + pixels.astype(">u2" if depth > 255 else "u1").tobytes()
    assert occupied(tmp_path, image, "map.pgm") == [0, 1]


def test_png_forms(tmp_path):
    assert occupied(tmp_path, greys([257 * grey for grey in GREYS], np.uint16)) == [0, 1]
    assert occupied(tmp_path, greys([0, 500, 65535], np.uint16), transparency=0) == [1]
    assert occupied(tmp_path, greys().convert("RGB")) == [0, 1]
    assert occupied(tmp_path, greys([0, 255]).convert("1")) == [0]


@pytest.mark.parametrize("mode", ["trinary", "scale"])
def test_what_is_not_opaque_is_unknown(tmp_path, mode):
    black = Image.merge("LA", [greys([0, 0, 0]), greys([0, 254, 255])])
    assert occupied(tmp_path, black, keys=f"mode: {mode}") == [2]
    assert occupied(tmp_path, black.convert("RGBA"), keys=f"mode: {mode}") == [2]
    assert occupied(tmp_path, greys().convert("P"), keys=f"mode: {mode}", transparency=0) == [1]
