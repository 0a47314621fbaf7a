"""RViz markers: the points that limit the command, the body, where it may come to rest, and what is out of view."""

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from ..runtime.supervisor import Decision, Supervisor
from ..sensing.sensor import SensorFeed

_RED, _GREEN, _AMBER = (1.0, 0.0, 0.0), (0.0, 0.8, 0.2), (1.0, 0.6, 0.0)
_BLUE, _GREY = (0.2, 0.4, 1.0), (0.5, 0.5, 0.5)
_MOST_POINTS = 300  # of a list; each is slow to make, and a command may be waiting


def markers(supervisor: Supervisor, decision: Decision) -> MarkerArray:
    sensor, body = supervisor.senses.point_sources[0], supervisor.core.spec.body
    limiting = decision.result.limiting_points.reshape(-1, 2) @ np.array([1, 1j])
    drawn = [_marker("limiting_points", Marker.SPHERE_LIST, 0.1, _RED, limiting, sensor)]
    outline = body.outline @ np.array([1, 1j]) if body else np.empty(0)
    if body:
        drawn.append(_marker("footprint", Marker.LINE_LIST, 0.02, _GREEN, _loop(outline), sensor))
    if supervisor.stopping:
        lines = [np.empty(0)]
        for x, y, heading in supervisor.stopping.traces().transpose(0, 2, 1):
            centres = x + 1j * y
            lines += [np.repeat(centres, 2)[1:-1], _loop(centres[-1] + outline * np.exp(1j * heading[-1]))]
        drawn.append(_marker("braking_path", Marker.LINE_LIST, 0.01, _AMBER, np.concatenate(lines), sensor))
    if recalled := supervisor.senses.surroundings.recalled:
        kinds = np.split(recalled.points @ np.array([1, 1j]), [len(recalled.points) - recalled.unseen])
        for name, colour, places in zip(("remembered", "unseen"), (_BLUE, _GREY), kinds, strict=True):
            drawn.append(_marker(name, Marker.POINTS, 0.03, colour, places[:: 1 + len(places) // _MOST_POINTS], sensor))
    return MarkerArray(markers=drawn)


def _loop(corners: np.ndarray) -> np.ndarray:
    """The two ends of each edge."""
    return np.roll(np.repeat(corners, 2), -1)


def _marker(
    name: str, kind: int, size: float, colour: tuple[float, ...], places: np.ndarray, sensor: SensorFeed
) -> Marker:
    """In the frame of a sensor, which RViz is sure to know. With no places, the last marker is removed."""
    marker = Marker(ns=name, type=kind, action=Marker.ADD if len(places) else Marker.DELETE)
    marker.header.frame_id = sensor.placement.frame  # a zero stamp means the newest transform
    marker.pose.orientation.w = marker.color.a = 1.0
    marker.scale.x = marker.scale.y = marker.scale.z = size
    marker.color.r, marker.color.g, marker.color.b = colour
    marker.lifetime.sec = 1
    pose = sensor.placement.latest
    seen = (np.column_stack([places.real, places.imag, np.zeros(len(places))]) - pose[:3, 3]) @ pose[:3, :3]
    marker.points = [Point(x=x, y=y, z=z) for x, y, z in seen.tolist()]
    return marker
