"""An executor that serves subscriptions and timers without rclpy's overhead, which is more than a tick takes."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.timer import Timer

# Seconds between two turns of rclpy's executor, for its events and coroutines. After a request, it gets more.
_LONGEST_WAIT, _WAIT_FOR_AN_ANSWER, _ANSWERED_WITHIN = 0.5, 0.05, 5.0


class Serving(MutuallyExclusiveCallbackGroup):
    """How one subscription is served. `before` is called before its message is taken."""

    is_last = False
    is_awaited = True  # or else its messages wake nobody
    before: Callable[[], None] | None = None


class _ForTheRest(SingleThreadedExecutor):
    def can_execute(self, entity: Any) -> bool:
        return not isinstance(entity, Subscription | Timer) and super().can_execute(entity)


class Executor:
    """For one node, on one thread. Callbacks of subscriptions and timers must be plain functions."""

    def __init__(self, node: Node) -> None:
        self._node, self._rest, self._rest_served = node, _ForTheRest(context=node.context), -math.inf
        self._rest.add_node(node)
        self._requested = -math.inf
        self._sizes: tuple[int, ...] = ()
        self._wait_set: Any = None

    def spin_once(self) -> None:
        """Serve all that is ready, or the first that becomes so: timers first."""
        is_answering = time.monotonic() - self._requested < _ANSWERED_WITHIN
        longest_wait = _WAIT_FOR_AN_ANSWER if is_answering else _LONGEST_WAIT
        timers, subscriptions, has_request = self._wait(longest_wait)
        for timer in timers:
            if _is_called(timer):
                timer.callback()
        for subscription in sorted(subscriptions, key=lambda each: getattr(each.callback_group, "is_last", False)):
            if before := getattr(subscription.callback_group, "before", None):
                before()
            if _is_awaited(subscription) and (taken := _take(subscription)):  # a callback may have changed that
                subscription.callback(taken[0])
        if has_request or time.monotonic() - self._rest_served >= longest_wait:
            self._rest.spin_once(timeout_sec=0)
            self._rest_served = time.monotonic()
            self._requested = self._rest_served if has_request else self._requested

    def shutdown(self) -> None:
        self._wait_set = None
        self._rest.shutdown()

    def _wait(self, seconds: float) -> tuple[list[Any], list[Any], bool]:
        node = self._node
        timers, services = list(node.timers), list(node.services)
        subscriptions = list(filter(_is_awaited, node.subscriptions))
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
        wait_set.wait(round(seconds * 1e9))
        due, waiting = wait_set.get_ready_entities("timer"), wait_set.get_ready_entities("subscription")
        return (
            [each for each in timers if each.handle.pointer in due] if due else [],
            [each for each in subscriptions if each.handle.pointer in waiting] if waiting else [],
            bool(wait_set.get_ready_entities("service")),
        )


def _is_awaited(subscription: Any) -> bool:
    return getattr(subscription.callback_group, "is_awaited", True)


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
