"""Expressions as a user would write them."""

import sympy
from sympy.printing.str import StrPrinter

from .conversion import measure
from .dynamics import Dynamics
from .nonsmooth import BodyDistance

_FUNCTION_NAMES = {"Larger": "max", "Smaller": "min", "Magnitude": "abs", "Step": "step", "Sign": "sign"}
_FUNCTION_NAMES |= {"Uppermost": "max", "Nearer": "min"}
_MOST_TERMS = 200


class _Printer(StrPrinter):
    def __init__(self, names: dict[sympy.Symbol, str]) -> None:
        super().__init__()
        self._names = names

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        return self._names[symbol]

    def _print_Float(self, value: sympy.Float) -> str:
        return f"{float(value):.6g}"

    def _print_Function(self, call: sympy.Function) -> str:
        if isinstance(call, BodyDistance):
            return f"body_distance({self.stringify(call.args[:2], ', ')})"
        name = call.func.__name__
        return f"{_FUNCTION_NAMES.get(name, name)}({self.stringify(call.args, ', ')})"


def display(dynamics: Dynamics, expression: sympy.Expr) -> str:
    terms, _ = measure(expression)
    if terms > _MOST_TERMS:
        return f"({terms:,} terms)"
    printer = _Printer({symbol: name for name, symbol in dynamics.symbols.items()})
    return str(printer.doprint(expression)).replace("**", "^")
