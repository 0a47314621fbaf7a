"""Expressions as linear functions, and inequalities as linear limits."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .. import size_limits
from ..values import Scope
from .expression import Expression, apply
from .parser import parse

_SIDES = 32  # of the polygon inside a circle, which gives up half a percent of it
_NOT_CONVEX = (
    "must be linear in the inputs, but for abs, max and hypot on its smaller side, and min on its larger. "
    "For a car that also reverses, use `base`, or `steering`"
)


@dataclass(frozen=True, eq=False)
class Inequality:
    """Each row r says r·[1; inputs] ≤ 0."""

    text: str
    rows: np.ndarray


def parse_inequality(text: str, scope: Scope, inputs: Sequence[str]) -> Inequality:
    """As in `abs(v + 0.2*w) <= 1`, or `-1 <= v - w <= 1`. Raises ValueError."""
    parts = re.split(r"(<=?|>=?|≤|≥)", text)
    if len(parts) not in (3, 5):
        raise ValueError("expected an inequality, as in abs(v + 0.2*w) <= 1")
    sides, rows = [parse(part, scope) for part in parts[::2]], []
    if others := sorted(frozenset().union(*(side.variables for side in sides)).difference(inputs)):
        raise ValueError(f"reads {', '.join(others)}, but a limit is on the inputs alone. Make it a barrier")
    for sign, pair in zip(parts[1::2], pairwise(sides), strict=True):
        smaller, larger = pair if sign[0] in "<≤" else pair[::-1]
        rows.append(_pieces(apply("+", smaller, apply("negate", larger)), inputs, 1.0))
    joined = np.concatenate(rows)
    if not np.isfinite(joined).all() or not joined[:, 1:].any():
        raise ValueError("limits no input")
    return Inequality(text, joined)


def affine(expression: Expression, names: Sequence[str]) -> np.ndarray | None:
    """Its constant and its slope in each name, or None if it is not affine."""
    try:
        pieces = _pieces(expression, names, 1.0)
    except ValueError:
        return None
    return pieces[0] if len(pieces) == 1 and np.abs(pieces).max() <= size_limits.MAGNITUDE else None


def _pieces(expression: Expression, names: Sequence[str], factor: float) -> np.ndarray:
    """Rows whose largest is the expression times the factor. Raises ValueError if that is not convex."""
    operation, arguments = expression.operation, expression.arguments
    varying = [each for each in arguments if each.variables]
    if operation == "number":
        pieces = np.array([[factor * expression.value, *[0.0] * len(names)]])
    elif operation == "variable":
        pieces = np.array([[0.0, *(factor * (name in expression.variables) for name in names)]])
    elif operation == "negate":
        pieces = _pieces(arguments[0], names, -factor)
    elif operation == "*" and len(varying) == 1:
        pieces = _pieces(varying[0], names, factor * math.prod(each.value for each in arguments if not each.variables))
    elif operation == "/" and not arguments[1].variables:
        pieces = _pieces(arguments[0], names, factor / arguments[1].value)
    elif operation == "+":
        pieces = np.zeros((1, 1 + len(names)))
        for each in arguments:
            pieces = _few((pieces[:, None] + _pieces(each, names, factor)).reshape(-1, 1 + len(names)))
    elif operation == ("max" if factor >= 0 else "min"):
        pieces = np.concatenate([_pieces(each, names, factor) for each in arguments])
    elif operation == "abs" and factor >= 0:
        pieces = np.array([[factor], [-factor]]) * _line(arguments[0], names)
    elif operation == "hypot" and factor >= 0 and len(arguments) == 2:
        angles = (np.arange(_SIDES) + 0.5) * math.tau / _SIDES
        normals = factor * np.column_stack([np.cos(angles), np.sin(angles)]) / math.cos(math.pi / _SIDES)
        pieces = normals @ [_line(each, names) for each in arguments]
    else:
        raise ValueError(_NOT_CONVEX)
    return _few(pieces)


def _line(expression: Expression, names: Sequence[str]) -> np.ndarray:
    if (line := affine(expression, names)) is None:
        raise ValueError(_NOT_CONVEX)
    return line


def _few(pieces: np.ndarray) -> np.ndarray:
    if len(pieces) > size_limits.LIMIT_FACES:
        raise ValueError(f"stands for more than {size_limits.LIMIT_FACES} linear limits")
    return pieces
