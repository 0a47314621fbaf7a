"""The paper's constraint for each formulation, in cvxpy, with a β and an η of its own for each row."""

from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from ..problem import Problem


@dataclass(frozen=True)
class RobustRow:
    """Constraints that say offset + ρ(slope) ≤ 0.

    On a general polytope, `certify(a)` bounds ρ(a) from above with the multipliers of the last solution. The
    bound holds for any nonnegative multipliers, so it checks the solver without trusting it.
    """

    constraints: list[cp.Constraint]
    certify: Callable[[np.ndarray], float] | None = None


def robust_row(
    problem: Problem,
    offset: cp.Expression,
    slope: cp.Expression | None,
    reach: cp.Expression,
    tail: cp.Expression,
) -> RobustRow:
    """`reach` is r/ε, or for `gaussian` the number of deviations; `tail` is 1/(εN)."""
    if slope is None or problem.formulation == "deterministic":
        return RobustRow([offset <= 0])
    return _BUILDERS[problem.formulation](problem, offset, slope, reach, tail)


def is_quadratic(problem: Problem) -> bool:
    """Whether the program is a QP; otherwise it has cones."""
    if problem.formulation.startswith("drccp"):
        return problem.metric == "l1"
    return problem.formulation != "gaussian"


def _dual_order(problem: Problem) -> float:
    return np.inf if problem.metric == "l1" else 2


def _cvar_holds(losses: cp.Expression, transport: cp.Expression, tail: cp.Expression) -> list[cp.Constraint]:
    """βr + Σsᵢ/N - tε ≤ 0 with sᵢ ≥ Gᵢ + t and sᵢ ≥ 0, divided by ε."""
    t, s = cp.Variable(), cp.Variable(losses.shape, nonneg=True)
    return [transport + tail * cp.sum(s) - t <= 0, s >= losses + t]


def _unbounded(
    problem: Problem, offset: cp.Expression, slope: cp.Expression, reach: cp.Expression, tail: cp.Expression
) -> RobustRow:
    return RobustRow(_cvar_holds(offset + problem.samples @ slope, reach * cp.norm(slope, _dual_order(problem)), tail))


def _bounded(
    problem: Problem, offset: cp.Expression, slope: cp.Expression, reach: cp.Expression, tail: cp.Expression
) -> RobustRow:
    assert problem.support is not None
    samples, C, order = problem.samples, problem.support.C, _dual_order(problem)
    room = np.maximum(problem.support.d - samples @ C.T, 0.0)
    beta, eta = cp.Variable(nonneg=True), cp.Variable(room.shape, nonneg=True)
    losses = offset + samples @ slope + cp.sum(cp.multiply(eta, room), axis=1)
    rest = np.ones((len(samples), 1)) @ cp.reshape(slope, (1, C.shape[1]), order="C") - eta @ C
    within = [rest <= beta, -beta <= rest] if problem.metric == "l1" else [cp.norm(rest, 2, axis=1) <= beta]

    def certify(a: np.ndarray) -> float:
        multipliers = np.maximum(eta.value, 0.0)
        price = np.linalg.norm(a - multipliers @ C, order, axis=1).max()
        gains = np.sort(samples @ a + (multipliers * room).sum(axis=1))[::-1]
        weights = np.clip(1 - tail.value * np.arange(len(gains)), 0.0, tail.value)
        return float(price * reach.value + weights @ gains)

    return RobustRow([*_cvar_holds(losses, reach * beta, tail), *within], certify)


def _robust(
    problem: Problem, offset: cp.Expression, slope: cp.Expression, reach: cp.Expression, tail: cp.Expression
) -> RobustRow:
    support = problem.support
    assert support is not None
    eta = cp.Variable(len(support.d), nonneg=True)

    def certify(a: np.ndarray) -> float:
        multipliers = np.maximum(eta.value, 0.0)
        rest = a - multipliers @ support.C
        return float(multipliers @ support.d + np.maximum(rest * support.lower, rest * support.upper).sum())

    return RobustRow([offset + support.d @ eta <= 0, support.C.T @ eta == slope], certify)


def _gaussian(
    problem: Problem, offset: cp.Expression, slope: cp.Expression, reach: cp.Expression, tail: cp.Expression
) -> RobustRow:
    mean = problem.samples.mean(axis=0)
    root = np.linalg.qr((problem.samples - mean) / np.sqrt(len(problem.samples) - 1), mode="r")  # rootᵀroot = Σ
    return RobustRow([offset + mean @ slope + reach * cp.norm(root @ slope, 2) <= 0])


_BUILDERS = {
    "drccp_unbounded": _unbounded,
    "drccp_bounded": _bounded,
    "robust": _robust,
    "gaussian": _gaussian,
}
