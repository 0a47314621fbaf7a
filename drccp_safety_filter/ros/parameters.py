"""Declaring parameters so that a number may arrive as an integer, a float or text."""

from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from ..spec.errors import ConfigError
from ..spec.filter_file import FilterSpec
from ..spec.loading import load_spec


def declare(node: Node, name: str, description: str, read_only: bool = False) -> Any:
    """The value given at start-up, or empty text."""
    descriptor = ParameterDescriptor(description=description, dynamic_typing=True, read_only=read_only)
    value = node.declare_parameter(name, "", descriptor).value
    return "" if value is None else value


def load_config(node: Node) -> FilterSpec:
    path = declare(node, "config", "The path of the filter file.", read_only=True)
    if not isinstance(path, str) or not path:
        raise ConfigError("the parameter config must name a filter file: --ros-args -p config:=my_robot.yaml")
    return load_spec(path)
