"""A Range topic whose sensor looks down at the floor."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...geometry.regions import PolygonRegion
from ...geometry.transforms import FramePose
from ...messages.laser_scan import means_free
from ...messages.observation import Blind
from ...perception.zones import LEAVING_SPEED
from ...spec.errors import Key
from ...spec.filter_file import FilterSpec
from ...spec.sections.sensors import Mask, Memory, Range
from ..odometry.pose_history import PoseHistory
from ..ranging.base import Points, RangingSource
from ..ranging.tf_buffer import TfBuffer
from .zone_topics import Placed

_DEPTH, _BEYOND = 1.0, 1.0  # metres for which the drop is taken to go on: ahead, and beyond the robot's reach
_CONFIRMED = 2  # readings in a row, after which the edge is remembered
_LEAST_SLOPE = 0.05  # of a beam that can meet the floor
_MOST_EDGES = 8
_SLOW_FOR = 10  # times the patience
_LATELY, _MOVED = 0.2, 0.002  # seconds, and metres in them
_FLICKER = 0.5  # seconds
_BESIDE, _AT_AN_END = 0.02, 0.1  # metres from the middle, from which on a sensor is on one side; and at one end
_FURTHEST_RETREAT = 0.15  # metres beyond where the floor was last seen


@dataclass
class _Edge:
    seen_at: float | None  # None after a jump of the clock
    keep_out: Placed
    slow: Placed


class CliffSource(RangingSource):
    """`misses` counts readings in a row of no floor. `commanded` is the last motion that was sent, as x + iy in m/s.

    `spot` is where it looks, as complex metres in the robot's frame.

    With odometry it remembers each edge, straight across the way that led to it: as a keep-out zone for the file's
    `patience`, and then as a speed zone. Those `edges` are in the frame of the pose history.
    """

    sensor: Range

    def __init__(self, key: Key, spec: FilterSpec, tf_buffer: TfBuffer, pose_history: PoseHistory | None) -> None:
        self._edges, self.misses = list[_Edge](), 0
        super().__init__(key, spec.wiring.cliff_sensors[key], spec.wiring.frame, tf_buffer)
        self._pose_history, self._patience = pose_history, (spec.wiring.memory or Memory()).patience
        self.reach, self.commanded, self.changes = spec.body.reach if spec.body else 0.0, 0j, 0
        self.spot, self._towards, self._drop_at = 0j, 1 + 0j, -math.inf
        self._floor_pose: tuple[complex, float] | None = None

    def forget(self) -> None:
        """A drop, and the side that it is on, outlast a jump of the clock."""
        super().forget()
        self._floor_at = math.inf
        for edge in self._edges:
            edge.seen_at = None

    def parts(self, now: float) -> Sequence[Points]:
        return ()

    def set_load(self, load: Sequence[Mask]) -> None:
        """A load hides no floor from it."""

    def edges(self, now: float) -> Iterator[Placed]:
        for edge in self._edges:
            edge.seen_at = now if edge.seen_at is None else edge.seen_at
            if (age := now - edge.seen_at) <= (1 + _SLOW_FOR) * self._patience:
                yield edge.keep_out if age <= self._patience else edge.slow

    def way_back(self, now: float) -> complex:
        """The signs of x and y in which the robot may move while there is a drop; 0 for neither.

        Unless the drop is at the sensor's own end, that is a guess. So it ends if it has not led back to the floor.
        """
        spot, towards, began = self.spot, self._towards, self._floor_pose
        pose = self._pose_history.pose_at(now) if self._pose_history else None
        if began and pose and (spot / towards).real < _AT_AN_END:
            retreat = ((began[0] - pose[0]) / towards * cmath.exp(-1j * began[1])).real
            if retreat > _FURTHEST_RETREAT:
                return 0j
        own = complex(np.sign(spot.real) * (abs(spot.real) > _BESIDE), np.sign(spot.imag) * (abs(spot.imag) > _BESIDE))
        return -complex(towards.real or own.real, towards.imag or own.imag)

    def _take(self, message: Any, path: FramePose, now: float, time: float, is_stamped: bool, publishers: int) -> None:
        distance, within = float(message.range), self.sensor.floor_within or 0.0
        origin, beam = path.pose[:3, 3], path.pose[:3, 0]
        if beam[2] > -_LEAST_SLOPE:
            raise Blind("it has `floor_within`, but does not look down. Give its mount a positive `pitch`")
        is_a_drop = distance > within or means_free(self.sensor.free, np.array([distance]), message.max_range)[0]
        if not (is_a_drop or distance > 0 or distance == -math.inf) or (time < self.reading.time and not is_a_drop):
            if now - self.reading.time > self.reading.timeout:
                self.reading.fault = f"has had no reading for {self.reading.timeout:g} s"
            return  # it is no reading, or was overtaken. The last counts until its timeout
        self.spot = complex(*(origin + beam * min(origin[2] / -beam[2] if origin[2] > 0 else within, within))[:2])
        self.misses = self.misses + 1 if is_a_drop else 0
        if not is_a_drop:
            self._floor_at = time
        elif self.misses == 1:
            self._find_the_side(min(self._floor_at, time) - self.latency, time - self.latency)
        elif self.misses == _CONFIRMED:
            self._remember(now)
        elif self._edges and self._floor_pose:
            self._edges[-1].seen_at = now
        self._drop_at = time if is_a_drop else self._drop_at
        self.reading.time, self.reading.fault = max(time, self.reading.time), ""

    def _find_the_side(self, floor_at: float, time: float) -> None:
        """The drop lies where the robot was going. If it stood or only turned, it is at the sensor's end.

        A sensor flickers at an edge, also on the way back. So the side stays for the drop that was just left.
        """
        history, moved, turned, last = self._pose_history, self.commanded * _LATELY, 0.0, self._floor_pose
        self._floor_pose = pose = history.pose_at(floor_at) if history else None
        is_near = last and pose and abs(pose[0] - last[0]) + abs(pose[1] - last[1]) * self.reach < _FURTHEST_RETREAT
        if is_near or abs(time - self._drop_at) < _FLICKER:
            return
        if history and (before := history.pose_at(min(floor_at, time - _LATELY))) and (after := history.pose_at(time)):
            moved, turned = (after[0] - before[0]) * cmath.exp(-1j * after[1]), after[1] - before[1]
        if abs(moved) < max(_MOVED, abs(turned * self.spot)):
            swept = moved.real - turned * self.spot.imag
            moved = swept if abs(self.spot.real) < _AT_AN_END and abs(swept) >= _MOVED else self.spot.real
        is_sideways = abs(moved.imag) > abs(moved.real)
        self._towards = complex(0, math.copysign(1, moved.imag)) if is_sideways else math.copysign(1, moved.real) + 0j

    def _remember(self, now: float) -> None:
        """The edge lies just beyond where the floor was last seen."""
        if not (pose := self._floor_pose):
            return
        across = 1j * (self.reach + _BEYOND) * np.array([1, -1, -1, 1])
        seen = ((self.spot / self._towards).real + np.array([0, 0, _DEPTH, _DEPTH]) + across) * self._towards
        corners = pose[0] + seen * cmath.exp(1j * pose[1])
        outline = np.column_stack([corners.real, corners.imag])
        keep_out, slow = (Placed("", PolygonRegion(outline, top), self.changes) for top in (0.0, LEAVING_SPEED))
        self._edges, self.changes = [*self._edges[1 - _MOST_EDGES :], _Edge(now, keep_out, slow)], self.changes + 1
