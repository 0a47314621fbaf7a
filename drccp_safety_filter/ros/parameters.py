"""Declaring parameters so that a number may arrive as an integer, a float or text."""

import time
from collections.abc import Callable
from difflib import get_close_matches
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from ..runtime.settings import to_switch
from ..spec.arm.template import DESCRIPTION
from ..spec.errors import ConfigError, quote, suggest
from ..spec.filter_file import FilterSpec
from ..spec.loading import load_spec


def declare(node: Node, name: str, description: str, read_only: bool = False) -> Any:
    """The value given at start-up, or empty text. One that is declared already keeps its value."""
    descriptor = ParameterDescriptor(description=description, dynamic_typing=True, read_only=read_only)
    value = (
        node.get_parameter(name) if node.has_parameter(name) else node.declare_parameter(name, "", descriptor)
    ).value
    return "" if value is None else value


def declare_managed(node: Node) -> bool:
    """A number is the value of a file's tunable of that name. Raises ConfigError."""
    value = declare(node, "managed", "true makes it a lifecycle node.", read_only=True)
    if isinstance(value, str) and value.lower() not in ("", "true", "false"):
        raise ConfigError(f"managed: got {quote(value)}, expected true or false")
    return str(value).lower() == "true"


def declare_switch(node: Node, name: str, description: str, default: bool) -> bool:
    """Raises ConfigError."""
    value = declare(node, name, description, read_only=True)
    return default if value == "" else to_switch(name, value)


def warn_of_misspelt(node: Node) -> None:
    """ROS drops a parameter that is not declared. One for all nodes may be foreign, so this is no error."""
    declared = list(node.get_parameters_by_prefix(""))
    for name in getattr(node, "_parameter_overrides", {}):
        if name not in declared and get_close_matches(name, declared):
            node.get_logger().warning(f"The parameter {name} is unknown, and is IGNORED. {suggest(name, declared)}")


def clock_of(node: Node) -> Callable[[], int]:
    """The node's time in nanoseconds. Asking rclpy for it takes half as long as a tick."""
    now = node.get_clock().now
    return (lambda: now().nanoseconds) if node.get_parameter("use_sim_time").value else time.time_ns


def load_config(node: Node) -> FilterSpec:
    path, urdf = declare_config(node), declare(node, DESCRIPTION, "For an arm: a URDF, in place of its file's.", True)
    return load_spec(path, urdf if isinstance(urdf, str) else "")


def declare_config(node: Node) -> str:
    path = declare(node, "config", "The path of the filter file.", read_only=True)
    if not isinstance(path, str) or not path:
        raise ConfigError("the parameter config must name a filter file: --ros-args -p config:=my_robot.yaml")
    return path
