"""Clouds, ranges and tf between real processes."""

from importlib.util import find_spec

import numpy as np
from geometry_msgs.msg import TransformStamped, Twist, TwistStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from visualization_msgs.msg import MarkerArray

from drccp_safety_filter.ros.io.messages import message_class
from support.files import CONFIG, DATA, DIFF_DRIVE
from support.messages import wall_ahead
from support.scenarios_closed_loop import both_nodes, drive
from support.scenarios_sharing import is_said, sweep
from support.staging import Launched, scenario

BY_TF = DATA / "by_tf.yaml"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@scenario(*both_nodes(DATA / "camera.yaml"))
def a_camera_and_a_sonar(probe, *processes):
    run = drive(probe, probe.collect("cmd_vel", Twist), 0.05, 4.0)
    assert -0.02 < run["clearance"].min() < 0.15 and run["v"].max() > 0.4


@scenario(*both_nodes(DATA / "two_sets.yaml"))
def tracked_objects_and_a_lidar(probe, *processes):
    run = drive(probe, probe.collect("cmd_vel", Twist), 0.05, 4.0)
    assert 0 < run["people"].min() < 0.35 and run["walls"].min() > 0


@scenario(*both_nodes(CONFIG / "people.yaml"))
def people_found_by_the_lidar(probe, *processes):
    markers = probe.collect("safety_filter/markers", MarkerArray)
    run = drive(probe, probe.collect("cmd_vel", Twist), 0.05, 4.0)
    assert run["clearance"].min() > 0 and run["x"][-1] > 1.5
    probe.wait_for(lambda: any(each.ns == "moving" and each.points for m in markers for each in m.markers), "markers")


def latch(probe, sender, parent, child, turn=(0.0, 1.0)):
    link = TransformStamped(child_frame_id=child)
    link.header.frame_id, link.transform.rotation.z, link.transform.rotation.w = parent, *turn
    kind = message_class("tf2_msgs/msg/TFMessage")
    probe.publisher("tf_static", kind, LATCHED, sender).publish(kind(transforms=[link]))


def wall_before_the_laser(probe):
    scan = sweep(np.minimum(wall_ahead(0.25), 5.0))
    scan.header.frame_id = "laser"
    probe.stream("scan", scan)


def wanted(speed, frame="base_link"):
    message = TwistStamped()
    message.header.frame_id, message.twist.linear.x = frame, speed
    return message


@scenario(Launched("safety_filter", {"config": BY_TF}), needs="tf2_msgs")
def tf_from_two_latched_publishers_in_a_namespace(probe, node):
    latch(probe, "mast", "mast", "laser", (1.0, 0.0))  # before the node has started
    commands = probe.collect("cmd_vel", Twist)
    wall_before_the_laser(probe)
    probe.stream("wanted", wanted(0.3))
    is_said(probe, node, "does not join its frame 'laser' to 'base_link'. Known: laser, mast")
    latch(probe, "chassis", "base_link", "mast")
    probe.wait_for_new(commands, lambda message: message.linear.x == 0.3, "the way ahead to be clear")
    probe.stream("wanted", wanted(-0.3))
    probe.diagnostics(lambda status: (status["nominal v"], status["filtered v"]) == ("-0.3", "0"), "the wall behind")
    probe.stream("wanted", wanted(0.3, "odom"))
    is_said(probe, node, "is in the frame 'odom', but the robot's is 'base_link'")


@scenario(Launched("safety_filter", {"config": DIFF_DRIVE}), needs="tf2_msgs")
def a_typed_mount_that_tf_contradicts(probe, node):
    latch(probe, "chassis", "base_link", "laser", (1.0, 0.0))
    wall_before_the_laser(probe)
    is_said(probe, node, "scan is GUARDED IN THE WRONG PLACE")


@scenario(*both_nodes(BY_TF), needs="tf2_msgs")
def a_lidar_on_a_moving_joint(probe, *processes):
    run = drive(probe, probe.collect("cmd_vel", Twist), 0.05, 4.0)
    assert -0.02 < run["clearance"].min() < 0.15


def without_tf2_msgs_a_frame_cannot_be_placed(probe, node):
    wall_before_the_laser(probe)
    probe.stream("wanted", wanted(0.3))
    is_said(probe, node, "No transform can come: the message package 'tf2_msgs' is not installed")


if find_spec("tf2_msgs") is None:
    scenario(Launched("safety_filter", {"config": BY_TF}))(without_tf2_msgs_a_frame_cannot_be_placed)
