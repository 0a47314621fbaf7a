"""The node of the shipped base, with 1,080 beams: `python -m benchmarks.base_node`."""

import sys
import tempfile
import time
from array import array
from pathlib import Path

import numpy as np
import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan

from drccp_safety_filter.ros.processes import isolate, node_command, ros_arguments
from drccp_safety_filter.sensing.fields import set_stamp
from drccp_safety_filter.shipped import config_folder
from drccp_safety_filter.sim.workload import Timing

from . import helper_nodes
from .node import Link, linked

_ANGLES = np.linspace(-np.pi, np.pi, 1080, endpoint=False)


class BaseLink(Link):
    def connect(self) -> None:
        topics = {"scan": LaserScan, "odom": Odometry, "cmd_vel_smoothed": Twist}
        self._send = {kind: self.node.create_publisher(kind, topic, 1).publish for topic, kind in topics.items()}
        self.node.create_subscription(Twist, "cmd_vel", self.receive, 1000)

    def send_state(self, state: np.ndarray) -> None:
        """The ranges, and the speed that was last commanded."""
        scan = LaserScan(angle_min=-np.pi, angle_increment=2 * np.pi / len(state), range_min=0.05, range_max=12.0)
        scan.ranges, odometry = array("f", state), Odometry()
        odometry.twist.twist = self.last
        for message in (odometry, scan):
            set_stamp(message.header, time.time_ns())
            self._send[type(message)](message)

    def send_nominal(self, nominal: float) -> float:
        message = Twist()
        message.linear.x, message.angular.z = nominal, 0.1 * nominal
        sent = time.perf_counter()
        self._send[Twist](message)
        return sent


def latency(folder: Path, rounds: int = 3000) -> tuple[dict[str, Timing], float]:
    """Round trips through the republisher, and through the filter by what it did; and the filter's memory in MB.

    The robot is in a room with a wall within a metre on either side, and sometimes one ahead that it must brake for.
    """
    rng, config = np.random.default_rng(0), config_folder() / "base.yaml"
    relay = [sys.executable, "-m", helper_nodes.__name__, "republisher", *ros_arguments("relay", {})]
    times: dict[str, list[float]] = {"republisher": [], "passed": [], "slowed": []}
    with (
        linked("relay", relay, folder, BaseLink) as bare,
        linked("base", node_command("safety_filter", "base", {"config": config}), folder, BaseLink) as filtered,
    ):
        for index in range(rounds):
            ahead = np.interp(index % 600, [0, 200, 450, 600], [4, 2, 1, 4])
            nearness = np.cos(_ANGLES[:, None] - np.arange(4) * np.pi / 2) / [ahead, 0.9, 2, 0.6]
            ranges = 1 / nearness.max(axis=1) + rng.normal(0, 0.01, len(_ANGLES))
            for link in (bare, filtered):
                link.send_state(ranges)
                elapsed = link.round_trip(1.2, pause=0.004)
                times["republisher" if link is bare else "passed" if link.last.linear.x == 1.2 else "slowed"] += [
                    elapsed
                ]
        return {name: Timing.of(seconds) for name, seconds in times.items()}, filtered.memory()


if __name__ == "__main__":
    isolate()
    rclpy.init()
    with tempfile.TemporaryDirectory() as name:
        print(*latency(Path(name)), sep="\n")
