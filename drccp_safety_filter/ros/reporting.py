"""What the filter node says about itself: status, diagnostics, barrier values, markers and the log."""

import math
import time
from collections import Counter

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray, String
from visualization_msgs.msg import MarkerArray

from ..runtime.activity import BLOCKED, WAITING, Activity
from ..runtime.listeners import Listener
from ..runtime.supervisor import Decision, Supervisor
from . import graph, qos
from .markers import limiting_markers
from .messages import labelled_array

_DIAGNOSTICS_PERIOD = 1.0
_DISCOVERY_TIME = 2.0  # before which silence is no news
_REMINDER_PERIOD = 5.0
_MONITORING = "MONITOR MODE: commands are forwarded UNFILTERED"
_LEVELS = {
    "fallback": DiagnosticStatus.ERROR,
    "relaxed": DiagnosticStatus.ERROR,
    BLOCKED: DiagnosticStatus.WARN,
}
_MEANINGS = {
    WAITING: "no nominal command, so nothing is sent",
    "relaxed": "the barriers cannot all hold within the input limits",
    BLOCKED: "the barriers have held the robot back for long",
}


class Reporter:
    def __init__(self, node: Node, supervisor: Supervisor, listeners: list[Listener]) -> None:
        spec = supervisor.core.spec
        assert spec.ros is not None
        self._node, self._supervisor, self._listeners, self._command = (
            node,
            supervisor,
            listeners,
            spec.ros.command,
        )
        self._activity = Activity(spec, spec.ros.blocked_after)
        self._status = node.create_publisher(String, "~/status", qos.LATCHED)
        self._barriers = node.create_publisher(Float64MultiArray, "~/barriers", qos.RELIABLE)
        self._markers = node.create_publisher(MarkerArray, "~/markers", qos.RELIABLE) if spec.ros.scans else None
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", qos.RELIABLE)
        self._barrier_message = labelled_array(spec.barriers)
        self._barriers_are_watched = False
        self._decision: Decision | None = None
        self._word = WAITING
        self._trouble = self._reported_trouble = ("", "")  # the last word with a level, and its cause
        self._ticks: Counter[str] = Counter()
        self._elapsed = self._longest = 0.0
        self._started = time.monotonic()
        self._diagnosed = self._reminded = self._inspected_at = -math.inf
        self._graph_warnings: list[str] = []
        self._status.publish(String(data=WAITING))

    def after_tick(self, decision: Decision | None, now: float, elapsed: float) -> None:
        word = self._activity.update(decision, now)
        self._decision, self._elapsed, self._longest = decision, elapsed, max(self._longest, elapsed)
        self._ticks[word] += 1
        if word != self._word:
            self._word = word
            self._status.publish(String(data=word))
        if decision is not None:
            if word in _LEVELS:
                self._trouble = (word, decision.result.reason or _MEANINGS[word])
            if self._barriers_are_watched:
                self._barrier_message.data = list(decision.result.barriers.values())
                self._barriers.publish(self._barrier_message)

    def periodically(self) -> None:
        """Trouble is reported from here, so that one tick of it is not missed and a flicker is no flood."""
        self._barriers_are_watched = self._barriers.get_subscription_count() > 0
        scans = self._supervisor.estimator.scans
        if self._markers and self._markers.get_subscription_count() and self._decision and scans[0].frame:
            self._markers.publish(limiting_markers(self._decision.result.limiting_points, scans[0]))
        clock = time.monotonic()
        if self._supervisor.monitor and clock - self._reminded >= _REMINDER_PERIOD:
            self._reminded = clock
            self._node.get_logger().warning(f"{_MONITORING}. The filter's status would be: {self._word}.")
        changed = self._trouble != self._reported_trouble
        if changed:
            self._log_trouble()
        due = clock - self._diagnosed >= _DIAGNOSTICS_PERIOD
        if due and clock - self._started >= _DISCOVERY_TIME:
            self._inspect_graph()
        if changed or due:
            self._publish_diagnostics()
            self._diagnosed = clock if due else self._diagnosed
        self._reported_trouble = self._trouble
        if self._word not in _LEVELS:
            self._trouble = ("", "")

    def _log_trouble(self) -> None:
        word, cause = self._trouble
        if word:
            self._node.get_logger().warning(f"{word}: {cause}")
        else:
            self._node.get_logger().info(f"No longer {self._reported_trouble[0]}.")

    def _inspect_graph(self) -> None:
        node, now = self._node, self._node.get_clock().now().nanoseconds * 1e-9
        warnings = [
            graph.why_silent(node, listener)
            for listener in self._listeners
            if all(now - reading.arrival > reading.timeout for reading in listener.readings)
            # A driver who has paused is no fault.
            and not (self._supervisor.nominal in listener.readings and self._supervisor.nominal.value is not None)
        ]
        warnings.append(graph.who_cannot_hear(node, self._command.topic, self._command.type))
        if self._command.release_after is None or self._supervisor.is_commanding:
            warnings.append(graph.who_bypasses(node, self._command.topic))
        if now == 0:
            warnings.append("use_sim_time is set, but nothing has come on /clock")
        elif now == self._inspected_at:
            warnings.append("the clock is paused, so nothing times out")
        self._inspected_at = now
        for warning in filter(None, warnings):
            if warning not in self._graph_warnings:
                node.get_logger().warning(warning)
        self._graph_warnings = list(filter(None, warnings))

    def _publish_diagnostics(self) -> None:
        word, cause = self._trouble if self._trouble[0] else (self._word, _MEANINGS.get(self._word, ""))
        notes = [f"{word}: {cause}" if cause else word, *self._graph_warnings]
        if self._supervisor.monitor:
            notes.insert(0, _MONITORING)
        calm = DiagnosticStatus.WARN if len(notes) > 1 else DiagnosticStatus.OK
        stamp = self._node.get_clock().now()
        status = DiagnosticStatus(
            level=_LEVELS.get(word, calm),
            name=self._node.get_fully_qualified_name().lstrip("/"),
            hardware_id=self._supervisor.core.spec.path.name,
            message="; ".join(notes),
            values=[KeyValue(key=key, value=value) for key, value in self._values(stamp.nanoseconds * 1e-9).items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = stamp.to_msg()
        self._diagnostics.publish(message)
        self._longest = 0.0

    def _values(self, now: float) -> dict[str, str]:
        core = self._supervisor.core
        values = {
            "status": self._word,
            "mode": "monitor" if self._supervisor.monitor else "enforce",
            "formulation": core.spec.uncertainty.formulation,
            "backend": core.backend,
            "solve time (us)": f"{self._elapsed * 1e6:.0f}",
            "longest solve time (us)": f"{self._longest * 1e6:.0f}",
        }
        if self._decision is not None:
            result = self._decision.result
            values["active barriers"] = ", ".join(result.active)
            values["idle because"] = self._decision.idle_because
            values |= {f"barrier {name}": f"{level:.6g}" for name, level in result.barriers.items()}
            for name, nominal, command in zip(core.spec.inputs, self._decision.nominal, result.command, strict=True):
                values |= {f"nominal {name}": f"{nominal:.6g}", f"filtered {name}": f"{command:.6g}"}
        for listener in self._listeners:
            age = now - min(reading.time for reading in listener.readings)
            values[f"age of {listener.topic} (s)"] = f"{age:.3f}"
        return values | {f"ticks {word}": str(count) for word, count in self._ticks.items()}
