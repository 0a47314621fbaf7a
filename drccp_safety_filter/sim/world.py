"""What surrounds the simulated robot, what its lidars see, and how safe it truly is."""

import math
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from ..model.model import Model
from ..sensing.scans import beam_directions
from ..spec.filter_file import FilterSpec
from ..spec.simulation import Simulation
from ..spec.wiring import Mount

if TYPE_CHECKING:
    from .occupancy import OccupancyMap

_ALL_AROUND = np.linspace(-math.pi, math.pi, 720, endpoint=False)


class SimulatedScan(NamedTuple):
    """The fields of a LaserScan that the filter reads."""

    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: np.ndarray


class Walls(Protocol):
    def cast(self, x: float, y: float, headings: np.ndarray, furthest: float) -> np.ndarray: ...


class World:
    def __init__(self, spec: FilterSpec, model: Model, simulation: Simulation, walls: Walls | None = None) -> None:
        """`walls` are what the lidars see, in place of the map."""
        self.map = None if simulation.map is None else _load_map(simulation.map, _modified(simulation.map))
        self._walls = walls or self.map
        self._lidar, self._model = simulation.lidar, model
        self._pose = [spec.states.index(name) for name in simulation.pose] if self._walls else []
        self._sees_points = self._walls is not None and model.rows_per_point > 0 and len(spec.points) == 2
        self._no_points = np.empty((0, len(spec.points)))
        self._barrier_count = len(spec.barriers)
        view, beams = self._lidar.field_of_view, self._lidar.beams
        self._increment = view / (beams if math.isclose(view, math.tau) else beams - 1)
        self._angles = -view / 2 + self._increment * np.arange(beams)

    def scan(self, state: np.ndarray, mount: Mount, rng: np.random.Generator) -> SimulatedScan:
        lidar = self._lidar
        ranges = self._ranges(state, mount, self._angles) + rng.normal(0.0, lidar.noise, lidar.beams)
        ranges[ranges < lidar.range_min] = -math.inf
        ranges[rng.random(lidar.beams) < lidar.dropout] = math.nan
        return SimulatedScan(float(self._angles[0]), self._increment, lidar.range_min, lidar.range_max, ranges)

    def true_barriers(self, state: np.ndarray) -> np.ndarray:
        """Each barrier at the true state; for points, as a perfect lidar at the robot's origin would give them."""
        points, model = self._no_points, self._model
        if self._sees_points:
            ranges = self._ranges(state, Mount(), _ALL_AROUND)
            hit = np.isfinite(ranges)
            points = np.column_stack([ranges[hit] * np.cos(_ALL_AROUND[hit]), ranges[hit] * np.sin(_ALL_AROUND[hit])])
        barriers = np.empty(self._barrier_count)
        model.fill_rows(state, points, model.empty_rows(len(points)), barriers)
        return barriers

    def _ranges(self, state: np.ndarray, mount: Mount, angles: np.ndarray) -> np.ndarray:
        if self._walls is None or not np.isfinite(state).all():
            return np.full(len(angles), math.inf)
        x, y, heading = state[self._pose]
        cosine, sine = math.cos(heading), math.sin(heading)
        x, y = x + cosine * mount.x - sine * mount.y, y + sine * mount.x + cosine * mount.y
        return self._walls.cast(x, y, heading + beam_directions(mount, angles), self._lidar.range_max)


def _modified(path: Path) -> float:
    return path.stat().st_mtime if path.exists() else 0.0


@lru_cache(maxsize=4)
def _load_map(path: Path, modified: float) -> "OccupancyMap":
    from .occupancy import OccupancyMap  # its imports are slow, and most files have no map

    return OccupancyMap(path)
