"""The same scenarios under launch_testing, with the executables that colcon installed.

Run with `.venv/bin/python -m colcon test`, or with that Python's pytest once the workspace is sourced.
Keep this file alone in its folder: under launch_testing's pytest plugin, its skip would hide its neighbours too.
"""

import os
import sys
import unittest
from pathlib import Path

import pytest

launch_testing = pytest.importorskip("launch_testing", reason="launch_testing comes with a ROS 2 installation")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # launch_test reads no pytest settings
sys.path.append(str(Path(__file__).resolve().parents[2]))  # for the benchmarks; the installed package comes first

from ament_index_python.packages import get_packages_with_prefixes  # noqa: E402
from launch import LaunchDescription  # noqa: E402
from launch.actions import ExecuteProcess  # noqa: E402
from launch_ros.actions import Node  # noqa: E402
from launch_testing.actions import ReadyToTest  # noqa: E402
from launch_testing.util import KeepAliveProc  # noqa: E402
from support.staging import Process, all_scenarios  # noqa: E402

from drccp_safety_filter.ros.processes import isolate  # noqa: E402

PACKAGE = "drccp_safety_filter"
if PACKAGE not in get_packages_with_prefixes():
    pytest.skip("the package is not built with colcon and sourced", allow_module_level=True)
isolate()


def action_for(node, name):
    if node.executable.endswith(".py"):
        return ExecuteProcess(cmd=node.command(name))
    return Node(package=PACKAGE, executable=node.executable, arguments=node.arguments(name))


@pytest.mark.launch_test
@launch_testing.parametrize("name", [name for name, each in all_scenarios().items() if not each.obstacle])
def generate_test_description(name):
    actions = [action_for(node, name) for node in all_scenarios()[name].nodes]
    return LaunchDescription([*actions, KeepAliveProc(), ReadyToTest()]), {"actions": actions}


class TestScenario(unittest.TestCase):
    def test_under_launch(self, name, actions, proc_info, proc_output):
        def process(action):
            def output():
                events = [event for event in proc_output if event.action is action]
                return b"".join(event.text for event in events).decode(errors="replace")

            proc_info.assertWaitForStartup(action, timeout=30)
            pid = action.process_details["pid"]
            return Process(lambda number: os.kill(pid, number), lambda: action.return_code, output)

        all_scenarios()[name].play([process(action) for action in actions])


@launch_testing.post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_every_node_exits_cleanly(self, actions, proc_info):
        self.assertEqual([proc_info[action].returncode for action in actions], [0] * len(actions))
