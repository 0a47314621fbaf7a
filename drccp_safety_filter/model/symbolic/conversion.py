"""Expressions in SymPy. Symbols carry generated names, so a user's text never reaches generated code."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import sympy

from ...spec.expr.expression import Expression
from .nonsmooth import KINKS, BodyDistance, BodyPart, Larger, Magnitude, Smaller, UnitStep, polygon_distance

_LARGEST_EXACT_POWER = 16
_SIMPLIFIABLE_TERMS = 150


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    # Exact exponents differentiate cleanly. Exact bases would let integers grow without bound.
    if exponent.is_Float and abs(exponent) <= _LARGEST_EXACT_POWER and float(2 * exponent).is_integer():
        exponent = sympy.Rational(int(2 * exponent), 2)
    return sympy.Pow(base, exponent)


_OPERATIONS: dict[str, Callable[..., sympy.Expr]] = {
    "+": sympy.Add,
    "*": sympy.Mul,
    "/": lambda numerator, denominator: numerator / denominator,
    "^": _power,
    "negate": lambda operand: -operand,
    "abs": Magnitude,
    "max": lambda *operands: reduce(Larger, operands),
    "min": lambda *operands: reduce(Smaller, operands),
    "polygon_distance": polygon_distance,
    "body_distance": BodyDistance,
    "hypot": lambda *sides: sympy.sqrt(sympy.Add(*(side**2 for side in sides))),
    **{
        name: getattr(sympy, name)
        for name in ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sqrt", "exp", "log", "tanh")
    },
}


def constant(value: float) -> sympy.Expr:
    return sympy.Integer(int(value)) if value in (-1, 0, 1) else sympy.Float(value)


def to_sympy(expression: Expression, symbols: Mapping[str, sympy.Expr]) -> sympy.Expr:
    converted: dict[Expression, sympy.Expr] = {}

    def convert(node: Expression) -> sympy.Expr:
        if node.operation == "number":
            return constant(node.value)
        if node.operation == "variable":
            (name,) = node.variables
            return symbols[name]
        if node not in converted:
            converted[node] = _OPERATIONS[node.operation](*map(convert, node.arguments))
        return converted[node]

    return convert(expression)


def measure(expression: sympy.Expr) -> tuple[int, int]:
    """The number of terms and the depth, counted without visiting shared parts twice."""
    known: dict[Any, tuple[int, int]] = {}

    def visit(node: sympy.Expr) -> tuple[int, int]:
        if node not in known:
            parts = [visit(argument) for argument in node.args]
            known[node] = (
                1 + sum(terms for terms, _ in parts),
                1 + max((deep for _, deep in parts), default=0),
            )
        return known[node]

    return visit(expression)


def is_undefined(expression: sympy.Expr) -> bool:
    return bool(expression.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I))


def vanishes(expression: sympy.Expr) -> bool:
    """Whether the expression is zero everywhere, as sin² + cos² - 1 is. In doubt it is not."""
    if expression.is_number:
        return bool(expression.is_zero)
    if measure(expression)[0] > _SIMPLIFIABLE_TERMS or expression.has(*KINKS, UnitStep, BodyPart, sympy.exp):
        return False
    if any(not power.exp.is_Rational or abs(power.exp) > 4 for power in expression.atoms(sympy.Pow)):
        return False
    # Simplifying is slow, so a value at one arbitrary point settles the usual case first.
    symbols = sorted(expression.free_symbols, key=str)
    value = expression.xreplace({symbol: sympy.Float(0.731 / (1.13 + index)) for index, symbol in enumerate(symbols)})
    return bool(value.is_finite and abs(complex(value)) < 1e-12 and sympy.simplify(expression).is_zero)
