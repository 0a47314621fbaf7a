"""What surrounds the simulated robot, what its sensors see, and how safe it truly is."""

import math
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..model.model import Model
from ..spec.filter_file import FilterSpec
from ..spec.simulation import Simulation

if TYPE_CHECKING:
    from .occupancy import OccupancyMap

_ALL_AROUND = np.linspace(-math.pi, math.pi, 720, endpoint=False)


class Walls(Protocol):
    def cast(self, x: float, y: float, headings: np.ndarray, furthest: float) -> np.ndarray: ...


class World:
    def __init__(self, spec: FilterSpec, model: Model, simulation: Simulation, walls: Walls | None = None) -> None:
        """`walls` are what the sensors see, in place of the map."""
        self.map = None if simulation.map is None else _load_map(simulation.map, _modified(simulation.map))
        self._walls = walls or self.map
        self._furthest, self._height, self._model = simulation.lidar.range_max, simulation.wall_height, model
        self._pose = [spec.states.index(name) for name in simulation.pose] if self._walls else []
        self._sees_points = self._walls is not None and model.rows_per_point > 0 and len(spec.points) == 2
        self._no_points = np.empty((0, len(spec.points)))
        self._barrier_count = len(spec.barriers)

    def cast(self, state: np.ndarray, pose: np.ndarray, rays: np.ndarray, furthest: float) -> np.ndarray:
        """The ranges along unit vectors in the frame of a sensor at this pose in the robot; inf beyond `furthest`."""
        x, y, z = pose[:3, :3] @ rays.T
        ranges = self._level_ranges(state, pose[0, 3], pose[1, 3], np.arctan2(y, x), furthest)
        if np.abs(z).max() < 1e-9:
            return ranges if pose[2, 3] <= self._height else np.full(len(rays), math.inf)
        with np.errstate(all="ignore"):
            ranges /= np.hypot(x, y)
            ranges[~(pose[2, 3] + z * ranges <= self._height)] = math.inf
            ranges = np.minimum(ranges, np.where(z < 0, max(pose[2, 3], 0.0) / -z, math.inf))
        return np.where(ranges <= furthest, ranges, math.inf)

    def true_barriers(self, state: np.ndarray) -> np.ndarray:
        """Each barrier at the true state; for points, as a perfect lidar at the robot's origin would give them."""
        points, model = self._no_points, self._model
        if self._sees_points:
            ranges = self._level_ranges(state, 0.0, 0.0, _ALL_AROUND, self._furthest)
            hit = np.isfinite(ranges)
            points = np.column_stack([ranges[hit] * np.cos(_ALL_AROUND[hit]), ranges[hit] * np.sin(_ALL_AROUND[hit])])
        barriers = np.empty(self._barrier_count)
        model.fill_rows(state, points, model.empty_rows(len(points)), barriers)
        return barriers

    def _level_ranges(self, state: np.ndarray, x: float, y: float, angles: np.ndarray, furthest: float) -> np.ndarray:
        if self._walls is None or not np.isfinite(state).all():
            return np.full(len(angles), math.inf)
        east, north, heading = state[self._pose]
        cosine, sine = math.cos(heading), math.sin(heading)
        return self._walls.cast(east + cosine * x - sine * y, north + sine * x + cosine * y, heading + angles, furthest)


def _modified(path: Path) -> float:
    return path.stat().st_mtime if path.exists() else 0.0


@lru_cache(maxsize=4)
def _load_map(path: Path, modified: float) -> "OccupancyMap":
    from .occupancy import OccupancyMap  # its imports are slow, and most files have no map

    return OccupancyMap(path)
