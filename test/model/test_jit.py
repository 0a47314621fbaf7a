"""The compilation cache: reused, never required, never stale."""

import os
import shutil
import subprocess
import sys

from support.files import CART, ROOT

from drccp_safety_filter.model import jit

SOURCE = "def main(x):\n    return 2 * x\n"


def test_generated_code_runs_without_a_writable_cache(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))  # not even root can make a folder in it
    assert jit.load_generated(SOURCE + "# unwritable", "f8(f8)")(2.0) == 4.0


def test_the_cache_is_reused_and_survives_damage(tmp_path):
    program = f"""
from drccp_safety_filter.model.jit import load_generated
function = load_generated({SOURCE!r}, "f8(f8)")
print(function(2.0), len(function.stats.cache_hits))
"""
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment["XDG_CACHE_HOME"] = str(tmp_path)

    def run():
        return subprocess.check_output([sys.executable, "-c", program], env=environment, text=True).split()

    assert [run(), run()] == [["4.0", "0"], ["4.0", "1"]]
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(b"damaged")
    assert run() == ["4.0", "0"]


def test_a_change_to_any_kernel_source_changes_the_cache_key(tmp_path):
    from drccp_safety_filter import SafetyFilter
    from drccp_safety_filter.solve.entry_points import entry_points

    SafetyFilter.from_yaml(CART)
    folders = [shutil.copytree(ROOT / "drccp_safety_filter" / name, tmp_path / name) for name in ("solve", "model")]
    for function in entry_points():
        assert jit.digest(*folders) in [cell.cell_contents for cell in function.py_func.__closure__]
    before = jit.digest(*folders)
    with (folders[0] / "tail.py").open("a") as file:
        file.write("\n")
    assert jit.digest(*folders) != before
