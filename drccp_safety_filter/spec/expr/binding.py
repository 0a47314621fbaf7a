"""A value as an expression in a message's fields, such as `speed/3.6`, and the way back from values to fields."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import size_limits
from ..errors import quote
from ..values import Scope
from .expression import Expression, apply, number, variable
from .field_path import FieldPath, parse_field_path
from .linear import affine
from .parser import NAME, NUMBER, parse

_PATH = rf"{NAME}(?:\[[^\[\]]*\])?(?:\.{NAME}(?:\[[^\[\]]*\])?)*"
_PIECE = re.compile(rf"{NUMBER}|yaw\(\s*{_PATH}\s*\)|(?P<function>{NAME}\s*\()|{_PATH}")
_MOST_PATHS = 64


@dataclass(frozen=True, eq=False)
class FieldFormula:
    """The expression's variables are the names of the paths. `constants` are the parameters that it reads."""

    text: str
    paths: tuple[FieldPath, ...]
    expression: Expression
    constants: frozenset[str]

    @property
    def yaw(self) -> bool:
        return any(path.yaw for path in self.paths)

    @cached_property
    def line(self) -> np.ndarray | None:
        """Its constant and its slope in each path, if it is affine."""
        return affine(self.expression, [path.name for path in self.paths])


Binding = FieldPath | FieldFormula


def parse_binding(text: str, scope: Scope) -> Binding:
    """In an expression, a name is a field unless it is a parameter. Raises ValueError."""
    with suppress(ValueError):
        return parse_field_path(text)
    if len(text) > size_limits.EXPRESSION_CHARACTERS or not re.search(
        r"[-+*/^(]", re.sub(r"\[[^\]]*\]|^yaw\(", "", text)
    ):
        return parse_field_path(text)  # for its error
    paths: dict[str, FieldPath] = {}
    known: dict[str, Expression] = {}

    def as_a_name(match: re.Match[str]) -> str:
        piece = match[0]
        if match["function"] or piece[0] in "0123456789.":
            return piece
        if piece in scope and not scope[piece].variables:
            known[piece] = scope[piece]
            return piece
        path = parse_field_path(piece)
        paths[path.name] = path
        name = f"_field_{list(paths).index(path.name)}"
        known[name] = variable(path.name)
        return f" {name} "

    named = _PIECE.sub(as_a_name, text)
    try:
        expression = parse(named, known)
    except ValueError as error:
        cause = re.sub(r" ?_field_(\d+) ?", lambda match: "".join(list(paths)[int(match[1]) :][:1]), str(error))
        raise ValueError(cause) from None
    if not 0 < len(paths) <= _MOST_PATHS:
        raise ValueError(f"{quote(text)} reads {len(paths)} fields, expected 1 to {_MOST_PATHS}")
    return FieldFormula(text, tuple(paths.values()), expression, frozenset(known.keys() & scope.keys()))


def value_of(binding: Binding, fields: dict[str, float]) -> float:
    """From the fields by the names of their paths. NaN where it is undefined."""
    return fields[binding.name] if isinstance(binding, FieldPath) else binding.expression.value_at(fields)


def inverse(
    bindings: Mapping[str, Binding], given: Mapping[FieldPath, Expression], must_be_unique: bool
) -> dict[FieldPath, Expression]:
    """Each field as an expression in the values: as given, or else solved for where that is linear.

    Raises ValueError. Whether the result is right is for the caller to try.
    """
    wanted = dict.fromkeys(path for binding in bindings.values() for path in binding.paths)
    found = {binding: variable(name) for name, binding in bindings.items() if isinstance(binding, FieldPath)} | {
        path: expression for path, expression in given.items() if path in wanted
    }
    unknown, rows, sides = [path for path in wanted if path not in found], [], []
    for name, binding in bindings.items():
        if isinstance(binding, FieldFormula) and binding.line is not None and not found.keys() >= set(binding.paths):
            slopes = dict(zip(binding.paths, binding.line[1:].tolist(), strict=True))
            rows.append([slopes.get(path, 0.0) for path in unknown])
            terms = [apply("*", number(-slope), found[path]) for path, slope in slopes.items() if path in found]
            sides.append(apply("+", variable(name), number(-binding.line[0]), *terms))
    matrix = np.reshape(rows, (len(rows), len(unknown)))
    if unknown and (not matrix.any(axis=0).all() or (must_be_unique and np.linalg.matrix_rank(matrix) < len(unknown))):
        names = ", ".join(path.text for path in unknown)
        raise ValueError(f"{names} cannot be worked out from `fields`: give each under `write`, as an expression")
    for path, shares in zip(unknown, np.linalg.pinv(matrix).tolist() if unknown else (), strict=True):
        terms = [apply("*", number(share), side) for share, side in zip(shares, sides, strict=True) if share]
        found[path] = apply("+", *terms, number(0.0))
    return {path: found[path] for path in wanted}


def grid_of(binding: Binding) -> tuple[float, float] | None:
    """The value where its one field is 0, and its step for each 1 more; None if it is no such line."""
    if isinstance(binding, FieldPath):
        return 0.0, 1.0
    line = binding.line
    return (line.item(0), line.item(1)) if line is not None and len(line) == 2 and math.isfinite(line[1]) else None
