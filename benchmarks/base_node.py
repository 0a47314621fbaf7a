"""The node of the shipped base, with 1,080 beams, in a room and among people: `python -m benchmarks.base_node`."""

import math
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

from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.messages.fields import set_stamp
from drccp_safety_filter.ros.processes import isolate, node_command, ros_arguments
from drccp_safety_filter.shipped import config_folder
from drccp_safety_filter.sim.crowd import Crowd
from drccp_safety_filter.sim.study.workload import Timing
from drccp_safety_filter.spec.files.track_table import Track
from drccp_safety_filter.spec.files.yaml_document import as_yaml, read_document

from . import helper_nodes
from .node import Link, linked

_PAUSE = 0.012  # seconds from a scan to the command; a lidar of 40 Hz leaves twice that
_SETTLING = 1.5  # seconds, by which the shipped base has been released
_ANGLES = np.linspace(-np.pi, np.pi, 1080, endpoint=False)


class BaseLink(Link):
    travelled = 0.0

    def connect(self) -> None:
        topics = {"scan": LaserScan, "odom": Odometry, "cmd_vel_smoothed": Twist}
        self._send = {kind: self.node.create_publisher(kind, topic, 1).publish for topic, kind in topics.items()}
        self.node.create_subscription(Twist, "cmd_vel", self.receive, 1000)

    def send_state(self, state: np.ndarray) -> None:
        """The ranges, the speed that was last commanded, and how far the robot has come."""
        scan = LaserScan(angle_min=-np.pi, angle_increment=2 * np.pi / len(state), range_min=0.05, range_max=12.0)
        scan.ranges, odometry = array("f", state), Odometry()
        odometry.twist.twist, odometry.pose.pose.position.x = self.last, self.travelled
        for message in (odometry, scan):
            set_stamp(message.header, time.time_ns())
            self._send[type(message)](message)

    def send_a_stop(self) -> None:
        self._send[Twist](Twist())

    def send_nominal(self, nominal: float) -> float:
        message = Twist()
        message.linear.x, message.angular.z = nominal, 0.12 * (-1) ** round(100 * self.travelled)
        sent = time.perf_counter()
        self._send[Twist](message)
        return sent


def among_people(ranges: np.ndarray, count: int, time: float) -> np.ndarray:
    """In a hall, each walks a circle of their own at 1.2 m/s, and none comes within a metre of the robot."""
    rng = np.random.default_rng(1)
    radii, spread = rng.uniform(0.8, 1.5, count), math.sqrt(max(count / 30, 1))
    centres = (radii + 1.3 + 3 * spread * rng.random(count)) * np.exp(1j * rng.uniform(0, math.tau, count))
    places = centres + radii * np.exp(1j * (rng.uniform(0, math.tau, count) + 1.2 * time / radii))
    crowd = Crowd(tracks=[(Track(np.array([-1.0, 1.0]), np.array([place, place])), 0.2) for place in places])
    return np.minimum(ranges, crowd.cast(0.0, 0j, _ANGLES))


def in_the_corridor(to_the_door: float) -> np.ndarray:
    """It is 1.5 m wide."""
    return 1 / (np.cos(_ANGLES[:, None] - np.arange(4) * np.pi / 2) / [to_the_door, 0.9, 11, 0.6]).max(axis=1)


def _with_the_recorder(folder: Path) -> Path:
    data = read_document(config_folder() / "base.yaml").data
    (folder / "base.yaml").write_text(as_yaml(data | {"ros": data["ros"] | {"recorder": True}, "simulation": None}))
    return folder / "base.yaml"


def _stand(link: BaseLink, seconds: float, is_commanded: bool, rng: np.random.Generator) -> None:
    began = time.monotonic()
    for step in range(round(20 * seconds)):
        if step % 2 == 0:
            link.send_state(in_the_corridor(6.0) + rng.normal(0, 0.01, len(_ANGLES)))
        link.spin(_PAUSE)
        if is_commanded:
            link.send_a_stop()
        link.spin(began + (step + 1) / 20 - time.monotonic())


def at_rest(folder: Path, seconds: float = 15.0) -> list[float]:
    """The processor time of a start; then the share of a core under zero commands, and once it is released.

    Scans come at 10 Hz, and odometry with them.
    """
    rng, command = (
        np.random.default_rng(0),
        node_command("safety_filter", "rest", {"config": _with_the_recorder(folder)}),
    )
    with linked("rest", command, folder, BaseLink) as link:
        figures = [link.processor_time()]
        for is_commanded in (True, False):
            _stand(link, _SETTLING, is_commanded, rng)
            before, began = link.processor_time(), time.monotonic()
            _stand(link, seconds, is_commanded, rng)
            figures.append((link.processor_time() - before) / (time.monotonic() - began))
    return figures


def latency(
    folder: Path, rounds: int = 3000, people: int = 0, pause: float = _PAUSE, records: bool = False
) -> tuple[dict[str, Timing], float]:
    """Round trips through the republisher, and through the filter by what it did; and the filter's most MB.

    The robot drives down a corridor, and brakes for a door every 6 m, which opens when it has all but
    stopped. With `people`, it is in a hall, and the crowd goes with it.
    """
    rng, config = np.random.default_rng(0), _with_the_recorder(folder) if records else config_folder() / "base.yaml"
    relay = [sys.executable, "-m", helper_nodes.__name__, "republisher", *ros_arguments("relay", {})]
    times: dict[str, list[float]] = {"republisher": [], "passed": [], "slowed": []}
    with (
        linked("relay", relay, folder, BaseLink) as bare,
        linked("base", node_command("safety_filter", "base", {"config": config}), folder, BaseLink) as filtered,
    ):
        door, then, memory = 6.0, time.monotonic(), 0.0
        for _ in range(rounds):
            memory = max(memory, filtered.memory())  # the system drops the pages of libraries that lie unused
            for link in (bare, filtered):
                elapsed, then = time.monotonic() - then, time.monotonic()
                filtered.travelled += filtered.last.linear.x * elapsed
                door += 6 * (door - filtered.travelled < 0.45)
                hall = np.full(len(_ANGLES), 11.5)
                ranges = among_people(hall, people, then) if people else in_the_corridor(door - filtered.travelled)
                link.send_state(ranges + rng.normal(0, 0.01, len(_ANGLES)))
                trip = link.round_trip(1.2, pause=pause)
                link.spin(_PAUSE - pause)
                times["republisher" if link is bare else "passed" if link.last.linear.x == 1.2 else "slowed"].append(
                    trip
                )
        times["all"] = times["passed"] + times["slowed"]
        return {name: Timing.of(seconds) for name, seconds in times.items() if seconds}, memory


def main(folder: Path) -> None:
    """All with the recorder."""
    rows = []
    for crowd, pause in ((0, _PAUSE), (30, _PAUSE), (300, _PAUSE), (30, 0.0)):
        timings, memory = latency(folder, 900, crowd, pause, records=True)
        ours, relay = timings["all"], timings["republisher"]
        ratios = f"{ours.median / relay.median:.2f}, {ours.p99 / relay.p99:.2f}"
        times = (f"{each.median:,.0f}, {each.p99:,.0f}" for each in (relay, ours))
        rows.append([str(crowd), f"{1000 * pause:.0f} ms", *times, ratios, f"{memory:.0f}"])
    header = ["People", "After the scan", "The republisher, µs: median, 99%", "The filter", "Their ratios", "MB"]
    print(markdown_table(header, rows))
    print(
        "It takes {:.1f} s to start, {:.1%} of a core while it stands, and {:.1%} once released.".format(
            *at_rest(folder)
        )
    )


if __name__ == "__main__":
    isolate()
    rclpy.init()
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
