"""Each kind of cause, held against what is truly there."""

import cmath
import math
from types import SimpleNamespace

import numpy as np
import pytest
from support.files import ACC, CART, CONFIG, write_variant
from support.incidents import PEOPLE_TOPIC, closed_loop
from support.site import FRONT, Robot, box

from benchmarks.rooms import Room
from drccp_safety_filter import Guard
from drccp_safety_filter.runtime.report.explanation import explain
from drccp_safety_filter.runtime.report.interventions import InterventionLog
from drccp_safety_filter.spec.loading import load_spec

AHEAD, POST = [1.2, 0], 0.08
ROOM = [4 + 6j, -9 + 6j, -9 - 6j, 4 - 6j]


def causes_of(robot, command, seconds):
    """For each step that has one: the cause, where its point truly is, and where the robot was."""
    found = []
    for _ in range(round(seconds / 0.05)):
        place, turn = robot.place, cmath.exp(1j * robot.heading)
        if cause := robot.drive(command, 0.05).last.cause:
            found.append((cause, cause.point and place + turn * complex(*cause.point), place))
    assert found
    return found


def test_an_obstacle_in_view(tmp_path):
    for cause, point, place in causes_of(Robot(tmp_path, corners=ROOM), AHEAD, 6):
        assert (cause.kind, cause.sensor, cause.is_remembered, cause.advice) == ("obstacle", "scan", False, "")
        assert point.real == pytest.approx(4, abs=0.01) and abs(point.imag) < 0.3
        assert cause.distance == pytest.approx(4 - FRONT - place.real, abs=0.02)
        assert cause.rule in ("CLEAR", "NO_WORSE_THAN_STOP") and " m ahead" in cause.text


def test_the_side_is_that_of_the_footprint(tmp_path):
    cause = causes_of(Robot(tmp_path, "forklift", posts=[0.7 + 0.45j]), [0, 1], 2)[-1][0]
    assert cause.point[0] > 1.5 * cause.point[1] and " m to the left" in cause.text


def test_a_wall_that_it_backs_away_from_inside_its_margin(tmp_path):
    robot = Robot(tmp_path, corners=[0.26 + 6j, -9 + 6j, -9 - 6j, 0.26 - 6j])
    for cause, point, _ in causes_of(robot, [-1, 0], 0.2):
        assert cause.kind == "obstacle" and point.real == pytest.approx(0.26, abs=0.01)


def test_a_cars_tightest_turn(tmp_path):
    cause = Robot(tmp_path, "car").drive([0.5, 1.4], 0.5).last.cause
    assert cause.text == "the input limits: the steering angle is limited to 0.4 rad"


def test_the_stopping_distance_is_what_the_robot_needs_and_a_reserve(tmp_path):
    cause = causes_of(Robot(tmp_path, corners=ROOM), AHEAD, 4)[0][0]
    free = Robot(tmp_path)
    free.drive(AHEAD, 3)
    start = free.place.real
    free.drive(AHEAD, 0.05)
    true_way = free.drive([0, 0], 2).places[-1].real - start
    assert 1.2 * true_way < cause.stopping_distance < 1.5 * true_way  # 80% of the braking, and 10% more speed
    assert cause.stopping_distance == pytest.approx(cause.distance, abs=0.1)


def test_the_sensor_that_sees_it_among_several(tmp_path):
    """Only the sonar sees a pane of glass."""

    def sonar(robot):
        robot.guard.add_range(robot.time, 2 - robot.place.real, 0.2, 0.02, 4.0)

    robot = Robot(tmp_path, each_step=sonar, ros={"ranges": [{"topic": "sonar", "mount": {"x": 0, "z": 0.2}}]})
    for cause, point, _ in causes_of(robot, AHEAD, 4):
        assert cause.sensor == "sonar" and point.real == pytest.approx(2, abs=0.03)


def test_an_obstacle_that_has_left_the_view(tmp_path):
    robot = Robot(tmp_path, posts=[1.2 + 0j])
    robot.view = math.pi / 2
    robot.drive([0, 0], 0.5)
    while robot.heading < math.pi - 0.15:
        robot.drive([0, 0.5], 0.05)
    cause, point, _ = causes_of(robot, [-0.5, 0], 6)[-1]
    assert (cause.kind, cause.sensor, cause.is_remembered) == ("obstacle", "scan", True)
    assert abs(point - 1.2) == pytest.approx(POST, abs=0.1), "memory spreads by the odometry's error"
    assert "behind" in cause.text and "remembered from scan" in cause.text and "`patience`" in cause.advice


def test_space_that_it_has_never_seen(tmp_path):
    robot = Robot(tmp_path)
    robot.view = math.pi / 2
    for cause, point, _ in causes_of(robot, [-0.5, 0], 1):
        assert cause.kind == "unobserved" and point.real < 0, "the lidar has seen all that lies ahead"
        assert "`creep`" in cause.advice and "`free`" in cause.advice
    assert cause.rule == "UNOBSERVED_AT_CREEP"


def test_a_part_of_the_robot(tmp_path):
    robot = Robot(tmp_path)
    robot.legs = [0.2 + 0.1j]
    cause, point, _ = causes_of(robot, AHEAD, 0.5)[0]
    assert point == pytest.approx(0.2 + 0.1j, abs=0.04) and "`mask`" in cause.advice


@pytest.mark.parametrize("topic", ["scan", "people"])
def test_someone_who_crosses(tmp_path, topic):
    def walker(robot):
        return complex(3, 1.2 * (robot.time - 4))

    def walk(robot):
        if topic == "scan":
            robot.room = Room(robot.room.corners, walkers=(np.array([3 - 4.8j]), np.array([12j]), np.array([1.2])))
            robot.room.time = robot.time + 0.05
        else:
            place = walker(robot)
            robot.guard.set_objects(robot.time, [{"x": 3, "y": place.imag, "vx": 0, "vy": 1.2}], frame="odom")

    robot = Robot(tmp_path, each_step=walk, ros={"objects": [PEOPLE_TOPIC]} if topic == "people" else {})
    seen = 0
    for _ in range(80):
        truth, place = walker(robot), robot.place
        cause = robot.drive(AHEAD, 0.05).last.cause
        if cause and cause.kind == "moving" and cause.point:
            assert cause.sensor == topic and abs(place + complex(*cause.point) - truth) < 0.35
            assert float(cause.text.partition("going at ")[2][:3]) == pytest.approx(1.2, abs=0.25)
            seen += 1
    assert seen > 10


@pytest.mark.parametrize(("kind", "effect"), [("keep_out", {"keep_out": True}), ("speed_zone", {"max_speed": 0.3})])
def test_a_zone_ahead_and_around(tmp_path, kind, effect):
    robot = Robot(tmp_path, zones=[{"name": "ward", "polygon": box(2, 5), "frame": "odom", **effect}])
    for cause, point, place in causes_of(robot, AHEAD, 6):
        assert (cause.kind, cause.name) == (kind, "ward")
        if point:
            assert point.real == pytest.approx(2, abs=0.01)
            assert cause.distance == pytest.approx(2 - FRONT - place.real, abs=0.02)
        elif "the robot is in" in cause.text:
            assert place.real + FRONT > 2
    assert (point is None) == (kind == "speed_zone")


def test_something_in_a_protective_field_and_the_hold_after_it(tmp_path):
    field = {"name": "near", "radius": 0.7, "slowdown": 0.2, "hold": 0.5}
    robot = Robot(tmp_path, base={"fields": [field]}, posts=[0.58j, -0.7j])
    for cause, point, _ in causes_of(robot, [0.1, 0], 0.5):
        assert (cause.kind, cause.name, cause.sensor) == ("field", "near", "scan") and "to the left" in cause.text
        assert point == pytest.approx(0.5j, abs=0.02) and cause.distance == pytest.approx(0.5 - 0.215, abs=0.01)
    robot.room.posts = np.empty(0)
    cause = causes_of(robot, [0.1, 0], 0.3)[-1][0]
    assert (cause.kind, cause.point) == ("field", None) and "has left" in cause.text


def test_a_cliff(tmp_path):
    def look_down(robot):
        robot.guard.add_range(robot.time, 0.05 if robot.place.real + 0.25 < 1 else 0.3, 0.1, 0.01, 0.5)

    sensor = {"topic": "cliff", "mount": {"x": 0.25, "y": 0.2, "z": 0.05, "pitch": 1.57}, "floor_within": 0.12}
    cause, point, _ = causes_of(Robot(tmp_path, each_step=look_down, ros={"ranges": [sensor]}), [0.3, 0], 4)[0]
    assert (cause.kind, cause.name, cause.sensor) == ("cliff", "cliff", "cliff")
    assert point == pytest.approx(1 + 0.2j, abs=0.02)


def test_a_barrier_with_its_true_value():
    ticks = closed_loop(ACC, 8)
    held = [(explain(each.spec, each.decision), each.barriers[0]) for each in ticks if each.decision.result.active]
    assert len(held) > 100
    for cause, true_h in held:
        assert (cause.kind, cause.name, cause.value) == ("barrier", "headway", pytest.approx(true_h, abs=1e-6))
        assert f"the barrier headway is at {cause.value:.3g}" in cause.text


def test_the_limits_of_a_profile(tmp_path):
    robot = Robot(tmp_path, base={"profiles": {"slow": {"speed": {"max": 0.5}}}})
    robot.guard.set_profile("slow")
    result = robot.drive(AHEAD, 0.5).last
    assert result.command[0] == pytest.approx(0.5) and result.cause.kind == "limits"
    assert result.cause.text == "the input limits of the profile slow: v is limited to -0.5 to 0.5"


def test_a_silent_driver_a_silent_sensor_and_a_lock(tmp_path):
    guard = Guard.from_yaml(write_variant(tmp_path, CART, "\nros:\n", "\nros:\n  locks: [{topic: pause}]\n"))

    def cause(time, *nominal):
        found = guard.step(time, *nominal).cause
        return found and (found.kind, found.rule, found.text)

    guard.set_state(1, {"x": -5})
    assert cause(1, [1]) is None
    guard.set_state(1.4, {"x": -4.6})
    assert cause(1.4)[0] == "nominal"
    kind, rule, text = cause(1.8, [1])
    assert (kind, rule) == ("fault", "FAULT") and "position" in text
    guard.receive(1.85, "pause", SimpleNamespace(data=True))
    kind, rule, text = cause(1.85, [1])
    assert (kind, rule) == ("lock", "LOCK") and "pause" in text


@pytest.mark.parametrize("example", ["arm", "arm_position", "base", "diff_drive", "drone", "holonomic", "people"])
def test_all_that_does_not_pass_has_a_cause_and_nothing_else(example):
    ticks = closed_loop(CONFIG / f"{example}.yaml", 7)
    assert any(each.decision.result.status != "passed" for each in ticks)
    for each in ticks:
        cause = explain(each.spec, each.decision)
        assert (cause is None) == (each.decision.result.status == "passed" and not each.decision.idle_because)
        assert cause is None or (cause.text and cause.rule and "nan" not in cause.text)


def lines_of(robot, tmp_path, *legs):
    log, lines = InterventionLog(load_spec(tmp_path / "rectangle.yaml")), []
    for command, seconds in legs:
        for _ in range(round(seconds / 0.05)):
            log.note(robot.drive(command, 0.05).last._decision, robot.time)
            lines += [(robot.time, line) for line in [log.line(robot.time)] if line]
    return lines


def test_one_line_as_each_intervention_begins(tmp_path):
    lines = lines_of(Robot(tmp_path, corners=ROOM), tmp_path, (AHEAD, 8), ([-0.5, 0], 4), (AHEAD, 4))
    assert len(lines) == 2 and all(line.startswith("modified: an obstacle") for _, line in lines)
    assert lines[0][0] < 4.2, "as it begins to slow"


def test_the_line_names_the_cure_and_a_flicker_is_no_flood(tmp_path):
    robot = Robot(tmp_path)
    robot.view = math.pi / 2
    lines = lines_of(robot, tmp_path, *[([-0.5, 0], 0.05), ([0, 0], 1.1)] * 8)
    assert "`creep`" in lines[0][1] and 3 <= len(lines) <= 5
    assert np.diff([time for time, _ in lines]).min() >= 2
