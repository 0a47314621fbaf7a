"""The `safety_filter` node. It moves messages; runtime/ makes the decisions."""

import time
import traceback
from functools import partial

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..lint.advice import advice
from ..lint.message_fields import check_channels
from ..lint.wiring import check_sources
from ..messages.command_writer import CommandWriter
from ..model.model import Model
from ..runtime.decision import Decision
from ..runtime.events import Idle, Shutdown
from ..runtime.settings import TOP_SPEED
from ..runtime.topics import Role, Topic
from ..runtime.watchdog import Watchdog
from ..spec.errors import ConfigError
from .io import qos
from .io.messages import installed_members, new_message
from .io.stall_detector import StallDetector
from .io.subscription import Subscription
from .io.tf_listener import TfListener
from .parameters import clock_of, declare, load_config, warn_of_misspelt
from .reconfigure import Reconfigurer
from .report.diagnostics import Reporter

_SETTINGS = {
    "formulation": "drccp_unbounded, drccp_bounded, robust, gaussian or deterministic.",
    "metric": "The distance between perturbations: l2 or l1.",
    "radius": "The Wasserstein radius around the samples.",
    "risk": "The allowed probability that a constraint fails, between 0 and 1.",
    "backend": "fast or cvxpy.",
    "mode": "enforce, or monitor to forward commands unfiltered and only report.",
}
_REPORT_PERIOD = 0.1
_HEAD_START = 3e-4  # seconds before a fit, since the command's receiver is often woken on this core
_FOR_FITTING = 0.3  # of a period, after which the rest of a fit waits for the next tick


class FilterNode(Node):
    def __init__(self) -> None:
        super().__init__("safety_filter")
        spec = load_config(self)
        self._settings = _SETTINGS | dict.fromkeys(spec.tunable, "A tunable value of the file's barriers.")
        if spec.base:
            self._settings[TOP_SPEED] = "The top speed along each axis in m/s, up to the file's."
        settings = {name: declare(self, name, description) for name, description in self._settings.items()}
        warn_of_misspelt(self)
        model = Model(spec)
        check_sources(spec, model)
        check_channels(spec, installed_members)
        self.get_logger().info(f"Loading {spec.path}. The first start on a machine compiles for some minutes.")
        self._writer = CommandWriter(spec, installed_members, new_message)
        self._reconfigurer = Reconfigurer(spec, model, settings, self._log_error, self._writer.is_whole)
        self._pipeline = pipeline = self._reconfigurer.pipeline
        self.set_parameters([Parameter(name, value=value) for name, value in self._reconfigurer.in_effect().items()])
        self.add_on_set_parameters_callback(self._on_parameters)

        command = spec.wiring.command
        if self.resolve_topic_name(spec.wiring.nominal.topic) == self.resolve_topic_name(command.topic):
            raise spec.error(("ros", "command", "topic"), "resolves to the nominal topic, so nothing would be filtered")
        self._publisher = self.create_publisher(type(self._writer.message), command.topic, qos.RELIABLE)
        self._reporter = Reporter(self, pipeline, self._reconfigurer.cvxpy_worker.warnings)
        self._last_trace, self._now, self._stalls = "", clock_of(self), StallDetector()
        self._subscribe()
        # A timer on the wall clock would stand still for as long as that is set back.
        steady, is_simulated = Clock(clock_type=ClockType.STEADY_TIME), self.get_parameter("use_sim_time").value
        self._watchdog = Watchdog(pipeline, self._publish, self._now, self._log_exception, is_simulated)
        self._timer = self.create_timer(spec.period, self._tick, clock=self.get_clock() if is_simulated else steady)
        self.create_timer(_REPORT_PERIOD, self._report, clock=steady)
        for warning in (*advice(pipeline.program.spec, model), *pipeline.health.adaptation_warnings()):
            self.get_logger().warning(warning)

    def start(self) -> None:
        self._log_settings("Ready")

    def stop(self) -> None:
        self._watchdog.close()
        nanoseconds = self._now()
        decision = self._pipeline.handle(Shutdown(nanoseconds * 1e-9))
        if decision is not None:
            self._publish(decision, nanoseconds)
            self._publisher.wait_for_all_acked(Duration(seconds=1))
        self._reconfigurer.close()

    def _subscribe(self) -> None:
        """The executor serves subscriptions in this order, so a command meets the state that came with it."""
        pipeline, measurements = self._pipeline, dict[str, list[Topic]]()
        subscribe = partial(
            Subscription, self, pipeline, stalls=self._stalls, on_error=self._log_exception, tick=self._answer
        )
        for topic in pipeline.topics:
            if topic.role is Role.LOCK:
                for profile in qos.of_a_lock(bool(topic.entry.timeout)):
                    subscribe([topic], profile=profile)
            elif topic.role is not Role.NOMINAL:
                measurements.setdefault(topic.name, []).append(topic)
        self._transforms = TfListener(self, pipeline, self._log_exception) if pipeline.reads_tf else None
        for topics in measurements.values():
            subscribe(topics)
        subscribe([topic for topic in pipeline.topics if topic.role is Role.NOMINAL])

    def _answer(self, nanoseconds: int) -> None:
        self._tick_at(nanoseconds)
        self._timer.reset()

    def _tick(self) -> None:
        self._tick_at(self._now())

    def _tick_at(self, nanoseconds: int) -> None:
        now, self._reconfigurer.cvxpy_worker.tick_began = nanoseconds * 1e-9, time.monotonic()
        decisions = self._watchdog.tick(nanoseconds)
        try:
            for decision in decisions:
                self._reporter.after_tick(decision, now, self._watchdog.elapsed)
            allowed = _FOR_FITTING * self._pipeline.program.spec.period
            if self._pipeline.is_fit_due(now) and allowed > 2 * _HEAD_START:
                time.sleep(_HEAD_START)
            deadline = time.perf_counter() + allowed
            self._pipeline.handle(Idle(now, lambda: time.perf_counter() > deadline))
            self._reporter.after_idle()
        except Exception:
            self._log_exception()

    def _publish(self, decision: Decision, nanoseconds: int) -> None:
        values = decision.values_to_send(self._pipeline.program.spec)
        self._publisher.publish(self._writer.write(values, nanoseconds, *self._pipeline.origin_of(decision)))

    def _report(self) -> None:
        now = self._now() * 1e-9
        self._stalls.earliest_arrival(time.perf_counter(), now)
        if self._pipeline.health.clock_went_back(now):  # and may be paused there, with the tick's timer
            self._tick()
        try:
            self._reporter.periodically()
            if self._transforms:
                self._transforms.periodically(time.monotonic())
        except Exception:
            self._log_exception()

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        is_simulated = self.get_parameter("use_sim_time").value
        if any(parameter.name == "use_sim_time" and parameter.value != is_simulated for parameter in parameters):
            return SetParametersResult(successful=False, reason="use_sim_time can be set only at start-up")
        changes = {parameter.name: parameter.value for parameter in parameters if parameter.name in self._settings}
        if not changes:
            return SetParametersResult(successful=True)
        try:
            if None in changes.values():
                raise ConfigError("a setting cannot be unset; empty text restores the file's value")
            self._reconfigurer.change(changes)
        except Exception as error:
            self.get_logger().warning(f"Rejected {changes}: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        self._log_settings("Changed")
        return SetParametersResult(successful=True)

    def _log_settings(self, event: str) -> None:
        settings = ", ".join(f"{name} {value}" for name, value in self._reconfigurer.in_effect().items() if value != "")
        self.get_logger().info(f"{event}: {settings}.")

    def _log_error(self, text: str) -> None:
        self.get_logger().error(text)

    def _log_exception(self) -> None:
        trace = traceback.format_exc()
        if trace != self._last_trace:  # a fault that recurs every tick is logged once
            self._last_trace = trace
            self._log_error(f"Unexpected exception; the node carries on.\n{trace}")
