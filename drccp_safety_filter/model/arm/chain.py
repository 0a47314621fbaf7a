"""The frames that an arm's joints move. Frame 0 is the root's, and each other turns about, or slides along, its z."""

import math
from typing import NamedTuple

import numpy as np

from ...geometry.vectors import Triple, column, cross, dot, minus, placed, turned
from ...native.jit import IntegerMatrix, Matrix, Tensor, Vector, compiled, embedded
from ...spec.arm.description import Description, Joint

PARENT, STATE, SLIDES = range(3)  # columns of `tree`


class Chain(NamedTuple):
    """A row for each frame, after that of its parent."""

    tree: IntegerMatrix
    factors: Matrix  # from its state to its position: a multiplier and an offset
    origins: Tensor  # (3, 4): its pose in its parent, at a position of 0


def chain_of(description: Description, states: list[Joint]) -> tuple[Chain, dict[str, tuple[int, np.ndarray]]]:
    """And for each link, its frame and its pose (4, 4) in that."""
    numbers, links = {joint.name: index for index, joint in enumerate(states)}, {description.root: (0, np.eye(4))}
    tree, factors, origins = [[0, 0, 0]], [[0.0, 0.0]], [np.eye(3, 4)]
    for joint in description.joints:
        frame, pose = links[joint.parent]
        if joint.kind == "fixed":
            links[joint.child] = frame, pose @ joint.origin
            continue
        across, turn = np.cross(np.eye(3)[np.abs(joint.axis).argmin()], joint.axis), np.eye(4)
        across /= np.linalg.norm(across)
        turn[:3, :3] = np.column_stack([across, np.cross(joint.axis, across), joint.axis])
        links[joint.child] = len(tree), turn.T
        tree.append([frame, numbers[joint.mimics or joint.name], joint.kind == "prismatic"])
        factors.append([joint.multiplier, joint.offset])
        origins.append((pose @ joint.origin @ turn)[:3])
    return Chain(np.array(tree, dtype=np.int64), np.array(factors), np.array(origins)), links


def ancestors(chain: Chain, frame: int) -> list[int]:
    """From the frame itself towards the root, without that."""
    return [frame, *ancestors(chain, chain.tree.item(frame, PARENT))] if frame else []


def unwrapped(positions: np.ndarray, is_continuous: bool) -> np.ndarray:
    """One joint's `positions` (N,) in order of time. Some drivers report those of a continuous joint within a turn."""
    return np.unwrap(positions) if is_continuous else positions


def poses_at(chain: Chain, positions: Vector) -> Tensor:
    """(frames, 3, 4), in the root's frame, for the `positions` (states,)."""
    poses = np.empty((len(chain.tree), 3, 4))
    place_frames(chain, positions, poses)
    return poses


@compiled
def place_frames(chain: Chain, positions: np.ndarray, poses: np.ndarray) -> None:
    """As `poses_at`, from the `positions` into the `poses`."""
    for row in range(3):
        for index in range(4):
            poses[0, row, index] = row == index
    for frame in range(1, len(poses)):
        parent, origin, pose = poses[chain.tree[frame, PARENT]], chain.origins[frame], poses[frame]
        value = chain.factors[frame, 0] * positions[chain.tree[frame, STATE]] + chain.factors[frame, 1]
        slides = chain.tree[frame, SLIDES]
        cosine, sine, shift = (1.0, 0.0, value) if slides else (math.cos(value), math.sin(value), 0.0)
        x = turned(parent, column(origin, 0))
        y = turned(parent, column(origin, 1))
        z = turned(parent, column(origin, 2))
        place = placed(parent, column(origin, 3))
        for row in range(3):
            pose[row, 0], pose[row, 1] = cosine * x[row] + sine * y[row], cosine * y[row] - sine * x[row]
            pose[row, 2], pose[row, 3] = z[row], place[row] + shift * z[row]


@embedded
def relative(poses: np.ndarray, frame: int, other: int, out: np.ndarray) -> None:
    """Fill `out` (3, 4) with the pose of one frame in another, from the `poses` (frames, 3, 4) of all."""
    ours, theirs = poses[frame], poses[other]
    for row in range(3):
        axis = column(theirs, row)
        for index in range(3):
            out[row, index] = dot(axis, column(ours, index))
        out[row, 3] = dot(axis, minus(column(ours, 3), column(theirs, 3)))


@embedded
def slope(chain: Chain, poses: np.ndarray, frame: int, point: Triple, direction: Triple) -> float:
    """How fast this frame's joint moves a point along a direction, for each unit of its state.

    All is in the root's frame, as are the `poses` (frames, 3, 4).
    """
    pose = poses[frame]
    axis = pose[0, 2], pose[1, 2], pose[2, 2]
    motion = axis if chain.tree[frame, SLIDES] else cross(axis, minus(point, column(pose, 3)))
    return chain.factors[frame, 0] * dot(motion, direction)


@embedded
def carries(chain: Chain, frame: int, other: int) -> bool:
    """Whether this frame's joint moves the other frame."""
    while other > frame:
        other = chain.tree[other, PARENT]
    return other == frame
