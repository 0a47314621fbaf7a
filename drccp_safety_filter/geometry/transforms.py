"""Rigid transforms, as homogeneous matrices."""

import math
from typing import NamedTuple

import numpy as np

Numbers = tuple[float, ...]  # a translation in metres, then a quaternion as x, y, z and w


class FramePose(NamedTuple):
    """Of a frame, in the robot's."""

    pose: np.ndarray  # (4, 4)
    is_static: bool
    goes_up: bool  # the frame is the robot's or lies above it, so it is no sensor's own


def pose_matrix(numbers: Numbers | np.ndarray) -> np.ndarray:
    """(4, 4), from seven `numbers`: a translation, and a quaternion as x, y, z and w."""
    *place, x, y, z, w = numbers
    s = 2 / (x * x + y * y + z * z + w * w)
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w), place[0]],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w), place[1]],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y), place[2]],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def difference(pose: np.ndarray, other: np.ndarray) -> tuple[float, float]:
    """Between `pose` and `other`, each (4, 4): their distance in the plane in metres, and the angle in radians."""
    cosine = ((pose[:3, :3] * other[:3, :3]).sum() - 1) / 2
    return math.hypot(*(pose - other)[:2, 3]), math.acos(min(max(cosine, -1.0), 1.0))


def as_mount(pose: np.ndarray) -> str:
    """A `pose` (4, 4) in the robot's frame, as the text of a `mount`."""
    pitch = math.asin(min(max(-pose[2, 0], -1.0), 1.0))
    roll, yaw = math.atan2(pose[2, 1], pose[2, 2]), math.atan2(pose[1, 0], pose[0, 0])
    if math.cos(pitch) < 1e-4:
        roll, yaw = 0.0, math.atan2(-pose[0, 1], pose[1, 1])
    values = dict(zip(("x", "y", "z", "roll", "pitch", "yaw"), (*pose[:3, 3], roll, pitch, yaw), strict=True))
    entries = [f"{key}: {value:.3f}" for key, value in values.items() if abs(value) >= 5e-4]
    return "{" + ", ".join(entries or ["x: 0"]) + "}"
