"""Commands that reach the robot without passing the filter."""

import math
import time
from typing import Any

from rclpy.node import Node

from ...runtime.pipeline import Pipeline
from ..io import qos
from ..io.messages import message_class
from . import graph

_MEMORY = 1.5  # seconds for which a command counts as flowing


class BypassMonitor:
    """A file with `release_after` expects another publisher, so while the filter is silent it listens for one.

    At other times it does not, since hearing its own commands would delay them.
    """

    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._node, self._health, self._command = node, pipeline.health, pipeline.program.spec.wiring.command
        self._topic = node.resolve_topic_name(self._command.topic)
        self._subscription: Any = None
        self._heard = -math.inf

    def listen_if_silent(self) -> None:
        node, command = self._node, self._command
        is_silent = self._expects_others()
        if is_silent and self._subscription is None and node.count_publishers(self._topic) > 1:
            kind = message_class(command.type)
            self._subscription = node.create_subscription(kind, command.topic, self._hear, qos.NEWEST, raw=True)
        elif not is_silent and self._subscription is not None:
            node.destroy_subscription(self._subscription)
            self._subscription = None

    def warning(self) -> str:
        others = graph.other_publishers(self._node, self._command.topic)
        if time.monotonic() - self._heard < _MEMORY:
            senders = graph.names_of(others) or "a publisher that has left"
            return f"the filter is BYPASSED: commands from {senders} flow on {self._topic}, and are not filtered"
        if self._expects_others():
            others = [other for other in others if other.topic_type != self._command.type]  # these cannot be heard
        if not (names := graph.names_of(others)):
            return ""
        return f"{self._topic} has {len(others)} other publisher(s), whose commands are not filtered: {names}"

    def _expects_others(self) -> bool:
        return self._command.release_after is not None and not self._health.is_commanding

    def _hear(self, _: bytes) -> None:
        if not self._health.is_commanding:
            self._heard = time.monotonic()
