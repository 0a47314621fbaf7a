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
