"""What an arm costs: `python -m benchmarks.arm_node FILE`, with a file that `drccp init` wrote for seven joints.

Its tick beside mink's, and then its node at 500 Hz, with and without clouds of 640 by 480.
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float64MultiArray, String

from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.messages.fields import set_stamp
from drccp_safety_filter.ros.io import qos
from drccp_safety_filter.ros.processes import isolate, node_command, running
from drccp_safety_filter.runtime.events import Tick
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.spec.files.yaml_document import as_yaml

from . import arms, base_node
from .arm_in_mujoco import cloud_message
from .known import known
from .node import Link, linked

RATE, _CLOUD_RATE, _SECONDS, _NAMESPACE = 500, 10, 20.0, "arm"


def beside_mink(path: Path, runs: int = 60) -> str:
    """Their runs take turns."""
    handle, ticks, points = Pipeline.handle, list[float](), list[int]()

    def timed(pipeline: Pipeline, event: Any) -> Any:
        began, decision = time.perf_counter(), handle(pipeline, event)
        if isinstance(event, Tick):
            ticks.append(time.perf_counter() - began)
            points.append(len(known(known(known(decision).snapshot).motion.arm).cloud.vertices))
        return decision

    Pipeline.handle, medians = timed, []  # type: ignore[assignment]
    for seed in range(runs):
        ticks.clear()
        steps = [arms.drive(path, kind, "velocity", seed).tick for kind in (arms.DRCCP, arms.MINK)]
        medians.append([np.median(ticks), *steps])
    Pipeline.handle = handle  # type: ignore[method-assign]
    found = 1e6 * np.median(medians, axis=0)
    names = f"A tick among {np.median(points):,.0f} points", "A whole step of `Guard`", "mink, tuned, among four boxes"
    rows = [[name, f"{each:.0f}", f"{each / found[-1]:.2f}"] for name, each in zip(names, found, strict=True)]
    return markdown_table(["", "Median, µs", "Over mink's"], rows)


def camera(path: Path, rows: int) -> None:
    """A process that publishes the scene's points, each many times over."""
    points = arms.cell_of(path).points - [0, 0, arms.CAMERA_HEIGHT]
    message = cloud_message(points[np.arange(640 * rows) * len(points) // (640 * rows)], rows)
    node, end = rclpy.create_node("camera", namespace=_NAMESPACE), time.monotonic() + 4 * _SECONDS
    publisher = node.create_publisher(PointCloud2, "points", 2)
    while time.monotonic() < end:
        set_stamp(message.header, time.time_ns())
        publisher.publish(message)
        time.sleep(1 / _CLOUD_RATE)


class ArmLink(Link):
    def connect(self) -> None:
        self.joints = self.node.create_publisher(JointState, "joint_states", 1)
        self._nominal = self.node.create_publisher(Float64MultiArray, "nominal", 1)
        self.node.create_subscription(Float64MultiArray, "command", self.receive, 1000)
        self.status, self.speeds = "", np.zeros(7)
        self.node.create_subscription(String, "safety_filter/status", self._note, qos.LATCHED)

    def _note(self, message: String) -> None:
        self.status = message.data

    def send_nominal(self, nominal: float) -> float:
        message, sent = Float64MultiArray(data=(nominal * self.speeds).tolist()), time.perf_counter()
        self._nominal.publish(message)
        return sent


def at_full_rate(path: Path, rows: int, folder: Path) -> list[str]:
    """Joint states come at the full rate, and the driver at a fifth of it. The arm obeys, to and fro at an obstacle."""
    cell = arms.cell_of(path)
    data, (start, target) = cell.file("velocity"), cell.task(1)
    data["ros"] |= {"rate": RATE} | {key: data["ros"][key] | {"topic": key} for key in ("nominal", "command")}
    (folder / "arm.yaml").write_text(as_yaml(data))
    command = node_command("safety_filter", _NAMESPACE, {"config": folder / "arm.yaml"})
    publishing = [sys.executable, "-m", __spec__.name, str(path), str(rows)]
    with running(publishing, folder / "camera.log"), linked(_NAMESPACE, command, folder, ArmLink) as link:
        message, positions, statuses = JointState(name=cell.names), start.copy(), list[str]()
        began = then = time.perf_counter()
        for step in range(round((_SECONDS + 5) * RATE)):
            if step == 5 * RATE:
                link.arrivals.clear()
                statuses.clear()
            now = time.perf_counter()
            positions[:7], then = positions[:7] + (now - then) * np.array(link.last.data), now
            message.position = positions.tolist()
            set_stamp(message.header, time.time_ns())
            link.joints.publish(message)
            if step % 5 == 0:
                link.speeds = (4 * ((start if step // (2 * RATE) % 2 else target) - positions)[:7]).clip(-1, 1)
                link.send_nominal(1.0)
            link.spin(max(began + (step + 1) / RATE - time.perf_counter(), 2e-4))
            statuses.append(link.status)
        gaps = 1e3 * np.diff(link.arrivals)
        figures = [f"{1e3 / gaps.mean():.0f}", ", ".join(f"{each:.1f}" for each in np.percentile(gaps, [50, 99, 100]))]
        return [f"640 by {rows}", *figures, f"{statuses.count('fallback') / len(statuses):.1%}", f"{link.memory():.0f}"]


def main(path: Path) -> None:
    print(beside_mink(path), flush=True)
    with tempfile.TemporaryDirectory() as name:
        rows = [at_full_rate(path, each, Path(name)) for each in (8, 480)]
        header = ["Clouds", "Commands a second", "Gaps in ms: median, 99%, longest", "In `fallback`", "MB"]
        print(markdown_table(header, rows))
        print(f"A base takes {base_node.latency(Path(name), 100)[1]:.0f} MB.")


if __name__ == "__main__":
    if not sys.argv[2:]:
        isolate()
    rclpy.init()
    camera(Path(sys.argv[1]), int(sys.argv[2])) if sys.argv[2:] else main(Path(sys.argv[1]))
