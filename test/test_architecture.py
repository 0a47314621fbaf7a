import ast

import pytest
from support.files import ROOT

import drccp_safety_filter

PACKAGE = ROOT / "drccp_safety_filter"
LAYERS = [
    {"spec", "shipped"},
    {"model"},
    {"solve"},
    {"filter", "result"},
    {"runtime"},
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


def test_every_module_has_a_layer():
    assert {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in MODULES} == set().union(*LAYERS)


def test_the_public_names():
    assert drccp_safety_filter.__all__ == ["ConfigError", "FilterResult", "SafetyFilter", "Status"]
    assert all(getattr(drccp_safety_filter, name).__name__ == name for name in drccp_safety_filter.__all__)
