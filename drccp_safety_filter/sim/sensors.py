"""The simulated sensors. Walls stand on a level floor, and all have one height."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..messages.plain_messages import CloudFields, RangeFields, ScanFields
from ..spec.sections.sensors import Cloud, Range, Sensor
from ..spec.sections.simulation import Camera, Lidar, Simulation, Sonar, TrueMount

# From a sensor's pose in the robot, unit vectors in its frame, a range, and how long ago, to the ranges along them.
Caster = Callable[[np.ndarray, np.ndarray, float, float], np.ndarray]
_SECTORS, _SONAR_RAYS = 36, 31  # of a sweep, each taken at one time; across a cone


def _level(angles: np.ndarray) -> np.ndarray:
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(len(angles))])


class SimulatedSensor:
    """It is where `simulation.mounts` says, or else where the file does. `duration` is that of one measurement."""

    def __init__(self, sensor: Sensor, simulation: Simulation) -> None:
        self.frame = sensor.topic.strip("~/").replace("/", "_")
        self.mount = simulation.mounts.get(sensor.topic) or TrueMount.model_validate(dict(sensor.mount or {}))
        self._pose, self.duration = self.mount.pose, 0.0
        self.kind: Lidar | Camera | Sonar
        if isinstance(sensor, Cloud):
            self.kind = camera = simulation.camera
            across, half = (np.arange(count) - (count - 1) / 2 for count in (camera.columns, camera.rows))
            focus = camera.columns / 2 / math.tan(camera.field_of_view / 2)
            right, down = (each.ravel() for each in np.meshgrid(across, half))
            ahead = np.full(len(right), focus)
            rays = np.column_stack([right, down, ahead] if self.mount.optical else [ahead, -right, -down])
            self._rays = rays / np.linalg.norm(rays, axis=1, keepdims=True)
        elif isinstance(sensor, Range):
            self.kind = simulation.sonar
            self._rays = _level(np.linspace(-0.5, 0.5, _SONAR_RAYS) * self.kind.field_of_view)
        else:
            self.kind = lidar = simulation.lidar
            view = lidar.field_of_view
            self._increment = view / (lidar.beams if math.isclose(view, math.tau) else lidar.beams - 1)
            self._rays = _level(-view / 2 + self._increment * np.arange(lidar.beams))
            self.duration = lidar.sweeps * view / math.tau / lidar.rate
        if sensor.range_min is not None and "range_min" not in self.kind.model_fields_set:
            self.kind = self.kind.model_copy(update={"range_min": sensor.range_min})

    def pose_at(self, time: float) -> np.ndarray:
        mount = self.mount
        return mount.model_copy(update={"yaw": mount.yaw + mount.spin * time}).pose if mount.spin else self._pose

    def measure(self, cast: Caster, time: float, rng: np.random.Generator) -> NamedTuple:
        """The measurement that ends now."""
        kind, count = self.kind, len(self._rays)
        sectors = np.array_split(np.arange(count), min(_SECTORS, count)) if self.duration else []
        agos = [(self._rays[beams], self.duration * (1 - beams.mean() / (count - 1))) for beams in sectors]
        parts = [cast(self.pose_at(time - ago), rays, kind.range_max, ago) for rays, ago in agos or [(self._rays, 0.0)]]
        ranges = np.concatenate(parts)
        ranges = ranges.min(keepdims=True) if isinstance(kind, Sonar) else ranges
        ranges += rng.normal(0.0, kind.noise, len(ranges))
        if kind.specks:
            is_speck = (rng.random(len(ranges)) < kind.specks) & (ranges > kind.range_min)
            ranges[is_speck] = rng.uniform(kind.range_min, np.minimum(ranges[is_speck], kind.range_max))
        ranges[ranges < kind.range_min] = float(kind.too_close) if isinstance(kind, Lidar) else -math.inf
        ranges[rng.random(len(ranges)) < kind.dropout] = math.nan
        if isinstance(kind, Camera):
            points = np.where(np.isfinite(ranges), ranges, math.nan)[:, None] * self._rays
            return CloudFields.of(points.reshape(kind.rows, kind.columns, 3))
        if isinstance(kind, Sonar):
            return RangeFields(kind.field_of_view, kind.range_min, kind.range_max, ranges.item())
        step = self.duration / (count - 1)
        return ScanFields(-kind.field_of_view / 2, self._increment, kind.range_min, kind.range_max, ranges, step)
