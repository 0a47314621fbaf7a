"""The whole program for a number of rows, built once in cvxpy and then only given new values (DPP)."""

import cvxpy as cp
import numpy as np

from ..ambiguity import reaches
from ..kernel.cuts import FURTHEST_TARGET
from ..problem import Problem
from .formulations import RobustRow, is_quadratic, robust_row

_ACCURACY, _INSTALLED = 1e-10, cp.installed_solvers()
SOLVER_OPTIONS: dict[str, dict[str, float | bool]] = {
    "ECOS": {"abstol": _ACCURACY, "reltol": _ACCURACY, "feastol": _ACCURACY},
    "OSQP": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 4000},
    "CLARABEL": {"tol_gap_abs": _ACCURACY, "tol_gap_rel": _ACCURACY, "tol_feas": _ACCURACY},
}


class ParameterisedProgram:
    """The unknowns are z, with u = centre + span·z and -1 ≤ z ≤ 1. Rows are scaled to size 1.

    The first rows are the goals', each with a slack. The barriers' rows share one, the level. Minimising the
    level instead of the distance, with `least_violation`, finds out how far the barriers must give.
    """

    def __init__(
        self, problem: Problem, capacity: int, least_violation: bool = False, is_widened: bool = False
    ) -> None:
        self._problem = problem
        self._centre, self._span = (problem.upper + problem.lower) / 2, (problem.upper - problem.lower) / 2
        inputs, goals, width = len(problem.lower), len(problem.penalties), 1 + problem.samples.shape[1]
        self._z = cp.Variable(inputs)
        self._matrices = cp.Parameter((capacity * width, 1 + inputs))
        self._gives = cp.Parameter(capacity, nonneg=True)
        self._reaches, self._tails = cp.Parameter(capacity, nonneg=True), cp.Parameter(capacity, nonneg=True)
        self._widenings = [cp.Parameter((capacity, width - 1), nonneg=True) for _ in range(2 * is_widened)]
        self._stretch, self._target = cp.Parameter(inputs + goals, nonneg=True), cp.Parameter(inputs + goals)

        slacks, level = cp.Variable(goals) if goals else None, cp.Variable()
        # Variables of their own keep the parameters out of the N sample constraints.
        entries = cp.Variable(capacity * width)
        constraints = [entries == self._matrices @ cp.hstack([1.0, self._z]), self._z >= -1, self._z <= 1]
        if couplings := problem.couplings:
            faces = couplings.about_centre
            constraints.append((faces * self._span) @ self._z <= 1 - faces @ (self._centre - couplings.centre))
        self.rows: list[RobustRow] = []
        for row in range(capacity):
            offset = entries[row * width]
            if slacks is not None and row < goals:
                offset -= slacks[row]
            elif least_violation:
                offset -= self._gives[row] * level
            slope = entries[row * width + 1 : (row + 1) * width] if width > 1 else None
            if self._widenings and slope is not None:
                offset += self._widenings[0][row] @ cp.neg(slope) + self._widenings[1][row] @ cp.pos(slope)
            self.rows.append(robust_row(problem, offset, slope, self._reaches[row], self._tails[row]))
            constraints += self.rows[-1].constraints
        self._level, self._level_unit = level, 1.0
        if least_violation:
            objective, constraints = level, [*constraints, level >= 0]
        else:
            unknowns = self._z if slacks is None else cp.hstack([self._z, slacks])
            distance = cp.multiply(self._stretch, unknowns) - self._target
            objective = cp.sum_squares(distance) if is_quadratic(problem) else cp.norm(distance, 2)
        # cvxpy caches its translation for one solver a problem.
        solvers = ("OSQP" if is_quadratic(problem) else "ECOS", "CLARABEL")
        self.by_solver = {
            solver: cp.Problem(cp.Minimize(objective), constraints) for solver in solvers if solver in _INSTALLED
        }

    def load(
        self,
        matrices: np.ndarray,
        owners: np.ndarray,
        sizes: np.ndarray,
        nominal: np.ndarray,
        free: np.ndarray | bool = True,
        widenings: np.ndarray | None = None,
    ) -> None:
        """`matrices[:, :, row]` is a row's M, `sizes[row]` its divisor, `free[row]` whether it has the level.

        `owners[row]` is its condition, `nominal` is (inputs,), and `widenings` is (conditions, 2, parameters).
        """
        problem, goals = self._problem, len(self._problem.penalties)
        constant = matrices[0] + np.tensordot(self._centre, matrices[1:], axes=1)
        scaled = np.concatenate([constant[None], self._span[:, None, None] * matrices[1:]]) / sizes
        self._matrices.value = scaled.transpose(2, 1, 0).reshape(self._matrices.shape)
        self._level_unit = float(sizes[goals:].max())
        self._gives.value = free * self._level_unit / sizes
        self._reaches.value = reaches(problem)[owners]
        self._tails.value = 1 / np.maximum(problem.risks[owners] * len(problem.samples), 1.0)
        for side, parameter in enumerate(self._widenings):
            parameter.value = np.zeros(parameter.shape) if widenings is None else np.abs(widenings[owners, side])
        root = np.sqrt(problem.input_costs)
        stretch = np.concatenate([root * self._span, np.sqrt(problem.penalties) * sizes[:goals]])
        beyond = 2 * FURTHEST_TARGET * self._span
        nominal = np.clip(nominal, problem.lower - beyond, problem.upper + beyond)
        target = np.concatenate([root * (nominal - self._centre), np.zeros(goals)])
        unit = float((root * self._span).max()) or 1.0
        self._stretch.value, self._target.value = stretch / unit, target / unit

    def translate(self) -> None:
        """Do the slow part of the first solve ahead of time. Values must have been loaded."""
        for solver, program in self.by_solver.items():
            program.get_problem_data(solver, solver_opts=dict(SOLVER_OPTIONS[solver]))

    def claimed_violation(self) -> float:
        """The least violation, according to the solver."""
        return np.nan if self._level.value is None else float(self._level.value) * self._level_unit

    def blame(self) -> np.ndarray:
        """Each row's share in the least violation: its multiplier."""
        return self._gives.value * np.array([np.sum(row.constraints[0].dual_value) for row in self.rows])

    def solve(self, solver: str) -> tuple[str, np.ndarray | None]:
        """The solver's status and its command, which is within the limits but otherwise unchecked."""
        program, options = self.by_solver[solver], dict(SOLVER_OPTIONS[solver])
        try:
            # The three steps of `solve`, less the one that warns of an inaccurate answer: the caller checks it.
            data, chain, inverse = program.get_problem_data(solver, solver_opts=dict(options))
            solution = chain.invert(chain.solve_via_data(program, data, False, False, options), inverse)
            if solution.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                return solution.status, None
            program.unpack(solution)
        except (cp.SolverError, ArithmeticError, ValueError):
            return cp.SOLVER_ERROR, None
        if not np.isfinite(self._z.value).all():
            return cp.SOLVER_ERROR, None
        command = self._centre + self._span * self._z.value
        return solution.status, self._problem.allowed(command)
