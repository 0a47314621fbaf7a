"""What is wrong around the filter, whatever its status: wiring, clocks, sensors, and commands that it did not get."""

import math
import time
from collections.abc import Iterator
from functools import lru_cache

from rclpy.node import Node

from ..checks.sight import on_sensor
from ..runtime.supervisor import Supervisor
from . import graph
from .bypass import BypassWatch

_PERIOD = 1.0  # of asking the graph, which is slow
_DISCOVERY_TIME = 2.0  # before which silence is no news
_MEMORY = 1.5  # seconds for which a discarded command is reported


class Inspector:
    def __init__(self, node: Node, supervisor: Supervisor) -> None:
        self._node, self._supervisor, self._senses = node, supervisor, supervisor.senses
        self._bypass = BypassWatch(node, supervisor)
        # It is slow, so it is asked again only when the filter or the sensor's least range has changed.
        self._sight = lru_cache(256)(lambda core, feed, _: on_sensor(core.spec, core.model, feed))
        self._due, self._inspected_at = time.monotonic() + _DISCOVERY_TIME, -math.inf
        self._standing: list[str] = []
        self._discarded, self._discarded_at = 0, -math.inf

    def warnings(self) -> list[str]:
        """Call often. Each text stays the same while its cause does."""
        clock, nominal = time.monotonic(), self._senses.nominal
        self._bypass.listen_if_silent()
        if clock >= self._due:
            self._due, self._standing = clock + _PERIOD, list(dict.fromkeys(filter(None, self._inspect())))
        if nominal.discarded != self._discarded:
            self._discarded, self._discarded_at = nominal.discarded, clock
        is_recent = clock - self._discarded_at < _MEMORY
        return [f"a command was DISCARDED: {nominal.discarded_because}"] * is_recent + self._standing

    def _inspect(self) -> Iterator[str]:
        node, senses, command = self._node, self._senses, self._supervisor.core.spec.wiring.command
        now = node.get_clock().now().nanoseconds * 1e-9
        # A driver who has paused is no fault.
        is_awaited = senses.nominal.reading.value is None and not senses.nominal.discarded
        for feed in [*senses.sensors, *[senses.nominal] * is_awaited]:
            if now - feed.arrival > feed.readings[0].timeout:
                yield graph.why_silent(node, feed)
            elif feed is not senses.nominal and any(reading.problem(now) for reading in feed.readings):
                yield graph.who_shares(node, feed)
        yield from (graph.who_is_unheard(node, lock.topic, lock.type) for lock in senses.locks)
        needed = {feed.topic for feed in senses.sensors}
        for record in senses.records if self._supervisor.core.spec.uncertainty.adapt else ():
            if record.topic not in needed and now - record.arrival > _DISCOVERY_TIME:
                yield f"nothing comes on {record.topic}, so the filter cannot adapt"
        for source in senses.point_sources:
            yield from self._sight(self._supervisor.core, source, source.range_min) if source.placement.frame else ()
        yield from senses.warnings()
        yield graph.who_cannot_hear(node, command.topic, command.type)
        yield self._bypass.warning()
        if now == 0:
            yield "use_sim_time is set, but nothing has come on /clock"
        elif now == self._inspected_at:
            yield "the clock is paused, so nothing times out"
        self._inspected_at = now
