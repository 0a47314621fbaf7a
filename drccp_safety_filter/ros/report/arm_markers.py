"""RViz markers of an arm: its hulls, the file's obstacles, the cloud as it is guarded, and what limits the command."""

from functools import lru_cache

import numpy as np
from geometry_msgs.msg import Point
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker, MarkerArray

from ...model.arm.arm_model import ArmModel
from ...runtime.arm.scene import ArmScene, PlacedHull, faces_of

_GREEN, _GREY, _BLUE, _RED = (0.0, 0.8, 0.2, 0.4), (0.5, 0.5, 0.5, 0.4), (0.2, 0.4, 1.0, 1.0), (1.0, 0.0, 0.0, 1.0)
_MOST_POINTS = 300  # each is slow to make, and a command may be waiting


def _marker(frame: str, name: str, kind: int, size: float, colour: tuple[float, ...], places: np.ndarray) -> Marker:
    marker = Marker(ns=name, type=kind, action=Marker.ADD if len(places) else Marker.DELETE)
    marker.header.frame_id, marker.lifetime.sec, marker.pose.orientation.w = frame, 1, 1.0
    marker.scale.x = marker.scale.y = marker.scale.z = size
    marker.color.r, marker.color.g, marker.color.b, marker.color.a = colour
    marker.points = [Point(x=x, y=y, z=z) for x, y, z in places.tolist()]
    return marker


@lru_cache(maxsize=1024)
def _of_a_hull(model: ArmModel, part: int, frame: str, name: str) -> Marker:
    """Made once, since only its pose changes."""
    colour = _GREEN if name == "hulls" else _GREY
    marker = _marker(frame, name, Marker.TRIANGLE_LIST, 1.0, colour, faces_of(model, part).reshape(-1, 3))
    marker.id = part
    return marker


def _placed(model: ArmModel, hulls: list[PlacedHull], frame: str, name: str) -> list[Marker]:
    poses, markers = np.array([each.pose for each in hulls]).reshape(-1, 3, 4), []
    turns = Rotation.from_matrix(poses[:, :, :3]).as_quat().tolist() if hulls else []
    for hull, turn, place in zip(hulls, turns, poses[:, :, 3].tolist(), strict=True):
        markers.append(_of_a_hull(model, hull.part, frame, name))
        position, orientation = markers[-1].pose.position, markers[-1].pose.orientation
        position.x, position.y, position.z = place
        orientation.x, orientation.y, orientation.z, orientation.w = turn
    return markers


def arm_markers(scene: ArmScene, frame: str) -> MarkerArray:
    cloud = scene.cloud[:: 1 + len(scene.cloud) // _MOST_POINTS]
    return MarkerArray(
        markers=[
            _marker(frame, "limiting_points", Marker.SPHERE_LIST, 0.04, _RED, scene.limiting),
            _marker(frame, "cloud", Marker.POINTS, 0.01, _BLUE, cloud),
            *_placed(scene.model, scene.arm, frame, "hulls"),
            *_placed(scene.model, scene.obstacles, frame, "obstacles"),
        ]
    )
