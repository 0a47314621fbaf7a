"""An immutable expression tree. Constant parts are folded as it is built, and its growth is bounded."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...geometry.polygon import polygon_distances
from .. import size_limits

_MANY = 100
BODY = "the `body`"  # the variable that `body_distance` reads; no name in a file can equal it


def _polygon_distance(x: float, y: float, *coordinates: float) -> float:
    """To the outline through these corners, and negative inside."""
    return float(polygon_distances(np.reshape(coordinates, (-1, 2)), np.array([x, y])))


# name: (implementation, fewest arguments, most arguments)
FUNCTIONS: dict[str, tuple[Callable[..., float], int, int]] = {
    **{name: (getattr(math, name), 1, 1) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    "atan2": (math.atan2, 2, 2),
    **{name: (getattr(math, name), 1, 1) for name in ("sqrt", "exp", "log", "tanh")},
    "abs": (abs, 1, 1),
    "min": (min, 2, _MANY),
    "max": (max, 2, _MANY),
    "hypot": (math.hypot, 2, _MANY),
    "polygon_distance": (_polygon_distance, 8, 2 + 2 * size_limits.CORNERS),
    "body_distance": (lambda x, y, body: float(body.distances(np.array([x, y]))), 2, 2),
}
_OPERATIONS: dict[str, Callable[..., float]] = {
    "+": lambda *terms: sum(terms),
    "*": lambda *factors: math.prod(factors),
    "/": operator.truediv,
    "^": math.pow,
    "negate": operator.neg,
    **{name: function for name, (function, _, _) in FUNCTIONS.items()},
}


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """A number, a variable, or an operation on expressions. Definitions are shared subtrees."""

    operation: str
    arguments: tuple["Expression", ...] = ()
    value: float = math.nan
    variables: frozenset[str] = frozenset()
    terms: int = 1
    depth: int = 1
    power: float = 1.0

    def value_at(self, values: dict[str, Any]) -> float:
        """As `evaluate`, but NaN where it is undefined."""
        try:
            return self.evaluate(values)
        except (ArithmeticError, ValueError):
            return math.nan

    def evaluate(self, values: dict[str, Any]) -> float:
        """The value at given variables. Raises ArithmeticError or ValueError where it is undefined."""
        if self.operation == "number":
            return self.value
        if self.operation == "variable":
            (name,) = self.variables
            return values[name]
        return _OPERATIONS[self.operation](*[argument.evaluate(values) for argument in self.arguments])


def number(value: float) -> Expression:
    if not abs(value) <= size_limits.MAGNITUDE:
        raise ValueError(f"the number {value:g} is beyond the limit of ±{size_limits.MAGNITUDE:g}")
    return Expression("number", value=value)


def variable(name: str) -> Expression:
    return Expression("variable", variables=frozenset([name]))


def apply(operation: str, *arguments: Expression) -> Expression:
    variables = frozenset().union(*(argument.variables for argument in arguments))
    if not variables:
        return _fold(operation, [argument.value for argument in arguments])
    if operation == "/" and arguments[1].value == 0:
        raise ValueError("division by zero")
    if operation in ("+", "*") and arguments[0].operation == operation:
        arguments = (*arguments[0].arguments, *arguments[1:])  # a long sum is wide, not deep
    terms = 1 + sum(argument.terms for argument in arguments)
    depth = 1 + max(argument.depth for argument in arguments)
    power = max(argument.power for argument in arguments)
    if operation == "^" and not arguments[1].variables:
        power *= max(abs(arguments[1].value), 1.0)
    if terms > size_limits.EXPRESSION_TERMS:
        raise ValueError(f"more than {size_limits.EXPRESSION_TERMS:,} terms, with definitions expanded")
    if depth > size_limits.EXPRESSION_DEPTH:
        raise ValueError(f"nested more than {size_limits.EXPRESSION_DEPTH} levels deep, with definitions expanded")
    if power > size_limits.EXPRESSION_POWER:
        raise ValueError(f"raises a variable to a power beyond {size_limits.EXPRESSION_POWER:,}")
    return Expression(operation, arguments, variables=variables, terms=terms, depth=depth, power=power)


def _fold(operation: str, values: list[float]) -> Expression:
    try:
        result = _OPERATIONS[operation](*values)
    except (ArithmeticError, ValueError) as error:
        texts = [f"{value:g}" for value in values]
        shown = f"{operation}({', '.join(texts)})" if operation in FUNCTIONS else operation.join(texts)
        problem = "is too large" if isinstance(error, OverflowError) else "is undefined"
        raise ValueError(f"{shown} {problem}") from None
    return number(result)
