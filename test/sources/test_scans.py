import math
from types import SimpleNamespace

import numpy as np
import pytest

from drccp_safety_filter.messages.laser_scan import ScanReader
from drccp_safety_filter.messages.observation import Blind
from drccp_safety_filter.spec.sections.sensors import Mount, Scan


def points(ranges, changes=None, **settings):
    """Four beams a turn, the first straight ahead."""
    fields = {"angle_min": 0.0, "angle_increment": math.pi / 2, "range_min": 0.1, "range_max": 5.0} | (changes or {})
    message = SimpleNamespace(ranges=np.array(ranges, dtype=np.float32), **fields)
    scan = Scan.model_validate({"topic": "scan", **settings})
    return ScanReader(scan).read(message, (scan.mount or Mount()).pose)[0].points.round(6).tolist()


def test_the_default_reading():
    assert points([1, math.inf, 5.5, 5]) == [[1, 0], [0, -5]]
    assert points([math.nan, -math.inf, 0.0, 0.05]) == [[0, 0.1]]
    assert points([math.inf, math.nan, -1]) == []
    assert points([0.0, 1], {"range_min": 0.0}) == [[0, 1]]
    assert points([math.inf, 70], {"range_max": math.inf}) == [[0, 70]]


@pytest.mark.parametrize(
    ("ranges", "changes"),
    [
        ([], {}),
        ([1, 2], {"range_max": 0.0}),  # a driver that left it unset would otherwise show free space
        ([1, 2], {"range_max": math.nan}),
        ([1, 2], {"angle_increment": 0.0}),
        ([1, 2], {"angle_min": math.nan}),
    ],
)
def test_a_scan_that_makes_no_sense_is_not_free_space(ranges, changes):
    with pytest.raises(Blind):
        points(ranges, changes)


def test_what_the_file_calls_free_is_no_obstacle():
    assert points([5, 4.9, 1, 6], free="range_max") == [[0, 4.9], [-1, 0]]
    assert points([5, 4.9, 1, 6], free=["5 - 0.1"]) == [[5, 0], [-1, 0]]
    with pytest.raises(ValueError, match="Did you mean 'range_max'"):
        points([1], free="rangemax")


def test_mounts():
    assert points([1, 2], mount={"x": 0.5, "y": 0.25, "yaw": "pi"}) == [[-0.5, 0.25], [0.5, -1.75]]
    assert points([1, 2], mount={"upside_down": True}) == [[1, 0], [0, -2]]
    assert points([1, 2], mount={"yaw": "pi/2", "upside_down": True}) == [[0, 1], [2, 0]]


@pytest.mark.parametrize(
    ("mask", "left"),
    [
        ({"radius": 0.5}, [[0, 1], [0, -2]]),
        ({"x": [-0.4, 0], "y": [-0.1, 0.1]}, [[0.2, 0], [0, 1], [0, -2]]),
        ({"angles": [-2, 0.1], "range": 3}, [[0, 1], [-0.3, 0]]),
        ({"angles": [-2, 0.1], "range": 1}, [[0, 1], [-0.3, 0], [0, -2]]),
    ],
)
def test_masks(mask, left):
    assert points([0.2, 1, 0.3, 2], mask=[mask]) == left


def test_a_mask_must_be_bounded():
    with pytest.raises(ValueError, match="must end somewhere"):
        points([1], mask=[{"angles": [0, 1]}])
