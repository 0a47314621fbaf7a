"""A subscription that loses nothing in a burst, and yet never lags behind one."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from ..sensing.feed import Feed
from ..sensing.senses import Senses
from . import qos
from .messages import message_class
from .stalls import StallWatch


class Inlet:
    """Hands a topic's messages to the senses. `on_error` is called inside an exception, and `then` after each batch."""

    def __init__(
        self,
        node: Node,
        senses: Senses,
        feed: Feed,
        stalls: StallWatch,
        on_error: Callable[[], None],
        then: Callable[[], None] | None = None,
    ) -> None:
        self._node, self._senses, self._feed, self._stalls = node, senses, feed, stalls
        self._on_error, self._then = on_error, then
        self._now, self._type = node.get_clock().now, message_class(feed.type)
        self._topic = node.resolve_topic_name(feed.topic)
        self._handle = node.create_subscription(self._type, feed.topic, self._receive, qos.BURSTS).handle

    def _receive(self, first: Any) -> None:
        feed, messages = self._feed, [first]
        # The executor takes one message a turn, so a command would be checked against the oldest that waits.
        with self._handle:
            while len(messages) <= qos.BURSTS.depth and (taken := self._handle.take_message(self._type, False)):
                messages.append(taken[0])
        now = self._now().nanoseconds * 1e-9
        sent_by = self._stalls.earliest_arrival(time.perf_counter(), now)
        publishers = 1 if feed is self._senses.nominal else self._node.count_publishers(self._topic)
        for message in messages:
            try:
                self._senses.receive(feed, message, now, sent_by, publishers)
            except Exception:
                feed.spoil("could not be read")
                self._on_error()
        if self._then:
            self._then()
