"""Where the robot is in a level frame, such as `map` or `odom`: by tf, or by its odometry."""

import numpy as np

from .odometry.pose_history import PoseHistory
from .ranging.extrinsics import robot_frame
from .ranging.tf_buffer import TfBuffer, Unplaced

_LEVEL = 0.99  # the cosine of a tilt
_TIMEOUT = 0.5  # seconds, for tf


class PlanarFrames:
    """An affine map is (2, 3), from a frame to the robot's, in metres. Times are in seconds."""

    def __init__(self, robot: str | None, tf_buffer: TfBuffer, pose_history: PoseHistory | None) -> None:
        self._robot, self._tf_buffer, self._pose_history = robot, tf_buffer, pose_history

    def by_odometry(self, frame: str, time: float) -> np.ndarray | None:
        """The map, if this is the odometry's own frame."""
        history = self._pose_history
        return history.to_robot(time) if history and frame and frame == history.frame else None

    def by_tf(self, frame: str, time: float, timeout: float, target: str = "") -> tuple[np.ndarray, float]:
        """The map, and its time, which is earlier if tf lags. `target` stands in for the robot. Raises Unplaced."""
        target = target or robot_frame(self._robot, self._tf_buffer)
        then = max(min(time, self._tf_buffer.newest(target, frame or target, timeout)), time - timeout)
        pose = self._tf_buffer.path(target, frame or target, then, timeout, True).pose
        if abs(pose[2, 2]) < _LEVEL:
            raise Unplaced(f"its frame '{frame}' is not level, so x and y do not place anything")
        return pose[:2].take([0, 1, 3], axis=1), then

    def to_robot(self, frame: str, time: float, timeout: float) -> tuple[np.ndarray, float]:
        """As `by_tf`, with the odometry for what tf lacks. tf comes first, since it may fuse other sensors."""
        history, joins = self._pose_history, self._tf_buffer.joins
        if not history or not frame or joins(robot_frame(self._robot, self._tf_buffer), frame):
            return self.by_tf(frame, time, timeout)
        if not (history.frame and joins(history.frame, frame)):
            return self.by_tf(frame, time, timeout)  # which says what is missing
        if (odometry := history.to_robot(time)) is None:
            raise Unplaced(f"{history.topic} has no pose of that time")
        if frame == history.frame:
            return odometry, time
        return odometry @ np.vstack([self.by_tf(frame, time, timeout, history.frame)[0], [0, 0, 1]]), time

    def on_the_floor(self, frame: str, places: np.ndarray, time: float) -> tuple[str, np.ndarray]:
        """A frame that does not move with the robot, and the `places` (N, 2) of this time in it. Raises Unplaced."""
        if not self._tf_buffer.is_on(robot_frame(self._robot, self._tf_buffer), frame):
            return frame, places
        if not (self._pose_history and (floor := self._pose_history.frame)):
            raise Unplaced(f"its frame '{frame}' moves with the robot, and no odometry has come")
        theirs, back = self.by_tf(frame, time, _TIMEOUT)[0], self.to_robot(floor, time, _TIMEOUT)[0]
        return floor, (places @ theirs[:, :2].T + theirs[:, 2] - back[:, 2]) @ back[:, :2]
