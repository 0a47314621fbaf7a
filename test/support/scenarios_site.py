"""A base's working day between real processes: profiles, footprints, masks and the lifecycle."""

from array import array
from importlib import import_module

import numpy as np
import pytest
from geometry_msgs.msg import Point32, PolygonInstanceStamped, PolygonStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from std_msgs.msg import Float64, String
from visualization_msgs.msg import MarkerArray

from benchmarks import working_day
from benchmarks.day_over_ros import DayRobot
from drccp_safety_filter.ros.io import qos
from support.files import CART as CART_FILE
from support.files import DATA
from support.scenarios_base import twist
from support.scenarios_sharing import HALL, sweep
from support.site import CART, box, stripe
from support.staging import Launched, scenario

SITE = DATA / "site.yaml"


@scenario(Launched("safety_filter", {"config": working_day.FILE, "use_sim_time": True}))
def a_working_day(probe, node):
    robot = DayRobot(probe.node, probe.wait_for, is_simulated=True)
    longest_gap = robot.work()
    assert not robot.day.faults() and longest_gap <= 2 * working_day.PERIOD + 1e-6
    assert node.exit_code() is None and "Unexpected" not in node.output()


def standing(probe):
    """Returns a function that waits for a command of this speed."""
    commands, odometry = probe.collect("cmd_vel", Twist), Odometry()
    odometry.header.frame_id = "odom"
    probe.stream("odom", odometry)
    probe.stream("scan", sweep(HALL))
    probe.stream("cmd_vel_smoothed", twist(1.0))
    return lambda speed: probe.wait_for_new(commands, lambda m: m.linear.x == pytest.approx(speed), f"{speed} m/s")


def grid_of(cells):
    grid = OccupancyGrid(data=array("b", cells.astype(np.int8).tobytes()))
    grid.header.frame_id, grid.info.resolution, (grid.info.height, grid.info.width) = "odom", 0.1, cells.shape
    grid.info.origin.position.x = grid.info.origin.position.y = -5.0
    return grid


def corners_of(corners):
    return [Point32(x=float(x), y=float(y)) for x, y in corners]


@scenario(Launched("safety_filter", {"config": SITE, "profile": "slow"}))
def profiles_footprints_and_zones(probe, node):
    def warns(text):
        probe.diagnostics(lambda status: text in status["message"], text)

    def drawn(name, condition):
        def shows(message):
            return condition(np.array([[p.x, p.y] for each in message.markers if each.ns == name for p in each.points]))

        probe.wait_for_new(markers, shows, f"the marker {name}")

    probe.publisher("mask", OccupancyGrid, qos.LATCHED).publish(grid_of(stripe(0)))  # once, and before it listens
    gets, markers, hole = standing(probe), probe.collect("safety_filter/markers", MarkerArray), PolygonInstanceStamped()
    warns("the zone holes is not known: holes never came")
    hole.header.frame_id, hole.polygon.polygon.points = "odom", corners_of(box(-2, -1.5, -1, 1))
    probe.stream("holes", hole)
    gets(0.5)
    drawn("keep_out", lambda points: len(points) and points[:, 0].max() == pytest.approx(-1.5))
    drawn("fields", lambda points: len(points) and np.hypot(*points.T) == pytest.approx(0.4))

    assert "Did you mean 'slow'" in probe.set_parameter("profile", "slwo").reason
    assert probe.set_parameter("max_speed", 0.45).successful and gets(0.45)
    assert probe.set_parameter("max_speed", "").successful and probe.set_parameter("profile", "").successful
    gets(1.0)
    probe.wait_for(lambda: probe.publisher("safety_filter/profile", String).get_subscription_count(), "its topic")
    probe.send("safety_filter/profile", String(data="nothing"))
    warns("REFUSED: 'nothing' is not a profile")
    probe.send("safety_filter/profile", String(data="brief"))
    gets(0.2)
    gets(1.0)
    probe.wait_for(lambda: "The profile is brief" in node.output(), "the log")
    probe.send("safety_filter/profile", String(data="slow"))
    probe.wait_for(lambda: probe.get_parameter("profile").string_value == "slow", "the parameter to follow")

    footprint = PolygonStamped()
    footprint.header.frame_id, footprint.polygon.points = "odom", corners_of(CART)
    probe.stream("footprint", footprint)
    drawn("footprint", lambda points: len(points) and np.abs(points).max(axis=0) == pytest.approx(CART[0]))
    probe.publisher("mask", OccupancyGrid).publish(grid_of(stripe(100, 0, 100)))
    gets(0.3)
    assert probe.diagnostics(lambda status: status.get("cause") == "the robot is in the speed zone site")
    assert probe.set_parameter("radius", 0.3).successful
    probe.wait_for(lambda: "looks like a size in metres" in node.output(), "the warning")


@scenario(Launched("safety_filter", {"config": DATA / "nav2_masks.yaml"}), needs="nav2_msgs")
def nav2s_speed_mask(probe, node):
    info = import_module("nav2_msgs.msg").CostmapFilterInfo(type=1, base=100.0, multiplier=-1.0)
    probe.publisher("costmap_filter_info", type(info), qos.LATCHED).publish(info)
    probe.publisher("speed_filter_mask", OccupancyGrid, qos.LATCHED).publish(grid_of(stripe(75, 0, 100)))
    standing(probe)(0.3)


def cart_commands(probe):
    probe.stream("position", Float64(data=-5.0))
    probe.stream("nominal", TwistStamped(twist=twist(1.0)))
    return probe.collect("command", TwistStamped)


@scenario(Launched("safety_filter", {"config": CART_FILE, "managed": True}))
def every_transition_twice(probe, node):
    commands = cart_commands(probe)

    def is_silent():
        probe.diagnostics(lambda status: "not active" in status["message"], "it to say that it is not active")
        count = len(commands)
        probe.diagnostics()
        return len(commands) == count

    for _ in range(2):
        assert probe.state() == "unconfigured" and not probe.transition("activate")
        assert probe.set_parameter("risk", 2).successful and not probe.transition("configure")
        assert probe.set_parameter("risk", "").successful
        configured = probe.begin_transition("configure")
        assert probe.state() == "unconfigured" and not configured.done(), "it answers meanwhile"
        probe.wait_for(configured.done, "it to be configured")
        assert configured.result().success and probe.state() == "inactive" and is_silent()
        for _ in range(2):
            assert probe.transition("activate") and probe.state() == "active"
            probe.wait_for_new(commands, lambda message: message.twist.linear.x == 1.0, "a command")
            assert probe.transition("deactivate") and is_silent() and commands[-1].twist.linear.x == -0.5
        assert probe.transition("cleanup")
        probe.wait_for(lambda: not probe.node.count_publishers(f"/{probe.namespace}/command"), "its publisher to go")
        assert probe.get_parameter("risk").string_value == ""
    assert probe.transition("configure") and probe.transition("activate")
    probe.wait_for_new(commands, lambda message: message.twist.linear.x == 1.0, "a command")
    assert probe.transition("shutdown") and probe.state() == "finalized"
    probe.wait_for(lambda: commands[-1].twist.linear.x == -0.5, "the last command")
    assert "Unexpected" not in node.output() and "Traceback" not in node.output()


@scenario(Launched("safety_filter", {"config": CART_FILE, "managed": True}), needs="bond")
def the_bond(probe, node):
    beats, instances = probe.collect("bond", import_module("bond.msg").Status), set()
    assert probe.transition("configure") and not beats
    for _ in range(2):
        first = len(beats)
        assert probe.transition("activate")
        probe.wait_for(lambda first=first: len(beats) > first + 10, "ten heartbeats")
        assert probe.transition("deactivate")
        probe.wait_for(lambda: not beats[-1].active, "the end of the bond")
        assert {(each.id, each.active) for each in beats[first:-1]} == {("safety_filter", True)}
        instances |= {each.instance_id for each in beats[first:]}
    assert len(instances) == 2
