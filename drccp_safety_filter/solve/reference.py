"""The `cvxpy` back end: the paper's programs, with every answer checked against the constraints.

A program has a fixed number of rows. With many points it holds those found violated so far, and is solved
again until its answer satisfies all the others too.
"""

import threading
from collections.abc import Iterator
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .ambiguity import reaches
from .fast import FastBackend
from .parameterised import Program
from .problem import MODIFIED, PASSED, RELAXED, UNSOLVED, Problem

# These are relative to a row's size.
_ACCEPTED = 1e-7
_ROUNDING = 1e-11
_MARGINS = (1e-9, 1e-8, 1e-7, 1e-6)  # around the least violation, which may leave a solver no interior
_POINT_ROWS = (8, 32, 128)  # the capacities that are tried in turn


@dataclass
class _Tick:
    rows: np.ndarray
    nominal: np.ndarray
    owners: np.ndarray
    sizes: np.ndarray
    chosen: list[int]  # the rows in the program


class CvxpyBackend:
    name = "cvxpy"

    def __init__(self, problem: Problem, checker: FastBackend) -> None:
        self._problem, self._checker = problem, checker
        self._goals = len(problem.penalties)
        self._programs: dict[tuple[int, bool], Program] = {}
        self._lock = threading.Lock()  # a program holds the values of one tick
        has_points = problem.fixed_rows < len(problem.radii)
        self._capacities = [problem.fixed_rows + extra for extra in (_POINT_ROWS if has_points else (0,))]
        self._extents = np.concatenate([[1.0], self._weight_extents()])

    def prepare(self) -> None:
        """Build and translate the programs, so that the first tick costs no more than any other."""
        capacity, problem = self._capacities[0], self._problem
        matrices = np.ones((1 + len(problem.lower), len(self._extents), capacity))
        with self._lock:
            for least_violation in (False, True):
                program = self._program(capacity, least_violation)
                program.load(matrices, np.zeros(capacity, dtype=int), np.ones(capacity), problem.lower)
                program.translate()

    def solve(self, rows: np.ndarray, nominal: np.ndarray, command: np.ndarray, binding: np.ndarray) -> int:
        """Fill the command, and `binding` with the rows that hold it, followed by -1. Returns the outcome."""
        problem = self._problem
        if not np.isfinite(nominal).all():
            return UNSOLVED
        reach = np.concatenate([[1.0], np.maximum(np.abs(problem.lower), np.abs(problem.upper))])
        sizes = np.einsum("i,j,ijr->r", reach, self._extents, np.abs(rows))
        sizes[sizes == 0] = 1.0
        tick = _Tick(rows, nominal, problem.owners(rows.shape[2]), sizes, list(range(problem.fixed_rows)))
        with self._lock, np.errstate(all="ignore"):
            answer = self._optimum(tick)
        if answer is None:
            return UNSOLVED
        outcome, command[:], values = answer
        slack = (max(values[self._goals :].max(initial=0.0), 0.0) - values) / sizes
        tightest = [row for row in np.argsort(slack)[: len(binding)] if slack[row] < 10 * _ACCEPTED]
        binding[:] = tightest + [-1] * (len(binding) - len(tightest))
        return outcome

    def _weight_extents(self) -> np.ndarray:
        """Roughly how large each perturbation can be."""
        problem = self._problem
        if problem.support is not None and problem.formulation in ("robust", "drccp_bounded"):
            box = np.maximum(np.abs(problem.support.lower), np.abs(problem.support.upper))
            if problem.formulation == "robust":
                return box
            return np.minimum(box, np.abs(problem.samples).max(axis=0) + reaches(problem).max())
        extra = reaches(problem).max() if problem.formulation == "drccp_unbounded" else 0.0
        return np.abs(problem.samples).max(axis=0) + extra

    def _optimum(self, tick: _Tick) -> tuple[int, np.ndarray, np.ndarray] | None:
        """The outcome, the command and each row's worst value under it."""
        goals = self._goals
        clipped = np.clip(tick.nominal, self._problem.lower, self._problem.upper)
        values = self._checker.worst_values(tick.rows, clipped)
        if (values <= _ROUNDING * self._local_sizes(tick, clipped)).all():
            return PASSED if (clipped == tick.nominal).all() else MODIFIED, clipped, values
        self._choose(tick, values / tick.sizes)
        nearest = self._checked(tick, least_violation=False, allowed=np.zeros(len(values)))
        if nearest is not None:
            return self._snapped(tick, *nearest)
        least = self._checked(tick, least_violation=True, allowed=np.zeros(len(values)))
        if least is None:
            return None
        command, values = least
        feasible = (values <= _ACCEPTED * self._local_sizes(tick, command))[goals:].all()
        level = 0.0 if feasible else values[goals:].max()
        if not feasible:
            tick.rows = tick.rows.copy()
            tick.rows[:, :, :goals] = 0.0  # once the barriers fail, goals no longer count
        for margin in _MARGINS[:2] if feasible else _MARGINS:
            nearest = self._checked(tick, least_violation=False, allowed=level + margin * tick.sizes)
            if nearest is not None:
                return self._snapped(tick, *nearest) if feasible else (RELAXED, *nearest)
        return None

    def _local_sizes(self, tick: _Tick, command: np.ndarray) -> np.ndarray:
        """The rows' sizes near this command: very wide input limits must not loosen the check."""
        reach = np.maximum(np.abs(self._problem.lower), np.abs(self._problem.upper))
        near = np.concatenate([[1.0], np.minimum(reach, 100 * (np.abs(command) + 1))])
        return np.einsum("i,j,ijr->r", near, self._extents, np.abs(tick.rows))

    def _snapped(self, tick: _Tick, command: np.ndarray, values: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
        """A solver never returns the nominal command exactly, even where that is the optimum."""
        problem, nominal = self._problem, tick.nominal
        if (nominal < problem.lower).any() or (nominal > problem.upper).any():
            return MODIFIED, command, values
        # ρ is subadditive, so the step to the nominal command adds at most its own worst value to each row.
        step = tick.rows.copy()
        step[0] = 0.0
        by_step = values + self._checker.worst_values(step, nominal - command)
        at_nominal = np.minimum(self._checker.worst_values(tick.rows, nominal), by_step)
        distance = problem.weights @ (command - nominal) ** 2
        cost, nominal_cost = (problem.penalties @ np.maximum(v[: self._goals], 0.0) ** 2 for v in (values, at_nominal))
        is_safe = (at_nominal <= _ROUNDING * self._local_sizes(tick, nominal))[self._goals :].all()
        if is_safe and nominal_cost <= (cost + distance) * (1 + _ROUNDING):
            return PASSED, nominal, at_nominal
        return MODIFIED, command, values

    def _choose(self, tick: _Tick, excess: np.ndarray) -> bool:
        """Add the most violated rows that the program lacks. Returns whether there were any."""
        lacking = np.setdiff1d(np.flatnonzero(~(excess <= 0)), tick.chosen)
        count = max(1, (len(tick.chosen) - self._problem.fixed_rows) // 4)
        tick.chosen += lacking[np.argsort(-excess[lacking])[:count]].tolist()
        return len(lacking) > 0

    def _checked(self, tick: _Tick, least_violation: bool, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """A command under which no barrier's row exceeds what it is allowed, and the rows' worst values."""
        goals = self._goals
        while len(tick.chosen) <= self._capacities[-1]:
            for command, values in self._answers(tick, least_violation, allowed):
                level = values[tick.chosen[goals:]].max(initial=0.0) if least_violation else allowed
                excess = values - level - _ACCEPTED * self._local_sizes(tick, command)
                excess[:goals] = 0.0
                if (excess[tick.chosen] <= 0).all():
                    break
            else:
                return None
            if not self._choose(tick, excess):
                return command, values
        return None

    def _answers(
        self, tick: _Tick, least_violation: bool, allowed: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each solver's command in turn, with bounds from above on the rows' worst values under it."""
        capacity = next(capacity for capacity in self._capacities if capacity >= len(tick.chosen))
        program = self._program(capacity, least_violation)
        used = len(tick.chosen)
        chosen = np.array(tick.chosen + tick.chosen[-1:] * (capacity - used))
        matrices = tick.rows[:, :, chosen]
        matrices[0, 0, self._goals :] -= allowed[chosen[self._goals :]]
        matrices[:, :, used:] = 0.0
        matrices[0, 0, used:] = -tick.sizes[chosen[used:]]  # spare rows always hold
        beyond = 1e6 * (self._problem.upper - self._problem.lower)
        target = np.clip(tick.nominal, self._problem.lower - beyond, self._problem.upper + beyond)
        program.load(matrices, tick.owners[chosen], tick.sizes[chosen], target)
        solvers = list(program.by_solver)
        for solver in solvers:
            status, command = program.solve(solver)
            if command is None or (status != cp.OPTIMAL and solver != solvers[-1]):
                continue
            values = self._checker.worst_values(tick.rows, command)
            if self._problem.on_general_polytope:
                for row, robust in zip(tick.chosen, program.rows, strict=False):
                    assert robust.certify is not None
                    entries = np.concatenate([[1.0], command]) @ tick.rows[:, :, row]
                    bound = entries[0] + tick.sizes[row] * robust.certify(entries[1:] / tick.sizes[row])
                    values[row] = min(values[row], bound)
            worst = values[tick.chosen[self._goals :]].max(initial=0.0)
            if not least_violation or worst <= program.claimed_violation() + _MARGINS[-1] * tick.sizes[chosen].max():
                yield command, values

    def _program(self, capacity: int, least_violation: bool) -> Program:
        if (capacity, least_violation) not in self._programs:
            self._programs[capacity, least_violation] = Program(self._problem, capacity, least_violation)
        return self._programs[capacity, least_violation]
