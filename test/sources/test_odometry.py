"""Pose, twist and commands, held against each other; and the age of each measurement."""

import cmath
import math

import numpy as np
import pytest
from support.bases import base_file, walls
from support.inside import inside
from support.messages import send_fields, send_scan, send_values
from support.scenes import FAST, ODOMETRY, TURN_AND_BACK, drive, of_odometry, room

from drccp_safety_filter import Guard
from drccp_safety_filter.messages.fields import yaw_of
from drccp_safety_filter.messages.plain_messages import RangeFields, plain_transforms
from drccp_safety_filter.model.actuator_bounds import HIGH
from drccp_safety_filter.spec.sections.sensors import Mount

HALF = {"beams": 181, "field_of_view": math.pi, "noise": 0.005}


def highest_speeds(path, edit):
    """At each tick of a start and a sudden stop: the true speed, and the highest that the filter allows for."""
    pairs = []

    def note(plant, pipeline):
        now = 1 + plant.time
        if plant.time > 0.2:
            actuators = pipeline.actuators.estimate(now, pipeline.program)[1].actuators[-1]
            pairs.append((plant.time, actuators.bounds[HIGH, 0]))

    run = drive(path, room(11), {0: [1.5, 0], 2: [0, 0]}, 4, edit, on_step=note)
    times, highest = np.array(pairs).T
    return np.interp(times + 0.1, run.times[1:] - 0.025, np.diff(run.states[:, 0]) / 0.05), highest, run


def test_a_twist_of_zero_under_a_moving_pose_is_not_believed(tmp_path):
    def zero(pose, twist, time):
        twist.linear.x = twist.angular.z = 0.0

    true, highest, run = highest_speeds(base_file(tmp_path, base=FAST), of_odometry(zero))
    assert (highest >= true - 0.02).all() and "the twist on odom does not match its pose" in run.warnings


def test_odometry_that_repeats_one_message_does_not_put_the_robot_at_rest(tmp_path):
    def frozen(pose, twist, time):
        pose.position.x = twist.linear.x = 0.0

    path = base_file(tmp_path, base=FAST, ros={"scans": [{"topic": "scan", "check_motion": False}]})
    true, highest, run = highest_speeds(path, of_odometry(frozen))
    assert (highest >= true - 0.02).all() and "odom does not change" in run.warnings


def test_odometry_without_a_pose_still_serves(tmp_path):
    edit = of_odometry(lambda pose, *_: setattr(pose.position, "x", 0.0))
    run = drive(base_file(tmp_path, base=FAST), room(4), {0: [1.0, 0]}, 7, edit)
    assert 0.03 < run.gap < 0.15 and run.last_fallback < 0.2 and not run.warnings


def test_one_twist_of_zero_at_speed_is_only_a_possibility(tmp_path):
    def dropout(pose, twist, time):
        twist.linear.x *= not 2.29 < time < 2.31

    true, highest, run = highest_speeds(base_file(tmp_path, base=FAST), of_odometry(dropout))
    assert (highest >= true - 0.02).all() and not run.warnings


def test_sound_odometry_closes_the_bounds_and_a_twist_that_lags_is_not_doubted(tmp_path):
    recent = []

    def smoothed(pose, twist, time):
        recent.append(twist.linear.x)
        twist.linear.x = float(np.mean(recent[-5:]))

    path = base_file(tmp_path, base=FAST)
    true, highest, run = highest_speeds(path, None)
    assert (highest - true)[true > 0.2][-10:].max() < 0.15 and not run.warnings
    assert not highest_speeds(path, of_odometry(smoothed))[2].warnings


def test_an_impossible_turn_rate_is_passed_over(tmp_path):
    def spikes(pose, twist, time):
        twist.angular.z += 125 * {0: 1, 1: -1}.get(round(time * 20) % 15, 0)

    run = drive(base_file(tmp_path, "round", ODOMETRY), room(9, 2, 0.6, 0.6), {0: [0.5, 0]}, 6, of_odometry(spikes))
    assert run.slowed == 0 and not run.warnings


@pytest.mark.parametrize("rate", [5, 20, 50])
@pytest.mark.parametrize("jump", [0.06, 0.19, 1.0])
@pytest.mark.repeated(every=3)
def test_a_pose_that_jumps_under_a_twist_of_zero_moves_no_memory(tmp_path, rate, jump):
    def jumps(pose, twist, time):
        pose.position.x -= jump * (time > 3.5)

    path, sources = base_file(tmp_path, "round", FAST), {"odom": {"rate": rate}}
    assert 0.03 < drive(path, room(1.5), TURN_AND_BACK, 8, of_odometry(jumps), lidar=HALF, sources=sources).gap < 0.2


def test_a_pose_that_comes_less_often_than_its_messages_has_no_jumps(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path, base=FAST))
    for step in range(101):
        send_values(guard, "odom", 1 + step / 50, 1 + step / 50, x=step // 5 * 0.1, y=0, theta=0, v=1.0, w=0)
    assert inside(guard).sources.pose_history.pose_at(3.0)[0] == pytest.approx(2.0)


def of_a_child_frame(child):
    """Odometry of a frame that has this mount on the robot."""

    def edit(topic, message, time):
        if topic != "odom":
            return
        pose, twist, shift = message.pose.pose, message.twist.twist, complex(child.x, child.y)
        heading = yaw_of(pose.orientation)
        place = complex(pose.position.x, pose.position.y) + shift * cmath.exp(1j * heading)
        velocity = (twist.linear.x + 1j * twist.angular.z * shift) * cmath.exp(-1j * child.yaw)
        pose.position.x, pose.position.y, twist.linear.x, twist.linear.y = (
            place.real,
            place.imag,
            velocity.real,
            velocity.imag,
        )
        pose.orientation.z, pose.orientation.w = (
            math.sin((heading + child.yaw) / 2),
            math.cos((heading + child.yaw) / 2),
        )
        message.child_frame_id = "tracker"

    return edit


@pytest.mark.parametrize("child", [Mount(yaw=math.pi), Mount(x=0.3, y=0.1, yaw=1.5)])
def test_tf_brings_odometry_of_another_frame_into_the_robots(tmp_path, child):
    def with_the_child(receive, message, now, is_static):
        receive(message, now, is_static)
        receive(plain_transforms({"tracker": child.pose}, 0, "base_link"), now, True)

    path = base_file(tmp_path, "round", FAST)
    run, plain = (
        drive(path, room(1.5), TURN_AND_BACK, 8, *each, lidar=HALF)
        for each in ((of_a_child_frame(child), with_the_child), ())
    )
    assert run.states == pytest.approx(plain.states, abs=0.02) and run.gap > 0.03 and not run.warnings


def test_without_tf_odometry_that_faces_backwards_is_named_and_not_used(tmp_path):
    path, edit = base_file(tmp_path, "round", FAST), of_a_child_frame(Mount(yaw=math.pi))
    run = drive(path, room(4), {0: [1.5, 0]}, 12, edit, lidar={"range_min": 0.6, "too_close": "nan"})
    assert "child_frame_id 'tracker'" in run.warnings and "mount" not in run.warnings
    assert 0.03 < run.gap < 0.4


def test_a_robot_that_is_still_reversing_does_not_oppose_its_commands(tmp_path):
    assert not drive(base_file(tmp_path, base=FAST), room(9), {0: [1.5, 0], 2: [-0.8, 0]}, 6).warnings


def test_a_prompt_sonar_does_not_make_an_old_scan_young(tmp_path):
    def allowed(has_a_sonar):
        guard = Guard.from_yaml(
            base_file(tmp_path, ros={"ranges": [{"topic": "sonar", "mount": {"yaw": math.pi}}] * has_a_sonar})
        )
        for now in np.arange(1, 1.5, 0.05):
            send_scan(guard, now, walls() if now < 1.44 else walls((1.7, 0)), stamp=now - 0.3)
            if has_a_sonar:
                send_fields(guard, now, RangeFields(0.5, 0.05, 4, 2.0), source=1)
            result = guard.step(now, [1.2 * (now > 1.1), 0])
        return result.command[0]

    assert 0 < allowed(True) == allowed(False) < 1.2


def test_a_robot_is_not_at_rest_because_the_clock_was_set_back(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path))
    for now in np.arange(100, 102, 0.05):
        send_scan(guard, now, walls())
        guard.step(now, [1.2, 0])
    send_scan(guard, 50.0, walls((0.5, math.pi / 4)))
    assert guard.step(50.0, [0, -1]).status == "relaxed"
