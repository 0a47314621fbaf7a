"""The lidar, held against the odometry."""

import math
import re

import numpy as np
import pytest
from support.bases import base_file, walls
from support.messages import send_scan
from support.scenes import FAST, ODOMETRY, drive, of_odometry, of_scans, room

from benchmarks import lidar_checks
from benchmarks.rooms import Room
from drccp_safety_filter import Guard
from drccp_safety_filter.geometry.transforms import as_mount
from drccp_safety_filter.messages.fields import set_stamp, stamp_of
from drccp_safety_filter.spec.files.yaml_document import read_document
from drccp_safety_filter.spec.sections.sensors import Mount

SLUGGISH = {"truth": {"speed_error": 0.05}, "actuators": {"v": {"lag": 0.15}}, "lidar": {"noise": 0.005}}


def late(seconds):
    return {"scan": {"latency": 0.01, "stamp_delay": seconds}}


def without_tf(*_):
    pass


@pytest.mark.parametrize(("latency", "seed"), [(0.0, 0), (0.1, 1), (0.25, 2), (0.4, 3)])
@pytest.mark.repeated(every=2)
def test_a_latency_is_found_among_noise_and_named_with_its_key(latency, seed):
    run = lidar_checks.check(seed, 12, latency)
    assert run.latency == pytest.approx(latency, abs=0.05) and run.gap > 0
    assert list(run.findings)[-1].endswith(f"`latency: {run.latency:.2f}`") if latency else not run.findings


@pytest.mark.parametrize(("keys", "is_warned"), [({}, True), ({"latency": 0.3}, False)])
@pytest.mark.parametrize("memory", [True, False])
def test_late_scans_make_no_contact_with_or_without_the_key(tmp_path, keys, is_warned, memory):
    path = base_file(tmp_path, "round", ODOMETRY, ros={"scans": [{"topic": "scan", **keys}], "memory": memory})
    run = drive(path, room(4), {0: [0, 0], 0.5: [1, 0]}, 7, sources=late(0.3), **SLUGGISH)
    assert 0.02 < run.gap < 0.1 and ("older than its stamps" in run.warnings) == is_warned
    assert run.last_fallback < 0.4, "a latency does not count against the timeout"


@pytest.mark.parametrize("latency", [0.2, 0.3])
def test_a_latency_that_sets_in_late_is_not_outvoted_by_the_scans_before(tmp_path, latency):
    def true_at_first(message, _, time):
        if time < 16:
            set_stamp(message.header, round((stamp_of(message) - latency) * 1e9))

    to_and_fro = {2 * leg: [0.5 * (-1) ** leg, 0] for leg in range(7)} | {14: [0, 0], 17: [1, 0]}
    path = base_file(tmp_path, "round", ODOMETRY)
    run = drive(path, room(5), to_and_fro, 24, of_scans(true_at_first), sources=late(latency), **SLUGGISH)
    assert run.gap > 0.02 and run.sources.scans[0].latency == pytest.approx(latency, abs=0.05)


def test_with_the_check_off_they_do(tmp_path):
    path = base_file(tmp_path, "round", ODOMETRY, ros={"scans": [{"topic": "scan", "check_motion": False}]})
    assert drive(path, room(4), {0: [1, 0]}, 7, sources=late(0.4), **SLUGGISH).gap < 0


def test_walls_are_not_taken_for_people_while_scans_are_late(tmp_path):
    def snake(plant):
        return [0.5, float(np.clip(0.8 * math.cos(2 * plant.time) - plant.state[2] - plant.state[1], -1.2, 1.2))]

    place = room(11, 3, 0.9, 0.9, posts=[3 + 0.8j, 5 - 0.8j])
    assert drive(base_file(tmp_path, "round", ODOMETRY), place, snake, 12, sources=late(0.2), **SLUGGISH).slowed < 0.05


@pytest.mark.parametrize("base", [ODOMETRY, {}], ids=["odometry", "none"])
@pytest.mark.parametrize(
    "mount", [{"yaw": math.pi}, {"yaw": -1.0}, {"upside_down": True}, {"upside_down": True, "yaw": 2}]
)
def test_a_wrong_mount_stops_the_robot_in_time_and_the_right_one_is_given(tmp_path, base, mount):
    path, true = base_file(tmp_path, "round", base), {"mounts": {"scan": mount}, **SLUGGISH}
    run = drive(path, room(4), {0: [0, 0], 0.5: [1, 0.4]}, 8, transforms=without_tf, **true)
    assert run.gap > 0.5 and set(run.statuses[run.times > 4]) == {"fallback"}
    (tmp_path / "found.yaml").write_text(re.search(r"`(mount: .*?)`", run.sources.warnings()[0])[1])
    found = Mount(**read_document(tmp_path / "found.yaml").data["mount"]).pose
    assert found == pytest.approx(Mount(**mount).pose, abs=0.15), as_mount(found)


def test_when_tf_is_corrected_it_drives_again(tmp_path):
    def wrong_at_first(receive, message, now, is_static):
        corrections.append(lambda now: receive(message, now, True))
        turn = message.transforms[0].transform.rotation
        turn.z, turn.w = turn.w, turn.z
        receive(message, now, True)
        turn.z, turn.w = turn.w, turn.z

    corrections, path = [], base_file(tmp_path, "round", ODOMETRY, ros={"frame": "base_link"})
    run = drive(
        path,
        room(9),
        {0: [1, 0]},
        7,
        None,
        wrong_at_first,
        lambda plant, _: plant.time > 4 and corrections[0](1 + plant.time),
    )
    assert "180 degrees" in run.reasons and 4 <= run.last_fallback < 4.3


def test_wheels_that_spin_stop_it_for_a_moment_and_no_longer(tmp_path):
    spun = []

    def spinning(pose, twist, time):
        spun.append(0.05 * (2 < time < 4.5))
        pose.position.x, twist.linear.x = pose.position.x + sum(spun), twist.linear.x + 20 * spun[-1]

    run = drive(base_file(tmp_path, base=FAST), room(6, 2, 2, 2), {0: [0.3, 0]}, 10, of_odometry(spinning), **SLUGGISH)
    assert "Do the wheels slip" in run.reasons and run.last_fallback < 7.5


@pytest.mark.parametrize("speed", [0.2, 0.8])
def test_a_lidar_that_repeats_one_scan_stops_it_until_that_ends(tmp_path, speed):
    kept = []

    def repeat(scan, _, time):
        kept.append(scan.ranges if not 2 < time < 8 else kept[-1])
        scan.ranges = kept[-1]

    run = drive(base_file(tmp_path, base=FAST), room(6, 2, 2, 2), {0: [speed, 0]}, 10, of_scans(repeat), **SLUGGISH)
    assert "repeats one scan" in run.reasons and 7.9 < run.last_fallback < 8.3
    assert run.states[run.times < 8, 0].max() < 3.7 * speed


def test_a_lidar_that_is_knocked_round_is_noticed_at_a_walk(tmp_path):
    def knock(scan, _, time):
        scan.ranges = np.roll(scan.ranges, 90 * (time > 8))

    run = drive(base_file(tmp_path, "round", ODOMETRY), room(4.5), {0: [0.3, 0]}, 18, of_scans(knock), **SLUGGISH)
    assert run.gap > 0.5 and "90 degrees" in run.reasons


@pytest.mark.parametrize(("speed", "period"), [(0.0, 1.2), (0.5, 1.0), (0.5, 1.5)])
@pytest.mark.parametrize("odometry_is_late", [0.0, 0.1])
@pytest.mark.repeated(every=3)
def test_weaving_is_no_wrong_mount(tmp_path, speed, period, odometry_is_late):
    def weave(plant):
        return [speed, math.cos(math.tau * plant.time / period)]

    path, sources = base_file(tmp_path, "round", ODOMETRY), {"odom": {"stamp_delay": odometry_is_late}}
    assert not drive(path, room(9), weave, 14, sources=sources, **SLUGGISH).warnings


def test_a_cart_that_pulls_away_in_a_bare_corridor_is_none_either(tmp_path):
    def cart(scan, angles, time):
        distance = 1.5 + 0.5 * time
        is_hit = (np.abs(angles) < 1.5) & (np.abs(distance * np.tan(angles)) < 0.5)
        scan.ranges[is_hit] = distance / np.cos(angles[is_hit])

    path = base_file(tmp_path, "round", ODOMETRY)
    assert not drive(path, room(40, 40, 1, 1), {0: [0.5, 0]}, 6, of_scans(cart), **SLUGGISH).warnings


def test_nor_is_a_crowd_that_walks_together_across_an_open_field(tmp_path):
    group = (np.arange(3) + 1j * np.arange(4)[:, None]).ravel() * 0.8 + 2 + 1.5j
    field = Room(room(99, 99, 99, 99).corners, (), (group, np.full(12, 50j), np.full(12, 0.7)))
    assert not drive(base_file(tmp_path, "round", ODOMETRY), field, {0: [0.8, 0]}, 4, lidar={"beams": 720}).warnings


def test_nor_are_wheels_that_slip_sideways(tmp_path):
    def slipping(pose, twist, time):
        pose.position.y /= 0.65

    path, truth = base_file(tmp_path, "omnidirectional", ODOMETRY), {"sideways_error": -0.35}
    assert "mount" not in drive(path, room(5, 4, 5), {0: [0.5, 0.5, 0]}, 6, of_odometry(slipping), truth=truth).warnings


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.repeated(every=2)
def test_people_and_noise_give_no_finding(seed):
    run = lidar_checks.check(seed, 30, people=4, odometry=bool(seed))
    assert run.driven > 4 and not run.findings


@pytest.mark.parametrize(("speed", "is_slowed"), [(1.0, True), (0.0, False)])
def test_without_odometry_a_robot_that_another_driver_hands_over_is_not_taken_to_stand(tmp_path, speed, is_slowed):
    guard, sides = Guard.from_yaml(base_file(tmp_path, "round")), [(1.0, math.pi / 2), (1.5, -math.pi / 2)]
    for step in range(11):
        send_scan(guard, 1 + step / 10, walls((0.75 + speed * (1 - step / 10), 0), *sides))
        assert guard.step(1 + step / 10) is None
    assert (guard.step(2.0, [0.3, 0]).command[0] == 0) == is_slowed
