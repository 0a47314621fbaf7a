"""The node between real processes: latency, rate, memory, start-up and stalls."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import rclpy
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from std_msgs.msg import Float64, Float64MultiArray

from drccp_safety_filter import Status
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.ros.processes import node_command, ros_arguments, running
from drccp_safety_filter.sim.study.workload import Timing, find_ticks

from . import helper_nodes
from .files import ACC

_DEPENDENCIES = "import sys; sys.modules['jax'] = None; "  # as the node does
_DEPENDENCIES += "import cvxpy, numba, numpy, pydantic, rclpy.node, sympy, yaml, diagnostic_msgs.msg, std_msgs.msg"
_PATIENCE = 120.0


class Link:
    """Our end of one node's topics."""

    def __init__(self, namespace: str, process: "subprocess.Popen[bytes]") -> None:
        self.node, self.process = rclpy.create_node("bench", namespace=namespace), process
        self.arrivals: list[float] = []
        self.last: Any = None
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self.connect()

    def connect(self) -> None:
        self._state = self.node.create_publisher(Float64MultiArray, "state", 1)
        self._nominal = self.node.create_publisher(Float64, "nominal_command", 1)
        self.node.create_subscription(Float64, "command", self.receive, QoSProfile(depth=1000))

    def receive(self, message: Any) -> None:
        self.arrivals.append(time.perf_counter())
        self.last = message

    def round_trip(self, nominal: float, pause: float = 0.002) -> float:
        """Seconds from sending a nominal command to receiving the answer."""
        self.spin(pause)
        self.arrivals.clear()
        sent = self.send_nominal(nominal)
        self.spin(1.0, lambda: self.arrivals)
        return (self.arrivals[0] if self.arrivals else time.perf_counter()) - sent

    def send_state(self, state: Any) -> None:
        self._state.publish(Float64MultiArray(data=[float(value) for value in state]))

    def send_nominal(self, nominal: float) -> float:
        message = Float64(data=float(nominal))
        sent = time.perf_counter()
        self._nominal.publish(message)
        return sent

    def spin(self, seconds: float, until: Callable[[], object] = lambda: False) -> None:
        deadline = time.perf_counter() + seconds
        while not until() and (left := deadline - time.perf_counter()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def processor_time(self) -> float:
        """In seconds, of all its threads."""
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def memory(self, kind: str = "VmRSS") -> float:
        """Resident, in MB. With "VmHWM", the most that it has been; with "RssAnon", the heap alone."""
        return int(re.findall(rf"{kind}:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[0]) * 1024e-6


AnyLink = TypeVar("AnyLink", bound=Link)


@contextmanager
def linked(namespace: str, command: list[str], folder: Path, kind: type[AnyLink]) -> Iterator[AnyLink]:
    with running(command, folder / f"{namespace}.log") as process:
        link = kind(namespace, process)
        deadline = time.monotonic() + _PATIENCE
        while not link.arrivals:
            if time.monotonic() > deadline or process.poll() is not None:
                raise RuntimeError((folder / f"{namespace}.log").read_text())
            link.send_nominal(0.0)
            link.spin(0.05)
        try:
            yield link
        finally:
            link.node.destroy_node()


def _filter(namespace: str, config: Path, folder: Path) -> Any:
    return linked(namespace, node_command("safety_filter", namespace, {"config": config}), folder, Link)


def _helper(name: str, parameters: dict[str, Any], folder: Path) -> Any:
    return linked(
        name, [sys.executable, "-m", helper_nodes.__name__, name, *ros_arguments(name, parameters)], folder, Link
    )


def _cruise_at(rate: int, folder: Path) -> Path:
    path = folder / f"acc_{rate}_hz.yaml"
    samples = ACC.with_name("acc_samples.yaml")
    path.write_text(ACC.read_text().replace("rate: 50", f"rate: {rate}").replace(samples.name, str(samples)))
    return path


def _active_ticks() -> list[Any]:
    return find_ticks(Program.load(ACC), Status.MODIFIED, 200, 0)


def latency(folder: Path, rounds: int = 4000) -> tuple[Timing, Timing]:
    """From sending a nominal command to receiving the answer: the republisher and the filter, in turn."""
    ticks = _active_ticks()
    with _helper("republisher", {}, folder) as bare, _filter("latency", ACC, folder) as filtered:
        times: dict[Link, list[float]] = {bare: [], filtered: []}
        for index in range(rounds):
            tick = ticks[index % len(ticks)]
            for link, measured in times.items():
                link.send_state(tick.state)
                measured.append(link.round_trip(tick.nominal[0]))
    return Timing.of(times[bare][100:]), Timing.of(times[filtered][100:])


def _hold(link: Link, seconds: float, nominal: float = 200.0, until: Callable[[], object] = lambda: False) -> None:
    """Feed the state at 50 Hz and a nominal command at 5 Hz, so that the node's timer does the work."""
    started, step = time.perf_counter(), 0
    while time.perf_counter() - started < seconds and not until():
        link.send_state([0.0, 20.0, 37.5 + 0.01 * (step % 100)])
        if step % 10 == 0:
            link.send_nominal(nominal)
        step += 1
        link.spin(started + 0.02 * step - time.perf_counter())


class _Recorder(Link):
    def connect(self) -> None:
        super().connect()
        self.commands: list[float] = []

    def receive(self, message: Any) -> None:
        super().receive(message)
        self.commands.append(message.data)


def sustained_rate(folder: Path, seconds: float = 60.0) -> tuple[float, Timing, int]:
    """Commands a second, the gaps between them, and how many were `fallback`, with `rate: 1000`."""
    command = node_command("safety_filter", "sustained", {"config": _cruise_at(1000, folder)})
    with linked("sustained", command, folder, _Recorder) as link:
        _hold(link, 1.0)
        link.arrivals.clear()
        link.commands.clear()
        _hold(link, seconds)
        rate = (len(link.arrivals) - 1) / (link.arrivals[-1] - link.arrivals[0])
        return rate, Timing.of(np.diff(link.arrivals).tolist()), link.commands.count(Program.load(ACC).fallback[0])


def memory(folder: Path, ticks: int = 1_000_000) -> tuple[float, float]:
    """The most resident megabytes over this many commands, and how much the heap grew meanwhile.

    The heap swings by megabytes as buffers fill and are cut, so the first and last twentieth are compared by their
    medians. The rest is pages of libraries, which the system loads and drops as it likes.
    """
    resident, heap = list[float](), list[float]()
    with _filter("memory", _cruise_at(5000, folder), folder) as link:
        _hold(link, 3.0)
        link.arrivals.clear()
        deadline = time.monotonic() + 900
        while len(link.arrivals) < ticks:
            assert time.monotonic() < deadline
            _hold(link, 0.2)
            resident.append(link.memory())
            heap.append(link.memory("RssAnon"))
    count = max(len(heap) // 20, 1)
    return max(resident), float(np.median(heap[-count:]) - np.median(heap[:count]))


def start_up(folder: Path, repeats: int = 5) -> tuple[float, float]:
    """Median seconds to import the dependencies, and for the node to say that it is ready."""
    importing, starting = list[float](), list[float]()
    log = folder / "start.log"
    programs = (
        (importing, [sys.executable, "-c", f"{_DEPENDENCIES}; print('Ready', flush=True)"]),
        (starting, node_command("safety_filter", "start", {"config": ACC})),
    )
    for _ in range(repeats):
        for measured, command in programs:
            started = time.perf_counter()
            with running(command, log):
                while "Ready" not in log.read_text() and time.perf_counter() - started < _PATIENCE:
                    time.sleep(0.005)
                measured.append(time.perf_counter() - started)
    return float(np.median(importing)), float(np.median(starting))


class Stalls(NamedTuple):
    """The longest gap between commands, in periods."""

    undisturbed: float
    first_hand_over: float
    parameter_changes: float


def stalls(config: Path, folder: Path) -> Stalls:
    with _helper("giving_up", {"config": config}, folder) as link:
        client = link.node.create_client(SetParameters, "safety_filter/set_parameters")

        def longest_gap(*steps: Callable[[], object]) -> float:
            _hold(link, 0.5)
            link.arrivals.clear()
            for step in (lambda: _hold(link, 0.2), *steps):
                step()
                _hold(link, 0.6)
            return float(np.diff(link.arrivals).max() / 0.02)

        def setting(name: str, value: Any) -> Callable[[], object]:
            def change() -> None:
                answer = client.call_async(
                    SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
                )
                _hold(link, 5.0, until=answer.done)
                assert answer.result().results[0].successful

            return change

        undisturbed = longest_gap(lambda: _hold(link, 2.0))
        with_cvxpy = longest_gap(lambda: _hold(link, 0.4, helper_nodes.GIVE_UP))
        changes = [
            ("radius", 0.2),
            ("metric", "l1"),
            ("formulation", "drccp_unbounded"),
            ("risk", 0.2),
            ("metric", "l2"),
        ]
        return Stalls(undisturbed, with_cvxpy, longest_gap(*(setting(*change) for change in changes)))
