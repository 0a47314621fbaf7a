"""`drccp doctor` beside real processes."""

import math
import sys
import tempfile
from pathlib import Path

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64

from support.files import BASE, CART, CASES, DIFF_DRIVE, write_variant
from support.forking import forked
from support.messages import wall_ahead
from support.scenarios_senses import latch
from support.scenarios_sharing import sweep
from support.staging import Launched, scenario

ROOM = np.full(360, 3.0)
IMPATIENT = QoSProfile(depth=1, deadline=Duration(seconds=0.2))


def doctor(probe, path, *options):
    """Its exit code and its output."""
    command = [sys.executable, "-m", "drccp_safety_filter.cli.main", "doctor", str(path), "--seconds=1.2", *options]
    with (
        tempfile.NamedTemporaryFile("r") as log,
        forked([*command, "--namespace", probe.namespace], log.name) as process,
    ):
        probe.wait_for(lambda: process.poll() is not None, "the doctor")
        return process.poll(), " ".join(log.read().split())


def listen(probe, name, topic, kind=Twist):
    probe.publisher(f"{name}_is_there", Float64, sender=name)
    probe.nodes[name].create_subscription(kind, topic, lambda _: None, 1)


def has_found(said, *texts):
    code, output = said
    assert code == 1 and not [text for text in texts if text not in output], output


@scenario(Launched("safety_filter", {"config": BASE}))
def the_doctor_on_a_sound_robot_and_on_ways_past_its_filter(probe, node):
    listen(probe, "mux", "cmd_vel")
    probe.stream("scan", sweep(ROOM))
    probe.stream("odom", Odometry())
    probe.stream("cmd_vel_smoothed", Twist())
    probe.diagnostics(lambda status: status["status"] == "passed")
    code, output = doctor(probe, BASE)
    assert code == 0 and "fault:" not in output and "note:" not in output, output
    assert "To have the latency and mount of scan checked" in output

    listen(probe, "mux", "joystick")
    listen(probe, "motors", "wheels")
    for topic, sender in (
        ("cmd_vel", "docking_server"),
        ("joystick", "teleop"),
        ("wheels", "mux"),
        ("wheels", "rogue"),
    ):
        probe.publisher(topic, Twist, sender=sender)
    assert probe.set_parameter("mode", "monitor").successful
    has_found(
        doctor(probe, BASE),
        "docking_server can command the robot UNFILTERED, by publishing",
        "teleop can command the robot UNFILTERED",
        "rogue can command the robot UNFILTERED",
        "reports: MONITOR MODE",
    )


@scenario(Launched("safety_filter", {"config": BASE}), Launched("safety_filter", {"config": BASE}))
def the_doctor_on_a_filter_that_looks_connected(probe, first, second):
    """Only a localiser hears the filters; the motors take what the monitor relays."""
    listen(probe, "localiser", "cmd_vel")
    listen(probe, "monitor", "cmd_vel_smoothed")
    probe.publisher("motors/cmd_vel", Twist, sender="monitor")
    listen(probe, "motors", "motors/cmd_vel")
    probe.stream("odom", Odometry(), sender="motors")
    for name in ("logger", "excused"):
        listen(probe, name, "cmd_vel_smoothed")
    probe.nodes["localiser"].create_subscription(Twist, "cmd_vel", lambda _: None, IMPATIENT)
    probe.publisher("pause", Bool, QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT), sender="bumper")
    probe.stream("scan", sweep(np.where(np.arange(360) < 120, math.nan, 3.0)))
    probe.node.create_timer(0.7, lambda: probe.send("cmd_vel_smoothed", Twist()))
    probe.wait_for(lambda: all("Ready" in each.output() for each in (first, second)), "both filters")
    with tempfile.TemporaryDirectory() as folder:
        edited = write_variant(Path(folder), BASE, "  nominal: {topic", "  locks: [{topic: pause}]\n  nominal: {topic")
        said = doctor(probe, edited, "--ignore", "excused")
    has_found(
        said,
        "published by several filters",
        "motors seems to drive the robot",
        "logger takes",
        "localiser subscribes to",
        "bumper CANNOT STOP",
        "text differs from this file's",
        "cmd_vel_smoothed has gaps of",
        "no beam has a reading over 1",
    )
    assert "excused" not in said[1]


@scenario(Launched("safety_filter", {"config": DIFF_DRIVE}, remaps=("cmd_vel:=elsewhere",)))
def the_doctor_on_a_lidar_that_sees_too_little_and_too_much(probe, node):
    scan = sweep(np.where(np.arange(360) < 20, 0.2, 3.0)[:240])
    scan.angle_increment, scan.range_min = math.tau / 360, 0.15
    probe.stream("scan", scan)
    probe.stream("cmd_vel_smoothed", Twist(linear=type(Twist().linear)(x=math.nan)))
    probe.diagnostics()
    has_found(
        doctor(probe, DIFF_DRIVE),
        "sees the robot's own body",
        "degrees around the robot. Without `ros.memory`",
        "would be DISCARDED",
        "nothing listens to",
        "its topics are remapped",
    )


@scenario()
def the_doctor_on_lidars_that_show_nothing(probe):
    dead, other = sweep(np.full(360, math.inf)), sweep(ROOM)
    dead.range_min, other.header.frame_id = 0.6, "another"
    for messages, texts in (
        (
            dead,
            [
                "the lidar is dead",
                "blind within its range_min of 0.6 m",
                "cmd_vel_smoothed is silent: it has no publisher",
            ],
        ),
        (sweep(np.full(360, math.nan)), ["set its `free`"]),
        ([sweep(ROOM), other], ["give each lidar its own topic"]),
    ):
        probe.stream("scan", messages)
        has_found(doctor(probe, DIFF_DRIVE), *texts)


@scenario(Launched("safety_filter", {"config": CART}, remaps=("/diagnostics:=unheard",)))
def the_doctor_on_types_clocks_rates_and_names(probe, node):
    probe.wait_for(lambda: "Ready" in node.output(), "the filter")
    late = TwistStamped()
    late.header.stamp.sec = 5
    probe.stream("nominal", late)
    listen(probe, "motors", "command")
    probe.node.create_timer(0.35, lambda: probe.send("position", Float64()))
    has_found(
        doctor(probe, CART),
        "do the clocks agree",
        "too slow for its timeout",
        "expects geometry_msgs/msg/Twist on",
        "sends no report",
    )
    probe.stream("joint_states", JointState(name=["gripper"], position=[0.0]))
    probe.stream("other", Twist())
    has_found(
        doctor(probe, CASES / "position_command.yaml", "--remap", "wanted:=other", "--remap", "other:=third"),
        "the messages name only gripper",
        "other is silent: it carries geometry_msgs/msg/Twist",
    )


@scenario(needs="tf2_msgs")
def the_doctor_on_a_turned_lidar(probe):
    latch(probe, "chassis", "base_link", "laser", (1.0, 0.0))
    scan = sweep(np.minimum(wall_ahead(2), 5.0))
    scan.header.frame_id = "laser"
    probe.stream("scan", scan)
    has_found(doctor(probe, DIFF_DRIVE), "GUARDED IN THE WRONG PLACE")
