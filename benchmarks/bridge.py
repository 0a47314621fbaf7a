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


class Bridge:
    """It holds the clock until the filter has answered."""

    def __init__(self, namespace: str) -> None:
        self._node, self._nanoseconds = rclpy.create_node("simulator", namespace=namespace), 10**9
        topics = {"/clock": Clock, "scan": LaserScan, "odom": Odometry, "cmd_vel_smoothed": Twist}
        self._send = {kind: self._node.create_publisher(kind, topic, 10).publish for topic, kind in topics.items()}
        self._answers: list[TwistStamped] = []
        self._node.create_subscription(TwistStamped, "cmd_vel", lambda each: self._answers.append(each), 10)

    def filtered(
        self,
        scan: dict[str, Any] | None,
        speeds: Sequence[float],
        nominal: Sequence[float],
        pose: Sequence[float] = (0, 0, 0),
    ) -> list[float]:
        """One period. Speeds are forward, sideways and turning."""
        self._nanoseconds += round(_STEP * 1e9)
        clock, odometry, wanted = Clock(), Odometry(), Twist()
        clock.clock.sec, clock.clock.nanosec = divmod(self._nanoseconds, 10**9)
        for twist, values in ((odometry.twist.twist, speeds), (wanted, nominal)):
            twist.linear.x, twist.linear.y, twist.angular.z = map(float, values)
        place, facing = odometry.pose.pose.position, odometry.pose.pose.orientation
        place.x, place.y, facing.z, facing.w = (
            float(pose[0]),
            float(pose[1]),
            math.sin(pose[2] / 2),
            math.cos(pose[2] / 2),
        )
        messages: list[Any] = [odometry]
        if scan:
            numbers = {key: float(scan[key]) for key in ("angle_min", "angle_increment", "range_min", "range_max")}
            messages.append(LaserScan(**numbers, ranges=array("f", scan["ranges"])))
        self._exchange([clock, wanted], clock)
        for message in messages:
            set_stamp(message.header, self._nanoseconds)
        twist = self._exchange([*messages, wanted], clock).twist
        return [twist.linear.x, twist.linear.y, twist.angular.z]

    def _exchange(self, messages: list[Any], clock: Clock) -> TwistStamped:
        deadline = time.monotonic() + _PATIENCE
        self._answers.clear()
        while not (self._answers and self._answers[-1].header.stamp == clock.clock):
            if time.monotonic() > deadline:
                raise RuntimeError("the filter does not answer")
            for message in messages:
                self._send[type(message)](message)
            for timeout in (0.2, 0.002, 0.0):
                rclpy.spin_once(self._node, timeout_sec=timeout)
        return self._answers[-1]


@contextmanager
def node_for(data: dict[str, Any], namespace: str, folder: Path) -> Iterator[Bridge]:
    """The node of this file. Its commands are stamped, so that each can be told from the last."""
    command = data["ros"]["command"] | {"type": "geometry_msgs/msg/TwistStamped"}
    (folder / "robot.yaml").write_text(as_yaml(data | {"ros": data["ros"] | {"command": command}}))
    parameters = {"config": folder / "robot.yaml", "use_sim_time": True}
    with running(node_command("safety_filter", namespace, parameters), folder / "log"):
        yield Bridge(namespace)
