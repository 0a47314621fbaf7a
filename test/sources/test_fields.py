"""Bindings, on the real message classes."""

import math

import pytest
from support.files import CART

from drccp_safety_filter import ConfigError
from drccp_safety_filter.lint.message_fields import check_channels
from drccp_safety_filter.messages.fields import reader
from drccp_safety_filter.ros.io.messages import installed_members, message_class, writer
from drccp_safety_filter.spec.expr.field_path import parse_field_path
from drccp_safety_filter.spec.loading import load_spec
from drccp_safety_filter.spec.sections.ros import Channel

pytestmark = pytest.mark.ros
SOURCE = "std_msgs/msg/Float64, timeout: 0.3, fields: {x: data}"
COMMAND = "geometry_msgs/msg/TwistStamped, release_after: 1.0, fields: {u: twist.linear.x}"


def read(path, message):
    return reader(parse_field_path(path))(message)


@pytest.mark.parametrize(
    ("message_type", "paths"),
    [
        ("nav_msgs/msg/Odometry", ["yaw(pose.pose.orientation)", "twist.twist.linear.x", "pose.covariance[35]"]),
        ("std_msgs/msg/Float32MultiArray", ["data[4]", "data[0]", "data[1]"]),
        ("std_msgs/msg/Int16MultiArray", ["data[2]", "data[1]", "data[0]"]),
        ("sensor_msgs/msg/JointState", ["position[elbow]", "velocity[arm/wrist 1]", "velocity[elbow]"]),
        (
            "nav_msgs/msg/Path",
            ["poses[1].pose.position.x", "yaw(poses[0].pose.orientation)", "poses[0].pose.position.y"],
        ),
    ],
)
def test_what_is_written_is_read_after_the_wire(message_type, paths):
    from rclpy.serialization import deserialize_message, serialize_message

    channel = Channel(topic="t", type=message_type, fields=dict(zip("abc", paths, strict=True)))
    sent = writer(channel, "abc").write([2.0, -3.0, 1.0])
    message = deserialize_message(serialize_message(sent), type(sent))
    assert [read(path, message) for path in paths] == pytest.approx([2, -3, 1])


def test_values_that_a_message_lacks():
    joints = message_class("sensor_msgs/msg/JointState")(name=["wrist", "elbow"], position=[1.0, 2.0])
    assert (read("position[elbow]", joints), read("position[gripper]", joints)) == (2, None)
    assert math.isnan(read("velocity[elbow]", joints))
    assert math.isnan(read("position[2]", joints))
    pose = message_class("geometry_msgs/msg/Pose")()
    pose.orientation.w = 0.0
    assert math.isnan(read("yaw(orientation)", pose))


@pytest.mark.parametrize(
    ("old", "message_type", "path", "message"),
    [
        (SOURCE, "std_msgs/Flaot64", "data", r"state\[0\]\.type: .*Did you mean 'Float64'"),
        (SOURCE, "no_such_msgs/Thing", "data", r"the message package 'no_such_msgs' is not installed"),
        (SOURCE, "geometry_msgs/Twist", "liner.x", r"fields\.x: .*no field 'liner'.*Valid here: linear, angular"),
        (SOURCE, "geometry_msgs/Twist", "linear", r"not a number\. Its fields are: x, y, z"),
        (SOURCE, "geometry_msgs/Twist", "linear.x.y", r"goes on past a float64"),
        (SOURCE, "geometry_msgs/Twist", "linear[0]", r"not an array"),
        (SOURCE, "geometry_msgs/Twist", "yaw(linear)", r"expected a geometry_msgs/msg/Quaternion"),
        (SOURCE, "std_msgs/Float64MultiArray", "data", r"pick an element"),
        (SOURCE, "std_msgs/Float64MultiArray", "data[elbow]", r"no list of names"),
        (SOURCE, "std_msgs/String", "data", r"is a string, not a number"),
        (SOURCE, "sensor_msgs/Imu", "orientation_covariance[9]", r"only 9 elements"),
        (COMMAND, "std_msgs/Bool", "data", r"command\.fields\.u: a bool cannot carry a command"),
        (COMMAND, "std_msgs/UInt8", "data", r"whole numbers that fit"),
    ],
)
def test_wrong_bindings_are_refused_with_the_valid_ones(variant, old, message_type, path, message):
    name = "x" if old is SOURCE else "u"
    spec = load_spec(variant(CART, old, f'{message_type}, fields: {{{name}: "{path}"}}'))
    with pytest.raises(ConfigError, match=message):
        check_channels(spec, installed_members)
