"""What the filter node says about itself: status, diagnostics, barrier values, markers and the log."""

import math
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray, String
from visualization_msgs.msg import MarkerArray

from ...result import Status
from ...runtime.decision import Decision
from ...runtime.pipeline import Pipeline
from ...runtime.report.explanation import Explanation, explain
from ...runtime.report.interventions import LINES_APART, InterventionLog
from ...runtime.report.scene import Scene
from ...runtime.report.status import BLOCKED, STOPPED, WAITING, StatusTracker
from ...runtime.topics import Role
from ...snapshot import Limit
from ...spec.files.text import checksum
from ..io import qos
from ..io.messages import labelled_array
from .estimates import EstimatesPublisher
from .health import HealthCheck
from .markers import markers

FINDINGS = "sensor findings"  # the key of those about the robot's motion
_DIAGNOSTICS_PERIOD = 1.0
_REMINDER_PERIOD = 5.0
_MONITORING = "MONITOR MODE: commands are forwarded UNFILTERED"
_LEVELS = {
    "fallback": DiagnosticStatus.ERROR,
    "relaxed": DiagnosticStatus.ERROR,
    BLOCKED: DiagnosticStatus.WARN,
    STOPPED: DiagnosticStatus.WARN,
}
_MEANINGS = {
    WAITING: "no nominal command, so nothing is sent",
    "relaxed": "the barriers cannot all hold within the input limits",
    BLOCKED: "the barriers have held the robot back for long",
}


def _of_a_cause(cause: Explanation) -> dict[str, str]:
    values: dict[str, Any] = cause._asdict() | dict(zip("xy", cause.point or (), strict=False))
    texts = {
        key: f"{each:.4g}" if isinstance(each, float) else str(each)
        for key, each in values.items()
        if each not in (None, "")
    }
    return {"cause": texts.pop("text", "")} | {f"cause {key}": each for key, each in texts.items() if key != "point"}


class Reporter:
    def __init__(self, node: Node, pipeline: Pipeline, more_warnings: Callable[[], list[str]]) -> None:
        self._more_warnings, spec = more_warnings, pipeline.program.spec
        self._node, self._pipeline, self._health_check = node, pipeline, HealthCheck(node, pipeline)
        self._activity, self._checksum = StatusTracker(spec, spec.wiring.blocked_after), checksum(spec.path)
        self._status = node.create_publisher(String, "~/status", qos.LATCHED)
        self._barriers = node.create_publisher(Float64MultiArray, "~/barriers", qos.RELIABLE)
        has_places = spec.arm or spec.wiring.sensors or (spec.wiring.objects and spec.plans_stops)
        self._markers = node.create_publisher(MarkerArray, "~/markers", qos.RELIABLE) if has_places else None
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", qos.RELIABLE)
        self._barrier_message = labelled_array(spec.barrier_names)
        self._barriers_are_watched, self._interventions = False, InterventionLog(spec)
        self._findings = EstimatesPublisher(node, pipeline.health)
        self._decision: Decision | None = None
        self._word, self.is_active = WAITING, False
        self._trouble = self._reported_trouble = ("", "")  # the last word with a level, and its cause
        self._logged_trouble, self._lately_logged = self._trouble, dict[tuple[str, str], float]()
        self._ticks: Counter[str] = Counter()
        self._elapsed = self._longest = 0.0
        self._diagnosed = self._reminded = -math.inf
        self._warnings: list[str] = []
        self._status.publish(String(data=WAITING))

    def after_tick(self, decision: Decision | None, now: float, elapsed: float) -> None:
        word, silence = self._activity.update(decision, now), self._pipeline.health.silent_because
        if decision is None and silence:
            word = Status.FALLBACK.value
            self._trouble = word, silence
        self._decision, self._elapsed, self._longest = decision, elapsed, max(self._longest, elapsed)
        self._ticks[word] += 1
        if word != self._word:
            self._word = word
            self._status.publish(String(data=word))
        if decision is not None:
            self._interventions.note(decision, now)
            if word in _LEVELS and (decision.result.reason or word != self._trouble[0]):
                self._trouble = (word, decision.result.reason or self._with_its_cause(word, decision))
            if self._barriers_are_watched:
                self._barrier_message.data = list(decision.result.barriers.values())
                self._barriers.publish(self._barrier_message)

    def _with_its_cause(self, word: str, decision: Decision) -> str:
        """As it was at first, so that the text stays the same."""
        cause = explain(self._pipeline.program.spec, decision)
        return f"{_MEANINGS[word]}: {cause.with_advice}" if cause else _MEANINGS[word]

    def after_idle(self) -> None:
        self._findings.publish()

    def periodically(self) -> None:
        """Trouble is reported from here, so that one tick of it is not missed and a flicker is no flood."""
        self._barriers_are_watched = self._barriers.get_subscription_count() > 0
        if self._markers and self._markers.get_subscription_count() and self._decision:
            scene = self._pipeline.scene(self._decision, self._node.get_clock().now().nanoseconds * 1e-9)
            if isinstance(scene, Scene):
                self._markers.publish(markers(scene, self._pipeline.program.spec.body))
            elif scene:
                from .arm_markers import arm_markers

                self._markers.publish(arm_markers(scene, self._pipeline.program.spec.description.root))
        clock = time.monotonic()
        if self._pipeline.is_monitoring and clock - self._reminded >= _REMINDER_PERIOD:
            self._reminded = clock
            self._node.get_logger().warning(f"{_MONITORING}. The filter's status would be: {self._word}.")
        if line := self._interventions.line(clock):
            self._node.get_logger().info(line)
        changed = self._trouble != self._reported_trouble
        self._log_trouble(clock)
        due = clock - self._diagnosed >= _DIAGNOSTICS_PERIOD
        if self._log_new_warnings() or changed or due:
            self._publish_diagnostics()
            self._diagnosed = clock if due else self._diagnosed
        self._reported_trouble = self._trouble
        if self._word not in _LEVELS:
            self._trouble = ("", "")

    def _is_slowed_by(self, limit: Limit) -> bool:
        return self._decision is not None and self._decision.is_slowed_by(limit)

    def _log_trouble(self, clock: float) -> None:
        """One that has just been logged, but for its figures, waits."""
        if self._trouble == self._logged_trouble:
            return
        word, cause = self._trouble
        self._lately_logged = {key: then for key, then in self._lately_logged.items() if clock - then < LINES_APART}
        if not word:
            self._node.get_logger().info(f"No longer {self._logged_trouble[0]}.")
        elif (key := (word, "" if word in _MEANINGS else cause)) in self._lately_logged:
            return
        else:
            self._lately_logged[key] = clock
            self._node.get_logger().warning(f"{word}: {cause}")
        self._logged_trouble = self._trouble

    def _log_new_warnings(self) -> bool:
        warnings = self._health_check.warnings(self.is_active) + self._more_warnings()
        if self._decision and self._decision.unreleased_because:
            warnings.append(f"the command is not released: {self._decision.unreleased_because}")
        if self._is_slowed_by(Limit.UNOBSERVED) and self._word == BLOCKED:
            warnings.append("the way leads into space that no sensor has seen: see `creep`, and a scan's `free`")
        new, self._warnings = [warning for warning in warnings if warning not in self._warnings], warnings
        for warning in new:
            self._node.get_logger().warning(warning)
        return bool(new)

    def _publish_diagnostics(self) -> None:
        word, cause = self._trouble if self._trouble[0] else (self._word, _MEANINGS.get(self._word, ""))
        notes = [f"{word}: {cause}" if cause else word, *self._warnings]
        if self._pipeline.is_monitoring:
            notes.insert(0, _MONITORING)
        calm = DiagnosticStatus.WARN if len(notes) > 1 else DiagnosticStatus.OK
        stamp = self._node.get_clock().now()
        status = DiagnosticStatus(
            level=_LEVELS.get(word, calm),
            name=self._node.get_fully_qualified_name().lstrip("/"),
            hardware_id=self._pipeline.program.spec.path.name,
            message="; ".join(notes),
            values=[KeyValue(key=key, value=value) for key, value in self._values(stamp.nanoseconds * 1e-9).items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = stamp.to_msg()
        self._diagnostics.publish(message)
        self._longest = 0.0

    def _values(self, now: float) -> dict[str, str]:
        program, health = self._pipeline.program, self._pipeline.health
        values = {
            "status": self._word,
            "mode": "monitor" if self._pipeline.is_monitoring else "enforce",
            "formulation": program.spec.uncertainty.formulation,
            "backend": program.backend,
            "file checksum": self._checksum,
            "solve time (us)": f"{self._elapsed * 1e6:.0f}",
            "longest solve time (us)": f"{self._longest * 1e6:.0f}",
        }
        if self._decision is not None:
            result = self._decision.result
            values["active barriers"] = ", ".join(result.active)
            values["idle because"] = self._decision.idle_because
            values |= {f"barrier {name}": f"{level:.6g}" for name, level in result.barriers.items()}
            for name, nominal, command in zip(program.spec.inputs, self._decision.nominal, result.command, strict=True):
                values |= {f"nominal {name}": f"{nominal:.6g}", f"filtered {name}": f"{command:.6g}"}
        for topic in self._pipeline.topics:
            if topic.role in (Role.MEASUREMENT, Role.NOMINAL):
                values[f"age of {topic.name} (s)"] = f"{health.topic(topic.key, now).age:.3f}"
        if health.checks_motion:
            values[FINDINGS] = "; ".join([*health.motion_warnings(), *health.latency_warnings()])
        if program.spec.wiring.memory:
            values["remembered returns"] = str(health.remembered_returns())
            values["slowed by unseen space"] = str(self._is_slowed_by(Limit.UNOBSERVED))
        if program.spec.arm:
            values["measured delay and lag (s)"] = f"{health.latency:.3f}"
        if program.spec.profiles:
            values["profile"] = health.profile
        if self._decision and (cause := explain(program.spec, self._decision)):
            values |= _of_a_cause(cause)
        if program.spec.people:
            values["moving obstacles"] = str(health.moving_obstacles(now))
            values["slowed for them"] = str(self._is_slowed_by(Limit.MOVING))
        values |= self._findings.values()
        values["discarded commands"] = str(health.nominal.discarded)
        return values | {f"ticks {word}": str(count) for word, count in self._ticks.items()}
