"""No single message, and no step of the clock, makes a contact or stops the robot for good."""

import math

import numpy as np
import pytest
from support.bases import base_file, walls
from support.inside import inside, obstacles
from support.messages import send_fields, send_scan, send_transform
from support.scenes import FAST, ODOMETRY, drive, of_scans, room

from benchmarks import spoiled
from drccp_safety_filter import Guard
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.messages.plain_messages import CloudFields, RangeFields
from drccp_safety_filter.ros.reconfigure import Reconfigurer
from drccp_safety_filter.runtime.events import Reconfigure

BY_TF = {"frame": "base_link"}


@pytest.mark.parametrize("first", range(0, 40, 10))
@pytest.mark.repeated(every=4)
def test_one_spoiled_message_or_a_step_of_the_clock(first):
    outcomes = [spoiled.run(seed) for seed in range(first, first + 10)]
    assert all(each.fault for each in outcomes) and not [each for each in outcomes if each.has_failed]


def test_a_corrupt_cloud_just_before_a_wall_fills_the_view():
    outcome = spoiled.run(3109)
    assert (outcome.source, outcome.fault) == ("points", "data = a part -1") and not outcome.has_failed


def test_one_transform_from_the_future(tmp_path):
    def with_a_stray(receive, message, now, is_static):
        receive(message, now, is_static)
        if 1.99 < now < 2.01:
            message.transforms[0].header.stamp.sec += 3600
            receive(message, now, is_static)

    path, mounts = base_file(tmp_path, base=FAST, ros=BY_TF), {"scan": {"spin": 0.5}}
    run = drive(path, room(7), {0: [0.3, 0.2]}, 5, None, with_a_stray, mounts=mounts)
    assert run.last_fallback < 0.2 and run.slowed == 0


def test_a_joint_that_has_stood_still_is_waited_for(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path, ros=BY_TF | {"memory": False}))
    for time in np.arange(1, 2.01, 0.02):
        send_transform(guard, time + 0.15, "base_link", "laser", time)
    send_scan(guard, 2.16, walls((1, 0)), stamp=1.9)
    send_scan(guard, 2.16, walls((2, -0.2)), stamp=2.1)
    assert np.hypot(*obstacles(guard, 2.16).T).min() == pytest.approx(1.0)
    send_transform(guard, 2.25, "base_link", "laser", 2.1, yaw=0.2)
    points = obstacles(guard, 2.25)
    assert points[np.hypot(*points.T).argmin()] == pytest.approx([2, 0], abs=0.02)


def test_links_that_place_nothing_keep_little(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path, ros=BY_TF))
    for time in np.arange(1, 4, 0.02):
        send_transform(guard, time, "base_link", "laser", time, yaw=time)
        send_transform(guard, time, "base_link", "finger", time, yaw=time)
        send_scan(guard, time, walls())
    assert {name: len(link.times) > 20 for name, link in inside(guard).sources.tf_buffer._moving.items()} == {
        "laser": True,
        "finger": False,
    }


@pytest.mark.parametrize("every", [0.1, 0.18, 0.3])
def test_a_lidar_that_leaves_a_door_for_an_open_yard_is_not_dead(tmp_path, every):
    guard, angles = (
        Guard.from_yaml(base_file(tmp_path, base={"speed": FAST["speed"]})),
        np.linspace(-math.pi / 2, math.pi / 2, 721),
    )
    for step, distance in enumerate(np.arange(1.5, -1, -1.5 * every)):
        ranges = np.where(
            (distance > 0) & (np.abs(distance * np.tan(angles)) > 0.35), distance / np.cos(angles), math.inf
        )
        send_scan(guard, 1 + step * every, np.where(ranges < 5, ranges, math.inf), angles[0], angles[1] - angles[0])
    assert not inside(guard).sources.problem(1 + step * every)


def test_one_scan_full_of_noise_does_not_make_an_open_field_blindness(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path))
    for now, ranges in ((1.0, math.inf), (1.1, 3.0), (1.2, math.inf)):
        send_scan(guard, now, np.full(360, ranges))
    assert guard.step(1.2, [1.0, 0]).status == "passed"


def test_one_scan_of_another_sector_is_not_awaited_again(tmp_path):
    def stray(scan, _, time):
        scan.angle_min += math.pi * (1 < time < 1.1)

    lidar = {"beams": 181, "field_of_view": math.pi}
    assert (
        drive(base_file(tmp_path, base=ODOMETRY), room(9), {0: [0.5, 0]}, 4, of_scans(stray), lidar=lidar).last_fallback
        < 1.8
    )


def test_one_message_in_another_frame_is_not_awaited_again(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path, ros={"scans": None, "ranges": [{"topic": "sonar"}]}))
    for step in range(12):
        send_fields(guard, 1 + step / 10, RangeFields(0.5, 0.05, 4, 2.0), "odd" if step == 3 else "sonar")
        assert bool(inside(guard).sources.problem(1 + step / 10)) == (3 <= step <= 8)


def test_a_cloud_in_the_wrong_byte_order_leaves_no_ghosts(tmp_path):
    guard = Guard.from_yaml(
        base_file(tmp_path, ros={"scans": None, "clouds": [{"topic": "points", "mount": {"x": 0.2}}]})
    )
    cloud = CloudFields.of(np.random.default_rng(0).uniform([2, -1, -1], [3, 1, 1], (20, 50, 3)))
    send_fields(guard, 1.0, cloud._replace(is_bigendian=True))
    assert "make no sense" in inside(guard).sources.problem(1.0)
    send_fields(guard, 1.1, cloud)
    assert np.hypot(*obstacles(guard, 1.1).T).min() > 2


@pytest.mark.parametrize("fill", [0.001, -0.001, -0.3])
def test_nor_does_one_that_is_partly_filled_with_one_value(tmp_path, fill):
    guard = Guard.from_yaml(
        base_file(tmp_path, ros={"scans": None, "clouds": [{"topic": "points", "mount": {"x": 0.2}}]})
    )
    wall = np.random.default_rng(0).uniform([2, -1, -1], [2.01, 1, 1], (20, 50, 3))
    spoiled = wall.copy()
    spoiled[5:12] = fill
    for step, points in enumerate([wall, wall, spoiled, wall]):
        send_fields(guard, 1 + step / 10, CloudFields.of(points))
        assert np.hypot(*obstacles(guard, 1 + step / 10).T).min() > 2


def test_a_camera_that_was_driven_square_at_a_wall_can_back_away(tmp_path):
    camera = {"topic": "scan", "mount": {"x": 0.25, "z": 0.3}, "height": [0.05, 0.9]}
    path, kind = (
        base_file(tmp_path, base=FAST, ros={"scans": None, "clouds": [camera]}),
        {"range_min": 0.6, "columns": 80, "rows": 30},
    )
    run = drive(path, room(3, 3, 2, 2), {0: [1, 0], 7: [-0.3, 0]}, 11, camera=kind)
    assert run.gap > 0.02 and run.states[-1, 0] < run.states[:, 0].max() - 0.8


def test_a_setting_that_overflows_leaves_nothing_behind_once_it_is_restored(tmp_path):
    def tune(plant, pipeline):
        if round(plant.time * 20) in (20, 40):
            reconfigurer.change({"risk": 1e-300 if plant.time < 1.5 else ""})
            pipeline.handle(Reconfigure(reconfigurer.pipeline.program))

    path = base_file(tmp_path, base=ODOMETRY)
    program = Program.load(path)
    reconfigurer = Reconfigurer(program.spec, program.model, {}, print)
    with np.errstate(all="ignore"):
        run = drive(path, room(5), {0: [0.5, 0.4]}, 5, on_step=tune)
    reconfigurer.close()
    assert run.statuses[25] != "passed" and set(run.statuses[run.times > 3.5]) == {"passed"}
