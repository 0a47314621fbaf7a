"""What is wrong around the filter, whatever its status: wiring, clocks, sensors, and commands that it did not get."""

import math
import time
from collections.abc import Iterator

from rclpy.node import Node

from ...drccp.program import Program
from ...lint.blind_zones import on_sensor
from ...runtime.pipeline import Pipeline
from ...runtime.topics import Role, Topic
from ...spec.errors import Key
from ...spec.profiles import PROFILE_KEY
from ..doctor import graph
from ..doctor.bypass_monitor import BypassMonitor

_PERIOD = 1.0  # of asking the graph, which is slow
_DISCOVERY_TIME = 2.0  # before which silence is no news
_MEMORY = 1.5  # seconds for which a discarded command is reported


class HealthCheck:
    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._node, self._pipeline, self._health = node, pipeline, pipeline.health
        self._bypass = BypassMonitor(node, pipeline)
        self._blind_zones: dict[Key, tuple[Program, float, list[str]]] = {}  # with what they were found under
        self._due, self._inspected_at = time.monotonic() + _DISCOVERY_TIME, -math.inf
        self._standing: list[str] = []
        self._discarded, self._discarded_at = 0, -math.inf

    def warnings(self, is_active: bool) -> list[str]:
        """Call often. Each text stays the same while its cause does."""
        clock, nominal = time.monotonic(), self._health.nominal
        self._bypass.listen_if_silent()
        if clock >= self._due:
            self._due, self._standing = clock + _PERIOD, list(dict.fromkeys(filter(None, self._inspect(is_active))))
        if nominal.discarded != self._discarded:
            self._discarded, self._discarded_at = nominal.discarded, clock
        is_recent = clock - self._discarded_at < _MEMORY
        discarded = [f"a command was DISCARDED: {nominal.discarded_because}"] * is_recent
        return [*discarded, *self._standing, *self._health.sensor_warnings(), *self._health.model_warnings()]

    def _inspect(self, is_active: bool) -> Iterator[str]:
        node, command = self._node, self._pipeline.program.spec.wiring.command
        now = node.get_clock().now().nanoseconds * 1e-9
        yield from (
            self._of_a_topic(topic, now)
            for topic in self._pipeline.topics
            if is_active or topic.role is not Role.NOMINAL
        )
        yield "" if is_active else "the node is not active"
        yield from self._of_blind_zones()
        yield graph.who_cannot_hear(node, command.topic, command.type)
        yield self._bypass.warning()
        if now == 0:
            yield "use_sim_time is set, but nothing has come on /clock"
        elif now == self._inspected_at:
            yield "the clock is paused, so nothing times out"
        self._inspected_at = now

    def _of_a_topic(self, topic: Topic, now: float) -> str:
        if topic.role is Role.LOCK:
            return graph.who_is_unheard(self._node, topic.name, topic.type)
        health, nominal = self._health.topic(topic.key, now), self._health.nominal
        if topic.role is Role.SETTING:
            is_missed = health.silent_for == math.inf and topic.key != PROFILE_KEY
            return graph.why_silent(self._node, topic) if is_missed else ""
        if topic.role is Role.IDENTIFICATION:
            is_missed = self._pipeline.program.spec.uncertainty.adapt and health.silent_for > _DISCOVERY_TIME
            return f"nothing comes on {topic.name}, so the filter cannot adapt" if is_missed else ""
        if topic.role is Role.NOMINAL and (nominal.has_come or nominal.discarded):
            return ""  # a driver who has paused is no fault
        if health.silent_for > topic.entry.timeout:
            return graph.why_silent(self._node, topic)
        return graph.who_shares(self._node, topic) if health.problems and topic.role is Role.MEASUREMENT else ""

    def _of_blind_zones(self) -> Iterator[str]:
        """This is slow, so it is asked again only when the settings or a sensor's least range have changed."""
        program, found = self._pipeline.program, self._blind_zones
        for sensor in (each for each in self._health.sensors if each.frame):
            if found.get(sensor.key, ())[:2] != (program, sensor.range_min):
                found[sensor.key] = program, sensor.range_min, on_sensor(program.spec, program.model, sensor)
            yield from found[sensor.key][2]
