"""From a Range to an observation: an arc across its cone, read by REP 117."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..geometry.transforms import FramePose
from ..spec import size_limits
from ..spec.sections.sensors import Mask, Range
from .laser_scan import means_free
from .observation import NEAR, PLANE, SUPPORT, TOO_CLOSE, VAGUE, Blind, Observation, Z
from .self_filter import mask_table, masker

_SPACING, _MOST_POINTS = 0.02, 200  # metres between the points of an arc
_RAY_SPACING = math.radians(1.0)
_AT_THE_SENSOR = 0.01  # metres; something too close may be anywhere up to its face
_LONGEST_REMEMBERED = 0.3  # metres of arc; a longer one says too little of where the obstacle is
_OWN_PLANE = -1e3  # a sonar sees glass and misses cloth, so it and the other sensors never overrule each other


class RangeReader:
    def __init__(self, sensor: Range) -> None:
        self._sensor = sensor
        self.set_load(())

    def set_load(self, load: Sequence[Mask]) -> None:
        self._masks = mask_table([*self._sensor.mask, *load])
        self._masked = masker() if len(self._masks) else None

    def read(self, message: Any, path: FramePose) -> Observation:
        """One with no reading has no rays. Raises Blind."""
        sensor, reading, given = self._sensor, float(message.range), self._sensor.range_min
        nearest, furthest, cone = float(message.min_range), float(message.max_range), float(message.field_of_view)
        nearest = nearest if nearest > 0 else 0.0
        shortest, nearest = (nearest, nearest) if given is None else (min(nearest, given), given)
        if not (shortest <= furthest and furthest > 0 and 0 <= cone <= math.tau + 1e-6):
            raise Blind(f"min_range {nearest:g}, max_range {furthest:g} and field_of_view {cone:g} admit no reading")
        is_free = means_free(sensor.free, np.array([reading]), furthest)[0]
        is_hit = not is_free and shortest <= reading <= min(furthest, size_limits.MAGNITUDE) and reading > 0
        is_too_close = not is_free and reading == -math.inf
        distance = reading if is_hit else _AT_THE_SENSOR if is_too_close else min(furthest, 1e3)
        count = min(math.ceil(distance * cone / _SPACING), _MOST_POINTS) // 2 * 2 + 3
        returns, angles = self._arc(path.pose, distance, cone, count * (is_hit or is_too_close))
        rays, _ = self._arc(path.pose, distance, cone, math.ceil(cone / _RAY_SPACING) + 1)
        rays = rays if is_free or len(returns) else rays[:0]
        rays[:, NEAR] = 0.0 if is_hit else max(nearest, 1e-6)
        returns[:, SUPPORT] = VAGUE if is_hit else TOO_CLOSE
        returns[count // 2 : count // 2 + (is_hit and distance * cone <= _LONGEST_REMEMBERED), SUPPORT] = 2
        kept = (sensor.band[0] <= returns[:, Z]) & (returns[:, Z] <= sensor.band[1])
        if self._masked:
            kept &= ~self._masked(self._masks, returns, angles, np.full(len(angles), distance))
        origin = path.pose[:3, 3].copy()
        origin[Z] = rays[:, Z] = returns[:, Z] = _OWN_PLANE
        return Observation(
            origin, rays, returns[kept], _RAY_SPACING, PLANE, (-math.inf, math.inf), nearest, shows_shapes=False
        )

    @staticmethod
    def _arc(pose: np.ndarray, distance: float, cone: float, count: int) -> tuple[np.ndarray, np.ndarray]:
        angles, rows = np.linspace(-cone / 2, cone / 2, count), np.zeros((count, 5))
        rows[:, :3] = pose[:3, 3] + distance * np.column_stack([np.cos(angles), np.sin(angles)]) @ pose[:3, :2].T
        return rows, angles
