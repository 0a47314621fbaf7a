"""RViz markers of the points that limit the command."""

import math

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from ..sensing.lidar import ScanFeed


def limiting_markers(points: np.ndarray, scan: ScanFeed) -> MarkerArray:
    """In the frame of a scan, which RViz is sure to know. With no points, the last markers are removed."""
    marker = Marker(ns="limiting_points", type=Marker.SPHERE_LIST, action=Marker.ADD if len(points) else Marker.DELETE)
    marker.header.frame_id = scan.frame  # a zero stamp means the newest transform
    marker.pose.orientation.w = 1.0
    marker.scale.x = marker.scale.y = marker.scale.z = 0.1
    marker.color.r = marker.color.a = 1.0
    marker.lifetime.sec = 1
    mount = scan.scan.mount
    cosine, sine = math.cos(mount.yaw), math.sin(mount.yaw)
    for x, y in points.tolist():
        ahead, left = (
            cosine * (x - mount.x) + sine * (y - mount.y),
            cosine * (y - mount.y) - sine * (x - mount.x),
        )
        marker.points.append(Point(x=ahead, y=-left if mount.upside_down else left))
    return MarkerArray(markers=[marker])
