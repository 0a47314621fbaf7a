"""The longest ticks: `python -m benchmarks.worst_ticks [kernel] [node]`. Leave the computer otherwise idle."""

import itertools
import runpy
import sys
import tempfile
import time
from array import array
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
import yaml
from geometry_msgs.msg import Twist
from sensor_msgs.msg import LaserScan

from drccp_safety_filter.ros.processes import isolate, node_command
from drccp_safety_filter.sensing.fields import set_stamp
from drccp_safety_filter.shipped import config_folder
from drccp_safety_filter.solve.fast import FastBackend
from drccp_safety_filter.solve.problem import RELAXED, UNSOLVED

from .node import Link, linked

_PERIOD = 0.02
_BOX = {"lower": [-0.3] * 3, "upper": [0.3] * 3}
_OCTAHEDRON = {"C": [list(signs) for signs in itertools.product((-1, 1), repeat=3)], "d": [0.9] * 8}
# The example, its beams and samples, the rest of its uncertainty, and the back end.
_HARD: dict[str, tuple[str, int, int, dict[str, Any], str]] = {
    "1,080 beams, 10 samples": ("holonomic", 1_080, 10, {}, "fast"),
    "1,080 beams, 100,000 samples in a box": ("holonomic", 1_080, 100_000, {"support": _BOX}, "fast"),
    "200,000 beams": ("holonomic", 200_000, 10, {}, "fast"),
    "A `base` with 200,000 beams": ("base", 200_000, 0, {}, "fast"),
    "`backend: cvxpy`, 10 samples": ("holonomic", 1_080, 10, {}, "cvxpy"),
    "`backend: cvxpy`, 1,000 samples": ("holonomic", 1_080, 1_000, {}, "cvxpy"),
    "A support that is no box, 5 samples": ("holonomic", 1_080, 5, {"support": _OCTAHEDRON}, "fast"),
}


def kernel(ticks: int = 1_000_000) -> None:
    """The tests' random problems, with no watchdog: every formulation, up to seven inputs."""
    problems = runpy.run_path(str(Path(__file__).resolve().parents[1] / "test" / "support" / "problems.py"))
    kinds = list(itertools.product(problems["PROGRAMS"], problems["TWISTS"], range(1, 8)))
    seconds, outcomes = np.empty((ticks // 100, 100)), np.empty((ticks // 100, 100), dtype=int)
    for index in range(len(seconds)):
        seed, (program, twist, inputs) = index // len(kinds), kinds[index % len(kinds)]
        case = problems["random_case"](seed, *program, twist, inputs)
        backend = FastBackend(case.problem)
        for step in range(100):
            tick, started = case.tick(), time.perf_counter()
            outcomes[index, step] = problems["solve"](backend, case.problem, *tick)[0]
            seconds[index, step] = time.perf_counter() - started
    figures = 1e3 * np.percentile(seconds, [50, 99, 99.99, 100])
    print(f"{seconds.size:,} ticks, {(outcomes == RELAXED).sum():,} relaxed, {(outcomes == UNSOLVED).sum()} unsolved")
    print(f"{figures.round(3)} ms (median, 99%, 99.99%, longest)", flush=True)


class _Driver(Link):
    def connect(self) -> None:
        self._nominal = self.node.create_publisher(Twist, "cmd_vel_smoothed", 1)
        self.scans = self.node.create_publisher(LaserScan, "scan", 1)
        self.node.create_subscription(Twist, "cmd_vel", self._note, 1000)
        self.moving = 0

    def _note(self, message: Any, info: Any) -> None:
        self.arrivals.append(info["source_timestamp"] * 1e-9)  # when it was sent, since we are busy with scans
        self.moving += message.linear.x != 0

    def send_nominal(self, nominal: float) -> float:
        message = Twist()
        message.linear.x, message.angular.z = nominal, 0.3 * nominal
        self._nominal.publish(message)
        return time.perf_counter()


def _file(folder: Path, example: str, samples: int, uncertainty: dict[str, Any]) -> Path:
    data = yaml.safe_load((config_folder() / f"{example}.yaml").read_text())
    del data["simulation"]
    data["ros"] |= {"rate": 1 / _PERIOD, "scans": [{"topic": "scan", "mount": {"x": 0}}], "state": []}
    data["ros"]["command"] = data["ros"]["nominal"] | {"topic": "cmd_vel"}
    data["ros"]["command"].pop("timeout", None)
    if samples:
        values = np.random.default_rng(0).uniform(-0.3, 0.3, (samples, 3))
        np.savetxt(folder / "samples.csv", values, fmt="%.4f", delimiter=",")
        formulation = "drccp_bounded" if uncertainty else "drccp_unbounded"
        data["uncertainty"] |= {"samples": "samples.csv", "formulation": formulation, **uncertainty}
    (folder / "hard.yaml").write_text(yaml.safe_dump(data, sort_keys=False))
    return folder / "hard.yaml"


def node(folder: Path, seconds: float = 20.0) -> None:
    """At 50 Hz, in a round room so tight that every return matters. The timer does the work."""
    rng = np.random.default_rng(0)
    for name, (example, beams, samples, uncertainty, backend) in _HARD.items():
        parameters = {"config": _file(folder, example, samples, uncertainty), "backend": backend}
        scan = LaserScan(angle_min=-np.pi, angle_increment=2 * np.pi / beams, range_min=0.05, range_max=12.0)
        with linked("hard", node_command("safety_filter", "hard", parameters), folder, _Driver) as link:
            link.spin(0.3)
            link.arrivals.clear()
            link.moving, started = 0, time.perf_counter()
            for step in range(round(10 * seconds)):
                scan.ranges = array("f", rng.normal(0.6, 0.005, beams).astype(np.float32).tobytes())
                set_stamp(scan.header, time.time_ns())
                link.scans.publish(scan)
                link.send_nominal(0.6)
                link.spin(started + 0.1 * (step + 1) - time.perf_counter())
            gaps = np.percentile(np.diff(link.arrivals), [50, 99, 100]) / _PERIOD
            print(
                f"{name}: gaps {gaps.round(2)} periods (median, 99%, longest); "
                f"{link.moving / len(link.arrivals):.0%} moved; {link.memory():.0f} MB",
                flush=True,
            )


if __name__ == "__main__":
    parts = sys.argv[1:] or ["kernel", "node"]
    if "kernel" in parts:
        kernel()
    if "node" in parts:
        isolate()
        rclpy.init()
        with tempfile.TemporaryDirectory() as temporary:
            node(Path(temporary))
