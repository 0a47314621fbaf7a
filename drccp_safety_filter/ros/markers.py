"""RViz markers: the points that limit the command, the body, and where it may come to rest."""

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from ..runtime.supervisor import Decision, Supervisor
from ..sensing.lidar import ScanFeed

_RED, _GREEN, _AMBER = (1.0, 0.0, 0.0), (0.0, 0.8, 0.2), (1.0, 0.6, 0.0)


def markers(supervisor: Supervisor, decision: Decision) -> MarkerArray:
    scan, body = supervisor.senses.scans[0], supervisor.core.spec.body
    limiting = decision.result.limiting_points.reshape(-1, 2) @ np.array([1, 1j])
    drawn = [_marker("limiting_points", Marker.SPHERE_LIST, 0.1, _RED, limiting, scan)]
    outline = body.outline @ np.array([1, 1j]) if body else np.empty(0)
    if body:
        drawn.append(_marker("footprint", Marker.LINE_LIST, 0.02, _GREEN, _loop(outline), scan))
    if supervisor.stopping:
        lines = [np.empty(0)]
        for x, y, heading in supervisor.stopping.traces().transpose(0, 2, 1):
            centres = x + 1j * y
            lines += [np.repeat(centres, 2)[1:-1], _loop(centres[-1] + outline * np.exp(1j * heading[-1]))]
        drawn.append(_marker("braking_path", Marker.LINE_LIST, 0.01, _AMBER, np.concatenate(lines), scan))
    return MarkerArray(markers=drawn)


def _loop(corners: np.ndarray) -> np.ndarray:
    """The two ends of each edge."""
    return np.roll(np.repeat(corners, 2), -1)


def _marker(name: str, kind: int, size: float, colour: tuple[float, ...], places: np.ndarray, scan: ScanFeed) -> Marker:
    """In the frame of a scan, which RViz is sure to know. With no places, the last marker is removed."""
    marker = Marker(ns=name, type=kind, action=Marker.ADD if len(places) else Marker.DELETE)
    marker.header.frame_id = scan.frame  # a zero stamp means the newest transform
    marker.pose.orientation.w = marker.color.a = 1.0
    marker.scale.x = marker.scale.y = marker.scale.z = size
    marker.color.r, marker.color.g, marker.color.b = colour
    marker.lifetime.sec = 1
    mount = scan.scan.mount
    seen = (places - complex(mount.x, mount.y)) / np.exp(1j * mount.yaw)
    marker.points = [Point(x=each.real, y=-each.imag if mount.upside_down else each.imag) for each in seen.tolist()]
    return marker
