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
from ...spec.sections.ros import StateTopic
from ..ranging.extrinsics import is_the_robots, robot_frame
from ..ranging.tf_buffer import TfBuffer, Unplaced, frame_name
from ..signal_buffer import SignalBuffer
from ..source import Source, time_of
from .consistency import FORWARD, LEFT, REST, TURN, AxisValues, OdometryConsistency
from .feedback import FeedbackSource
from .pose_history import Pose, PoseHistory, step_between

_AXES = {"twist.twist.linear.x": FORWARD, "twist.twist.linear.y": LEFT, "twist.twist.angular.z": TURN}
_POSE = ("pose.pose.position.x", "pose.pose.position.y", "yaw(pose.pose.orientation)")
_LOOKED_UP_EVERY = 0.2  # seconds


def pose_of_odometry(entry: StateTopic) -> tuple[str, ...]:
    """The names of its x, y and heading, if it reads just those and speeds from an Odometry; or else none."""
    names, inputs = {each.text: name for name, each in entry.fields.items()}, entry.inputs.values()
    is_plain = names.keys() == set(_POSE) and all(each.text in _AXES for each in inputs)
    return tuple(names[text] for text in _POSE) if is_plain and entry.type == "nav_msgs/msg/Odometry" else ()


class OdometrySource(Source):
    """`readers` get each message in the robot's frame, and so does `signal_buffer`.

    Two of them are told what to doubt.
    """

    def __init__(
        self,
        spec: FilterSpec,
        entry: StateTopic,
        tf_buffer: TfBuffer,
        readers: Sequence[Source],
        feedback: FeedbackSource,
        pose_history: PoseHistory | None,
    ) -> None:
        self.key, self.topic, self.type, self.channel = feedback.key, entry.topic, entry.type, entry
        self.readings = [reading for source in readers for reading in source.readings]
        self.signal_buffer: SignalBuffer | None = None
        self._readers, self._feedback, self._pose_history, self._timeout = (
            readers,
            feedback,
            pose_history,
            entry.timeout,
        )
        self._robot, self._tf_buffer, self._delay = spec.wiring.frame, tf_buffer, spec.delay
        self._axes = {list(spec.inputs).index(name): _AXES[each.text] for name, each in entry.inputs.items()}
        self._consistency, self._commands = OdometryConsistency(), deque[tuple[float, Sequence[float]]](maxlen=1000)
        self._child, self._child_pose, self._looked_up = "", None, -math.inf
        self._time, self._pose = -math.inf, (0j, 0.0)

    def forget(self) -> None:
        super().forget()
        for source in (*self._readers, *filter(None, [self.signal_buffer])):
            source.forget()
        self._consistency.forget()
        self._commands.clear()
        self._time = self._looked_up = -math.inf

    def note_command(self, command: Sequence[float], now: float) -> None:
        self._commands.append((now + self._delay, command))

    def warnings(self) -> Iterator[str]:
        consistency, inferred = self._consistency, "so the speeds are inferred from the commands"
        if consistency.opposes_commands:
            yield (
                f"{self.topic} moves against the commands, {inferred}. Is the robot pushed, or does the odometry's "
                f"child_frame_id '{self._child}' face another way? If so, let tf join that frame to the robot's"
            )
        elif consistency.doubts_twist(self._time):
            yield f"the twist on {self.topic} does not match its pose, {inferred}"
        elif consistency.is_frozen:
            yield f"{self.topic} does not change, though the robot is told to move, {inferred}"

    def receive(self, message: Any, now: float, stamp: float, publishers: int) -> None:
        message, time, consistency = self._in_the_robots_frame(message, now), time_of(now, stamp), self._consistency
        is_usable = abs(stamp - now) <= self._timeout or not stamp
        instead = self._check(message, time) if is_usable and time > self._time else None
        is_doubted = consistency.opposes_commands or consistency.is_frozen or consistency.doubts_twist(time)
        self._feedback.instead = [(i, consistency.rate[axis]) for i, axis in self._axes.items()] if is_doubted else None
        if self._pose_history:
            self._pose_history.is_believed = not (consistency.opposes_commands or consistency.lacks_a_pose)
            self._pose_history.is_in_doubt = consistency.may_oppose_commands
            self._pose_history.instead = (complex(instead[FORWARD], instead[LEFT]), instead[TURN]) if instead else None
        for source in self._readers:
            source.receive(message, now, stamp, publishers)
        if self.signal_buffer and not consistency.opposes_commands:
            self.signal_buffer.receive(message, now, stamp, publishers)

    def _check(self, message: Any, time: float) -> AxisValues | None:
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
            self._consistency.restart()
            return None
        step *= cmath.exp(-0.5j * turn)  # a chord lies at half its arc's turn
        return self._consistency.add(time, span, (step.real, step.imag, turn), twist, command)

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
            path = self._tf_buffer.path(robot_frame(self._robot, self._tf_buffer), child, now, math.inf, True)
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
