"""Listening to a running robot for what would make a filter file fail on it. Nothing is published."""

import os
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ...drccp.program import Program
from ...lint.blind_zones import on_sensor
from ...lint.message_fields import check_channels
from ...lint.sensor_coverage import ViewCheck
from ...lint.wiring import check_sources
from ...messages.fields import stamp_of
from ...runtime.events import Idle, Message
from ...runtime.pipeline import Pipeline
from ...runtime.topics import Role, Topic
from ...spec.errors import ConfigError
from ...spec.files.text import checksum
from ...spec.profiles import PROFILE_KEY
from ..io import qos
from ..io.inbox import Inbox, Ticker
from ..io.messages import installed_members, message_class
from ..io.tf_listener import TfListener
from ..parameters import clock_of
from ..processes import ros_arguments
from ..report.diagnostics import FINDINGS
from . import graph
from .command_routes import Routes, filters_of

# Seconds in which the others are found, and that do not count: Fast DDS repeats a lost announcement every three.
_DISCOVERY, _LONGEST_DISCOVERY = 3.3, 7.0
_ENOUGH = 5  # messages by which to judge a rate: the first may have waited for discovery
_NOW_AND_THEN = 0.1  # the share of the time for which a fault of the data must last, or recur


class Diagnosis(NamedTuple):
    faults: list[str]
    notes: list[str]  # what is worth knowing, and no fault
    rates: list[tuple[str, str, str]]
    receivers: list[str]  # of the filter's commands
    has_a_filter: bool
    unchecked: list[str]  # the lidars whose latency the robot's motion did not show


def examine(
    program: Program,
    seconds: float,
    namespace: str,
    remaps: list[tuple[str, str]],
    use_sim_time: bool,
    ignored: Sequence[str],
) -> Diagnosis:
    """Raises ConfigError."""
    check_sources(program.spec, program.model)
    check_channels(program.spec, installed_members)
    words = ros_arguments(namespace.strip("/"), {"use_sim_time": use_sim_time})
    words += [word for old, new in remaps for word in ("-r", f"{old}:={new}")]
    context = rclpy.Context()
    try:
        rclpy.init(args=words, context=context, signal_handler_options=SignalHandlerOptions.NO)
        node = rclpy.create_node(f"drccp_doctor_{os.getpid()}", context=context, enable_rosout=False)
    except RuntimeError as error:
        raise ConfigError(f"ROS does not take this namespace or these remappings: {error}") from None
    try:
        doctor = Doctor(node, program)
        doctor.listen(seconds)
        return doctor.verdict(ignored)
    finally:
        node.destroy_node()
        rclpy.shutdown(context=context)


class Doctor:
    def __init__(self, node: Node, program: Program) -> None:
        self._node, self._program, self._now = node, program, clock_of(node)
        self._pipeline = pipeline = Pipeline(program, is_monitoring=True)
        self._health = pipeline.health
        self._arrivals: dict[str, list[float]] = defaultdict(list)
        self._problems: Counter[str] = Counter()
        self._samples, self._view = 0, ViewCheck(program.spec, pipeline.health)
        self._reports: dict[str, Any] = {}
        by_role = {role: [topic for topic in pipeline.topics if topic.role is role] for role in Role}
        self._measurements, locks = by_role[Role.MEASUREMENT], by_role[Role.LOCK]
        self._topics = [*self._measurements, *(lock for lock in locks if lock.entry.timeout), *by_role[Role.NOMINAL]]
        for name, kind in {topic.name: topic.type for topic in self._topics}.items():
            topics = [topic for topic in self._topics if topic.name == name]
            node.create_subscription(message_class(kind), name, partial(self._receive, topics), qos.BURSTS)
        for lock in (lock for lock in locks if not lock.entry.timeout):  # only so that their QoS can be compared
            node.create_subscription(message_class(lock.type), lock.name, lambda _: None, qos.of_a_request(False)[0])
        self._settings = [topic for topic in by_role[Role.SETTING] if topic.key != PROFILE_KEY]
        for topic in self._settings:
            for profile in qos.of_a_request(topic.is_repeated):
                node.create_subscription(
                    message_class(topic.type), topic.name, partial(self._receive, [topic]), profile
                )
        if pipeline.reads_tf:
            on_error = partial(self._problems.update, ["a transform could not be read"])
            TfListener(node, pipeline, Inbox(node, pipeline, Ticker(), on_error), on_error)
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, qos.BURSTS)

    def listen(self, seconds: float) -> None:
        executor = SingleThreadedExecutor(context=self._node.context)
        executor.add_node(self._node)
        began = time.monotonic()
        while (waited := time.monotonic() - began) < _DISCOVERY or (
            waited < _LONGEST_DISCOVERY and self._awaits_more()
        ):
            executor.spin_once(timeout_sec=0.02)
        started = due = time.monotonic()
        while (clock := time.monotonic()) < seconds + (began + _LONGEST_DISCOVERY if self._heard_few() else started):
            executor.spin_once(timeout_sec=0.02)
            if clock >= due:
                due, now, self._samples = clock + 0.05, self._now() * 1e-9, self._samples + 1
                heard = [topic.key for topic in self._measurements if topic.name in self._arrivals]
                self._problems.update({text for key in heard for text in self._health.topic(key, now).problems})
                self._problems.update(filter(None, [self._health.zone_problem(now)]))
                self._view.sample(now)
                self._pipeline.handle(Idle(now))
        executor.shutdown()

    def _awaits_more(self) -> bool:
        is_silent = any(topic.name not in self._arrivals for topic in self._measurements)
        return is_silent or not filters_of(self._node, self._program.spec.wiring) <= self._reports.keys()

    def _heard_few(self) -> bool:
        return any(0 < len(self._arrivals.get(topic.name, ())) < _ENOUGH for topic in self._topics)

    def _receive(self, topics: list[Topic], message: Any) -> None:
        now, name = self._now() * 1e-9, topics[0].name
        self._arrivals[name].append(now)
        publishers = self._node.count_publishers(self._node.resolve_topic_name(name))
        for topic in topics:
            with suppress(Exception):  # it is among the topic's problems then
                self._pipeline.handle(Message(now, topic.key, message, publishers))
                self._view.note(topic.key, message)
        if (stamp := stamp_of(message)) and topics[0].role is not Role.NOMINAL:
            self._arrivals[f"age of {name}"].append(now - stamp)

    def _on_diagnostics(self, message: Any) -> None:
        self._reports |= {f"/{status.name}": status for status in message.status if status.hardware_id}

    def _rates(self) -> Iterator[tuple[str, str, str]]:
        """Each topic, its rate, and its usual age on arrival."""
        for topic in dict.fromkeys(each.name for each in self._topics):
            times, ages = self._arrivals.get(topic, []), self._arrivals.get(f"age of {topic}")
            rate = (
                f"{(len(times) - 1) / np.ptp(times):.3g} Hz" if len(set(times)) > 1 else "once" if times else "silent"
            )
            yield self._node.resolve_topic_name(topic), rate, f"{np.median(ages):.3g} s" if ages else ""

    def verdict(self, ignored: Sequence[str]) -> Diagnosis:
        routes = Routes(self._node, self._program.spec.wiring, ignored)
        faults = [*self._faults(), *routes.faults, *map(self._as_reported, sorted(routes.filters))]
        notes = ["no filter is running on these topics"] * (not routes.filters)
        notes += [*routes.notes, *self._view.findings(are_faults=False)]
        distinct = list(dict.fromkeys(filter(None, faults)))
        unchecked = self._health.lidars_of_unknown_latency()
        return Diagnosis(distinct, notes, list(self._rates()), list(routes.reached), bool(routes.filters), unchecked)

    def _faults(self) -> Iterator[str]:
        node, health, spec = self._node, self._health, self._program.spec
        for topic in (*self._topics, *self._settings):
            if topic.name not in self._arrivals:
                why = graph.why_silent(node, topic)
                yield "" if topic.role is Role.NOMINAL and why.endswith("sends nothing") else why  # a driver may rest
        lasting = [text for text, count in self._problems.items() if count > _NOW_AND_THEN * self._samples]
        yield from lasting
        yield from (self._too_slow(topic) for topic in self._topics if topic.role is not Role.LOCK)
        for topic in self._measurements:
            yield graph.who_shares(node, topic) if any(topic.name in text for text in lasting) else ""
        yield f"commands would be DISCARDED: {health.nominal.discarded_because}" * bool(health.nominal.discarded)
        is_simulated, has_a_clock = node.get_parameter("use_sim_time").value, node.count_publishers("/clock")
        if is_simulated and not self._now():
            yield "use_sim_time is set, but nothing has come on /clock"
        elif has_a_clock and not is_simulated and any("clock" in text for text in lasting):
            yield "/clock has a publisher: give the filter use_sim_time:=true, and this command --use-sim-time"
        for sensor in health.sensors:
            yield from on_sensor(spec, self._program.model, sensor) if sensor.frame else ()
        yield from health.sensor_warnings()
        yield from self._view.findings(are_faults=True)
        yield from (graph.who_is_unheard(node, lock.topic, lock.type) for lock in spec.wiring.locks)

    def _as_reported(self, name: str) -> str:
        if (report := self._reports.get(name)) is None:
            return f"{name} sends no report, so its mode is unknown: it hangs, or /diagnostics needs a --remap"
        values, own = {each.key: each.value for each in report.values}, checksum(self._program.spec.path)
        if values.get("mode") == "monitor" or values.get("status") == "fallback" or "DISCARDED" in report.message:
            return f"{name} reports: {report.message}"
        if values.get(FINDINGS):
            return f"{name} reports: {values[FINDINGS]}"
        if own and values.get("file checksum", "") not in ("", own):
            return f"{name} runs {report.hardware_id}, whose text differs from this file's. Start it anew with this one"
        return ""

    def _too_slow(self, topic: Topic) -> str:
        """The gap between two messages and the age of the first must together stay within the timeout."""
        times, ages = self._arrivals.get(topic.name, []), self._arrivals.get(f"age of {topic.name}", [0.0])
        if len(times) < 3:
            return ""
        gaps, age, timeout = np.sort(np.diff(times)), max(np.median(ages), 0.0), topic.entry.timeout
        # A driver may pause. For a sensor, one gap may be this process's own doing, but not two.
        gap = gaps[(len(gaps) - 1) // 2 if topic.role is Role.NOMINAL else -2]
        if age > timeout or gap + age <= timeout:
            return ""
        return (
            f"{topic.name} has gaps of {gap:.2g} s and is {age:.2g} s late: too slow for its timeout of {timeout:g} s"
        )
