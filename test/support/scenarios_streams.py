"""Units, held positions, spare fields and locks between real processes."""

import math
import re
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import Twist
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64, Float64MultiArray

from drccp_safety_filter.ros.io.messages import message_class, new_message
from drccp_safety_filter.ros.io.qos import LATCHED
from support.files import CASES
from support.messages import wall_ahead
from support.receivers import RECEIVERS, command_of, differences, file_for, nominal_for
from support.scenarios_sharing import is_said, sweep
from support.staging import Launched, scenario

_FOLDER = tempfile.TemporaryDirectory()


def array(*values):
    return Float64MultiArray(data=values)


@scenario(Launched("safety_filter", {"config": CASES / "position_command.yaml"}))
def a_joint_holds_where_it_is(probe, node):
    commands = probe.collect("commands", Float64MultiArray)
    probe.stream("wanted", array(1.5))
    is_said(probe, node, "There is no good state to hold, so nothing is sent")
    assert not commands
    joint = JointState(name=["a"], position=[1.5])
    for pauses, status in (("wanted", "passed"), ("joint_states", "fallback")):
        probe.stream("joint_states", joint)
        probe.stream("wanted", array(1.5))
        probe.diagnostics(lambda found: (found["status"], found.get("idle because")) == ("passed", ""))
        probe.stream(pauses, None)
        probe.diagnostics(
            lambda found, status=status: found["status"] == status and (found["idle because"] or status == "fallback")
        )
    assert [message.data[0] for message in commands] == pytest.approx([1.5] * len(commands), abs=1e-6)


@scenario(Launched("safety_filter", {"config": CASES / "steering_angle.yaml"}))
def a_car_takes_a_steering_angle(probe, node):
    commands, wanted = probe.collect("cmd_vel", Twist), Twist()
    wanted.linear.x, wanted.angular.z = 2.0, 0.3
    probe.stream("scan", sweep(np.full(360, 9.0)))
    probe.stream("cmd_vel_smoothed", wanted)
    passed = probe.wait_for_new(commands, lambda message: message.linear.x == 2, "the command to pass")
    assert passed.angular.z == pytest.approx(0.3)
    probe.stream("scan", sweep(np.minimum(wall_ahead(0.7), 9.0)))
    slowed = probe.wait_for_new(commands, lambda message: 0 < message.linear.x < 0.5, "the wall")
    assert slowed.angular.z == pytest.approx(0.4)
    assert max(abs(message.angular.z) for message in commands) <= 0.4 + 1e-9


@scenario(Launched("safety_filter", {"config": CASES / "unused_fields.yaml"}))
def spare_fields_and_a_lock(probe, node):
    probe.publisher("pause", Bool, LATCHED, "early").publish(Bool(data=True))
    commands = probe.collect("setpoint", Float64MultiArray)
    probe.stream("x", Float64(data=9.5))
    probe.stream("wanted", array(math.nan, math.nan, math.nan, 2.0, 0.25, -0.5))
    probe.diagnostics(lambda status: "stopped: the lock pause asks for a stop" in status["message"], "the latched stop")
    probe.wait_for_new(commands, lambda message: list(message.data[3:]) == [0, 0, 0], "nothing to be forwarded")
    probe.stream("pause", Bool(data=False))
    moving = probe.wait_for_new(commands, lambda message: message.data[3], "the lock to open")
    assert list(moving.data[3:]) == pytest.approx([0.5, 0.25, -0.5], abs=0.03)
    probe.stream("wanted", None)
    probe.wait_for_new(commands, lambda message: list(message.data[3:]) == [0, 0, 0], "the driver to fall silent")
    assert all(np.isnan(message.data[:3]).all() for message in commands)
    probe.publisher("pause", Bool, QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT), "careless")
    is_said(probe, node, "careless CANNOT STOP the robot")


def receiver_scenario(name):
    command, path = command_of(name), Path(_FOLDER.name) / (re.sub(r"\W+", "_", name.lower()) + ".yaml")
    kind = command["type"].replace("/", "/msg/")
    path.write_text(file_for(name))

    @scenario(Launched("safety_filter", {"config": path}), name=f"receiver_{path.stem}", needs=kind.split("/")[0])
    def script(probe, node):
        commands = probe.collect(command["topic"], message_class(kind))
        probe.stream("x", Float64(data=0.5))
        probe.stream("wanted", nominal_for(name, new_message))
        probe.wait_for_new(commands, lambda message: not differences(name, message, time.time()), "the right command")


for each in RECEIVERS:
    receiver_scenario(each)
