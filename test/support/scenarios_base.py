"""A mobile base between real processes."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from visualization_msgs.msg import MarkerArray

from support.files import BASE, DATA
from support.messages import wall_ahead
from support.scenarios_closed_loop import both_nodes, drive
from support.scenarios_sharing import HALL, sweep
from support.staging import Launched, scenario


def twist(speed, turn=0.0):
    message = Twist()
    message.linear.x, message.angular.z = speed, turn
    return message


@scenario(Launched("safety_filter", {"config": BASE}, starts_afresh=True))
def docking_and_markers(probe, node):
    commands, markers = probe.collect("cmd_vel", Twist), probe.collect("safety_filter/markers", MarkerArray)

    def gets(condition, what):
        probe.wait_for_new(commands, lambda message: condition(message.linear.x, message.angular.z), what)

    probe.stream("odom", Odometry())
    probe.stream("scan", sweep(HALL))
    probe.stream("cmd_vel_smoothed", twist(1.2, 0.6))
    gets(lambda *command: command == (1.2, 0.6), "the command to pass")

    def drawn(message):
        return {each.ns: np.array([(point.x, point.y) for point in each.points]) for each in message.markers}

    shapes = drawn(probe.wait_for_new(markers, lambda m: drawn(m)["braking_path"].max(initial=0) > 1, "markers"))
    assert np.abs(shapes["footprint"]) == pytest.approx(np.tile([0.254, 0.215], (8, 1)))
    assert shapes["braking_path"].max() < 2

    assert probe.set_parameter("max_speed", 0.2).successful
    gets(lambda *command: command == pytest.approx((0.2, 0.1)), "the same arc, slower")
    probe.stream("cmd_vel_smoothed", twist(0.02))
    probe.stream("scan", sweep(np.minimum(wall_ahead(0.284), 5)))
    probe.diagnostics(lambda status: status.get("barrier clearance", "").startswith("-0.01"), "the dock to be seen")
    gets(lambda speed, _: speed == 0, "the margin to hold it")
    assert probe.set_parameter("margin", 0.01).successful
    gets(lambda speed, _: speed == 0.02, "it to dock")
    for name, value, reason in (("margin", -0.1, "0 or more"), ("max_speed", 2, "at most the file's, 1.5")):
        assert reason in probe.set_parameter(name, value).reason
    assert probe.get_parameter("margin").double_value == 0.01


@scenario(*both_nodes(DATA / "car.yaml"))
def a_car_by_its_steering_angle(probe, *processes):
    commands = probe.collect("cmd_vel", Twist)
    run = drive(probe, commands, 0.05, 6.0)
    assert -0.02 < run["clearance"].min() < 0.1
    assert {round(message.angular.z, 9) for message in commands if message.linear.x} == {
        round(math.atan(0.33 * 0.2), 9)
    }
    assert run["theta"][-1] == pytest.approx(0.2 * np.hypot(np.diff(run["x"]), np.diff(run["y"])).sum(), rel=0.1)
