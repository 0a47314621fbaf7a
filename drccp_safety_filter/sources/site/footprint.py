"""The footprint that a costmap publishes: in its global frame, where the robot was at about the stamp."""

from typing import Any

import numpy as np

from ...geometry.polygon import simple_polygon
from ...messages.fields import frame_of
from ...spec import size_limits
from ...spec.sections.footprint import Body
from ...spec.sections.zones import POLYGON_TYPE
from ..planar_frames import PlanarFrames
from ..ranging.tf_buffer import frame_name
from .setting import SettingSource, SettingTopic

_TIMEOUT = 0.5  # seconds, for tf
_SAME = 0.005  # metres by which two outlines may differ
_STANDING_FOR = 0.3  # seconds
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
    counts at once all the same. Where one is placed is corrected only while the robot stands.
    """

    def __init__(self, topic: str, own: Body, frames: PlanarFrames) -> None:
        entry = SettingTopic(topic, POLYGON_TYPE, is_repeated=True)
        super().__init__(("base", "footprint_topic"), entry, "the footprint")
        self._frames, self._origin_within = frames, max(float(own.distances(np.zeros(2))), 0.0) + _OFF_CENTRE
        self._corners = np.empty((0, 2))
        self.body: Body | None = None

    def _take(self, message: Any, now: float, time: float) -> None:
        given, frame = corners_of(message.polygon), frame_name(frame_of(message))
        pose = self._frames.to_robot(frame, time, _TIMEOUT)[0]
        corners = given @ pose[:, :2].T + pose[:, 2]
        if self._has_this_shape(corners) and (
            np.abs(corners - self._corners).max() <= _SAME or not self._stands(frame, time, given, corners)
        ):
            return
        listed = tuple((x, y) for x, y in (corners.round(4) + 0.0).tolist())
        try:
            body = Body.model_construct(footprint=simple_polygon(listed, size_limits.CORNERS))
        except ValueError as error:
            raise ValueError(str(error).partition(":")[0]) from None  # without the corners, which waver
        if body.reach > _LONGEST_REACH or body.distances(np.zeros(2)) > self._origin_within:
            raise ValueError(f"it is not around the robot, or reaches over {_LONGEST_REACH:g} m. Is it in '{frame}'?")
        self._corners, self.body = corners, body

    def _has_this_shape(self, corners: np.ndarray) -> bool:
        if corners.shape != self._corners.shape:
            return False
        new, old = (each @ np.array([1, 1j]) for each in (corners, self._corners))
        return bool(np.abs(np.abs(new - new[:, None]) - np.abs(old - old[:, None])).max() <= _SAME)

    def _stands(self, frame: str, time: float, given: np.ndarray, corners: np.ndarray) -> bool:
        pose = self._frames.to_robot(frame, time - _STANDING_FOR, _TIMEOUT)[0]
        return bool(np.abs(given @ pose[:, :2].T + pose[:, 2] - corners).max() <= 4 * _SAME)
