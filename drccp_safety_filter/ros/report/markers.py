"""RViz markers: what limits the command, the body, its stops, what is out of view or moves, zones and fields."""

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from ...runtime.report.scene import Scene
from ...spec.sections.footprint import Body

_RED, _GREEN, _AMBER = (1.0, 0.0, 0.0), (0.0, 0.8, 0.2), (1.0, 0.6, 0.0)
_BLUE, _GREY = (0.2, 0.4, 1.0), (0.5, 0.5, 0.5)
_BROWN, _YELLOW, _CYAN = (0.6, 0.2, 0.1), (1.0, 0.9, 0.1), (0.1, 0.8, 0.8)
_PINK, _HEXAGON = (0.9, 0.2, 0.8), np.exp(1j * np.arange(6) * np.pi / 3)
_MOST_POINTS = 300  # of a list; each is slow to make, and a command may be waiting


def markers(scene: Scene, body: Body | None) -> MarkerArray:
    if not scene.frame:
        return MarkerArray()
    sensor, outline = (scene.frame, scene.pose), _places(body.outline) if body else np.empty(0)
    drawn = [_marker("limiting_points", Marker.SPHERE_LIST, 0.1, _RED, _places(scene.limiting), sensor)]
    if body:
        drawn.append(_marker("footprint", Marker.LINE_LIST, 0.02, _GREEN, _loop(outline), sensor))
    if scene.stops is not None:
        lines = [np.empty(0)]
        for x, y, heading in scene.stops.transpose(0, 2, 1):
            centres = x + 1j * y
            lines += [np.repeat(centres, 2)[1:-1], _loop(centres[-1] + outline * np.exp(1j * heading[-1]))]
        drawn.append(_marker("braking_path", Marker.LINE_LIST, 0.01, _AMBER, np.concatenate(lines), sensor))
    if scene.fields is not None:
        lines = [np.empty(0), *(_loop(_places(corners)) for corners in scene.fields)]
        drawn.append(_marker("fields", Marker.LINE_LIST, 0.01, _CYAN, np.concatenate(lines), sensor))
    for name, colour, points in (
        ("remembered", _BLUE, scene.remembered),
        ("unseen", _GREY, scene.unobserved),
        ("keep_out", _BROWN, scene.keep_out),
        ("speed_zones", _YELLOW, scene.speed_zones),
    ):
        if points is not None:
            some = _places(points[:: 1 + len(points) // _MOST_POINTS])
            drawn.append(_marker(name, Marker.POINTS, 0.03, colour, some, sensor))
    if scene.moving is not None:
        lines, pairs = [np.empty(0)], _places(scene.moving[:, :4].reshape(-1, 2, 2))
        for index in np.argsort(np.abs(pairs[:, 0]))[: _MOST_POINTS // 10].tolist():  # a disc, and a second's way
            lines += [_loop(pairs[index, 0] + scene.moving[index, 4] * _HEXAGON), pairs[index]]
        drawn.append(_marker("moving", Marker.LINE_LIST, 0.03, _PINK, np.concatenate(lines), sensor))
    return MarkerArray(markers=drawn)


def _places(points: np.ndarray) -> np.ndarray:
    return points @ np.array([1, 1j])


def _loop(corners: np.ndarray) -> np.ndarray:
    """The two ends of each edge."""
    return np.roll(np.repeat(corners, 2), -1)


def _marker(
    name: str, kind: int, size: float, colour: tuple[float, ...], places: np.ndarray, sensor: tuple[str, np.ndarray]
) -> Marker:
    """In the frame of a sensor, which RViz is sure to know. With no places, the last marker is removed."""
    marker = Marker(ns=name, type=kind, action=Marker.ADD if len(places) else Marker.DELETE)
    marker.header.frame_id, pose = sensor  # a zero stamp means the newest transform
    marker.pose.orientation.w = marker.color.a = 1.0
    marker.scale.x = marker.scale.y = marker.scale.z = size
    marker.color.r, marker.color.g, marker.color.b = colour
    marker.lifetime.sec = 1
    seen = (np.column_stack([places.real, places.imag, np.zeros(len(places))]) - pose[:3, 3]) @ pose[:3, :3]
    marker.points = [Point(x=x, y=y, z=z) for x, y, z in seen.tolist()]
    return marker
