"""A scenario is written once, and run both as plain processes and under launch_testing."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from drccp_safety_filter.ros.processes import node_command, ros_arguments

SCENARIOS = {}
OWN_CLOCK = ["--ros-args", "-r", "/clock:=clock"]  # each scenario keeps its clock in its namespace


@dataclass(frozen=True)
class Launched:
    """One of the package's executables, or a script in this folder."""

    executable: str
    parameters: dict = field(default_factory=dict)
    subspace: str = ""

    def namespace(self, scenario_name):
        return f"{scenario_name}/{self.subspace}".rstrip("/")

    def command(self, scenario_name):
        namespace = self.namespace(scenario_name)
        if self.executable.endswith(".py"):
            script = Path(__file__).with_name(self.executable)
            return [sys.executable, str(script), *ros_arguments(namespace, self.parameters), *OWN_CLOCK]
        return [*node_command(self.executable, namespace, self.parameters), *OWN_CLOCK]


@dataclass(frozen=True)
class Process:
    """What a scenario can do with a node, whoever started it."""

    send_signal: Callable[[int], None]
    exit_code: Callable[[], int | None]
    output: Callable[[], str]


@dataclass(frozen=True)
class Scenario:
    name: str
    nodes: tuple[Launched, ...]
    script: Callable

    def play(self, processes):
        from support.probe import probing

        with probing(self.name) as probe:
            probe.explain = lambda: "\n".join(process.output() for process in processes)
            self.script(probe, *processes)


def scenario(*nodes, name=None):
    def register(script):
        key = name or script.__name__
        SCENARIOS[key] = Scenario(key, nodes, script)
        return script

    return register


def all_scenarios():
    """None without ROS, since they import message types."""
    from drccp_safety_filter.ros.availability import has_ros

    if has_ros():
        from support import scenarios_closed_loop, scenarios_events, scenarios_faults  # noqa: F401 (they register themselves)
    return SCENARIOS
