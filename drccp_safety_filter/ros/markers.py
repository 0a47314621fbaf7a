"""RViz markers: what limits the command, the body, where it may come to rest, what is out of view, and what moves."""

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from ..runtime.decision import Decision
from ..runtime.supervisor import Supervisor
from ..sensing.placement import robot_frame

_RED, _GREEN, _AMBER = (1.0, 0.0, 0.0), (0.0, 0.8, 0.2), (1.0, 0.6, 0.0)
_BLUE, _GREY = (0.2, 0.4, 1.0), (0.5, 0.5, 0.5)
_PINK, _HEXAGON = (0.9, 0.2, 0.8), np.exp(1j * np.arange(6) * np.pi / 3)
_MOST_POINTS = 300  # of a list; each is slow to make, and a command may be waiting


def markers(supervisor: Supervisor, decision: Decision, now: float) -> MarkerArray:
    senses, spec = supervisor.senses, supervisor.core.spec
    sensor, body, names = (robot_frame(spec.wiring.frame, senses.frames), np.eye(4)), spec.body, spec.points
    for source in senses.point_sources[:1]:
        sensor, names = (source.placement.frame, source.placement.latest), spec.names_given_by(source.sensor)
    if not sensor[0]:
        return MarkerArray()
    limiting = spec.narrowed(decision.result.limiting_points.reshape(-1, spec.point_width), names) @ np.array([1, 1j])
    drawn = [_marker("limiting_points", Marker.SPHERE_LIST, 0.1, _RED, limiting, sensor)]
    outline = body.outline @ np.array([1, 1j]) if body else np.empty(0)
    if body:
        drawn.append(_marker("footprint", Marker.LINE_LIST, 0.02, _GREEN, _loop(outline), sensor))
    if supervisor.stopping:
        lines = [np.empty(0)]
        for x, y, heading in supervisor.stopping.traces(decision).transpose(0, 2, 1):
            centres = x + 1j * y
            lines += [np.repeat(centres, 2)[1:-1], _loop(centres[-1] + outline * np.exp(1j * heading[-1]))]
        drawn.append(_marker("braking_path", Marker.LINE_LIST, 0.01, _AMBER, np.concatenate(lines), sensor))
    if recalled := supervisor.senses.surroundings.recalled:
        kinds = np.split(recalled.points @ np.array([1, 1j]), [len(recalled.points) - recalled.unseen])
        for name, colour, places in zip(("remembered", "unseen"), (_BLUE, _GREY), kinds, strict=True):
            drawn.append(_marker(name, Marker.POINTS, 0.03, colour, places[:: 1 + len(places) // _MOST_POINTS], sensor))
    if spec.people:
        lines = [np.empty(0)]
        for movers in senses.movers(now):
            pairs = movers.points.view(complex).reshape(-1, 2)
            for index in np.argsort(np.abs(pairs[:, 0]))[: _MOST_POINTS // 10].tolist():  # a disc, and a second's way
                lines += [_loop(pairs[index, 0] + movers.radii[index] * _HEXAGON), pairs[index]]
        drawn.append(_marker("moving", Marker.LINE_LIST, 0.03, _PINK, np.concatenate(lines), sensor))
    return MarkerArray(markers=drawn)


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
