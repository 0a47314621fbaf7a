"""The `safety_filter` node, which is at work from its start. With `managed`, it is the lifecycle node in its place."""

from rclpy.node import Node

from .live_parameters import declare_settings
from .parameters import declare_managed, load_config, warn_of_misspelt
from .running_filter import RunningFilter, compile_filter

NAME = "safety_filter"


class FilterNode(Node):
    def __init__(self) -> None:
        super().__init__(NAME)
        spec = load_config(self)
        settings = declare_settings(self, spec)
        declare_managed(self)
        warn_of_misspelt(self)
        self._filter = RunningFilter(self, compile_filter(self, spec, settings))
        self._filter.activate()

    def start(self) -> None:
        self._filter.parameters.log("Ready")

    def stop(self) -> None:
        self._filter.close()


def filter_node() -> Node:
    """Raises ConfigError."""
    # The DDS participant ends with its last node. A peer under Fast DDS 3 that has asked it for a message's type would
    # then wait for good, and match no endpoint of that type.
    keeper = Node("_drccp_start", use_global_arguments=False, start_parameter_services=False, enable_rosout=False)
    try:
        if not _is_managed():
            return FilterNode()
        from .managed_node import ManagedNode

        return ManagedNode(NAME)
    finally:
        keeper.destroy_node()


def _is_managed() -> bool:
    """Only a node can read its parameters, so one is made for that alone."""
    reader = Node(NAME, start_parameter_services=False, enable_rosout=False)
    try:
        return declare_managed(reader)
    finally:
        reader.destroy_node()
