"""The compilation cache: reused, never required, never stale."""

import os
import shutil
import subprocess
import sys

from support.files import ROOT

from drccp_safety_filter.model import jit
from drccp_safety_filter.solve.entry_points import entry_points

SOURCE = "def main(x):\n    return 2 * x\n"


def test_generated_code_runs_without_a_writable_cache(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))  # not even root can make a folder in it
    assert jit.load_generated(SOURCE + "# unwritable", "f8(f8)")(2.0) == 4.0


def run(program, folder, *arguments):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment["XDG_CACHE_HOME"] = str(folder)
    command = [sys.executable, "-B", "-c", program, *arguments]
    return subprocess.check_output(command, env=environment, cwd=folder, text=True).split()


def test_the_cache_is_reused_and_heals(tmp_path):
    program = f"""
from drccp_safety_filter.model.jit import load_generated
function = load_generated({SOURCE!r}, "f8(f8)")
print(function(2.0), len(function.stats.cache_hits))
"""
    assert run(program, tmp_path) == ["4.0", "0"]
    for suffix in ("nbi", "nbc"):
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(b"damaged")
        assert [run(program, tmp_path), run(program, tmp_path)] == [["4.0", "0"], ["4.0", "1"]]


def test_a_failed_write_after_an_upgrade_never_brings_the_old_code_back(tmp_path):
    program = """
import sys, kernel
from numba.core.caching import IndexDataCacheFile
from drccp_safety_filter.model.jit import entry_point
def fail(*_):
    raise OSError("the disk is full")
if sys.argv[1:]:
    IndexDataCacheFile._save_data = fail
print(entry_point(kernel.main, "f8(f8)")(2.0))
"""
    (tmp_path / "kernel.py").write_text(SOURCE)
    assert run(program, tmp_path) == ["4.0"]
    (tmp_path / "kernel.py").write_text(SOURCE.replace("2 *", "30 *"))
    assert [run(program, tmp_path, "failing"), run(program, tmp_path)] == [["60.0"], ["60.0"]]


def test_a_change_to_any_kernel_source_changes_the_cache_key(tmp_path):
    folder = ROOT / "drccp_safety_filter" / "solve"
    for function in entry_points():
        assert function.py_func.__qualname__.endswith(jit.digest(folder / "entry_points.py", folder))
    copy = shutil.copytree(folder, tmp_path / "solve", ignore=shutil.ignore_patterns("__pycache__"))
    with (copy / "tail.py").open("a") as file:
        file.write("\n")
    assert jit.digest(copy) != jit.digest(folder)
