"""A pipeline at work in a node: its subscriptions, timers and publishers. It moves messages; runtime/ decides."""

import os
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.node import Node

from ..lint.advice import advice
from ..lint.message_fields import check_channels
from ..lint.wiring import check_sources
from ..messages.command_writer import CommandWriter
from ..model.model import Model
from ..runtime.decision import Decision
from ..runtime.events import Idle, Shutdown
from ..runtime.topics import Role, Topic
from ..runtime.watchdog import Watchdog
from ..spec.filter_file import FilterSpec
from .io import qos
from .io.inbox import Inbox, Ticker
from .io.memory import reuse_large_blocks
from .io.messages import installed_members, new_message
from .io.tf_listener import TfListener
from .live_parameters import LiveParameters
from .parameters import clock_of
from .reconfigure import Reconfigurer
from .report.diagnostics import Reporter

if TYPE_CHECKING:
    from .recording import NodeRecorder

_REPORT_PERIOD, _REPORT_PERIOD_ASLEEP = 0.1, 0.25  # seconds
# A driver at the filter's own rate is often a little late. The timer waits for it: so many seconds, or periods if less.
_GRACE, _GRACE_IN_PERIODS = 0.002, 0.05
_HEAD_START = 3e-4  # seconds before a fit, since the command's receiver is often woken on this core
_FOR_FITTING = 0.3  # of a period, after which the rest of a fit waits for the next tick


class Compiled(NamedTuple):
    writer: CommandWriter
    reconfigurer: Reconfigurer
    attachments: dict[str, bytes]  # for incidents


def compile_filter(node: Node, spec: FilterSpec, settings: dict[str, Any]) -> Compiled:
    """It only logs on the node, so any thread may call it. Raises ConfigError."""
    attachments = {}
    if spec.wiring.recorder:
        from ..logs.incident.recorder import attachments_of  # the recorder's libraries take 5 MB

        attachments = attachments_of(spec)  # now, since the files could be edited while it compiles
    model = Model(spec)
    check_sources(spec, model)
    check_channels(spec, installed_members)
    node.get_logger().info(f"Loading {spec.path}. The first start on a machine compiles for some minutes.")
    writer = CommandWriter(spec, installed_members, new_message)
    reconfigurer = Reconfigurer(spec, model, settings, lambda text: node.get_logger().error(text), writer.is_whole)
    return Compiled(writer, reconfigurer, attachments)


def _yield_the_processor() -> None:
    """On Linux, this holds for the calling thread alone."""
    with suppress(OSError):
        os.nice(5)


class RunningFilter(Ticker):
    """It follows its sensors, locks and settings from the start, and takes commands only while it is active."""

    def __init__(self, node: Node, compiled: Compiled) -> None:
        """Raises ConfigError."""
        self._node, (self._writer, self._reconfigurer, attachments) = node, compiled
        self._pipeline = pipeline = self._reconfigurer.pipeline
        spec, command = pipeline.program.spec, pipeline.program.spec.wiring.command
        if node.resolve_topic_name(spec.wiring.nominal.topic) == node.resolve_topic_name(command.topic):
            raise spec.error(("ros", "command", "topic"), "resolves to the nominal topic, so nothing would be filtered")
        self._publisher = node.create_publisher(type(self._writer.message), command.topic, qos.RELIABLE)
        self._recording: NodeRecorder | None = None
        if attachments:
            from . import recording

            self._recording = recording.NodeRecorder(node, pipeline, attachments, self._log_exception)
        self._reporter = Reporter(node, pipeline, self._warnings)
        self._last_trace, self._now = "", clock_of(node)
        self._inbox = Inbox(node, pipeline, self, self._log_exception)
        self._grace, self._expects_a_command = min(_GRACE, _GRACE_IN_PERIODS * spec.period), False
        self._cloud_worker = ThreadPoolExecutor(max_workers=1, initializer=_yield_the_processor)
        pipeline.take_clouds_on(self._cloud_worker)
        self._subscribe_to_all_but_the_nominal()
        # A timer on the wall clock would stand still for as long as that is set back.
        steady, is_simulated = Clock(clock_type=ClockType.STEADY_TIME), node.get_parameter("use_sim_time").value
        self._timer = node.create_timer(spec.period, self._on_timer, clock=node.get_clock() if is_simulated else steady)
        self._report_timer = node.create_timer(_REPORT_PERIOD, self._report, clock=steady)
        self.parameters = LiveParameters(node, self._reconfigurer)
        self._watchdog = Watchdog(pipeline, self._publish, self._now, self._log_exception, is_simulated)
        for warning in (*advice(spec, pipeline.program.model), *pipeline.health.adaptation_warnings()):
            node.get_logger().warning(warning)

    def activate(self) -> None:
        self._inbox.take_commands()
        self._reporter.is_active = True

    def deactivate(self, reason: str) -> None:
        """One last fallback command, if commands were being sent."""
        self._inbox.refuse_commands()
        self._reporter.is_active = False
        self._watchdog.stand_by()
        nanoseconds = self._now()
        if decision := self._pipeline.handle(Shutdown(nanoseconds * 1e-9, reason)):
            self._publish(decision, nanoseconds)
            self._publisher.wait_for_all_acked(Duration(seconds=1))

    def close(self) -> None:
        """Its subscriptions, timers and publishers are left to the node."""
        self._watchdog.close()
        self.deactivate("the node is shutting down")
        if self._recording:
            self._recording.close()
        self._cloud_worker.shutdown(wait=False, cancel_futures=True)
        self.parameters.close()
        self._reconfigurer.close()

    def tick(self, nanoseconds: int) -> None:
        """For a message."""
        self._tick_at(nanoseconds)
        if not self._inbox.is_asleep:
            self._timer.reset()
            self._expects_a_command = True
            self._report_every(_REPORT_PERIOD)

    def idle(self, nanoseconds: int) -> None:
        """A fit gives way to a command."""
        now, allowed, inbox = nanoseconds * 1e-9, _FOR_FITTING * self._pipeline.program.spec.period, self._inbox
        try:
            if self._pipeline.is_fit_due(now) and allowed > 2 * _HEAD_START and not inbox.is_asleep:
                time.sleep(_HEAD_START)
            deadline = time.perf_counter() + allowed
            self._pipeline.handle(Idle(now, lambda: self._must_stop_fitting(deadline)))
            self._reporter.after_idle()
        except Exception:
            self._log_exception()

    def _must_stop_fitting(self, deadline: float) -> bool:
        return time.perf_counter() > deadline or self._inbox.has_a_command()

    def _subscribe_to_all_but_the_nominal(self) -> None:
        """The executor serves them in this order."""
        pipeline, inbox, measurements = self._pipeline, self._inbox, dict[str, list[Topic]]()
        cliff_sensors = pipeline.program.spec.wiring.cliff_sensors
        for topic in sorted(pipeline.topics, key=lambda each: each.key not in cliff_sensors):
            if topic.role is Role.LOCK:
                self._subscribe_to_requests(topic)
            elif topic.role in (Role.MEASUREMENT, Role.IDENTIFICATION):
                measurements.setdefault(topic.name, []).append(topic)
        self._transforms = TfListener(self._node, pipeline, inbox, self._log_exception) if pipeline.reads_tf else None
        self._clouds = [each for each in map(inbox.subscribe_to, measurements.values()) if each.is_large]
        if self._clouds:
            reuse_large_blocks()
        for topic in (topic for topic in pipeline.topics if topic.role is Role.SETTING):
            self._subscribe_to_requests(topic)

    def _subscribe_to_requests(self, topic: Topic) -> None:
        for profile in qos.of_a_request(topic.is_repeated):
            self._inbox.subscribe_to([topic], profile)

    def _on_timer(self) -> None:
        expects_a_command, self._expects_a_command = self._expects_a_command, False
        if expects_a_command and self._inbox.has_a_command(within=self._grace):
            return
        self._tick_at(nanoseconds := self._now())
        self.idle(nanoseconds)

    def _tick_at(self, nanoseconds: int) -> None:
        now, self._reconfigurer.cvxpy_worker.tick_began = nanoseconds * 1e-9, time.monotonic()
        decisions = self._watchdog.tick(nanoseconds)
        try:
            for decision in decisions:
                self._reporter.after_tick(decision, now, self._watchdog.elapsed)
                if self._recording and decision:
                    self._recording.note(decision, now)
        except Exception:
            self._log_exception()

    def _publish(self, decision: Decision, nanoseconds: int) -> None:
        values = decision.values_to_send(self._pipeline.program.spec)
        self._publisher.publish(self._writer.write(values, nanoseconds, *self._pipeline.origin_of(decision)))

    def _report_every(self, seconds: float) -> None:
        if seconds != self._inbox.stalls.period:
            self._inbox.stalls.period, self._report_timer.timer_period_ns = seconds, round(seconds * 1e9)
            self._report_timer.reset()

    def _sleep_if_released(self) -> None:
        """The inbox then makes up for the timer's ticks."""
        self._inbox.sleep_if_released()
        if self._inbox.is_asleep:
            self._timer.cancel()
        elif self._timer.is_canceled():
            self._timer.reset()
        self._report_every(_REPORT_PERIOD_ASLEEP if self._inbox.is_asleep else _REPORT_PERIOD)

    def _report(self) -> None:
        self._inbox.catch_up()
        now = self._now() * 1e-9
        self._inbox.stalls.earliest_arrival(time.perf_counter(), now)
        if self._pipeline.health.clock_went_back(now):  # and may be paused there, with the tick's timer
            self._on_timer()
        self._sleep_if_released()
        try:
            self._reporter.periodically()
            self.parameters.show_the_profile()
            for cloud in self._clouds:
                cloud.match_the_publishers()
            if self._transforms:
                self._transforms.periodically(time.monotonic())
        except Exception:
            self._log_exception()
        if self._recording:
            self._recording.catch_up()

    def _warnings(self) -> list[str]:
        return self._reconfigurer.cvxpy_worker.warnings() + (self._recording.warnings() if self._recording else [])

    def _log_exception(self) -> None:
        trace = traceback.format_exc()
        if trace != self._last_trace:  # a fault that recurs every tick is logged once
            self._last_trace = trace
            self._node.get_logger().error(f"Unexpected exception; the node carries on.\n{trace}")
