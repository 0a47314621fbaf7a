"""A subscription that loses nothing in a burst, and yet never lags behind one."""

from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from . import qos
from .executor import Serving


class Arrival(NamedTuple):
    message: Any
    nanoseconds: int  # on the wall clock; 0 if the middleware does not say


class Subscription:
    """`receive` gets the messages that the executor has found."""

    def __init__(
        self, node: Node, kind: type, topic: str, profile: QoSProfile, receive: Callable[[list[Any]], None]
    ) -> None:
        self._node, self._kind, self._topic, self._receive = node, kind, topic, receive
        self.serving, self.is_large = Serving(), profile is qos.LARGE
        self._wait_set: Any = None
        self._is_behind = False
        self._subscribe(profile)

    def _subscribe(self, profile: QoSProfile) -> None:
        self._profile, self.depth = profile, profile.depth
        self._subscription = self._node.create_subscription(
            self._kind, self._topic, self._receive_a_burst, profile, callback_group=self.serving
        )
        self._handle = self._subscription.handle

    def match_the_publishers(self) -> None:
        """A cloud comes in many fragments, and by best effort it is lost with any one of them."""
        publishers = self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(self._topic))
        offered = {each.qos_profile.reliability for each in publishers}
        profile = qos.LARGE_AND_RELIABLE if offered == {ReliabilityPolicy.RELIABLE} else qos.LARGE
        if offered and profile is not self._profile:
            self.close()
            self._subscribe(profile)

    def close(self) -> None:
        self._wait_set = None
        self._node.destroy_subscription(self._subscription)

    def take(self) -> list[Arrival]:
        """What waits. Of clouds only one, since several would hold up the timer."""
        arrivals: list[Arrival] = []
        most = 1 if self.is_large else self.depth
        with self._handle:
            while len(arrivals) < most and (taken := self._handle.take_message(self._kind, False)):
                arrivals.append(Arrival(taken[0], taken[1].get("received_timestamp") or 0))
        return arrivals

    def has_a_message(self, within: float = 0.0) -> bool:
        """It waits for up to so many seconds, and takes nothing."""
        if self._wait_set is None:
            self._wait_set = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, self._node.context.handle)
        self._wait_set.clear_entities()
        self._wait_set.add_subscription(self._handle)
        self._wait_set.wait(round(within * 1e9))
        return bool(self._wait_set.get_ready_entities("subscription"))

    def _receive_a_burst(self, first: Any) -> None:
        """The executor takes one message a turn, so a command would be checked against the oldest that waits."""
        behind = [each.message for each in self.take()] if self._is_behind else []
        self._receive([first, *behind])  # before looking for more, which takes as long as a tick
        if self.serving.is_last:  # what has come on other topics meanwhile goes first, in the executor's next turn
            self._is_behind = self.has_a_message()
        elif not self.is_large and (waiting := self.take()):
            self._receive([each.message for each in waiting])
