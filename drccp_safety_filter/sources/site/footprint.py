"""The footprint that a costmap publishes: in its global frame, where the robot was at about the stamp."""

from typing import Any

import numpy as np

from ...geometry.polygon import simple_polygon
from ...messages.fields import frame_of
from ...spec import size_limits
from ...spec.sections.footprint import Body
from ...spec.sections.zones import POLYGON_TYPE
from ..planar_frames import PlanarFrames
from ..ranging.tf_buffer import Unplaced, frame_name
from .setting import SettingSource, SettingTopic

_TIMEOUT = 0.5  # seconds, for tf
_SAME = 0.005  # metres by which two outlines may differ
_STANDING_FOR, _OLDEST_POSE = 0.3, 0.2  # seconds
_LONGEST_REACH, _OFF_CENTRE = 10.0, 0.1  # metres


def corners_of(polygon: Any) -> np.ndarray:
    """(N, 2), in metres, from a Polygon message. Raises ValueError."""
    if not 3 <= len(polygon.points) <= size_limits.ZONE_CORNERS:
        raise ValueError(f"it has {len(polygon.points)} corners")
    corners = np.array([(point.x, point.y) for point in polygon.points], dtype=np.float64)
    if not (np.abs(corners) < 1e8).all():
        raise ValueError("a corner is not finite")
    return corners


class FootprintSource(SettingSource):
    """`body` is None until one has come.

    The costmap's pose is a little older than its stamp, so the outline of a moving robot is displaced. A new shape
    counts at once, stretched by the way that the robot has just come. It is placed exactly once the robot stands.
    """

    def __init__(self, topic: str, own: Body, frames: PlanarFrames) -> None:
        entry = SettingTopic(topic, POLYGON_TYPE, is_repeated=True)
        super().__init__(("base", "footprint_topic"), entry, "the footprint")
        self._frames, self._origin_within = frames, max(float(own.distances(np.zeros(2))), 0.0) + _OFF_CENTRE
        self._corners, self._is_stretched = np.empty((0, 2)), False
        self.body: Body | None = None

    def _take(self, message: Any, now: float, time: float) -> None:
        given, frame = corners_of(message.polygon), frame_name(frame_of(message))
        corners = self._placed(given, frame, time)
        has_this_shape = self._has_this_shape(corners)
        if has_this_shape and np.abs(corners - self._corners).max() <= _SAME and not self._is_stretched:
            return
        earlier = self._placed(given, frame, time - _STANDING_FOR, corners)
        is_moving = bool(np.abs(earlier - corners).max() > 4 * _SAME)
        if has_this_shape and is_moving:
            return
        outline = _covering(corners, self._placed(given, frame, time - _OLDEST_POSE, corners)) if is_moving else corners
        listed = tuple((x, y) for x, y in (outline.round(4) + 0.0).tolist())
        try:
            body = Body.model_construct(footprint=simple_polygon(listed, size_limits.CORNERS))
        except ValueError as error:
            raise ValueError(str(error).partition(":")[0]) from None  # without the corners, which waver
        if body.reach > _LONGEST_REACH or body.distances(np.zeros(2)) > self._origin_within:
            raise ValueError(f"it is not around the robot, or reaches over {_LONGEST_REACH:g} m. Is it in '{frame}'?")
        self._corners, self._is_stretched, self.body = corners, is_moving, body

    def _has_this_shape(self, corners: np.ndarray) -> bool:
        if corners.shape != self._corners.shape:
            return False
        new, old = (each @ np.array([1, 1j]) for each in (corners, self._corners))
        return bool(np.abs(np.abs(new - new[:, None]) - np.abs(old - old[:, None])).max() <= _SAME)

    def _placed(self, given: np.ndarray, frame: str, time: float, otherwise: np.ndarray | None = None) -> np.ndarray:
        """Raises Unplaced, unless there is something to give `otherwise`."""
        try:
            pose = self._frames.to_robot(frame, time, _TIMEOUT)[0]
        except Unplaced:
            if otherwise is None:
                raise
            return otherwise
        return given @ pose[:, :2].T + pose[:, 2]


def _covering(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of two places of one outline: each corner where it is further from their middle."""
    middle = (first + second).mean(axis=0) / 2
    is_further = np.hypot(*(second - middle).T) > np.hypot(*(first - middle).T)
    corners = np.where(is_further[:, None], second, first)
    try:
        simple_polygon(tuple(map(tuple, corners.tolist())), size_limits.CORNERS)
    except ValueError:
        return first
    return corners
