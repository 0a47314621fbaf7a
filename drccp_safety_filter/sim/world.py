"""What surrounds the simulated robot, what its sensors see, and how safe it truly is."""

import cmath
import math
from typing import Protocol

import numpy as np

from ..model.model import Model
from ..shipped import EXAMPLE_MAP, config_folder
from ..spec.files.map_file import read_map
from ..spec.filter_file import FilterSpec
from ..spec.sections.ros import OBJECT_FIELDS, Objects
from ..spec.sections.sensors import Sensor
from ..spec.sections.simulation import Simulation
from .arm_world import ArmWorld
from .crowd import Crowd

_ALL_AROUND = np.linspace(-math.pi, math.pi, 720, endpoint=False)


class Walls(Protocol):
    def cast(self, x: float, y: float, headings: np.ndarray, furthest: float) -> np.ndarray:
        """The metres from a place on the map along each of the `headings` (N,), in radians; inf beyond `furthest`."""


class World:
    def __init__(
        self,
        spec: FilterSpec,
        model: Model,
        simulation: Simulation,
        walls: Walls | None = None,
        crowd: Crowd | None = None,
    ) -> None:
        """`walls` and `crowd` take the place of the file's map and people. `pose` indexes the robot's states."""
        path, self.arm = simulation.map, ArmWorld(spec, simulation) if spec.arm else None
        path = config_folder() / "room.yaml" if path and path.name == EXAMPLE_MAP and not path.is_file() else path
        self.map = None if path is None else read_map(path)
        self._walls, self.crowd = walls or self.map, crowd or Crowd(simulation.people)
        self._furthest, self._height, self._model = simulation.lidar.range_max, simulation.wall_height, model
        self.pose = [spec.states.index(name) for name in simulation.pose] if self._walls or self.crowd else []
        self._spec, self._barrier_count, self._no_points = spec, len(spec.barriers), np.empty((0, spec.point_width))
        sources: list[Sensor | Objects] = [*spec.wiring.sensors.values(), *spec.wiring.objects]
        self._sets = {spec.names_given_by(each): each for each in sources if self.pose and model.rows_per_point}

    def cast(self, time: float, state: np.ndarray, pose: np.ndarray, rays: np.ndarray, furthest: float) -> np.ndarray:
        """The ranges in metres along `rays` (N, 3), unit vectors in a sensor's frame; inf beyond `furthest`.

        `pose` (4, 4) is that frame in the robot's, and `state` (states,) is the true one.
        """
        if self.arm:
            return self.arm.cast(state, pose, rays, furthest)
        x, y, z = pose[:3, :3] @ rays.T
        ranges = self._level_ranges(time, state, pose[0, 3], pose[1, 3], np.arctan2(y, x), furthest)
        if np.abs(z).max() < 1e-9:
            return ranges if pose[2, 3] <= self._height else np.full(len(rays), math.inf)
        with np.errstate(all="ignore"):
            ranges /= np.hypot(x, y)
            ranges[~(pose[2, 3] + z * ranges <= self._height)] = math.inf
            ranges = np.minimum(ranges, np.where(z < 0, max(pose[2, 3], 0.0) / -z, math.inf))
        return np.where(ranges <= furthest, ranges, math.inf)

    def objects(self, time: float, state: np.ndarray, source: Objects) -> dict[str, np.ndarray]:
        """What a perfect tracker gives for each bound name: in the robot's frame, unless the points ignore its motion.

        The names of a set of points stand for x, y, the velocity and the radius, in this order.

        `state` (states,) is the true one.
        """
        spec, people = self._spec, self.crowd.at(time)
        names, places, velocities = spec.names_given_by(source), people.places, people.velocities
        if self.pose and any(self._model.reads[name] & {*spec.inputs, *spec.states} for name in names):
            x, y, heading = state[self.pose]
            places, velocities = (
                (places - complex(x, y)) * cmath.exp(-1j * heading),
                velocities * cmath.exp(-1j * heading),
            )
        values = [places.real, places.imag, velocities.real, velocities.imag, people.radii]
        known = dict(
            zip(OBJECT_FIELDS, [*values, 2 * people.radii], strict=False)
            if spec.plans_stops
            else zip(names, values, strict=False)
        )
        return {name: known.get(name, 0 * people.radii) for name in (source.fields if spec.plans_stops else names)}

    def true_barriers(self, state: np.ndarray, time: float = 0.0) -> np.ndarray:
        """Each barrier at the true `state` (states,).

        The points are as a perfect lidar at the origin, or a perfect tracker, would give them.
        """
        if self.arm:
            return self.arm.true_barriers(state)
        points, model = self._no_points, self._model
        for names, source in self._sets.items():
            if isinstance(source, Objects) and not self._spec.plans_stops:
                own = np.column_stack(list(self.objects(time, state, source).values()))
            else:
                ranges = self._level_ranges(time, state, 0.0, 0.0, _ALL_AROUND, self._furthest)
                hit = np.isfinite(ranges)
                own = np.column_stack([ranges[hit] * np.cos(_ALL_AROUND[hit]), ranges[hit] * np.sin(_ALL_AROUND[hit])])
            points = np.concatenate([points, self._spec.padded(own, names)])
        barriers = np.empty(self._barrier_count)
        model.fill_rows(state, points, model.empty_rows(len(points)), barriers)
        return barriers

    def _level_ranges(
        self, time: float, state: np.ndarray, x: float, y: float, angles: np.ndarray, furthest: float
    ) -> np.ndarray:
        ranges = np.full(len(angles), math.inf)
        if not self.pose or not np.isfinite(state).all():
            return ranges
        east, north, heading = state[self.pose]
        origin = complex(east, north) + complex(x, y) * cmath.exp(1j * heading)
        if self._walls:
            ranges = self._walls.cast(origin.real, origin.imag, heading + angles, furthest)
        if self.crowd:
            ranges = np.minimum(ranges, self.crowd.cast(time, origin, heading + angles))
            ranges[ranges > furthest] = math.inf
        return ranges
