"""Whether ROS 2 is here at all."""

from importlib.util import find_spec

MISSING_ROS = (
    "error: this needs ROS 2, and rclpy cannot be imported. Source a ROS 2 installation, or on x86-64 Linux "
    "install this package with its 'ros' extra: pip install '.[ros]'"
)


def has_ros() -> bool:
    return find_spec("rclpy") is not None
