"""An arm between real processes."""

import math

import numpy as np
import pytest
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from visualization_msgs.msg import MarkerArray

from support.arms import EXAMPLE, JOINTS, URDF
from support.files import DATA
from support.scenarios_closed_loop import both_nodes, drive
from support.staging import Launched, scenario


@scenario(*both_nodes(EXAMPLE))
def shipped_urdf_arm(probe, *processes):
    markers = probe.collect("safety_filter/markers", MarkerArray)
    run = drive(probe, probe.collect("velocity_controller/commands", Float64MultiArray), 0.01, 4.0)
    gaps = [run[name].min() for name in ("joint_limits", "self", "obstacles", "cloud")]
    assert min(gaps) > -0.002 and gaps[-1] < 0.05, "the arm must come near the crate, and stay clear"
    drawn = {each.ns for message in markers for each in message.markers if each.points}
    assert drawn == {"hulls", "obstacles", "cloud", "limiting_points"}
    latency = probe.diagnostics()["measured delay and lag (s)"]
    assert 0.04 < float(latency) < 0.13


@scenario(Launched("safety_filter", {"config": DATA / "described_arm.yaml", "robot_description": URDF.read_text()}))
def an_arm_by_its_robot_description(probe, node):
    def holds(positions, what):
        probe.wait_for_new(commands, lambda message: list(message.position) == pytest.approx(positions), what)

    commands, start = probe.collect("targets", JointState), [2.8, 0.3, 1.2, 0.0, 0.6, 0.0]
    probe.stream("joint_states", JointState(name=[*JOINTS, "finger"], position=[*start, 0.0]))
    probe.stream("wanted", JointState(name=JOINTS[::-1], position=[*start[:0:-1], 2.85]))
    holds([2.85, *start[1:]], "a target with room")
    assert commands[-1].name == JOINTS
    probe.stream("wanted", JointState(name=JOINTS, position=[math.pi, *start[1:]]))
    probe.diagnostics(lambda status: status.get("cause kind") == "joint_limit", "the waist's limit")
    probe.stream("safety_filter/profile", String(data="slow"))
    probe.diagnostics(lambda status: status["profile"] == "slow", "the profile")
    probe.stream("joint_states", None)
    probe.diagnostics(lambda status: "joint_states" in status["message"], "the fallback")
    assert 2.85 < np.max([each.position[0] for each in commands]) < 3 and "Unexpected" not in node.output()
