"""A subscription that loses nothing in a burst, and yet never lags behind one."""

import time
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

from ..sensing.feed import Feed
from ..sensing.senses import Senses
from ..spec.sensors import Cloud
from . import qos
from .messages import message_class
from .parameters import clock_of
from .stalls import StallWatch


class Inlet:
    """Hands a topic's messages to the senses. `on_error` is called inside an exception; `then` gets the time."""

    def __init__(
        self,
        node: Node,
        senses: Senses,
        feeds: Sequence[Feed],
        stalls: StallWatch,
        on_error: Callable[[], None],
        then: Callable[[int], None] | None = None,
        profile: QoSProfile | None = None,
    ) -> None:
        self._node, self._senses, self._feeds, self._stalls = node, senses, feeds, stalls
        feed = feeds[0]
        self._on_error, self._then = on_error, then
        self._now, self._type = clock_of(node), message_class(feed.type)
        self._topic = node.resolve_topic_name(feed.topic)
        self._profile = profile or (qos.LARGE if feed.type == Cloud.type else qos.BURSTS)
        self._handle = node.create_subscription(self._type, feed.topic, self._receive, self._profile).handle

    def _receive(self, first: Any) -> None:
        """The executor takes one message a turn, so a command would be checked against the oldest that waits."""
        self._hand_over([first])  # before looking for more, which takes as long as a tick
        if self._profile is qos.LARGE:  # several clouds in one turn would hold up the timer
            return
        waiting: list[Any] = []
        with self._handle:
            while len(waiting) < self._profile.depth and (taken := self._handle.take_message(self._type, False)):
                waiting.append(taken[0])
        if waiting:
            self._hand_over(waiting)

    def _hand_over(self, messages: list[Any]) -> None:
        feeds, nanoseconds = self._feeds, self._now()
        now = nanoseconds * 1e-9
        sent_by = self._stalls.earliest_arrival(time.perf_counter(), now)
        publishers = 1 if feeds[0] is self._senses.nominal else self._node.count_publishers(self._topic)
        for message, feed in product(messages, feeds):
            try:
                self._senses.receive(feed, message, now, sent_by, publishers)
            except Exception:
                feed.spoil("could not be read")
                self._on_error()
        if self._then:
            self._then(nanoseconds)
