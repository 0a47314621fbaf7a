from contextlib import ExitStack

import pytest
from support.forking import forked
from support.staging import Process, all_scenarios

from drccp_safety_filter.ros.processes import running

pytestmark = pytest.mark.ros

# Another scenario, or a test without ROS, does much the same as each of these.
LONG = {"a_working_day", "shipped_diff_drive", "shipped_holonomic", "shipped_drone", "shipped_arm"}
LONG |= {"cruise_drccp_unbounded_l1", "cruise_drccp_bounded_l1", "cruise_drccp_bounded_l2"}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * (name in LONG)) for name in all_scenarios()]
)
def test_between_processes(name, tmp_path):
    scenario = all_scenarios()[name]
    if scenario.obstacle:
        pytest.skip(scenario.obstacle)
    with ExitStack() as stack:
        processes = []
        for index, node in enumerate(scenario.nodes):
            log = tmp_path / f"{index}.log"
            child = stack.enter_context((running if node.starts_afresh else forked)(node.command(name), log))
            processes.append(Process(child.send_signal, child.poll, log.read_text))
        scenario.play(processes)
    assert [process.exit_code() for process in processes] == [0] * len(processes)
