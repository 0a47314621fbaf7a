"""What there is to draw of an arm."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...model.arm.arm_model import ArmModel
from ...model.arm.chain import poses_at
from ...model.arm.shapes import FRAME, PARTS, PARTS_END, ROUNDING, VERTICES, VERTICES_END
from ...model.arm.tables import MEASURED, SLOW
from ...native.jit import typed_entry_point
from ...snapshot import Cause, Snapshot

_BALL = np.array(
    [
        [np.cos(a) * np.cos(b), np.sin(a) * np.cos(b), np.sin(b)]
        for a in np.arange(10) * np.pi / 5
        for b in (-1.3, -0.65, 0, 0.65, 1.3)
    ]
)


class PlacedHull(NamedTuple):
    body: int
    part: int  # its row among the model's shapes
    pose: np.ndarray  # (3, 4), in the root's frame


class ArmScene(NamedTuple):
    """In metres, in the root's frame."""

    model: ArmModel
    arm: list[PlacedHull]  # where it was measured, with what it holds
    soon: list[PlacedHull]  # where it will be when the command acts
    obstacles: list[PlacedHull]
    cloud: np.ndarray  # (N, 3)
    limiting: np.ndarray  # (0 or 1, 3)


@lru_cache(maxsize=1024)
def faces_of(model: ArmModel, part: int) -> np.ndarray:
    """(T, 3, 3): triangles of one of its shapes, in that one's own frame. A hull's rounding is left out."""
    from scipy.spatial import ConvexHull

    index, rounding = model.shapes.layout[part], model.shapes.sizes[part, ROUNDING]
    vertices = model.shapes.vertices[index[VERTICES] : index[VERTICES_END]]
    if len(vertices) < 4:
        vertices = (vertices[:, None] + max(rounding, 1e-3) * _BALL).reshape(-1, 3)
    return vertices[ConvexHull(vertices, qhull_options="QJ").simplices]


def placed_hulls(model: ArmModel, positions: np.ndarray, bodies: list[int]) -> list[PlacedHull]:
    """Of these bodies, at the `positions` (states,)."""
    poses, index = typed_entry_point(poses_at)(model.chain, np.array(positions, dtype=np.float64)), model.shapes.layout
    return [
        PlacedHull(body, part, poses[index[body, FRAME]])
        for body in bodies
        for part in range(index[body, PARTS], index[body, PARTS_END]) or [body]
    ]


def arm_scene_of(snapshot: Snapshot, cause: Cause | None) -> ArmScene:
    program, state = snapshot.program, snapshot.motion.arm
    assert state is not None and program.spec.arm is not None
    model, own = program.arm_model, program.arm_tables.own.tolist()
    obstacles = list(range(len(model.links), len(model.links) + len(program.spec.arm.obstacles)))
    limiting = cause.points[cause.points[:, 3] >= 0, :3] if cause and len(cause.points) else np.empty((0, 3))
    measured, soon = state.joints[MEASURED], state.joints[SLOW]
    hulls = [placed_hulls(model, *each) for each in ((measured, own), (soon, own), (measured, obstacles))]
    return ArmScene(model, hulls[0], hulls[1], hulls[2], state.cloud.vertices[:, :3], limiting)
