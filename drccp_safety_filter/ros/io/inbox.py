"""All of a filter's subscriptions, and the order in which their messages reach its pipeline.

Measurements come before the command that came with them. A base on the wall clock makes two exceptions. Its scans take
long, so a command goes ahead of them. And while it is released, its measurements are left to collect.
Locks and settings are never overtaken, and never left.
"""

import heapq
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import product
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

from ...runtime.events import Message
from ...runtime.pipeline import Pipeline
from ...runtime.topics import Role, Topic
from ...spec.sections.sensors import Cloud, Scan
from ..parameters import clock_of
from . import qos
from .messages import message_class
from .stall_detector import StallDetector
from .subscription import Subscription

Deliver = Callable[[list[Any], int], None]  # messages, and their time in nanoseconds
_SENT_TOGETHER = 0.001  # seconds by which a command may follow a scan that was sent with it
_LONGEST_CATCH_UP = 1.0  # seconds of missed ticks; more is a stall, or a step of the clock


class Ticker:
    """What an inbox asks of its node. This one only listens. Times are in nanoseconds."""

    def tick(self, nanoseconds: int) -> None:
        """Decide and send, and begin a new period."""

    def idle(self, nanoseconds: int) -> None:
        """Do the work that follows a tick."""


class Inbox:
    """`on_error` is called inside an exception. The executor serves subscriptions in the order of their making."""

    def __init__(self, node: Node, pipeline: Pipeline, ticker: Ticker, on_error: Callable[[], None]) -> None:
        self._node, self._pipeline, self._ticker, self._on_error = node, pipeline, ticker, on_error
        self._now, self.stalls = clock_of(node), StallDetector()
        self._may_defer = pipeline.program.spec.plans_stops and not node.get_parameter("use_sim_time").value
        self._may_sleep, self.is_asleep, self._caught_up = self._may_defer, False, 0
        self._deliveries: dict[Subscription, Deliver] = {}  # of all but the commands
        self._requests: list[Subscription] = []  # locks and settings
        self._cliff_sensors: list[Subscription] = []
        self._commands: Subscription | None = None
        (self._nominal,) = (topic for topic in pipeline.topics if topic.role is Role.NOMINAL)

    def subscribe(self, kind: type, topic: str, profile: QoSProfile, deliver: Deliver) -> Subscription:
        subscription = Subscription(self._node, kind, topic, profile, partial(self._receive, deliver))
        self._deliveries[subscription] = deliver
        return subscription

    def unsubscribe(self, subscription: Subscription) -> None:
        del self._deliveries[subscription]
        subscription.close()

    def subscribe_to(self, topics: Sequence[Topic], profile: QoSProfile | None = None) -> Subscription:
        """To entries of the file that share one topic."""
        first, resolved = topics[0], self._node.resolve_topic_name(topics[0].name)
        may_stop = first.role is Role.LOCK or first.key in self._pipeline.program.spec.wiring.cliff_sensors
        profile = profile or (qos.LARGE if first.type == Cloud.type else qos.BURSTS)
        deliver = partial(self._deliver, topics, resolved, may_stop)
        subscription = self.subscribe(message_class(first.type), first.name, profile, deliver)
        if first.role in (Role.LOCK, Role.SETTING):
            self._requests.append(subscription)
        elif may_stop:
            self._cliff_sensors.append(subscription)
        elif self._may_defer:
            is_slow = first.type in (Scan.type, Cloud.type)
            subscription.serving.before = partial(self._let_a_command_go_first, _SENT_TOGETHER * is_slow)
        return subscription

    def take_commands(self) -> None:
        kind = message_class(self._nominal.type)
        self._commands = Subscription(self._node, kind, self._nominal.name, qos.BURSTS, self._receive_commands)
        self._commands.serving.is_last = True

    def refuse_commands(self) -> None:
        self.catch_up()
        commands, self._commands = self._commands, None
        if commands:
            commands.close()

    def has_a_command(self, within: float = 0.0) -> bool:
        """It waits for up to so many seconds."""
        return self._commands is not None and self._commands.has_a_message(within)

    def sleep_if_released(self) -> None:
        """From then on, no measurement but a cloud wakes the node. Call `catch_up` a few times a second."""
        if self._may_sleep and not self.is_asleep and self._pipeline.is_released((now := self._now()) * 1e-9):
            self._caught_up = now
            self._set_asleep(True)

    def catch_up(self) -> None:
        """Hand over what has collected, with the times and the ticks that it would have had one by one."""
        if not self.is_asleep:
            return
        now, queues = self._now(), []
        for subscription, deliver in self._deliveries.items():
            arrivals = [] if subscription.serving.is_awaited else subscription.take()
            queues.append([(each.nanoseconds or now, deliver, each.message) for each in arrivals])
            may_be_lossy = len(arrivals) == subscription.depth
            self._may_sleep &= not may_be_lossy and all(each.nanoseconds for each in arrivals)
        with self.stalls.catching_up(now * 1e-9):
            # Merged and not sorted, so that each topic keeps its order even if the clock has stepped.
            for arrival, deliver, message in heapq.merge(*queues, key=lambda each: each[0]):
                self._tick_until(arrival, now)
                deliver([message], self._caught_up)
            self._tick_until(now, now)
        if not self._may_sleep:
            self._set_asleep(False)

    def _tick_until(self, end: int, now: int) -> None:
        """No time may seem to go back, or the pipeline would take that for a jump of the clock."""
        pipeline, start = self._pipeline, self._caught_up
        if start > now or pipeline.health.clock_went_back(start * 1e-9):  # it has, or a parameter came meanwhile
            start = now
        self._caught_up = end = min(max(end, start), now)
        due = max(pipeline.next_tick, end * 1e-9 - _LONGEST_CATCH_UP)
        if due > end * 1e-9 + _LONGEST_CATCH_UP:
            due = end * 1e-9
        period = round(pipeline.program.spec.period * 1e9)
        for nanoseconds in range(max(round(due * 1e9), start), end, period):
            self._ticker.tick(nanoseconds)
            self._ticker.idle(nanoseconds)

    def _set_asleep(self, is_asleep: bool) -> None:
        self.is_asleep = is_asleep
        for subscription in self._deliveries:
            subscription.serving.is_awaited = not is_asleep or subscription.is_large or subscription in self._requests

    def _receive(self, deliver: Deliver, messages: list[Any]) -> None:
        self.catch_up()
        deliver(messages, self._caught_up if self.is_asleep else self._now())

    def _receive_commands(self, messages: list[Any]) -> None:
        nanoseconds = self._deliver_commands(messages)
        self._ticker.tick(nanoseconds)
        self._ticker.idle(nanoseconds)

    def _deliver_commands(self, messages: list[Any]) -> int:
        """Returns their time."""
        if self.is_asleep:
            self.catch_up()
            self._set_asleep(False)
        self._deliver([self._nominal], "", False, messages, nanoseconds := self._now())
        return nanoseconds

    def _let_a_command_go_first(self, within: float) -> None:
        """It is checked against what is known so far, and at once again with what it has overtaken."""
        if within and self._pipeline.health.is_commanding and not self.has_a_command(within):
            return
        if not (self._commands and (commands := self._commands.take())):
            return
        self._take_from([*self._requests, *self._cliff_sensors])
        nanoseconds = self._deliver_commands([each.message for each in commands])
        if self._pipeline.has_measurements(nanoseconds * 1e-9):  # or else it would be a needless stop
            self._ticker.tick(nanoseconds)
        self._take_from(self._deliveries)
        self._ticker.tick(nanoseconds := self._now())
        self._ticker.idle(nanoseconds)

    def _take_from(self, subscriptions: Iterable[Subscription]) -> None:
        for subscription in subscriptions:
            if subscription.serving.is_awaited and (arrivals := subscription.take()):
                self._receive(self._deliveries[subscription], [each.message for each in arrivals])

    def _deliver(
        self, topics: Sequence[Topic], resolved: str, may_stop: bool, messages: list[Any], nanoseconds: int
    ) -> None:
        now = nanoseconds * 1e-9
        sent_by = self.stalls.earliest_arrival(time.perf_counter(), now)
        publishers = self._node.count_publishers(resolved) if resolved else 1
        for message, topic in product(messages, topics):
            try:
                self._pipeline.handle(Message(now, topic.key, message, publishers, sent_by))
            except Exception:
                self._on_error()
        if may_stop and self._pipeline.next_tick == now:
            self._ticker.tick(nanoseconds)
            self._ticker.idle(nanoseconds)
