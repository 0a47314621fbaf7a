"""A subscription that loses nothing in a burst, and yet never lags behind one."""

import time
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from ...runtime.events import Message
from ...runtime.pipeline import Pipeline
from ...runtime.topics import Role, Topic
from ...spec.sections.sensors import Cloud
from ..parameters import clock_of
from . import qos
from .executor import ServedLast
from .messages import message_class
from .stall_detector import StallDetector


class Subscription:
    """Hands a topic's messages to a pipeline. `on_error` is called inside an exception; `tick` gets nanoseconds."""

    def __init__(
        self,
        node: Node,
        pipeline: Pipeline,
        topics: Sequence[Topic],
        stalls: StallDetector,
        on_error: Callable[[], None],
        tick: Callable[[int], None],
        profile: QoSProfile | None = None,
    ) -> None:
        self._node, self._pipeline, self._topics, self._stalls = node, pipeline, topics, stalls
        topic = topics[0]
        self._looks_down = topic.key in pipeline.program.spec.wiring.cliff_sensors
        self._on_error, self._tick = on_error, tick
        self._now, self._type = clock_of(node), message_class(topic.type)
        self._topic = node.resolve_topic_name(topic.name)
        self.is_large = topic.type == Cloud.type
        self._subscribe(profile or (qos.LARGE if self.is_large else qos.BURSTS))

    def _subscribe(self, profile: QoSProfile) -> None:
        topic, self._profile = self._topics[0], profile
        group = ServedLast() if topic.role is Role.NOMINAL else None
        self._subscription = self._node.create_subscription(
            self._type, topic.name, self._receive, profile, callback_group=group
        )
        self._handle = self._subscription.handle

    def match_the_publishers(self) -> None:
        """A cloud comes in many fragments, and by best effort it is lost with any one of them."""
        offered = {each.qos_profile.reliability for each in self._node.get_publishers_info_by_topic(self._topic)}
        profile = qos.LARGE_AND_RELIABLE if offered == {ReliabilityPolicy.RELIABLE} else qos.LARGE
        if offered and profile is not self._profile:
            self.close()
            self._subscribe(profile)

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)

    def _receive(self, first: Any) -> None:
        """The executor takes one message a turn, so a command would be checked against the oldest that waits."""
        self._deliver([first])  # before looking for more, which takes as long as a tick
        if self.is_large:  # several clouds in one turn would hold up the timer
            return
        waiting: list[Any] = []
        with self._handle:
            while len(waiting) < self._profile.depth and (taken := self._handle.take_message(self._type, False)):
                waiting.append(taken[0])
        if waiting:
            self._deliver(waiting)

    def _deliver(self, messages: list[Any]) -> None:
        topics, nanoseconds = self._topics, self._now()
        now, role = nanoseconds * 1e-9, topics[0].role
        sent_by = self._stalls.earliest_arrival(time.perf_counter(), now)
        publishers = 1 if role is Role.NOMINAL else self._node.count_publishers(self._topic)
        for message, topic in product(messages, topics):
            try:
                self._pipeline.handle(Message(now, topic.key, message, publishers, sent_by))
            except Exception:
                self._on_error()
        # Any other tick is the timer's.
        if (role in (Role.NOMINAL, Role.LOCK) or self._looks_down) and self._pipeline.next_tick == now:
            self._tick(nanoseconds)
