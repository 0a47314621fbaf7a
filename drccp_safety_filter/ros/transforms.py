"""The subscriptions to tf: on the global topics, and in the node's namespace, as Nav2 has them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node

from ..sensing import frames
from ..sensing.senses import Senses
from . import qos
from .messages import message_class
from .parameters import clock_of

_COMPARED_FOR = 10.0  # seconds


class TransformInlet:
    """Where no sensor needs it, the busy topic is read only for long enough to check the typed mounts."""

    def __init__(self, node: Node, senses: Senses, on_error: Callable[[], None]) -> None:
        self._node, self._senses, self._on_error, self._now = node, senses, on_error, clock_of(node)
        self._optional: list[Any] = []
        self._until = math.inf
        try:
            kind = message_class(frames.TYPE)
        except ValueError as error:
            senses.frames.absence = f"No transform can come: {error}"
            return
        is_needed = bool(senses.objects) or any(feed.placement.uses_tf for feed in senses.point_sources)
        for name, profile in ((frames.STATIC_TOPIC, qos.ALL_LATCHED), (frames.TOPIC, qos.BURSTS)):
            is_apart = node.resolve_topic_name(name) != node.resolve_topic_name(f"/{name}")
            for topic in [f"/{name}", name][: 1 + is_apart]:
                is_own = node.resolve_topic_name(topic) != f"/{name}"
                receive = partial(self._receive, name == frames.STATIC_TOPIC, is_own)
                subscription = node.create_subscription(kind, topic, receive, profile)
                self._optional += [subscription] * (name == frames.TOPIC and not is_needed)

    def periodically(self, now: float) -> None:
        if self._optional and all(feed.placement.frame for feed in self._senses.point_sources):
            self._until = min(self._until, now + _COMPARED_FOR)
            while self._optional and now > self._until:
                self._node.destroy_subscription(self._optional.pop())

    def _receive(self, is_static: bool, is_own: bool, message: Any) -> None:
        try:
            self._senses.receive_transforms(message, self._now() * 1e-9, is_static, is_own)
        except Exception:
            self._on_error()
