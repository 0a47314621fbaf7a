"""Each barrier and goal as a condition G = ūᵀM(x)ξ̄ ≤ 0, where M = [q R].

From ψ₀ = h, each ψᵢ = ψ̇ᵢ₋₁ + αᵢ(ψᵢ₋₁) until an input appears, at the relative degree d. A barrier's G is
-ψ_d. A goal's G is ψ_d, built the same way from V.
"""

from dataclasses import dataclass

import sympy

from ...spec import size_limits
from ...spec.filter_file import LEVEL, UNSAFE_LEVELS, Constraint, Goal
from ..condition import Condition
from .conversion import constant, is_undefined, measure, to_sympy, vanishes
from .dynamics import Dynamics, Terms


@dataclass(frozen=True, eq=False)
class DerivedCondition(Condition):
    function: sympy.Expr
    psis: tuple[sympy.Expr, ...]  # ψ₀ to ψ_{d-1}
    terms: Terms


def derive_conditions(dynamics: Dynamics) -> tuple[DerivedCondition, ...]:
    """In the order of the rows: goals, then barriers, then the barriers that hold for each point."""
    deriver = _Deriver(dynamics)
    conditions = [deriver.condition(key, constraint) for key, constraint in dynamics.spec.constraints.items()]
    return tuple(sorted(conditions, key=lambda condition: condition.per_point))


class _Deriver:
    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self._spec = dynamics.spec
        self._terms_left = size_limits.DERIVATIVE_TERMS

    def condition(self, key: tuple[str, str], constraint: Constraint) -> DerivedCondition:
        spec, function_key = self._spec, (*key, constraint.function_key)
        function = level = self._dynamics.convert(function_key, constraint.function)
        psis = []
        for degree in range(1, min(len(spec.dynamics), size_limits.RELATIVE_DEGREE) + 1):
            psis.append(level)
            terms = self._time_derivative(function_key, level)
            terms[0][0] += self._alpha(constraint, degree, level)
            if any(not vanishes(term) for row in terms[1:] for term in row):
                break
            early = [name for name, term in zip(spec.perturbations, terms[0][1:], strict=True) if not vanishes(term)]
            if early:
                cause = (
                    f"the perturbation {', '.join(early)} appears in time derivative {degree}, before any input "
                    "does. Move it to an equation at the level of the input"
                )
                raise spec.error(function_key, cause)
            level = terms[0][0]
        else:
            raise spec.error(function_key, f"no input appears in its first {degree} time derivatives")
        if constraint.rate and len(constraint.rate) not in (1, degree):
            cause = f"got {len(constraint.rate)} rates, expected one, or as many as the relative degree, {degree}"
            raise spec.error((*key, "rate"), cause)
        if not isinstance(constraint, Goal):
            if degree > 1 and any(constraint.alpha_at(level) == 0 for level in UNSAFE_LEVELS):
                cause = f"must be negative for h < 0 at relative degree {degree}, or a fast robot coasts through h = 0"
                raise spec.error((*key, "alpha"), cause)
            terms = [[-term for term in row] for row in terms]
        entries = [*psis, *(term for row in terms for term in row)]
        if any(map(is_undefined, entries)):
            raise spec.error(function_key, "has a time derivative that is undefined at every state")
        reads = self._dynamics.names_in(entries).intersection(spec.dynamics)
        inputs = tuple(name for name, row in zip(spec.inputs, terms[1:], strict=True) if any(t != 0 for t in row))
        per_point = not reads.isdisjoint(spec.points)
        return DerivedCondition(key[1], constraint, degree, inputs, reads, per_point, function, tuple(psis), terms)

    @staticmethod
    def _alpha(constraint: Constraint, degree: int, level: sympy.Expr) -> sympy.Expr:
        if constraint.alpha is not None:
            return to_sympy(constraint.alpha, {LEVEL: level})
        assert constraint.rate is not None
        return constant(constraint.rate[min(degree, len(constraint.rate)) - 1]) * level

    def _time_derivative(self, key: tuple[str, ...], level: sympy.Expr) -> Terms:
        dynamics = self._dynamics
        # Differentiating takes time in proportion to the terms, and can multiply them by the depth.
        size, depth = measure(level)
        self._spend(key, size * depth // 4)
        moving = sorted(dynamics.names_in([level]).intersection(dynamics.rates))
        slopes = {name: level.diff(dynamics.symbols[name]) for name in moving}
        terms = [
            [
                sympy.Add(*(slope * dynamics.terms[name][row][column] for name, slope in slopes.items()))
                for column in range(1 + len(self._spec.perturbations))
            ]
            for row in range(1 + len(self._spec.inputs))
        ]
        self._spend(key, sum(measure(term)[0] for row in terms for term in row if term != 0))
        return terms

    def _spend(self, key: tuple[str, ...], terms: int) -> None:
        self._terms_left -= terms
        if self._terms_left < 0:
            raise self._spec.error(key, f"the time derivatives grow beyond {size_limits.DERIVATIVE_TERMS:,} terms")
