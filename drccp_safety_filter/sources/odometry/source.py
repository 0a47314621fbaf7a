"""An Odometry topic that gives a base's pose and speeds. It is checked before any of its readers gets it."""

import cmath
import math
from collections import deque
from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...geometry.transforms import pose_matrix
from ...messages.fields import yaw_of
from ...spec.filter_file import FilterSpec
from ...spec.sections.ros import StateSource
from ..ranging.extrinsics import is_the_robots, robot_frame
from ..ranging.tf_buffer import Frames, Unplaced, frame_name
from ..signal_buffer import RecordFeed
from ..source import Feed, time_of
from .consistency import FORWARD, LEFT, REST, TURN, Motion, MotionAgreement
from .feedback import FeedbackFeed
from .pose_history import Pose, TrackFeed, step_between

_AXES = {"twist.twist.linear.x": FORWARD, "twist.twist.linear.y": LEFT, "twist.twist.angular.z": TURN}
_POSE = ("pose.pose.position.x", "pose.pose.position.y", "yaw(pose.pose.orientation)")
_LOOKED_UP_EVERY = 0.2  # seconds


def pose_of_odometry(source: StateSource) -> tuple[str, ...]:
    """The names of its x, y and heading, if it reads just those and speeds from an Odometry; or else none."""
    names, inputs = {each.text: name for name, each in source.fields.items()}, source.inputs.values()
    is_plain = names.keys() == set(_POSE) and all(each.text in _AXES for each in inputs)
    return tuple(names[text] for text in _POSE) if is_plain and source.type == "nav_msgs/msg/Odometry" else ()


class OdometryFeed(Feed):
    """`readers` get each message in the robot's frame, and so does `record`. Two of them are told what to doubt."""

    def __init__(
        self,
        spec: FilterSpec,
        source: StateSource,
        frames: Frames,
        readers: Sequence[Feed],
        feedback: FeedbackFeed,
        track: TrackFeed | None,
    ) -> None:
        self.key, self.topic, self.type, self.channel = feedback.key, source.topic, source.type, source
        self.readings = [reading for feed in readers for reading in feed.readings]
        self.record: RecordFeed | None = None
        self._readers, self._feedback, self._track, self._timeout = readers, feedback, track, source.timeout
        self._robot, self._frames, self._delay = spec.wiring.frame, frames, spec.delay
        self._axes = {list(spec.inputs).index(name): _AXES[each.text] for name, each in source.inputs.items()}
        self._agreement, self._commands = MotionAgreement(), deque[tuple[float, Sequence[float]]](maxlen=1000)
        self._child, self._child_pose, self._looked_up = "", None, -math.inf
        self._time, self._pose = -math.inf, (0j, 0.0)

    def forget(self) -> None:
        super().forget()
        for feed in (*self._readers, *filter(None, [self.record])):
            feed.forget()
        self._agreement.forget()
        self._commands.clear()
        self._time = self._looked_up = -math.inf

    def note_command(self, command: Sequence[float], now: float) -> None:
        self._commands.append((now + self._delay, command))

    def warnings(self) -> Iterator[str]:
        agreement, inferred = self._agreement, "so the speeds are inferred from the commands"
        if agreement.opposes_commands:
            yield (
                f"{self.topic} moves against the commands, {inferred}. Is the robot pushed, or does the odometry's "
                f"child_frame_id '{self._child}' face another way? If so, let tf join that frame to the robot's"
            )
        elif agreement.doubts_twist(self._time):
            yield f"the twist on {self.topic} does not match its pose, {inferred}"
        elif agreement.is_frozen:
            yield f"{self.topic} does not change, though the robot is told to move, {inferred}"

    def receive(self, message: Any, now: float, stamp: float, publishers: int) -> None:
        message, time, agreement = self._in_the_robots_frame(message, now), time_of(now, stamp), self._agreement
        is_usable = abs(stamp - now) <= self._timeout or not stamp
        instead = self._check(message, time) if is_usable and time > self._time else None
        is_doubted = agreement.opposes_commands or agreement.is_frozen or agreement.doubts_twist(time)
        self._feedback.instead = [(i, agreement.rate[axis]) for i, axis in self._axes.items()] if is_doubted else None
        if self._track:
            self._track.is_believed = not (agreement.opposes_commands or agreement.lacks_a_pose)
            self._track.is_in_doubt = agreement.may_oppose_commands
            self._track.instead = (complex(instead[FORWARD], instead[LEFT]), instead[TURN]) if instead else None
        for feed in self._readers:
            feed.receive(message, now, stamp, publishers)
        if self.record and not agreement.opposes_commands:
            self.record.receive(message, now, stamp, publishers)

    def _check(self, message: Any, time: float) -> Motion | None:
        """Returns the step to take in place of the pose's own, if that is a jump."""
        place, speeds = message.pose.pose.position, message.twist.twist
        pose: Pose = complex(place.x, place.y), yaw_of(message.pose.pose.orientation)
        twist, command, commands = [math.nan] * 3, list(REST), self._commands
        while len(commands) > 1 and commands[1][0] <= time:
            commands.popleft()
        for index, axis in self._axes.items():
            twist[axis] = speeds.angular.z if axis == TURN else speeds.linear.y if axis == LEFT else speeds.linear.x
            command[axis] = commands[0][1][index] if commands and commands[0][0] <= time else 0.0
        if not abs(pose[0]) + abs(pose[1]) + sum(abs(twist[axis]) for axis in self._axes.values()) < 1e12:
            return None
        (step, turn), span = step_between(self._pose, pose), time - self._time
        self._pose, self._time = pose, time
        if span > self._timeout:
            self._agreement.restart()
            return None
        step *= cmath.exp(-0.5j * turn)  # a chord lies at half its arc's turn
        return self._agreement.add(time, span, (step.real, step.imag, turn), twist, command)

    def _in_the_robots_frame(self, message: Any, now: float) -> Any:
        """Pose and twist are those of the child frame. One that tf does not know is taken for the robot's."""
        child = frame_name(getattr(message, "child_frame_id", ""))
        if child != self._child or not 0 <= now - self._looked_up < _LOOKED_UP_EVERY:
            self._child, self._looked_up, self._child_pose = child, now, self._look_up(child, now)
        return message if self._child_pose is None else _moved(message, self._child_pose)

    def _look_up(self, child: str, now: float) -> Any:
        if not child or child == self._robot or (not self._robot and is_the_robots(child, None)):
            return None
        try:
            path = self._frames.path(robot_frame(self._robot, self._frames), child, now, math.inf, True)
        except Unplaced:
            return None
        is_alike = np.allclose(path.pose[:2], np.eye(2, 4), atol=1e-4)
        return None if is_alike or (path.goes_up and not path.is_static) else path.pose


def _moved(message: Any, child: np.ndarray) -> Any:
    """An Odometry of a frame that has this pose in the robot's, as one of the robot's frame."""

    def numbers(vector: Any, names: str = "xyz") -> list[float]:
        return [getattr(vector, name, 0.0) for name in names]

    def vector(values: Sequence[float] | np.ndarray) -> Any:
        return SimpleNamespace(**dict(zip("xyzw", map(float, values), strict=False)))

    given, twist = message.pose.pose, message.twist.twist
    quaternion = [math.nan] * 4 if math.isnan(yaw_of(given.orientation)) else numbers(given.orientation, "xyzw")
    with np.errstate(all="ignore"):
        pose = pose_matrix((*numbers(given.position), *quaternion)) @ np.linalg.inv(child)
        angular = child[:3, :3] @ numbers(getattr(twist, "angular", None))
        linear = child[:3, :3] @ numbers(twist.linear) - np.cross(angular, child[:3, 3])
    half = math.atan2(pose[1, 0], pose[0, 0]) / 2
    moved = SimpleNamespace(position=vector(pose[:3, 3]), orientation=vector([0, 0, math.sin(half), math.cos(half)]))
    speeds = SimpleNamespace(linear=vector(linear), angular=vector(angular))
    header = getattr(message, "header", None)
    return SimpleNamespace(header=header, pose=SimpleNamespace(pose=moved), twist=SimpleNamespace(twist=speeds))
