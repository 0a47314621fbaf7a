"""Where a sensor or a command is in the robot's frame, and what tf has against that."""

import math
from collections.abc import Iterator

import numpy as np

from ...geometry.transforms import FramePose, as_mount, difference
from ...spec.sections.sensors import Mount, Sensor
from .tf_buffer import TfBuffer, Unplaced

_USUAL_FRAMES = ("base_link", "base_footprint")
_WORLD_FRAMES = ("odom", "map", "world", "earth")
_SHIFT, _ANGLE = 0.02, 0.02  # metres and radians, by which two poses may differ and be the same
_LIFT = 0.1  # metres, where heights matter; the two usual frames differ by about a wheel's radius


def robot_frame(given: str | None, tf_buffer: TfBuffer) -> str:
    """Without a `frame` in the file, the one that REP 105 names, with any prefix."""
    if given:
        return given
    found = [name for usual in _USUAL_FRAMES for name in tf_buffer.known if name.rpartition("/")[2] == usual]
    return min(found, key=lambda name: name.count("/"), default=_USUAL_FRAMES[0])


class Extrinsics:
    """`latest` is the last pose that it gave, of the frame `frame`."""

    def __init__(self, sensor: Sensor, robot: str | None, tf_buffer: TfBuffer) -> None:
        self._sensor, self._robot, self._tf_buffer = sensor, robot, tf_buffer
        self.uses_tf = sensor.mount is None and robot is not None
        self.frame, self.latest, self._time, self._found = "", (sensor.mount or Mount()).pose, 0.0, ""
        self._typed = FramePose(self.latest, True, bool((self.latest == np.eye(4)).all()))

    def path(self, frame: str, time: float, is_stamped: bool) -> FramePose:
        """Raises Unplaced."""
        path = self._typed
        if self.uses_tf:
            path = self._tf_buffer.path(str(self._robot), frame, time, self._sensor.timeout, not is_stamped)
        self.frame, self.latest, self._time = frame, path.pose, time
        return path

    def warnings(self) -> Iterator[str]:
        topic = self._sensor.topic
        yield from self._tf_buffer.disputes(self.frame)
        if self.uses_tf or not self.frame:
            return
        if "optical" in self.frame and self.latest[2, 2] > 0.5:
            yield f"{topic} is in an optical frame, which its mount points at the ceiling. Give it `optical: true`"
        robot = robot_frame(self._robot, self._tf_buffer)
        try:
            pose = self._tf_buffer.path(robot, self.frame, self._time, math.inf, True).pose
        except Unplaced:
            return
        shift, angle = difference(pose, self.latest)
        if shift > _SHIFT or angle > _ANGLE or (self._sensor.height and abs((pose - self.latest)[2, 3]) > _LIFT):
            # The text stays the same while the cause does, on a moving joint too.
            self._found = self._found or as_mount(pose)
            yield (
                f"{topic} is GUARDED IN THE WRONG PLACE, or tf is wrong: its mount is {as_mount(self.latest)}, but tf "
                f"has {self.frame} at {self._found} in {robot}. To use tf, set `ros.frame` and leave out the mount"
            )


def is_the_robots(frame: str, robot: str | None) -> bool:
    """By its name alone. `robot` is the file's `frame`."""
    return not frame or frame == robot or frame.rpartition("/")[2] in _USUAL_FRAMES


class CommandFrame:
    """Receivers ignore a command's frame, and some drivers put any name there. So only a known other one is refused."""

    def __init__(self, robot: str | None, tf_buffer: TfBuffer) -> None:
        self._robot, self._tf_buffer = robot, tf_buffer

    def reason_to_discard(self, frame: str, now: float, is_a_pure_turn: bool) -> str:
        """A turn on the spot means the same in every upright frame."""
        if not frame or frame == self._robot or (not self._robot and is_the_robots(frame, None)):
            return ""
        robot = robot_frame(self._robot, self._tf_buffer)
        try:
            path = self._tf_buffer.path(robot, frame, now, math.inf, True)
            shift, angle = difference(path.pose, np.eye(4))
            is_other = not path.is_static or shift > _SHIFT or angle > _ANGLE
            is_a_pure_turn &= path.pose[2, 2] > 0
        except Unplaced:
            is_other = frame.rpartition("/")[2] in _WORLD_FRAMES
        return f"is in the frame '{frame}', but the robot's is '{robot}'" if is_other and not is_a_pure_turn else ""
