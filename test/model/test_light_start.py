"""What a filter needs once all is in the cache, and what may stand in for what there."""

import subprocess
import sys

import numba
import pytest
from support.bases import base_file
from support.files import ACC

from drccp_safety_filter.cli import check
from drccp_safety_filter.cli.main import main
from drccp_safety_filter.model.model import Model
from drccp_safety_filter.model.symbolic.derivation import Derivation
from drccp_safety_filter.native import cache, jit, numba_release
from drccp_safety_filter.sim import precompile
from drccp_safety_filter.spec.loading import load_spec

IS_NEWEST = tuple(map(int, numba.__version__.split(".")[:2])) == numba_release.NEWEST_TESTED


def test_a_base_starts_without_what_only_compiling_needs_whatever_its_footprint(tmp_path):
    precompile._bases()
    base = {"odometry": "odom", "footprint": [[0.4, 0], [-0.2, 0.3], [-0.1, 0], [-0.2, -0.3]], "margin": 0.07}
    path = base_file(tmp_path, "rectangle", base, ros={"clouds": [{"topic": "points", "height": [0.1, 1]}]})
    script = "import sys, drccp_safety_filter as d; d.Guard.from_yaml(sys.argv[1]); print(*sys.modules)"
    script += "; print(*d.native.cache.newly_cached)"
    modules, compiled = subprocess.check_output([sys.executable, "-c", script, path], text=True).splitlines()
    heavy = {"sympy", "cvxpy", "PIL", "matplotlib", "scipy.spatial", "scipy.optimize", *["scipy.linalg"] * IS_NEWEST}
    assert "numba" in modules.split() and not heavy & set(modules.split()) and not compiled


@pytest.mark.parametrize(
    "change", [(), ("m: 1650", "m: 1651"), ("1.8*v", "1.9*v"), ("f1*v", "f1*v*v"), ("rate: 5", "rate: 4")]
)
def test_what_is_remembered_of_one_model_never_stands_for_another(tmp_path, variant, monkeypatch, change):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    original = Model(load_spec(ACC)).derived.rows_source()
    spec = load_spec(variant(ACC, *change))
    assert Model(spec).derived.rows_source() == Derivation(spec).rows_source()
    assert (Derivation(spec).rows_source() == original) == (not change)
    for path in tmp_path.glob("model_*"):
        path.write_text(path.read_text().replace("x1", "x2"))
    assert Model(spec).derived.rows_source() == Derivation(spec).rows_source()


def test_a_numba_that_was_not_tested_loads_in_its_own_way_or_says_why_it_cannot(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(numba_release, "_RELEASE", (0, 99))
    assert jit.load_generated("def main(x):\n    return 3 * x  # untested\n", "f8(f8)")(2.0) == 6.0
    with pytest.raises(RuntimeError, match=r"newer than any that was tested.*pip install 'numba<"):
        jit.load_generated("def main(x):\n    return x.gone\n", "f8(f8)")


def test_the_command_line_says_so_without_a_traceback(monkeypatch, capsys):
    monkeypatch.setattr(numba_release, "_RELEASE", (0, 99))
    monkeypatch.setattr(check, "run", lambda _: jit.load_generated("def main(x):\n    return x.gone\n", "f8(f8)"))
    assert main(["check", str(ACC)]) == 2 and capsys.readouterr().err.startswith("error: Numba")
