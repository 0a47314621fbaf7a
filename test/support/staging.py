"""A scenario is written once, and run both as plain processes and under launch_testing."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from drccp_safety_filter.ros.processes import ros_arguments

SCENARIOS = {}
EXECUTABLES = "drccp_safety_filter.ros.executables"
OWN_CLOCK = "/clock:=clock"  # each scenario keeps its clock in its namespace


@dataclass(frozen=True)
class Launched:
    """One of the package's executables, or a script in this folder."""

    executable: str
    parameters: dict = field(default_factory=dict)
    subspace: str = ""
    remaps: tuple[str, ...] = ()
    starts_afresh: bool = False  # under pytest too, where its start or its exit is what is tested

    def namespace(self, scenario_name):
        return f"{scenario_name}/{self.subspace}".rstrip("/")

    def arguments(self, scenario_name):
        remaps = [word for remap in (OWN_CLOCK, *self.remaps) for word in ("-r", remap)]
        return [*ros_arguments(self.namespace(scenario_name), self.parameters), *remaps]

    def command(self, scenario_name):
        is_script = self.executable.endswith(".py")
        program = (
            [str(Path(__file__).with_name(self.executable))] if is_script else ["-m", EXECUTABLES, self.executable]
        )
        return [sys.executable, *program, *self.arguments(scenario_name)]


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
    needs: str = ""  # a message package that no wheel has

    @property
    def obstacle(self):
        """Why it cannot run here, or nothing."""
        is_absent = self.needs and not (find_spec(self.needs) and find_spec(f"{self.needs}.msg"))
        return f"{self.needs} is in no wheel, and is not installed" if is_absent else ""

    def play(self, processes):
        from support.probe import probing

        with probing(self.name) as probe:
            probe.explain = lambda: "\n".join(process.output() for process in processes)
            self.script(probe, *processes)


def scenario(*nodes, name=None, needs=""):
    def register(script):
        key = name or script.__name__
        SCENARIOS[key] = Scenario(key, nodes, script, needs)
        return script

    return register


def all_scenarios():
    """None without ROS, since they import message types."""
    from drccp_safety_filter.ros.availability import has_ros

    if has_ros():
        for path in sorted(Path(__file__).parent.glob("scenarios_*.py")):
            import_module(f"support.{path.stem}")  # its scenarios register themselves
    return SCENARIOS
