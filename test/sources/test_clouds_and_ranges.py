import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial import KDTree
from support.bases import base_file
from support.inside import inside, obstacles
from support.messages import send_fields, send_transform

from drccp_safety_filter import Guard
from drccp_safety_filter.messages.plain_messages import CloudFields, RangeFields

PLACES = np.array([[[1, 2, 1], [3, 0, 1], [5, 5, 9]], [[0, 0, 0], [2, 1, 0], [1, 4, 1]]], dtype=float)
KINDS = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), start=1))


@pytest.fixture
def rig_with(tmp_path):
    def make(kind, frame=None, **settings):
        ros = {"scans": None, kind: [{"topic": "seen", **settings}], "frame": frame, "memory": False}
        return Guard.from_yaml(base_file(tmp_path, "round", ros=ros | {"ignore_specks": False}))

    return make


def laid_out(datatype=7, order="<", offsets=(0, 8, 16), step=24, padding=0):
    data = np.full((2, 3 * step + padding), 0xFF, np.uint8)
    fields = [SimpleNamespace(name="intensity", offset=0, datatype=99, count=1)]
    for axis, offset in enumerate(offsets):
        np.ndarray((2, 3), order + KINDS[datatype], data, offset, (data.shape[1], step))[:] = PLACES[..., axis]
        fields.append(SimpleNamespace(name="xyz"[axis], offset=offset, datatype=datatype, count=1))
    return CloudFields(2, 3, fields[::-1], step, data.shape[1], data.tobytes(), order == ">")


def test_every_layout_gives_the_same_points(rig_with):
    guard = rig_with("clouds", height=[0.5, 1.5])
    layouts = [{"datatype": kind, "order": order} for kind in KINDS for order in "<>"]
    layouts += [{"offsets": (13, 1, 7), "step": 19}, {"padding": 5}]
    for now, layout in enumerate(layouts, start=1):
        send_fields(guard, now, laid_out(**layout))
        assert sorted(obstacles(guard, now).tolist()) == [[1, 2], [1, 4], [3, 0]], layout


def test_a_cloud_with_no_z_is_flat_and_masks_apply_before_thinning(rig_with):
    guard = rig_with("clouds", mount={"z": 0.2}, mask=[{"x": [0.5, 1.5], "y": [3, 5]}, {"radius": 2.5, "z": [1, 2]}])
    send_fields(guard, 1, laid_out(offsets=(0, 8)))
    assert sorted(obstacles(guard, 1).tolist()) == [[1, 2], [2, 1], [3, 0], [5, 5]]
    send_fields(guard, 2, CloudFields.of(np.array([[[1, 0, 1], [1.001, 0, 0.1]]])))
    assert obstacles(guard, 2) == pytest.approx(np.array([[1.001, 0]]))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"data": bytes(100)}, "cut short"),
        ({"data": bytes(1000)}, "does not fit"),
        ({"row_step": 10}, "does not fit"),
        ({"point_step": 0}, "lies outside"),
        ({"width": 0}, "width or height of 0"),
        ({"height": 2000, "width": 2001}, "limit of 4,000,000"),
        ({"fields": []}, "no field x"),
        ({"fields": [SimpleNamespace(name=name, offset=0, datatype=7) for name in "xyz"]}, "share an offset"),
        ({"fields": [SimpleNamespace(name=name, offset=22, datatype=7) for name in "xyz"]}, "lies outside"),
        ({"fields": [SimpleNamespace(name=name, offset=0, datatype=0) for name in "xyz"]}, "unknown type"),
        ({"data": b"\xff" * 144}, "no point has a reading"),
        ({"data": bytes(144)}, "no point has a reading"),
        ({"data": b"", "width": 0}, "may_be_empty"),
    ],
)
def test_a_malformed_or_blind_cloud_is_a_fallback(rig_with, change, cause):
    guard = rig_with("clouds")
    send_fields(guard, 1.0, laid_out())
    send_fields(guard, 1.1, laid_out()._replace(**change))
    result = guard.step(1.1, [0.1, 0])
    assert result.status == "fallback" and cause in result.reason
    send_fields(guard, 1.2, laid_out())
    assert guard.step(1.2, [0.1, 0]).status == "passed"


def test_a_cloud_of_obstacles_alone_may_be_empty(rig_with):
    guard = rig_with("clouds", may_be_empty=True)
    send_fields(guard, 1.0, CloudFields.of(np.empty((1, 0, 3))))
    assert guard.step(1.0, [1.0, 0]).status == "passed"


@pytest.mark.parametrize("resolution", [0.02, 0.1])
def test_thinning_moves_no_point_by_more_than_is_stated_and_keeps_the_nearest(rig_with, resolution):
    guard, rng = rig_with("clouds", resolution=resolution), np.random.default_rng(0)
    every = (rng.normal(size=(200_000, 3)) * rng.choice([0.5, 3, 100], (200_000, 1))).astype("f4")
    send_fields(guard, 1, CloudFields.of(every[None]))
    kept, sizes = obstacles(guard, 1), np.hypot(*every[:, :2].T.astype(float))
    assert (KDTree(kept).query(every[:, :2])[0] <= np.maximum(resolution, 0.023 * sizes)).all()
    assert np.hypot(*kept.T).min() == pytest.approx(sizes.min()) and len(kept) < 0.7 * len(every)


def test_an_optical_frame_under_a_plain_mount_is_warned_of(rig_with):
    guard = rig_with("clouds", mount={"z": 1, "pitch": 0.6})
    send_fields(guard, 1, laid_out(), "camera_depth_optical_frame")
    assert "optical: true" in inside(guard).sources.warnings()[0]


def echo(reading, nearest=0.1, furthest=3.0):
    return RangeFields(0.5, nearest, furthest, reading)


def test_a_range_is_an_arc_across_its_cone(rig_with):
    guard = rig_with("ranges", mount={"x": -0.2, "yaw": "pi"})
    send_fields(guard, 1, echo(1.0))
    arc = -0.2 - obstacles(guard, 1) @ [1, 1j]
    assert np.abs(arc) == pytest.approx(1) and np.angle(arc)[[0, -1]] == pytest.approx([-0.25, 0.25])
    assert np.abs(np.diff(arc)).max() <= 0.02


@pytest.mark.parametrize(
    ("reading", "status"),
    [
        (echo(math.inf), "passed"),
        (echo(3.5), "passed"),
        (echo(math.inf, 0.3, 0.3), "passed"),
        (echo(-math.inf, 0.3, 0.3), "modified"),
        (echo(-math.inf), "modified"),
        (echo(math.nan), "fallback"),
        (echo(0.05), "fallback"),
        (echo(1.0, 0.0, 0.0), "fallback"),
    ],
)
def test_a_range_is_read_by_rep_117(rig_with, reading, status):
    guard = rig_with("ranges", mount={"x": 0.22})
    send_fields(guard, 1, reading)
    result = guard.step(1, [0.1, 0])
    assert (result.status, result.command[0]) == (status, 0.1 * (status == "passed"))
    assert status == "fallback" or guard.step(1, [-0.1, 0]).status == "passed"


def test_one_lost_echo_leaves_the_last_until_its_timeout(rig_with):
    guard = rig_with("ranges")
    send_fields(guard, 1.0, echo(1.0))
    send_fields(guard, 1.1, echo(math.nan))
    assert len(obstacles(guard, 1.1))
    send_fields(guard, 1.6, echo(math.nan))
    assert "has had no reading" in guard.step(1.6, [0.1, 0]).reason


def test_a_ring_of_sonars_may_share_a_topic_if_tf_places_them(rig_with):
    guard, typed = rig_with("ranges", frame="base_link"), rig_with("ranges")
    for frame, yaw in (("front", 0), ("rear", math.pi)):
        send_transform(guard, 1, "base_link", frame, yaw=yaw)
        for each in (guard, typed):
            send_fields(each, 1, echo(1.0), frame)
    assert np.ptp(obstacles(guard, 1)[:, 0]) == pytest.approx(2)
    assert "several frames (front, rear)" in typed.step(1, [0.1, 0]).reason
    send_fields(guard, 1.6, echo(1.0), "front")
    assert "no reading from rear" in guard.step(1.6, [0.1, 0]).reason


def test_two_publishers_of_one_frame_both_count(rig_with):
    guard = rig_with("clouds")
    for now, x in ((1.0, 1), (1.05, -1)):
        send_fields(guard, now, CloudFields.of(np.array([[[x, 0, 0]]])), publishers=2)
    assert sorted(obstacles(guard, 1.05)[:, 0]) == [-1, 1]
