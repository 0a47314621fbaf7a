"""The longest ticks: `python -m benchmarks.worst_ticks [kernel] [node]`. Leave the computer otherwise idle."""

import gc
import itertools
import runpy
import sys
import tempfile
import time
import traceback
from array import array
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import rclpy
import yaml
from geometry_msgs.msg import Twist
from sensor_msgs.msg import LaserScan

from drccp_safety_filter.drccp.kernel_backend import FastBackend
from drccp_safety_filter.drccp.problem import RELAXED, UNSOLVED
from drccp_safety_filter.messages.fields import set_stamp
from drccp_safety_filter.ros.processes import isolate, node_command
from drccp_safety_filter.runtime.watchdog import TOO_LATE, Watchdog
from drccp_safety_filter.shipped import config_folder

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


def _random_ticks(count: int) -> Iterator[tuple[FastBackend, Callable[[], Any]]]:
    """The tests' random problems: every formulation, up to seven inputs, a hundred ticks of each."""
    problems = runpy.run_path(str(Path(__file__).resolve().parents[1] / "test" / "support" / "problems.py"))
    kinds = list(itertools.product(problems["PROGRAMS"], problems["TWISTS"], range(1, 8)))
    for index in range(count // 100):
        seed, (program, twist, inputs) = index // len(kinds), kinds[index % len(kinds)]
        case = problems["random_case"](seed, *program, twist, inputs)
        backend = FastBackend(case.problem)
        for _ in range(100):
            yield backend, partial(problems["solve"], backend, case.problem, *case.tick())


def kernel(ticks: int = 1_000_000) -> None:
    """With no watchdog, as in `SafetyFilter`."""
    seconds, outcomes = np.empty(ticks), np.empty(ticks, dtype=int)
    for index, (_, solve) in enumerate(_random_ticks(ticks)):
        started = time.perf_counter()
        outcomes[index] = solve()[0]
        seconds[index] = time.perf_counter() - started
    figures = ", ".join(f"{1e3 * each:.3f}" for each in np.percentile(seconds, [50, 99, 99.99, 100]))
    print(f"{ticks:,} ticks, {(outcomes == RELAXED).sum():,} relaxed, {(outcomes == UNSOLVED).sum()} unsolved")
    print(f"{figures} ms (median, 99%, 99.99%, longest)", flush=True)


def watched(ticks: int = 1_000_000) -> None:
    """The same ticks under the node's watchdog. Each starts as the last ends, so the gaps are the ticks' own."""
    sent, halted = array("d"), 0

    def record(decision: Any, _now: float) -> Any:
        output.before_sending()
        return decision

    # The problems have no filter file, so these take the place of a pipeline.
    output: Any = SimpleNamespace(
        is_commanding=True,
        owes_a_command=lambda _now: True,
        can_carry=lambda _decision: True,
        fallback_decision=lambda reason, _source: reason,
        fail=lambda _now, reason, _source=None: reason,
        record=record,
    )
    pipeline: Any = SimpleNamespace(program=SimpleNamespace(spec=SimpleNamespace(period=_PERIOD)), output=output)
    sys.setswitchinterval(2e-4)  # these two as in the node
    gc.freeze()
    watchdog = Watchdog(pipeline, lambda *_: sent.append(time.perf_counter()), time.time_ns, traceback.print_exc)
    for pipeline.program.fast, solve in _random_ticks(ticks):
        pipeline.handle = lambda tick, solve=solve: record(solve(), tick.time)
        halted += watchdog.tick(time.time_ns())[-1] is TOO_LATE
    watchdog.close()
    print(f"Watched: {halted} halted; the longest gap is {np.diff(sent).max() / _PERIOD:.2f} periods", flush=True)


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
        watched()
    if "node" in parts:
        isolate()
        rclpy.init()
        with tempfile.TemporaryDirectory() as temporary:
            node(Path(temporary))
