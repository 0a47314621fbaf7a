"""The ways in which a robot may stop after a command, for reports."""

from functools import lru_cache

import numpy as np

from ...drccp.program import Program
from ...model.footprint import REACH
from ...snapshot import Command, Snapshot
from ...verify.stop_verifier import StopVerifier


@lru_cache(maxsize=2)
def _verifier_for(program: Program) -> StopVerifier:
    return StopVerifier(program)


def stops_after(snapshot: Snapshot, command: Command) -> np.ndarray:
    """[trajectory, step, x or y or heading] of the outermost ones, from the pose of the snapshot's obstacles.

    They are under the weakest braking, and the middle of the gains.
    """
    return _poses(snapshot, command)[:, :, 0]


def stopping_distance(snapshot: Snapshot, command: Command) -> float:
    """In metres from that pose, under the highest gains: the longest way of the origin, or of a corner in a turn."""
    poses = _poses(snapshot, command)
    steps = np.diff(poses, axis=1)
    turns = np.abs(np.angle(np.exp(1j * steps[..., 2]))).sum(axis=1) * snapshot.footprint.item(REACH)
    return float(max(np.hypot(steps[..., 0], steps[..., 1]).sum(axis=1).max(), turns.max()))


def _poses(snapshot: Snapshot, command: Command) -> np.ndarray:
    verifier = _verifier_for(snapshot.program.unadapted)
    trajectories = verifier.trajectories(snapshot, 0, command, verifier.robot(snapshot))
    is_outermost = ((trajectories.grid == 0) | (trajectories.grid == 1)).all(axis=1)
    frames = trajectories.poses[:, is_outermost, :, -6:].swapaxes(0, 1)
    origin, ahead = frames[..., 0] + 1j * frames[..., 1], frames[..., 2] + 1j * frames[..., 3]
    with np.errstate(all="ignore"):
        places = -origin / (ahead - origin)  # the points go one way, and so the robot the other
    return np.stack([places.real, places.imag, -np.angle(ahead - origin)], axis=-1)
