"""Filter and vehicle as pairs of processes, watched over DDS. Call `isolate` before this is imported."""

import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import rclpy
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64MultiArray

from .io import qos
from .processes import node_command, running

_PATIENCE = 90.0  # seconds without progress


def run_closed_loops(
    config: Path, formulations: Sequence[str], duration: float, on_progress: Callable[[str, float], None]
) -> dict[str, dict[str, np.ndarray]]:
    """For each formulation, the columns of the vehicle's `truth` topic. Raises OSError if a node fails."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    with ExitStack() as stack:
        stack.callback(rclpy.shutdown)
        logs = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        node = rclpy.create_node("drccp_demo")
        stack.callback(node.destroy_node)
        received: dict[str, list[Float64MultiArray]] = {name: [] for name in formulations}
        processes = {}

        def start(executable: str, name: str, **settings: str) -> None:
            log, command = (
                logs / f"{name}_{executable}.log",
                node_command(executable, name, {"config": config, **settings}),
            )
            processes[log] = stack.enter_context(running(command, log))

        for name, messages in received.items():
            node.create_subscription(Float64MultiArray, f"/{name}/sim_vehicle/truth", _appender(messages), qos.RELIABLE)
            start("sim_vehicle", name)
        reached, since, unstarted = 0.0, time.monotonic(), set(formulations)
        while reached < duration:
            rclpy.spin_once(node, timeout_sec=0.1)
            # A vehicle waits for its filter. Once it is heard, none of its run can be missed.
            for name in [name for name in unstarted if received[name]]:
                start("safety_filter", name, formulation=name)
                unstarted.remove(name)
            times = {name: messages[-1].data[0] if messages else 0.0 for name, messages in received.items()}
            for name, simulated in times.items():
                on_progress(name, simulated)
            if min(times.values()) > reached:
                reached, since = min(times.values()), time.monotonic()
            if time.monotonic() - since > _PATIENCE or any(each.poll() is not None for each in processes.values()):
                report = "\n".join(f"--- {log.stem}\n{log.read_text(errors='replace')}" for log in processes)
                raise OSError(f"a node stopped, or its messages did not arrive. Their logs:\n{report}")
    return {name: _columns(messages, duration) for name, messages in received.items()}


def _appender(messages: list[Float64MultiArray]) -> Callable[[Float64MultiArray], None]:
    return lambda message: messages.append(message)


def _columns(messages: list[Float64MultiArray], duration: float) -> dict[str, np.ndarray]:
    table = np.array([message.data for message in messages if 0 < message.data[0] <= duration])
    return dict(zip(messages[0].layout.dim[0].label.split(","), table.T, strict=True))
