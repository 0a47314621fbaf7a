"""A Range topic whose sensor looks down at the floor."""

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...geometry.regions import PolygonRegion
from ...geometry.transforms import FramePose
from ...messages.laser_scan import means_free
from ...messages.observation import Blind, Observer
from ...spec.errors import Key
from ...spec.filter_file import FilterSpec
from ...spec.sections.sensors import Mask, Memory, Range
from ..odometry.pose_history import PoseHistory
from ..ranging.base import Points, RangingSource
from ..ranging.tf_buffer import TfBuffer

_DEPTH = 1.0  # metres for which the drop is taken to go on
_CONFIRMED = 2  # readings in a row, after which the edge is remembered
_LEAST_SLOPE = 0.05  # of a beam that can meet the floor
_MOST_EDGES = 8


class CliffSource(RangingSource):
    """`spot` is where it looks, as complex metres in the robot's frame. `misses` counts readings in a row of no floor.

    With odometry it remembers each edge for the file's `patience`: straight across the robot's heading, and as wide as
    the robot can reach. Those `edges` are in the frame of the pose history.
    """

    sensor: Range

    def __init__(
        self, key: Key, spec: FilterSpec, tf_buffer: TfBuffer, observer: Observer, pose_history: PoseHistory | None
    ) -> None:
        super().__init__(key, spec.wiring.cliff_sensors[key], spec.wiring.frame, tf_buffer, observer)
        self._pose_history, self._patience = pose_history, (spec.wiring.memory or Memory()).patience
        self.half_width = spec.body.reach if spec.body else 0.0
        self.spot, self.changes = 0j, 0

    def forget(self) -> None:
        super().forget()
        self._floor_at, self.misses = math.inf, 0
        self._edges: list[tuple[float, PolygonRegion]] = []  # with when each was last seen

    def parts(self, now: float) -> Sequence[Points]:
        return ()

    def set_load(self, load: Sequence[Mask]) -> None:
        """A load hides no floor from it."""

    def edges(self, now: float) -> Iterator[PolygonRegion]:
        return (region for time, region in self._edges if now - time <= self._patience)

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
        elif self.misses == _CONFIRMED:
            self._remember(min(self._floor_at, time) - self.latency, now)
        elif self.misses > _CONFIRMED and self._edges:
            self._edges[-1] = now, self._edges[-1][1]
        self.reading.time, self.reading.fault = max(time, self.reading.time), ""

    def _remember(self, time: float, now: float) -> None:
        """The edge lies just beyond where the floor was last seen."""
        if not (self._pose_history and (pose := self._pose_history.pose_at(time))):
            return
        near, far = self.spot.real, self.spot.real + math.copysign(_DEPTH, self.spot.real)
        seen = np.array([near, near, far, far]) + 1j * self.half_width * np.array([1, -1, -1, 1])
        corners = pose[0] + seen * cmath.exp(1j * pose[1])
        region = PolygonRegion(np.column_stack([corners.real, corners.imag]), 0.0)
        self._edges, self.changes = [*self._edges[1 - _MOST_EDGES :], (now, region)], self.changes + 1
