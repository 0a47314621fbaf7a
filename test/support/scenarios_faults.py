"""What goes wrong on real robots, and what the node says about it."""

import math
import signal
import tempfile
from pathlib import Path

import pytest
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float32, Float64MultiArray, String
from visualization_msgs.msg import MarkerArray

from drccp_safety_filter.ros.processes import running
from support.files import CART, LOOK_AHEAD
from support.lidar_node import scan
from support.scenarios_events import FALLBACK, FILTER, Cart, driving, nominal
from support.staging import Launched, scenario

ROBOT = Launched("safety_filter", {"config": LOOK_AHEAD})
LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
BEFORE_THE_WALL = 0.7 * 0.2 / 1.14


def full_speed(probe):
    commands, message = probe.collect("cmd_vel", Twist), Twist()
    message.linear.x = 0.8
    probe.stream("cmd_vel_smoothed", message)

    def gets(speed):
        probe.wait_for_new(commands, lambda m: m.linear.x == pytest.approx(speed, abs=1e-4), f"the speed {speed}")

    return commands, gets


@scenario(ROBOT)
def best_effort_lidar_killed_and_restarted(probe, node):
    commands, gets = full_speed(probe)
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(2):
            with running(Launched("lidar_node.py").command(probe.namespace), Path(folder) / "log") as lidar:
                gets(BEFORE_THE_WALL)
                lidar.kill()
                probe.diagnostics(lambda status: "scan is older than 0.5 s" in status["message"], "the reason")
                gets(0)
    assert max(command.linear.x for command in commands) < BEFORE_THE_WALL + 1e-4


@scenario(ROBOT)
def blind_scans_status_and_markers(probe, node):
    commands, gets = full_speed(probe)
    words = probe.collect("safety_filter/status", String, LATCHED)
    barriers = probe.collect("safety_filter/barriers", Float64MultiArray)
    markers = probe.collect("safety_filter/markers", MarkerArray)
    probe.stream("scan", scan(math.inf))
    gets(0.8)
    probe.stream("scan", scan(math.nan))
    gets(0)
    assert probe.diagnostics(lambda status: "scan is blind" in status["message"])["level"] == b"\x02"
    probe.stream("scan", scan(0.71))
    status = probe.diagnostics(lambda status: status["active barriers"] == "clearance" and status["level"] == b"\x00")
    assert float(status["barrier clearance"]) == pytest.approx(0.2, abs=0.05)
    assert float(status["age of scan (s)"]) < 0.5
    assert float(status["solve time (us)"]) > 0
    plotted = probe.wait_for_new(barriers, lambda message: abs(message.data[0] - 0.2) < 1e-3, "barrier values")
    assert plotted.layout.dim[0].label == "clearance"
    (marker,) = probe.wait_for_new(markers, lambda message: message.markers[0].points, "a marker").markers
    assert (marker.header.frame_id, marker.points[0].x) == ("laser", pytest.approx(0.71, abs=0.05))
    probe.stream("scan", scan(0.4))
    probe.wait_for(lambda: words[-1].data == "blocked", "the robot to count as blocked")
    late = probe.collect("safety_filter/status", String, LATCHED)
    assert probe.wait_for(lambda: late, "the latched status")[0].data in {"blocked", "fallback", "modified"}
    assert {"passed", "fallback", "modified"} <= {word.data for word in words}
    assert commands[-1].linear.x == pytest.approx(0, abs=1e-6)


@scenario(FILTER)
def flood_of_commands(probe, node):
    cart = driving(probe)
    for burst in range(200):
        for index in range(100):
            probe.send("nominal", nominal(0.6 + index / 100))
        if burst == 100:
            cart.is_at(0.87)
        probe.flush()
    probe.wait_for(lambda: cart.speeds()[-1] == pytest.approx(0.1), "the newest state to count")
    cart.wants(-0.3)
    cart.gets(-0.3)
    assert max(cart.speeds()) <= 0.5 + 1e-6


@scenario(
    Launched("safety_filter", {"config": CART}, "a"), Launched("safety_filter", {"config": CART, "radius": 50}, "b")
)
def two_robots(probe, node_a, node_b):
    first, second = Cart(probe, "a/"), Cart(probe, "b/")
    for cart, position in ((first, 0.35), (second, -0.012)):
        cart.is_at(position)
        cart.wants(1.0)
    first.gets(0.5)
    second.gets(0.01)
    first.is_at(None)
    first.gets(FALLBACK)
    second.gets(0.01)
    probe.diagnostics(lambda status: status["status"] == "fallback", node="a/safety_filter")
    probe.diagnostics(lambda status: status["status"] == "modified", node="b/safety_filter")
    assert max(second.speeds()) < 0.011


@scenario(Launched("safety_filter", {"config": CART, "mode": "monitor"}))
def monitor_mode(probe, node):
    cart = Cart(probe)
    cart.is_at(0.35)
    cart.wants(1.0)
    assert cart.gets(1.0).twist.angular.z == 0
    probe.diagnostics(lambda status: status.get("filtered u") == "0.5", "what it would have done")
    status = probe.diagnostics()  # the first may still report a command that came before any state
    assert (status["status"], status["level"]) == ("modified", b"\x01")
    assert "UNFILTERED" in status["message"]
    probe.wait_for(lambda: "UNFILTERED" in node.output(), "the warning")
    assert probe.set_parameter("mode", "enforce").successful
    cart.gets(0.5)


@scenario(FILTER)
def messages_that_waited_through_a_stall(probe, node):
    cart = driving(probe)
    node.send_signal(signal.SIGSTOP)
    try:
        cart.is_at(-5.0)
        cart.wants(0.9)
        probe.let_pass(0.1)
        cart.is_at(None)
        cart.wants(None)
        probe.let_pass(0.5)
    finally:
        node.send_signal(signal.SIGCONT)
    cart.gets(FALLBACK)
    cart.stays_silent()
    assert 0.9 not in cart.speeds()


@scenario(FILTER)
def silent_topics_are_explained(probe, node):
    probe.publisher("nominal", TwistStamped)
    probe.collect("command", TwistStamped, LATCHED)
    causes = ["position is silent: it has no publisher", "nominal is silent: it has a publisher", "incompatible QoS"]
    probe.wait_for(lambda: all(cause in node.output() for cause in causes), "the causes")
    probe.publisher("position", Float32)
    wrong_type = "it carries std_msgs/msg/Float32, but the file expects std_msgs/msg/Float64"
    probe.diagnostics(lambda status: wrong_type in status["message"], "the wrong type")
    probe.wait_for(lambda: wrong_type in node.output(), "the log")


@scenario(Launched("compiling_filter.py", {"config": CART}, starts_afresh=True))
def a_node_that_compiled_starts_anew_once_and_then_filters(probe, node):
    driving(probe)
    probe.wait_for(lambda: "Ready" in node.output(), "the log")
    assert [node.output().count(text) for text in ("Starting anew", "Ready")] == [1, 1]
    assert probe.set_parameter("mode", "enforce").successful
