"""A program that colcon installed for a Python without the dependencies."""

import os
import shutil
import subprocess
import sys
import venv

from support.files import ROOT

PROGRAM = "import sys; from drccp_safety_filter.cli.main import main; sys.exit(main())"


def test_it_says_what_is_missing_and_starts_anew_where_it_can(tmp_path):
    venv.create(tmp_path / "bare", symlinks=True)
    site, share = tmp_path / "install" / "lib", tmp_path / "install" / "share" / "drccp_safety_filter"
    shutil.copytree(ROOT / "drccp_safety_filter", site / "drccp_safety_filter", ignore=shutil.ignore_patterns("__*__"))
    shutil.copytree(ROOT / "config", share / "config")

    def run(*arguments):
        command, environment = (
            [tmp_path / "bare" / "bin" / "python", *arguments],
            os.environ | {"PYTHONPATH": str(site)},
        )
        return subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)

    for arguments in (("-c", PROGRAM, "example"), ("-m", "drccp_safety_filter.ros.executables", "safety_filter")):
        failed = run(*arguments)
        first, second = failed.stderr.splitlines()
        assert failed.returncode == 1 and "needs pydantic 2, numba" in first and "make setup" in second
    (share / "interpreter").write_text(f"{sys.executable}\n")
    assert "arm_position" in run("-c", PROGRAM, "example").stdout
