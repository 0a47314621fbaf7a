"""The subscriptions to tf: on the global topics, and in the node's namespace, as Nav2 has them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node

from ...messages.message_types import TF, TF_STATIC, TF_TYPE
from ...runtime.events import Transforms
from ...runtime.pipeline import Pipeline
from . import qos
from .inbox import Inbox
from .messages import message_class
from .subscription import Subscription

_COMPARED_FOR = 10.0  # seconds


class TfListener:
    """Where no sensor needs it, the busy topic is read only for long enough to check the typed mounts."""

    def __init__(self, node: Node, pipeline: Pipeline, inbox: Inbox, on_error: Callable[[], None]) -> None:
        self._pipeline, self._inbox, self._on_error = pipeline, inbox, on_error
        self._optional: list[Subscription] = []
        self._until = math.inf
        try:
            kind = message_class(TF_TYPE)
        except ValueError as error:
            pipeline.expect_no_tf(f"No transform can come: {error}")
            return
        is_needed = pipeline.health.places_by_tf
        for name, profile in ((TF_STATIC, qos.ALL_LATCHED), (TF, qos.BURSTS)):
            is_apart = node.resolve_topic_name(name) != node.resolve_topic_name(f"/{name}")
            for topic in [f"/{name}", name][: 1 + is_apart]:
                is_own = node.resolve_topic_name(topic) != f"/{name}"
                subscription = inbox.subscribe(kind, topic, profile, partial(self._deliver, name == TF_STATIC, is_own))
                self._optional += [subscription] * (name == TF and not is_needed)

    def periodically(self, now: float) -> None:
        if self._optional and all(each.frame for each in self._pipeline.health.sensors):
            self._until = min(self._until, now + _COMPARED_FOR)
            while self._optional and now > self._until:
                self._inbox.unsubscribe(self._optional.pop())

    def _deliver(self, is_static: bool, is_own: bool, messages: list[Any], nanoseconds: int) -> None:
        for message in messages:
            try:
                self._pipeline.handle(Transforms(nanoseconds * 1e-9, message, is_static, is_own))
            except Exception:
                self._on_error()
