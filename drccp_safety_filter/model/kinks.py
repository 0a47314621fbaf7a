"""Functions with corners, for SymPy."""

import sympy


# SymPy's Max and Abs are slow to build, and their second derivatives cannot be evaluated.
class Step(sympy.Function):
    """1 from zero up, else 0."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.Zero


class Sign(Step):
    """-1, 0 or 1."""


class Magnitude(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return Sign(self.args[0])


class Larger(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        first_counts = Step(self.args[0] - self.args[1])
        return first_counts if argindex == 1 else 1 - first_counts


class Smaller(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        first_counts = Step(self.args[1] - self.args[0])
        return first_counts if argindex == 1 else 1 - first_counts


class Uppermost(Larger):
    """Part of a function that is no choice between barriers, as is the next."""


class Nearer(Smaller):
    """As `Smaller`."""


KINKS = (Magnitude, Larger, Smaller)
