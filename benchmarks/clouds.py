"""The real depth cloud: `python -m benchmarks.clouds PERCEPTION_TUTORIAL_BAG`."""

import sys
import tempfile
import time
from array import array
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import Twist
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import PointCloud2, PointField

from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.geometry.transforms import FramePose
from drccp_safety_filter.logs.bags import open_bag
from drccp_safety_filter.messages.fields import set_stamp
from drccp_safety_filter.messages.point_cloud import CloudReader
from drccp_safety_filter.ros.processes import isolate, node_command, ros_arguments, running
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.spec.files.yaml_document import as_yaml

from .bases import file_of
from .known import known
from .node import Link, linked

_CLOUD = {"topic": "points", "height": [0.05, 0.9], "mount": {"x": -0.2, "z": 1.0, "pitch": 0.6, "optical": True}}


def _real(bag: Path) -> Any:
    with open_bag(bag) as opened:
        return next(opened.messages(set(opened.types), lambda _: None))[2]


def _plain(message: Any, pose: np.ndarray) -> np.ndarray:
    """In single precision, as the message is."""
    points = np.frombuffer(message.data, np.float32).reshape(-1, message.point_step // 4)[:, :3]
    moved = points @ pose[:3, :3].T.astype(np.float32) + pose[:3, 3].astype(np.float32)
    return moved[(moved[:, 2] >= 0.05) & (moved[:, 2] <= 0.9), :2]


def file_in(folder: Path) -> Path:
    data, path = file_of("Jackal", has_odometry=False), folder / "camera.yaml"
    data["ros"] |= {"scans": None, "clouds": [_CLOUD]}
    path.write_text(as_yaml(data))
    return path


def decoding(message: Any, config: Path, sizes: tuple[int, ...] = (1, 2, 5, 10), rounds: int = 30) -> None:
    """`sizes` are multiples of the message's."""
    program = Program.load(config)
    (cloud,), sources = program.spec.wiring.clouds, Pipeline(program).sources
    path, reader = FramePose(known(cloud.mount).pose, True, False), CloudReader(cloud)
    for times in sizes:
        larger = SimpleNamespace(**vars(message) | {"data": np.tile(message.data, times), "height": 480 * times})

        def whole(larger: Any = larger) -> None:
            set_stamp(larger.header, time.time_ns())
            sources.receive(sources.point_sources[0].key, larger, time.time())

        calls: dict[str, Any] = {
            "NumPy": partial(_plain, larger, path.pose),
            "ours": partial(reader.read, larger, path),
        }
        seconds: dict[str, list[float]] = {}
        for _ in range(rounds):
            for name, call in (calls | {"with memory and tracking": whole}).items():
                started = time.perf_counter()
                call()
                seconds.setdefault(name, []).append(time.perf_counter() - started)
        figures = [f"{name} {1e3 * np.median(each):.1f} ms" for name, each in seconds.items()]
        print(f"{640 * 480 * times:,} points to {len(reader.read(larger, path).returns):,}:", ", ".join(figures))


def flood(bag: Path, seconds: float = 120.0) -> None:
    """As fast as they can be published, for a bounded time."""
    real, node = _real(bag), rclpy.create_node("camera")
    layout = {name: getattr(real, name) for name in ("height", "width", "point_step", "row_step")}
    fields = [PointField(name=each.name, offset=each.offset, datatype=each.datatype, count=1) for each in real.fields]
    message = PointCloud2(fields=fields, data=array("B", real.data.tobytes()), **layout)
    publisher, end = node.create_publisher(PointCloud2, "points", qos_profile_sensor_data), time.monotonic() + seconds
    while time.monotonic() < end and rclpy.ok():
        set_stamp(message.header, time.time_ns())
        publisher.publish(message)


class _Driver(Link):
    def connect(self) -> None:
        self._nominal = self.node.create_publisher(Twist, "cmd_vel_smoothed", 1)
        self.node.create_subscription(Twist, "cmd_vel", self.receive, 1000)
        self.moving = 0

    def receive(self, message: Any) -> None:
        super().receive(message)
        self.moving += message.linear.x != 0

    def send_nominal(self, nominal: float) -> float:
        message = Twist()
        message.linear.x = nominal
        self._nominal.publish(message)
        return time.perf_counter()


def rate(bag: Path, config: Path, seconds: float = 20.0) -> None:
    camera = [sys.executable, "-m", __spec__.name, str(bag), "flood", *ros_arguments("cloud", {})]
    with (
        linked("cloud", node_command("safety_filter", "cloud", {"config": config}), config.parent, _Driver) as link,
        running(camera, config.parent / "camera.log"),
    ):
        link.send_nominal(-0.05)
        give_up = time.monotonic() + 60
        while not link.moving and time.monotonic() < give_up:
            link.send_nominal(-0.05)
            link.spin(0.05)
        link.arrivals.clear()
        link.moving, started = 0, time.perf_counter()
        for step in range(round(5 * seconds)):  # at 5 Hz, so that the node's own timer does the work
            link.send_nominal(-0.05)
            link.spin(started + 0.2 * (step + 1) - time.perf_counter())
        gaps = 1e3 * np.percentile(np.diff(link.arrivals), [50, 99, 100])
        print(
            f"Under a flood, at a rate of 20: {len(link.arrivals) / seconds:.1f} commands a second, of which "
            f"{link.moving / len(link.arrivals):.1%} moved; gaps {gaps.round()} ms (median, 99%, longest); "
            f"{link.memory():.0f} MB"
        )


if __name__ == "__main__":
    if "flood" in sys.argv:
        rclpy.init()
        flood(Path(sys.argv[1]))
        sys.exit()
    isolate()
    rclpy.init()
    with tempfile.TemporaryDirectory() as folder:
        file = file_in(Path(folder))
        decoding(_real(Path(sys.argv[1])), file)
        rate(Path(sys.argv[1]), file)
