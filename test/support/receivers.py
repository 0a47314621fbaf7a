"""The manual's table of receivers, each with a robot, a nominal message and the command that must answer it.

The definitions list the real messages' fields. Their type hashes begin as do those of the upstream files.
"""

import math
import re
from typing import NamedTuple

import yaml

from support.files import ROOT

_TIMES = "builtin_interfaces/Time stamp, builtin_interfaces/Time control_time"
DEFINITIONS = {
    "control_msgs/msg/JointJog": "std_msgs/Header header, string[] joint_names, float64[] displacements, "
    "float64[] velocities, float64 duration",
    "px4_msgs/msg/TrajectorySetpoint": "uint64 timestamp, float32[3] position, float32[3] velocity, "
    "float32[3] acceleration, float32[3] jerk, float32 yaw, float32 yawspeed",
    "mavros_msgs/msg/PositionTarget": "std_msgs/Header header, uint8 coordinate_frame, uint16 type_mask, "
    "geometry_msgs/Point position, geometry_msgs/Vector3 velocity, geometry_msgs/Vector3 acceleration_or_force, "
    "float32 yaw, float32 yaw_rate",
    "ackermann_msgs/msg/AckermannDrive": "float32 steering_angle, float32 steering_angle_velocity, float32 speed, "
    "float32 acceleration, float32 jerk",
    "ackermann_msgs/msg/AckermannDriveStamped": "std_msgs/Header header, AckermannDrive drive",
    "autoware_control_msgs/msg/Lateral": f"{_TIMES}, float32 steering_tire_angle, float32 steering_tire_rotation_rate, "
    "bool is_defined_steering_tire_rotation_rate",
    "autoware_control_msgs/msg/Longitudinal": f"{_TIMES}, float32 velocity, float32 acceleration, float32 jerk, "
    "bool is_defined_acceleration, bool is_defined_jerk",
    "autoware_control_msgs/msg/Control": f"{_TIMES}, Lateral lateral, Longitudinal longitudinal",
}
HASHES = {
    "ackermann_msgs/msg/AckermannDrive": "RIHS01_acf287a224a947dd",
    "ackermann_msgs/msg/AckermannDriveStamped": "RIHS01_48ca7612a08d3bb7",
    "autoware_control_msgs/msg/Control": "RIHS01_7818be59aa790ebb",
    "autoware_control_msgs/msg/Lateral": "RIHS01_94d39634041a92db",
    "autoware_control_msgs/msg/Longitudinal": "RIHS01_4ac4a6b5085ee6bb",
    "control_msgs/msg/JointJog": "RIHS01_ba249455a20f7016",
    "mavros_msgs/msg/PositionTarget": "RIHS01_594c39cea4484f1c",
    "px4_msgs/msg/TrajectorySetpoint": "RIHS01_9a7deb0cb7db5e52",
}
NOW, NAN = "the time", math.nan
_RANGE = "{min: -3, max: 3, fallback: 0}"
# In each, x is 0.5 from its limit, and that bounds the first input.
_JOINT = "{a: {min: -3, max: 3, idle: x, fallback: x}, b: {min: -3, max: 3, fallback: 0}}\ndynamics: {x: 10*(a - x)}"
_JOG = f"{{a_speed: {_RANGE}, b_speed: {_RANGE}}}\ndynamics: {{x: a_speed}}"
_DRONE = f"{{east: {_RANGE}, north: {_RANGE}, up: {_RANGE}}}\ndynamics: {{x: east}}"
_CAR = f"{{v: {{min: 0, max: 3, fallback: 0}}, w: {_RANGE}}}\nlimits: {{steering: abs(w) <= v}}\ndynamics: {{x: v}}"
_CRUISE = f"{{acceleration: {_RANGE}}}\ndynamics: {{x: acceleration}}"
_POINT = "points[0]"


class Receiver(NamedTuple):
    robot: str
    sent: dict
    expected: dict


RECEIVERS = {
    "ros2_control, position": Receiver(_JOINT, {"data": [2.0, -1.0]}, {"data": [0.55, -1]}),
    "ros2_control, velocity": Receiver(_JOG, {"data": [2.0, -1.0]}, {"data": [0.5, -1]}),
    "ros2_control, trajectory": Receiver(
        _JOINT,
        {"joint_names": ["elbow", "shoulder"], f"{_POINT}.positions": [-1.0, 2.0], f"{_POINT}.velocities": [1.0, 1.0]},
        {
            "joint_names": ["shoulder", "elbow"],
            f"{_POINT}.positions": [0.55, -1],
            f"{_POINT}.velocities": [],
            f"{_POINT}.time_from_start.nanosec": 100_000_000,
            "header.stamp.sec": 0,
        },
    ),
    "ros2_control, steering": Receiver(
        _CAR,
        {"twist.linear.x": 2.0, "twist.angular.z": 1.0},
        {"twist.linear.x": 0.5, "twist.angular.z": 0.5, "header.stamp.sec": NOW},
    ),
    "MoveIt Servo": Receiver(
        _JOG,
        {"joint_names": ["shoulder"], "velocities": [2.0]},
        {"joint_names": ["shoulder", "elbow"], "velocities": [1, 0], "displacements": [], "header.stamp.sec": NOW},
    ),
    "PX4": Receiver(
        _DRONE,
        {"position": [NAN] * 3, "velocity": [-1.0, 2.0, -0.25], "yaw": 1.0, "yawspeed": 0.5},
        {"position": [NAN] * 3, "velocity": [-1, 0.5, -0.25], "acceleration": [NAN] * 3, "yaw": NAN, "yawspeed": 0.5},
    ),
    "MAVROS": Receiver(
        _DRONE,
        {"velocity.x": 2.0, "velocity.z": 0.25, "yaw_rate": 0.5, "position.x": 7.0},
        {
            "velocity.x": 0.5,
            "velocity.z": 0.25,
            "yaw_rate": 0.5,
            "position.x": 0,
            "type_mask": 1479,
            "coordinate_frame": 1,
        },
    ),
    "Ackermann": Receiver(
        _CAR,
        {"drive.speed": 2.0, "drive.steering_angle": -0.3},
        {"drive.speed": 0.5, "drive.steering_angle": -math.atan(0.33), "drive.acceleration": 0},
    ),
    "Autoware": Receiver(
        _CRUISE,
        {"longitudinal.acceleration": 2.0, "longitudinal.velocity": 9.0, "lateral.steering_tire_angle": 0.25},
        {
            "longitudinal.acceleration": 0.5,
            "longitudinal.velocity": 0,
            "longitudinal.is_defined_acceleration": True,
            "lateral.steering_tire_angle": 0.25,
            "stamp.sec": NOW,
        },
    ),
    "twist_mux": Receiver(_CAR, {"linear.x": 2.0, "angular.z": 0.25}, {"linear.x": 0.5, "angular.z": 0.25}),
}
ROWS = dict(
    re.findall(
        r"^\| ([^|]+?)(?: †)? \| `(\{topic.*?\})` \|",
        (ROOT / "docs" / "guides" / "receivers.md").read_text("utf-8"),
        re.MULTILINE,
    )
)


def command_of(name):
    return yaml.load(ROWS[name], yaml.BaseLoader)


def file_for(name):
    command = command_of(name)
    nominal = {"topic": "wanted", "type": command["type"], "fields": command["fields"], "partial": "Servo" in name}
    return (
        f"format: 1\nparameters: {{wheelbase: 0.33}}\ninputs: {RECEIVERS[name].robot}\n"
        "barriers: {limit: {h: 1 - x, rate: 1}}\nros:\n"
        "  state: [{topic: x, type: std_msgs/Float64, fields: {x: data}}]\n"
        f"  nominal: {nominal}\n  command: {ROWS[name]}\n"
    )


def _holder(message, path, make=None):
    *parents, last = path.split(".")
    for step in parents:
        message = getattr(message, step.removesuffix("[0]"))
        if step.endswith("[0]"):
            message.extend([] if message else [make("trajectory_msgs/msg/JointTrajectoryPoint")])
            message = message[0]
    return message, last


def nominal_for(name, make):
    message = make(command_of(name)["type"].replace("/", "/msg/"))
    for path, value in RECEIVERS[name].sent.items():
        setattr(*_holder(message, path, make), value)
    return message


def differences(name, message, now):
    """The fields that are not as they must be."""

    def is_close(found, wanted):
        if isinstance(wanted, list):
            return len(found) == len(wanted) and all(map(is_close, found, wanted))
        if wanted is NOW or isinstance(wanted, str):
            return abs(found - now) < 60 if wanted is NOW else found == wanted
        return math.isnan(found) if math.isnan(wanted) else abs(found - wanted) < 0.02

    found = {path: getattr(*_holder(message, path)) for path in RECEIVERS[name].expected}
    return {path: value for path, value in found.items() if not is_close(value, RECEIVERS[name].expected[path])}
