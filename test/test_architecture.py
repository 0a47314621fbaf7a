import ast
import dataclasses
from pathlib import Path

import pytest
from support.files import ROOT
from support.source_code import MODULES, PACKAGE, imports, place_of, tree, undescribed_arrays

import drccp_safety_filter
from drccp_safety_filter.runtime.decision import Decision
from drccp_safety_filter.snapshot import Snapshot

LAYERS = [
    *("shipped", "interpreter", "native", "geometry", "spec", "result", "model", "drccp", "snapshot"),
    *("verify", "propose", "messages", "perception", "sources", "estimation", "identify", "runtime"),
    *("lint", "api", "nav2", "sim", "logs", "ros", "cli"),
]
DRIVERS = ("sim", "logs", "ros", "cli")
# What a driver may use. All else of a pipeline is for runtime/, and for tests and benchmarks.
OF_A_PIPELINE = {"handle", "next_tick", "topics", "reads_tf", "program", "is_monitoring", "health", "scene"}
OF_A_PIPELINE |= {"prepare", "ignore_lock", "expect_no_tf", "is_fit_due", "take_clouds_on", "origin_of", "on_message"}
OF_A_PIPELINE |= {"is_released", "has_measurements"}


def modules_in(*places):
    return [path for path in MODULES if place_of(path) in places]


@pytest.mark.parametrize("place", LAYERS)
def test_imports_point_only_to_lower_layers_and_only_ros_imports_ros(place):
    assert modules_in(place)
    for path in modules_in(place):
        for name in imports(path):
            if name[0] == PACKAGE.name:
                assert LAYERS.index(name[1]) <= LAYERS.index(place), f"{path} imports {'.'.join(name)}"
            is_ros = name[0].startswith(("rcl", "launch", "ament")) or name[0].endswith("_msgs")
            assert not is_ros or place == "ros", f"{path} imports {name[0]}"


def test_a_verifier_reads_only_the_model_the_program_and_the_snapshot():
    ours = {"verify", "native", "geometry", "snapshot", "model", "drccp"}
    others = {"collections", "enum", "functools", "math", "numpy", "typing"}
    for path in modules_in("verify"):
        for name in imports(path):
            assert name[1] in ours if name[0] == PACKAGE.name else name[0] in others, f"{path} imports {name}"


def test_only_the_gate_makes_a_decision_and_it_and_the_snapshot_are_frozen():
    calls = ((path, node) for path in MODULES for node in ast.walk(tree(path)) if isinstance(node, ast.Call))
    assert {path.name for path, node in calls if getattr(node.func, "id", "") == "Decision"} == {"gate.py"}
    assert issubclass(Decision, tuple) and dataclasses.is_dataclass(Snapshot) and Snapshot.__dataclass_params__.frozen


def test_nothing_replaces_a_decisions_command():
    calls = (node for path in modules_in("runtime", "api", *DRIVERS) for node in ast.walk(tree(path)))
    replacing = [node for node in calls if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "_replace"]
    assert replacing and not {each.arg for node in replacing for each in node.keywords} & {"command", "angle"}


def test_drivers_use_the_pipeline_and_not_what_lies_behind_it():
    behind = [["verify"], ["propose"], ["perception"], ["sources"], ["identify", "online"]]
    # The simulated plant keeps its own commands in a `CommandHistory`, which is only a buffer.
    behind += [["estimation", name] for name in ("actuator_state", "ego_motion", "predictor", "predictor_kernel")]
    behind += [["runtime", name] for name in ("gate", "output", "stop_decider", "hold_decider", "release", "fallback")]
    used = set()
    for path in modules_in(*DRIVERS):
        for name in imports(path):
            assert not any(name[1 : 1 + len(each)] == each for each in behind), f"{path} imports {'.'.join(name)}"
        attributes = (node for node in ast.walk(tree(path)) if isinstance(node, ast.Attribute))
        used |= {node.attr for node in attributes if ast.unparse(node.value).endswith("pipeline")}
    assert used == OF_A_PIPELINE


def test_up_to_the_runtime_only_the_watchdog_reads_a_clock():
    modules = modules_in(*LAYERS[: LAYERS.index("api") + 1])
    readers = {path.name for path in modules for name in imports(path) if name[0] in ("time", "datetime")}
    assert readers == {"watchdog.py"}


def test_each_folder_says_its_job_and_is_small():
    for folder in {path.parent for path in MODULES}:
        assert len(ast.get_docstring(tree(folder / "__init__.py")).split()) > 4, folder
        assert sum(path.parent == folder for path in MODULES) <= 14, folder


def test_what_other_modules_call_describes_its_arrays():
    found = [(path.name, function.name, names) for path in MODULES for function, names in undescribed_arrays(path)]
    assert not found


def is_underscored(name):
    return name.startswith("_") and not name.endswith("__")


def foreign_underscored_names(source):
    """Those that are imported, or are used on anything but `self` without being defined in this source."""
    nodes = list(ast.walk(ast.parse(source)))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    on_self = [node for node in attributes if getattr(node.value, "id", "") in ("self", "cls")]
    own = {node.attr for node in on_self if isinstance(node.ctx, ast.Store)}
    own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef)}
    own |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    own |= {"_make", "_replace", "_asdict", "_fields", "_exit"}  # public in namedtuple and os
    used = {node.attr for node in attributes}
    for call in (node for node in nodes if isinstance(node, ast.Call)):
        if getattr(call.func, "id", "") in ("getattr", "setattr", "hasattr"):
            used.add(str(getattr(call.args[1], "value", "")))
    imported = {alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names}
    return set(filter(is_underscored, (used - own) | imported))


@pytest.mark.parametrize(
    "source",
    ["core._spec", "a.b._spec = 1", "from .result import _spec", "getattr(core, '_spec')", "self._spec.path"],
)
def test_the_search_for_underscored_names_finds_them(source):
    assert foreign_underscored_names(source) == {"_spec"}


def test_no_module_reaches_for_the_underscored_names_of_another():
    paths = [*MODULES, *(ROOT / "benchmarks").glob("*.py")]
    found = {(path.name, name) for path in paths for name in foreign_underscored_names(path.read_text("utf-8"))}
    # rclpy has no public way to list the parameters that were given but not declared; nor Numba to skip its compiler.
    assert found == {("parameters.py", "_parameter_overrides"), ("numba_release.py", "_load_overload")}


def test_every_module_has_a_layer():
    assert set(map(place_of, MODULES)) == set(LAYERS)


def test_the_public_names():
    assert drccp_safety_filter.__all__ == [
        "ConfigError",
        "FilterResult",
        "Guard",
        "GuardResult",
        "SafetyFilter",
        "Status",
    ]
    assert all(getattr(drccp_safety_filter, name).__name__ == name for name in drccp_safety_filter.__all__)


def test_no_two_test_files_share_a_name():
    """launch_testing's pytest plugin imports each by its bare name, and would collect nothing."""
    names = [path.name for path in Path(__file__).parent.rglob("test_*.py")]
    assert len(set(names)) == len(names)
