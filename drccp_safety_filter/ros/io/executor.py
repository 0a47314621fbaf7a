"""An executor that serves subscriptions and timers without rclpy's overhead, which is more than a tick takes."""

import math
import time
from contextlib import suppress
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.timer import Timer

_LONGEST_WAIT = 0.1  # seconds, after which rclpy's executor gets a turn for its events and coroutines


class ServedLast(MutuallyExclusiveCallbackGroup):
    """For the subscription to commands, so that a command meets the state that came with it."""


class _ForTheRest(SingleThreadedExecutor):
    def can_execute(self, entity: Any) -> bool:
        return not isinstance(entity, Subscription | Timer) and super().can_execute(entity)


class Executor:
    """For one node, on one thread. Callbacks of subscriptions and timers must be plain functions."""

    def __init__(self, node: Node) -> None:
        self._node, self._rest, self._rest_served = node, _ForTheRest(), -math.inf
        self._rest.add_node(node)
        self._sizes: tuple[int, ...] = ()
        self._wait_set: Any = None

    def spin_once(self) -> None:
        """Serve all that is ready, or the first that becomes so: timers first."""
        timers, subscriptions, has_request = self._wait()
        for timer in timers:
            if _is_called(timer):
                timer.callback()
        for subscription in sorted(subscriptions, key=lambda each: isinstance(each.callback_group, ServedLast)):
            if taken := _take(subscription):
                subscription.callback(taken[0])
        if has_request or time.monotonic() - self._rest_served >= _LONGEST_WAIT:
            self._rest.spin_once(timeout_sec=0)
            self._rest_served = time.monotonic()

    def shutdown(self) -> None:
        self._wait_set = None
        self._rest.shutdown()

    def _wait(self) -> tuple[list[Any], list[Any], bool]:
        node = self._node
        timers, subscriptions, services = list(node.timers), list(node.subscriptions), list(node.services)
        if (sizes := (len(subscriptions), 0, len(timers), 0, len(services), 0)) != self._sizes:
            self._sizes, self._wait_set = sizes, rclpy_implementation.WaitSet(*sizes, node.context.handle)
        wait_set = self._wait_set
        wait_set.clear_entities()
        for timer in timers:
            wait_set.add_timer(timer.handle)
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(round(_LONGEST_WAIT * 1e9))
        due, waiting = wait_set.get_ready_entities("timer"), wait_set.get_ready_entities("subscription")
        return (
            [each for each in timers if each.handle.pointer in due] if due else [],
            [each for each in subscriptions if each.handle.pointer in waiting] if waiting else [],
            bool(wait_set.get_ready_entities("service")),
        )


def _is_called(timer: Any) -> bool:
    """An earlier callback of this turn may have reset or destroyed it."""
    with suppress(InvalidHandle), timer.handle:
        if timer.handle.is_timer_ready():
            timer.handle.call_timer()
            return True
    return False


def _take(subscription: Any) -> tuple[Any, Any] | None:
    with suppress(InvalidHandle), subscription.handle:
        return subscription.handle.take_message(subscription.msg_type, subscription.raw)
    return None
