"""Mistakes at start-up end the node with one clear line."""

import subprocess
import sys
from itertools import accumulate

import pytest
from support.files import CART

from drccp_safety_filter.ros.processes import node_command, ros_arguments


def refusal(command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode != 0
    assert "Traceback" not in done.stderr
    return done.stderr


@pytest.mark.ros
def test_no_file():
    assert "config must name a filter file" in refusal(node_command("safety_filter", "refused", {}))


@pytest.mark.ros
def test_a_wrong_field(variant):
    path = variant(CART, "{x: data}", "{x: value}")
    assert "has no field 'value'. Valid here: data" in refusal(
        node_command("safety_filter", "refused", {"config": path})
    )


@pytest.mark.ros
def test_a_bad_parameter():
    assert "risk" in refusal(node_command("safety_filter", "refused", {"config": CART, "risk": 2}))


@pytest.mark.ros
def test_a_remapping_that_bypasses_the_filter():
    command = [*node_command("safety_filter", "refused", {"config": CART}), "-r", "nominal:=command"]
    assert "nothing would be filtered" in refusal(command)


@pytest.mark.ros
def test_the_participant_lives_through_the_start(monkeypatch):
    """It ends with its last node, and a peer that has asked it for a type would never match that type."""
    import rclpy
    from rclpy.node import Node

    from drccp_safety_filter.ros.filter_node import filter_node

    make, destroy, changes = Node.__init__, Node.destroy_node, []
    monkeypatch.setattr(Node, "__init__", lambda *given, **named: (make(*given, **named), changes.append(1))[0])
    monkeypatch.setattr(Node, "destroy_node", lambda node: (destroy(node), changes.append(-1))[0])
    rclpy.init(args=ros_arguments("alive", {"config": CART}), signal_handler_options=rclpy.SignalHandlerOptions.NO)
    try:
        node, alive = filter_node(), list(accumulate(changes))
        node.stop()
        node.destroy_node()
    finally:
        rclpy.shutdown()
    assert min(alive) == alive[-1] == 1


@pytest.mark.parametrize(
    "call",
    ["ros.executables import safety_filter as f; sys.exit(f())", "cli.main import main; sys.exit(main(['demo']))"],
)
def test_without_ros_it_says_what_is_missing(call):
    program = f"import sys; sys.modules['rclpy'] = None; from drccp_safety_filter.{call}"
    assert "'ros' extra" in refusal([sys.executable, "-c", program])


def test_a_solver_cannot_swallow_a_stop_signal():
    """ECOS and OSQP put their own handler in place while they solve; here one stays there."""
    program = """
import os, signal
from drccp_safety_filter.ros.executables import _StopSignal
stop = _StopSignal()
signal.signal(signal.SIGINT, lambda *_: os._exit(3))
os.kill(os.getpid(), signal.SIGINT)
while True:
    os.sched_yield()
"""
    assert subprocess.run([sys.executable, "-c", program], timeout=60).returncode == 0
