"""The dynamics as ẋ = ūᵀF(x)ξ̄, with ū = [1; u] and ξ̄ = [1; ξ].

Column 0 of each state's F is the paper's nominal model, and column j is its W_j.
"""

from collections.abc import Iterable

import sympy

from ...spec.errors import Key
from ...spec.expr.expression import BODY, Expression
from ...spec.filter_file import FilterSpec
from .conversion import is_undefined, to_sympy

Terms = list[list[sympy.Expr]]  # indexed [1 + input][1 + perturbation]


class Dynamics:
    def __init__(self, spec: FilterSpec) -> None:
        self.spec = spec
        groups = {"x": spec.states, "p": spec.points, "u": tuple(spec.inputs), "w": spec.perturbations}
        groups["k"] = tuple(spec.tunable)
        self.symbols = {
            name: sympy.Symbol(f"{prefix}{index}")
            for prefix, names in groups.items()
            for index, name in enumerate(names)
        }
        self.symbols[BODY] = sympy.Symbol("body")
        self.rates = {name: self.convert(("dynamics", name), rate) for name, rate in spec.dynamics.items()}
        self.terms = {name: self._terms(name) for name in spec.dynamics}

    def convert(self, key: Key, expression: Expression) -> sympy.Expr:
        try:
            converted = to_sympy(expression, self.symbols)
        except ZeroDivisionError:
            converted = sympy.zoo
        if is_undefined(converted):
            raise self.spec.error(key, "is undefined at every state: look for a division by zero")
        return converted

    def names_in(self, expressions: Iterable[sympy.Expr]) -> frozenset[str]:
        free = set().union(*(expression.free_symbols for expression in expressions))
        return frozenset(name for name, symbol in self.symbols.items() if symbol in free)

    def _terms(self, state: str) -> Terms:
        by_input = self._split(state, self.rates[state], tuple(self.spec.inputs), "inputs")
        return [self._split(state, part, self.spec.perturbations, "perturbations") for part in by_input]

    def _split(self, state: str, rate: sympy.Expr, names: tuple[str, ...], kind: str) -> list[sympy.Expr]:
        """The constant part and the coefficient of each name."""
        coefficients = [rate.diff(self.symbols[name]) for name in names]
        for name, coefficient in zip(names, coefficients, strict=True):
            others = sorted(self.names_in([coefficient]).intersection(names))
            if others:
                cause = f"is not affine in the {kind}: the coefficient of {name} depends on {', '.join(others)}"
                if kind == "inputs":
                    cause += (
                        ". Take an input that is, such as the turn rate, and bind it to an expression in the fields"
                    )
                raise self.spec.error(("dynamics", state), cause)
        return [rate.xreplace({self.symbols[name]: sympy.S.Zero for name in names}), *coefficients]
