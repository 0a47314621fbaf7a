import ast
from pathlib import Path

import pytest
from support.files import ROOT

import drccp_safety_filter

PACKAGE = ROOT / "drccp_safety_filter"
LAYERS = [
    {"spec", "shipped", "interpreter"},
    {"nav2"},
    {"model"},
    {"solve"},
    {"core", "filter", "result", "slowing"},
    {"snapshot"},
    {"verify"},
    {"propose"},
    {"sensing"},
    {"learn"},
    {"runtime"},
    {"checks"},
    {"api"},
    {"sim"},
    {"logs"},
    {"ros"},
    {"cli"},
]
MODULES = [path for path in PACKAGE.rglob("*.py") if path.name != "__init__.py"]


def layer(place):
    (index,) = [index for index, places in enumerate(LAYERS) if place in places]
    return index


def imports(path):
    """Absolute names, split at the dots."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [
                *(package[: len(package) - node.level + 1] if node.level else ()),
                *filter(None, (node.module or "").split(".")),
            ]
            yield from ([*base, alias.name] for alias in node.names)


@pytest.mark.parametrize("places", LAYERS, ids=min)
def test_imports_point_only_to_lower_layers_and_only_ros_imports_ros(places):
    modules = [path for path in MODULES if path.relative_to(PACKAGE).parts[0].removesuffix(".py") in places]
    assert modules
    for path in modules:
        for name in imports(path):
            if name[0] == PACKAGE.name:
                assert layer(name[1]) <= LAYERS.index(places), f"{path} imports {'.'.join(name)}"
            is_ros = name[0].startswith(("rcl", "launch", "ament")) or name[0].endswith("_msgs")
            assert not is_ros or places == {"ros"}, f"{path} imports {name[0]}"


def test_a_verifier_reads_only_the_model_the_program_and_the_snapshot():
    for path in (PACKAGE / "verify").glob("*.py"):
        for name in imports(path):
            if name[0] == PACKAGE.name:
                assert name[1] in ("verify", "snapshot", "core", "model", "spec"), f"{path} imports {'.'.join(name)}"
            else:
                assert name[0] in ("collections", "enum", "functools", "math", "numpy", "typing"), (
                    f"{path} imports {name[0]}"
                )


def test_only_the_gate_makes_a_decision():
    calls = ((path, node) for path in MODULES for node in ast.walk(ast.parse(path.read_text("utf-8"))))
    makers = {
        path.name for path, node in calls if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Decision"
    }
    assert makers == {"gate.py"}


def is_underscored(name):
    return name.startswith("_") and not name.endswith("__")


def foreign_underscored_names(source):
    """Those that are imported, or are used on anything but `self` without being defined in this source."""
    nodes = list(ast.walk(ast.parse(source)))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    on_self = [node for node in attributes if getattr(node.value, "id", "") in ("self", "cls")]
    own = {node.attr for node in on_self if isinstance(node.ctx, ast.Store)}
    own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    own |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    own |= {"_replace", "_asdict", "_fields", "_exit"}  # public in namedtuple and os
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
    # rclpy has no public way to list the parameters that were given but not declared.
    assert found == {("parameters.py", "_parameter_overrides")}


def test_every_module_has_a_layer():
    assert {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in MODULES} == set().union(*LAYERS)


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
