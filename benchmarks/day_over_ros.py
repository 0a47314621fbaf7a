"""The working day between real nodes, in real time: `python -m benchmarks.day_over_ros`. It takes over a minute."""

import math
import tempfile
import time
from array import array
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan, Range
from std_msgs.msg import String

from drccp_safety_filter.messages.fields import set_stamp, stamp_of
from drccp_safety_filter.ros.io import qos
from drccp_safety_filter.ros.processes import isolate, node_command, running

from .working_day import BEAMS, CLIFFS, FILE, PERIOD, Day

_TYPES = {"odom": Odometry, "scan": LaserScan, "cmd_vel_smoothed": Twist, **dict.fromkeys(CLIFFS, Range)}
_PROFILE = "safety_filter/profile"


class DayRobot:
    """The day's robot on a node. `wait_for(condition, what)` spins that. Under `is_simulated` it gives the clock."""

    def __init__(self, node: Node, wait_for: Callable[[Callable[[], Any], str], Any], is_simulated: bool) -> None:
        self.day, self._wait_for, self._is_simulated = Day(), wait_for, is_simulated
        types = _TYPES | ({"clock": Clock} if is_simulated else {})
        self._publishers = {topic: node.create_publisher(kind, topic, qos.RELIABLE) for topic, kind in types.items()}
        self._publishers[_PROFILE] = node.create_publisher(String, _PROFILE, qos.LATCHED)
        self._commands: list[tuple[float, TwistStamped]] = []
        node.create_subscription(TwistStamped, "cmd_vel", lambda m: self._commands.append((time.monotonic(), m)), 100)

    def work(self) -> float:
        """Returns the longest gap between two commands, in seconds of the filter's clock."""
        day, profile, step = self.day, "", 0
        self._wait_for(lambda: all(each.get_subscription_count() for each in self._publishers.values()), "the filter")
        self._wait_for(self._is_answered, "the first command")
        began, first = time.monotonic(), len(self._commands)
        while not day.is_over:
            step += 1
            if day.profile != profile:
                self._publishers[_PROFILE].publish(String(data=(profile := day.profile)))
            self._publish(step)
            self._wait_for(partial(self._has_ended, step, began), "a command")
            twist = self._commands[-1][1].twist
            day.advance((twist.linear.x, twist.angular.z))
        times = [stamp_of(message) if self._is_simulated else arrival for arrival, message in self._commands[first:]]
        return float(np.diff([each for each in times if each]).max())

    def _is_answered(self) -> bool:
        self._publish(0)
        return bool(self._commands)

    def _has_ended(self, step: int, began: float) -> bool:
        if self._is_simulated:
            return stamp_of(self._commands[-1][1]) > 1 + (step - 0.5) * PERIOD
        return time.monotonic() >= began + step * PERIOD

    def _publish(self, step: int) -> None:
        day, nanoseconds = self.day, round((1 + step * PERIOD) * 1e9) if self._is_simulated else time.time_ns()
        odometry, nominal, clock = Odometry(), Twist(), Clock()
        pose, twist = odometry.pose.pose, odometry.twist.twist
        pose.position.x, pose.position.y, odometry.header.frame_id = day.place.real, day.place.imag, "odom"
        pose.orientation.z, pose.orientation.w = math.sin(day.heading / 2), math.cos(day.heading / 2)
        twist.linear.x, twist.angular.z = day.speeds.tolist()
        nominal.linear.x, nominal.angular.z = map(float, day.nominal)
        clock.clock.sec, clock.clock.nanosec = divmod(nanoseconds, 10**9)
        messages: dict[str, Any] = {"clock": clock} if self._is_simulated else {}
        messages["odom"] = odometry
        for topic in CLIFFS:
            messages[topic] = Range(range=day.floor_range(topic), min_range=0.01, max_range=0.5, field_of_view=0.1)
        if step % 2 == 0:
            layout = {"angle_min": -math.pi, "angle_increment": math.tau / BEAMS, "range_min": 0.05, "range_max": 25.0}
            messages["scan"] = LaserScan(ranges=array("f", day.scan()), **layout)
        for topic, message in (messages | {"cmd_vel_smoothed": nominal}).items():
            if hasattr(message, "header"):
                set_stamp(message.header, nanoseconds)
            self._publishers[topic].publish(message)


def main() -> None:
    isolate()
    rclpy.init()
    node, executor = rclpy.create_node("robot"), SingleThreadedExecutor()
    executor.add_node(node)

    def wait_for(condition: Callable[[], Any], what: str) -> None:
        deadline = time.monotonic() + 600
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError(what)
            executor.spin_once(timeout_sec=0.001)

    command = node_command("safety_filter", "", {"config": FILE})
    with tempfile.TemporaryDirectory() as folder, running(command, Path(folder) / "log"):
        robot = DayRobot(node, wait_for, False)
        gap, day = robot.work(), robot.day
        print((Path(folder) / "log").read_text())
    print(f"{day.time:.0f} s; longest gap {1e3 * gap:.0f} ms; {'; '.join(day.faults()) or 'no fault'}")
    print({name: round(float(value), 3) for name, value in vars(day).items() if isinstance(value, float)})
    rclpy.shutdown()


if __name__ == "__main__":
    main()
