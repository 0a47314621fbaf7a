"""Listening to a running robot for what would make a filter file fail on it. Nothing is published."""

import os
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ..checks.channels import check_channels
from ..checks.sight import on_sensor
from ..checks.view import ViewCheck
from ..checks.wiring import check_sources
from ..core import Core
from ..runtime.supervisor import Supervisor
from ..sensing.feed import Feed
from ..sensing.fields import stamp_of
from ..spec.errors import ConfigError
from ..spec.text import checksum
from . import graph, qos
from .messages import installed_members, message_class
from .parameters import clock_of
from .processes import ros_arguments
from .reporting import FINDINGS
from .routes import Routes, filters_of
from .transforms import TransformInlet

# Seconds in which the others are found, and that do not count: Fast DDS repeats a lost announcement every three.
_DISCOVERY, _LONGEST_DISCOVERY = 3.3, 7.0
_ENOUGH = 5  # messages by which to judge a rate: the first may have waited for discovery
_NOW_AND_THEN = 0.1  # the share of the time for which a fault of the data must last, or recur


class Verdict(NamedTuple):
    faults: list[str]
    notes: list[str]  # what is worth knowing, and no fault
    rates: list[tuple[str, str, str]]
    receivers: list[str]  # of the filter's commands
    has_a_filter: bool
    unchecked: list[str]  # the lidars whose latency the robot's motion did not show


def examine(
    core: Core,
    seconds: float,
    namespace: str,
    remaps: list[tuple[str, str]],
    use_sim_time: bool,
    ignored: Sequence[str],
) -> Verdict:
    """Raises ConfigError."""
    check_sources(core.spec, core.model)
    check_channels(core.spec, installed_members)
    words = ros_arguments(namespace.strip("/"), {"use_sim_time": use_sim_time})
    words += [word for old, new in remaps for word in ("-r", f"{old}:={new}")]
    context = rclpy.Context()
    try:
        rclpy.init(args=words, context=context, signal_handler_options=SignalHandlerOptions.NO)
        node = rclpy.create_node(f"drccp_doctor_{os.getpid()}", context=context, enable_rosout=False)
    except RuntimeError as error:
        raise ConfigError(f"ROS does not take this namespace or these remappings: {error}") from None
    try:
        examination = Examination(node, core)
        examination.listen(seconds)
        return examination.verdict(ignored)
    finally:
        node.destroy_node()
        rclpy.shutdown(context=context)


class Examination:
    def __init__(self, node: Node, core: Core) -> None:
        self._node, self._core, self._now = node, core, clock_of(node)
        self._senses = senses = Supervisor(core, monitor=True).senses
        self._arrivals: dict[str, list[float]] = defaultdict(list)
        self._problems: Counter[str] = Counter()
        self._looks, self._view = 0, ViewCheck(core.spec, senses)
        self._reports: dict[str, Any] = {}
        self._feeds = [*senses.sensors, *(lock for lock in senses.locks if lock.lock.timeout), senses.nominal]
        for topic, kind in {feed.topic: feed.type for feed in self._feeds}.items():
            feeds = [feed for feed in self._feeds if feed.topic == topic]
            node.create_subscription(message_class(kind), topic, partial(self._receive, feeds), qos.BURSTS)
        for lock in (lock for lock in senses.locks if not lock.lock.timeout):  # only so that their QoS can be compared
            node.create_subscription(message_class(lock.type), lock.topic, lambda _: None, qos.of_a_lock(False)[0])
        if senses.reads_tf:
            TransformInlet(node, senses, lambda: self._problems.update(["a transform could not be read"]))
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
                due, now, self._looks = clock + 0.05, self._now() * 1e-9, self._looks + 1
                heard = [feed for feed in self._senses.sensors if feed.topic in self._arrivals]
                self._problems.update({reading.problem(now) for feed in heard for reading in feed.readings} - {""})
                self._view.look(now)
                self._senses.check_motion(now, is_commanding=False)
        executor.shutdown()

    def _awaits_more(self) -> bool:
        is_silent = any(feed.topic not in self._arrivals for feed in self._senses.sensors)
        return is_silent or not filters_of(self._node, self._core.spec.wiring) <= self._reports.keys()

    def _heard_few(self) -> bool:
        return any(0 < len(self._arrivals.get(feed.topic, ())) < _ENOUGH for feed in self._feeds)

    def _receive(self, feeds: list[Feed], message: Any) -> None:
        now, topic = self._now() * 1e-9, feeds[0].topic
        self._arrivals[topic].append(now)
        publishers = self._node.count_publishers(self._node.resolve_topic_name(topic))
        for feed in feeds:
            try:
                self._senses.receive(feed, message, now, 0.0, publishers)
                self._view.note(feed, message)
            except Exception as error:
                feed.spoil(f"could not be read: {error}")
        if (stamp := stamp_of(message)) and feeds[0] is not self._senses.nominal:
            self._arrivals[f"age of {topic}"].append(now - stamp)

    def _on_diagnostics(self, message: Any) -> None:
        self._reports |= {f"/{status.name}": status for status in message.status if status.hardware_id}

    def _rates(self) -> Iterator[tuple[str, str, str]]:
        """Each topic, its rate, and its usual age on arrival."""
        for topic in dict.fromkeys(feed.topic for feed in self._feeds):
            times, ages = self._arrivals.get(topic, []), self._arrivals.get(f"age of {topic}")
            rate = (
                f"{(len(times) - 1) / np.ptp(times):.3g} Hz" if len(set(times)) > 1 else "once" if times else "silent"
            )
            yield self._node.resolve_topic_name(topic), rate, f"{np.median(ages):.3g} s" if ages else ""

    def verdict(self, ignored: Sequence[str]) -> Verdict:
        routes = Routes(self._node, self._core.spec.wiring, ignored)
        faults = [*self._faults(), *routes.faults, *map(self._as_reported, sorted(routes.filters))]
        notes = ["no filter is running on these topics"] * (not routes.filters)
        notes += [*routes.notes, *self._view.findings(are_faults=False)]
        distinct = list(dict.fromkeys(filter(None, faults)))
        scans = self._senses.scans if self._senses.track else []
        unchecked = [feed.topic for feed in scans if feed.motion_check and not feed.motion_check.latency.fit]
        return Verdict(distinct, notes, list(self._rates()), list(routes.reached), bool(routes.filters), unchecked)

    def _faults(self) -> Iterator[str]:
        node, senses, spec = self._node, self._senses, self._core.spec
        for feed in self._feeds:
            if feed.topic not in self._arrivals:
                why = graph.why_silent(node, feed)
                yield "" if feed is senses.nominal and why.endswith("sends nothing") else why  # a driver may rest
        lasting = [text for text, count in self._problems.items() if count > _NOW_AND_THEN * self._looks]
        yield from lasting
        yield from map(self._too_slow, (*senses.sensors, senses.nominal))
        for feed in senses.sensors:
            yield graph.who_shares(node, feed) if any(feed.topic in text for text in lasting) else ""
        yield f"commands would be DISCARDED: {senses.nominal.discarded_because}" * bool(senses.nominal.discarded)
        is_simulated, has_a_clock = node.get_parameter("use_sim_time").value, node.count_publishers("/clock")
        if is_simulated and not self._now():
            yield "use_sim_time is set, but nothing has come on /clock"
        elif has_a_clock and not is_simulated and any("clock" in text for text in lasting):
            yield "/clock has a publisher: give the filter use_sim_time:=true, and this command --use-sim-time"
        for source in senses.point_sources:
            yield from on_sensor(spec, self._core.model, source) if source.placement.frame else ()
        yield from senses.warnings()
        yield from self._view.findings(are_faults=True)
        yield from (graph.who_is_unheard(node, lock.topic, lock.type) for lock in senses.locks)

    def _as_reported(self, name: str) -> str:
        if (report := self._reports.get(name)) is None:
            return f"{name} sends no report, so its mode is unknown: it hangs, or /diagnostics needs a --remap"
        values, own = {each.key: each.value for each in report.values}, checksum(self._core.spec.path)
        if values.get("mode") == "monitor" or values.get("status") == "fallback" or "DISCARDED" in report.message:
            return f"{name} reports: {report.message}"
        if values.get(FINDINGS):
            return f"{name} reports: {values[FINDINGS]}"
        if own and values.get("file checksum", "") not in ("", own):
            return f"{name} runs {report.hardware_id}, whose text differs from this file's. Start it anew with this one"
        return ""

    def _too_slow(self, feed: Feed) -> str:
        """The gap between two messages and the age of the first must together stay within the timeout."""
        times, ages = self._arrivals.get(feed.topic, []), self._arrivals.get(f"age of {feed.topic}", [0.0])
        if len(times) < 3:
            return ""
        gaps, age, timeout = np.sort(np.diff(times)), max(np.median(ages), 0.0), feed.readings[0].timeout
        # A driver may pause. For a sensor, one gap may be this process's own doing, but not two.
        gap = gaps[(len(gaps) - 1) // 2 if feed is self._senses.nominal else -2]
        if age > timeout or gap + age <= timeout:
            return ""
        return (
            f"{feed.topic} has gaps of {gap:.2g} s and is {age:.2g} s late: too slow for its timeout of {timeout:g} s"
        )
