"""Reading the package's own source, for the tests of its architecture."""

import ast
import re
from functools import cache

from support.files import ROOT

PACKAGE = ROOT / "drccp_safety_filter"
MODULES = sorted(path for path in PACKAGE.rglob("*.py") if path.name != "__init__.py")
_ARRAY = re.compile(r"(np\.ndarray|Vector|Matrix|Tensor4?|Integers|Booleans|ArrayLike)( \| None)?")


@cache
def tree(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def place_of(path):
    """The top folder or module of the package that it is in."""
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imports(path):
    """Absolute names, split at the dots."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(tree(path)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [
                *(package[: len(package) - node.level + 1] if node.level else ()),
                *filter(None, (node.module or "").split(".")),
            ]
            yield from ([*base, alias.name] for alias in node.names)


@cache
def _names_used(path):
    return {getattr(node, "attr", None) for node in ast.walk(tree(path))} | {name[-1] for name in imports(path)}


def undescribed_arrays(path):
    """Of the functions that other modules call: the array arguments that no docstring around them names."""
    module = tree(path)
    elsewhere = set().union(*(_names_used(other) for other in MODULES if other != path))
    for owner in [module, *(node for node in module.body if isinstance(node, ast.ClassDef))]:
        for function in (node for node in owner.body if isinstance(node, ast.FunctionDef)):
            name = owner.name if function.name == "__init__" else function.name
            if name not in elsewhere or name.startswith("_") or "overload" in map(ast.unparse, function.decorator_list):
                continue
            text = " ".join(ast.get_docstring(node) or "" for node in (module, owner, function))
            arrays = [
                each.arg
                for each in function.args.args
                if each.annotation and _ARRAY.fullmatch(ast.unparse(each.annotation))
            ]
            if missing := [each for each in arrays if each[0] != "_" and not re.search(rf"`{each}\b", text)]:
                yield function, missing
