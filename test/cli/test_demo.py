import os
import re
import subprocess
import sys

import pytest


@pytest.mark.ros
def test_the_plain_filter_is_unsafe_and_the_robust_one_is_not(tmp_path):
    command = [sys.executable, "-m", "drccp_safety_filter.cli.main", "demo", "--duration", "5"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    smallest = {name: float(h) for name, h in re.findall(r"(\w+) +(-?[\d.]+) m ", done.stdout)}
    assert smallest["deterministic"] < 0 < smallest["drccp_bounded"]
    assert (tmp_path / "drccp_demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.ros
@pytest.mark.parametrize("robot", ["base", "arm"])
@pytest.mark.repeated(every=2)
def test_a_robot_moves_and_touches_nothing(tmp_path, robot):
    command = [sys.executable, "-m", "drccp_safety_filter.cli.main", "demo", robot, "--duration", "2"]
    zenoh = os.environ | {"RMW_IMPLEMENTATION": "rmw_zenoh_cpp"}  # which could not be confined, and so is replaced
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env=zenoh)
    assert done.returncode == 0 and "no contact" in done.stdout, done.stdout + done.stderr
    assert int(re.search(r"(\d+)% of the time", done.stdout)[1]) > 30 and (tmp_path / "drccp_demo.png").exists()
