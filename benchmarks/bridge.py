"""Another simulator's way to the real node, in lock-step."""

import math
import time
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rclpy
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan

from drccp_safety_filter.messages.fields import set_stamp
from drccp_safety_filter.ros.processes import node_command, running
from drccp_safety_filter.spec.files.yaml_document import as_yaml

_STEP, _PATIENCE = 0.05, 240.0


class LockStep:
    """It holds the clock until the filter has answered. `topics` has the type of each that it publishes."""

    def __init__(self, namespace: str, topics: dict[str, type], answers: tuple[str, type]) -> None:
        self.node, self.nanoseconds = rclpy.create_node("simulator", namespace=namespace), 10**9
        topics = {"/clock": Clock} | topics
        self._send = {topic: self.node.create_publisher(kind, topic, 10).publish for topic, kind in topics.items()}
        self._answers: list[Any] = []
        self.node.create_subscription(answers[1], answers[0], lambda each: self._answers.append(each), 10)

    def step(self, seconds: float, measurements: dict[str, Any], nominal: dict[str, Any]) -> Any:
        """The answer, so much later, to these messages by topic. The measurements get their stamps here."""
        self.nanoseconds += round(seconds * 1e9)
        clock = Clock()
        clock.clock.sec, clock.clock.nanosec = divmod(self.nanoseconds, 10**9)
        self._exchange({"/clock": clock} | nominal, clock)
        for message in (each for each in measurements.values() if hasattr(each, "header")):
            set_stamp(message.header, self.nanoseconds)
        return self._exchange(measurements | nominal, clock)

    def _exchange(self, messages: dict[str, Any], clock: Clock) -> Any:
        deadline = time.monotonic() + _PATIENCE
        self._answers.clear()
        while not (self._answers and self._answers[-1].header.stamp == clock.clock):
            if time.monotonic() > deadline:
                raise RuntimeError("the filter does not answer")
            for topic, message in messages.items():
                self._send[topic](message)
            for timeout in (0.2, 0.002, 0.0):
                rclpy.spin_once(self.node, timeout_sec=timeout)
        return self._answers[-1]


class Bridge(LockStep):
    """For a base."""

    def __init__(self, namespace: str) -> None:
        topics = {"scan": LaserScan, "odom": Odometry, "cmd_vel_smoothed": Twist}
        super().__init__(namespace, topics, ("cmd_vel", TwistStamped))

    def filtered(
        self,
        scan: dict[str, Any] | None,
        speeds: Sequence[float],
        nominal: Sequence[float],
        pose: Sequence[float] = (0, 0, 0),
    ) -> list[float]:
        """One period. Speeds are forward, sideways and turning."""
        odometry, wanted = Odometry(), Twist()
        for twist, values in ((odometry.twist.twist, speeds), (wanted, nominal)):
            twist.linear.x, twist.linear.y, twist.angular.z = map(float, values)
        place, facing = odometry.pose.pose.position, odometry.pose.pose.orientation
        place.x, place.y, facing.z, facing.w = (
            float(pose[0]),
            float(pose[1]),
            math.sin(pose[2] / 2),
            math.cos(pose[2] / 2),
        )
        messages: dict[str, Any] = {"odom": odometry}
        if scan:
            numbers = {key: float(scan[key]) for key in ("angle_min", "angle_increment", "range_min", "range_max")}
            messages["scan"] = LaserScan(**numbers, ranges=array("f", scan["ranges"]))
        twist = self.step(_STEP, messages, {"cmd_vel_smoothed": wanted}).twist
        return [twist.linear.x, twist.linear.y, twist.angular.z]


@contextmanager
def node_for(data: dict[str, Any], namespace: str, folder: Path) -> Iterator[Bridge]:
    """The node of this file. Its commands are stamped, so that each can be told from the last."""
    command = data["ros"]["command"] | {"type": "geometry_msgs/msg/TwistStamped"}
    (folder / "robot.yaml").write_text(as_yaml(data | {"ros": data["ros"] | {"command": command}}))
    parameters = {"config": folder / "robot.yaml", "use_sim_time": True}
    with running(node_command("safety_filter", namespace, parameters), folder / "log"):
        yield Bridge(namespace)
