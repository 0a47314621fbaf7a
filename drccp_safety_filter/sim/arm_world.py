"""What surrounds a simulated arm: its file's obstacles, and those that only its cameras show."""

import math

import numpy as np

from ..geometry.vectors import column, dot, minus, placed_back, triple, turned, turned_back
from ..model.arm.arm_model import ArmModel
from ..model.arm.chain import poses_at
from ..model.arm.distance import middle_of
from ..model.arm.shapes import FRAME, PLANES, PLANES_END, RADIUS, ROUNDING, Shapes, parts_of
from ..model.arm.tables import JOINT_LIMITS
from ..native.jit import Matrix, Tensor, Vector, typed_entry_point
from ..spec.filter_file import FilterSpec
from ..spec.sections.simulation import Simulation


class ArmWorld:
    """It is judged by the hulls, which contain the true links. A `state` is (states,), and the true one."""

    def __init__(self, spec: FilterSpec, simulation: Simulation) -> None:
        assert spec.arm is not None
        self.model = ArmModel(spec, simulation.obstacles)
        self.margins = np.full(len(spec.barrier_names), spec.arm.margin)
        self.margins[JOINT_LIMITS] = 0.0
        self._seen = len(self.model.links) + len(spec.arm.obstacles) + len(simulation.obstacles)

    def true_barriers(self, state: np.ndarray) -> np.ndarray:
        return self.model.gaps_at(state[None])[0] - self.margins

    def gaps(self, barriers: np.ndarray) -> np.ndarray:
        """(N, barriers - 1), in metres, from the true `barriers` (N, barriers). The joints' limits are no distance."""
        return np.delete(barriers + self.margins, JOINT_LIMITS, axis=1)

    def cast(self, state: np.ndarray, pose: np.ndarray, rays: np.ndarray, furthest: float) -> np.ndarray:
        """As `World.cast`, along `rays` (N, 3) from a `pose` (4, 4). The arm sees itself too."""
        poses, sensor = typed_entry_point(poses_at)(self.model.chain, state), np.ascontiguousarray(pose[:3])
        ranges = typed_entry_point(_cast)(self.model.shapes, self._seen, poses, sensor, np.ascontiguousarray(rays))
        return np.where(ranges <= furthest, ranges, math.inf)


def _cast(shapes: Shapes, bodies: int, poses: Tensor, sensor: Matrix, rays: Matrix) -> Vector:
    ranges = np.full(len(rays), math.inf)
    for body in range(bodies):
        pose = poses[shapes.layout[body, FRAME]]
        origin = placed_back(pose, column(sensor, 3))
        for part in parts_of(shapes, body):
            offset = minus(middle_of(shapes, part), origin)
            first = shapes.layout[part, PLANES]
            end = shapes.layout[part, PLANES_END]
            half = minus(triple(shapes.sizes, part, 1), middle_of(shapes, part))
            radius = (
                shapes.sizes[part, RADIUS] + math.sqrt(dot(half, half)) if end > first else shapes.sizes[part, ROUNDING]
            )
            for index in range(len(rays)):
                ray = turned_back(pose, turned(sensor, triple(rays, index, 0)))
                chord = radius * radius - dot(offset, offset) + dot(offset, ray) ** 2
                if chord < 0:
                    continue
                enters, leaves = (0.0, math.inf) if end > first else (dot(offset, ray) - math.sqrt(chord), math.inf)
                for face in range(first, end):
                    normal = triple(shapes.planes, face, 0)
                    slope, outside = dot(normal, ray), dot(normal, origin) - shapes.planes[face, 3]
                    if slope < 0:
                        enters = max(enters, -outside / slope)
                    else:
                        leaves = min(leaves, -outside / (slope + 1e-30))
                    if enters > leaves:
                        break
                if 0 < enters <= leaves:
                    ranges[index] = min(ranges[index], enters)
    return ranges
