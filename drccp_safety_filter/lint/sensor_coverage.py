"""What some seconds of a robot's own sensors show of their view: its own body, blind sides, and nothing at all."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..messages.laser_scan import means_free
from ..runtime.report.health import Health
from ..spec.errors import Key
from ..spec.filter_file import FilterSpec
from ..spec.sections.sensors import Scan

_SECTORS, _BLIND = 72, 45  # degrees that no lidar covers, from which on it is a blind side


class ViewCheck:
    def __init__(self, spec: FilterSpec, health: Health) -> None:
        self._spec, self._health = spec, health
        self._sources = [each.entry for each in health.sensors]
        self._is_covered, self._is_read = np.zeros((2, _SECTORS), dtype=bool)
        self._samples: Counter[str] = Counter()
        self._returns: Counter[str] = Counter()
        self._within: dict[str, list[np.ndarray]] = {}

    def note(self, key: Key, message: Any) -> None:
        """Call with each message."""
        sensor = next((each for each in self._health.sensors if each.key == key), None)
        if sensor and sensor.frame and isinstance(sensor.entry, Scan):
            angles = message.angle_min + message.angle_increment * np.arange(len(message.ranges))
            x, y = sensor.pose[:2, :2] @ [np.cos(angles), np.sin(angles)]
            sectors = (np.nan_to_num(np.arctan2(y, x)) / math.tau * _SECTORS // 1).astype(int) % _SECTORS
            ranges = np.asarray(message.ranges, dtype=float)
            is_a_return = (ranges >= max(message.range_min, 1e-6)) & (ranges <= message.range_max)
            self._is_covered[sectors] = True
            self._is_read[sectors[is_a_return | means_free(sensor.entry.free, ranges, message.range_max)]] = True

    def sample(self, now: float) -> None:
        for key, source, *_ in self._health.sensors:
            if self._health.topic(key, now).problems:
                continue
            points = self._health.returns_of(key, now)
            self._samples[source.topic] += 1
            self._returns[source.topic] += len(points)
            if self._spec.body and len(points) and len(inside := points[self._spec.body.distances(points) < 0]):
                self._within.setdefault(source.topic, []).append(inside)

    def findings(self, are_faults: bool) -> Iterator[str]:
        """A blind side is no fault where memory makes up for it."""
        blind = 360 * np.mean(~self._is_covered)
        has_only_scans = all(isinstance(source, Scan) and self._samples[source.topic] for source in self._sources)
        if self._sources and has_only_scans and blind >= _BLIND and are_faults != bool(self._spec.wiring.memory):
            effect = (
                "Without `ros.memory`, that side counts as free" if are_faults else "What leaves the view is remembered"
            )
            yield f"no lidar covers {blind:.0f} degrees around the robot. {effect}"
        unread = 360 * np.mean(self._is_covered & ~self._is_read)
        if has_only_scans and unread >= _BLIND and not are_faults:
            yield f"no beam has a reading over {unread:.0f} degrees. If that means open space, set the scan's `free`"
        for source in self._sources if are_faults else ():
            topic, inside = source.topic, self._within.get(source.topic, [])
            if isinstance(source, Scan) and self._samples[topic] and not self._returns[topic]:
                yield f"{topic} has had no return at all. Unless the robot stands in the open, the lidar is dead"
            if len(inside) > self._samples[topic] / 2:
                places = np.concatenate(inside)
                x, y = (f"[{each.min() - 0.02:.2f}, {each.max() + 0.02:.2f}]" for each in places.T)
                cause = f"{topic} sees the robot's own body, or the footprint is too large"
                yield f"{cause}. To drop those returns, give it mask: [{{x: {x}, y: {y}}}]"
