"""The compilation cache: reused, never required, never stale."""

import os
import subprocess
import sys

from drccp_safety_filter.drccp.kernel import entry_points, separation
from drccp_safety_filter.native import jit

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
from drccp_safety_filter.native.jit import load_generated
function = load_generated({SOURCE!r}, "f8(f8)")
print(function(2.0), len(function.stats.cache_hits))
"""
    assert run(program, tmp_path) == ["4.0", "0"]
    for suffix in ("nbi", "nbc"):
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(b"damaged")
        assert [run(program, tmp_path), run(program, tmp_path)] == [["4.0", "0"], ["4.0", "1"]]
    # Damage within the machine code, which Numba would load and run.
    data = path.read_bytes()
    start = data.index(b"\x7fELF") + 64
    path.write_bytes(data[:start] + bytes(256) + data[start + 256 :])
    assert [run(program, tmp_path), run(program, tmp_path)] == [["4.0", "0"], ["4.0", "1"]]


def test_a_failed_write_after_an_upgrade_never_brings_the_old_code_back(tmp_path):
    program = """
import sys, kernel
from numba.core.caching import IndexDataCacheFile
from drccp_safety_filter.native.jit import entry_point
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


def test_copies_of_the_source_share_a_cache_until_anything_that_it_reads_changes(tmp_path):
    sources = {
        "kernel": "import helper\nfrom limits import A\ndef main(x):\n    return A * helper.inner(x)\n",
        "helper": "import limits\nfrom drccp_safety_filter.native.jit import compiled\n"
        "@compiled\ndef inner(x):\n    return 2 * x + limits.B[0]\n",
        "limits": "import numpy\nA, B = 3, numpy.array([5.0])\n",
    }
    program = """
import sys
sys.path.insert(0, sys.argv[1])
import kernel
from drccp_safety_filter.native.jit import entry_point
function = entry_point(kernel.main, "f8(f8)")
print(function(1.0), len(function.stats.cache_hits))
"""

    def copy(name, old="", new=""):
        (tmp_path / name).mkdir()
        for module, text in sources.items():
            (tmp_path / name / f"{module}.py").write_text(text.replace(old, new))
        return run(program, tmp_path, name)

    assert [copy("src"), copy("install")] == [["21.0", "0"], ["21.0", "1"]]
    assert copy("callee", "2 * x", "4 * x") == ["27.0", "0"]
    assert copy("constant", "= 3", "= 1") == ["7.0", "0"]
    assert copy("attribute", "5.0", "6.0") == ["24.0", "0"]


def test_a_change_deep_in_the_kernel_changes_the_cache_key(monkeypatch):
    key = jit.digest(entry_points._solve)
    assert entry_points.entry_points().solve.py_func.__qualname__.endswith(key)
    monkeypatch.setattr(separation, "TAIL", -1)
    assert jit.digest(entry_points._solve) != key
