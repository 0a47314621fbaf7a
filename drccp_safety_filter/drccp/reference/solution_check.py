"""Answers of the cvxpy programs that have been checked against every row.

A program has a fixed number of rows. With many points it holds those found violated so far, and is solved
again until its answer satisfies all the others too.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from ..ambiguity import reaches
from ..kernel_backend import FastBackend
from ..problem import Problem
from .parameterised import ParameterisedProgram

ACCEPTED = 1e-7  # violation, relative to the size of a row's terms at the command
_POINT_ROWS = (8, 32, 128)  # the capacities that are tried in turn


class Answer(NamedTuple):
    """A command, with each row's worst value under it, or a bound from above, and the size of its terms."""

    command: np.ndarray
    values: np.ndarray
    sizes: np.ndarray
    blame: np.ndarray | None = None  # each condition's share in a least violation


@dataclass
class TickRows:
    rows: np.ndarray
    nominal: np.ndarray
    owners: np.ndarray
    scales: np.ndarray  # of the rows, for the solver; they play no part in checking it
    chosen: list[int]  # the rows in the program


class CheckedPrograms:
    def __init__(self, problem: Problem, checker: FastBackend) -> None:
        self._problem, self.checker = problem, checker
        self._goals = len(problem.penalties)
        self._programs: dict[tuple[int, bool], ParameterisedProgram] = {}
        has_points = problem.fixed_rows < len(problem.radii)
        self._capacities = [problem.fixed_rows + extra for extra in (_POINT_ROWS if has_points else (0,))]
        self._input_scales = np.concatenate([[1.0], np.maximum(np.abs(problem.lower), np.abs(problem.upper))])
        self._parameter_scales = np.concatenate([[1.0], _parameter_scales(problem)])

    def prepare(self) -> None:
        capacity = self._capacities[0]
        matrices = np.ones((len(self._input_scales), len(self._parameter_scales), capacity))
        for least_violation in (False, True):
            program = self._program(capacity, least_violation)
            program.load(matrices, np.zeros(capacity, dtype=int), np.ones(capacity), self._problem.lower)
            program.translate()

    def begin(self, rows: np.ndarray, nominal: np.ndarray, values: np.ndarray) -> TickRows:
        """`values` are the rows' at a first guess, by which the program's first rows are chosen.

        `rows` is (1 + inputs, 1 + parameters, R), and `nominal` is (inputs,).
        """
        scales = np.einsum("i,j,ijr->r", self._input_scales, self._parameter_scales, np.abs(rows))
        scales[scales == 0] = 1.0
        tick = TickRows(
            rows, nominal, self._problem.owners(rows.shape[2]), scales, list(range(self._problem.fixed_rows))
        )
        if not self._choose(tick, values) and not tick.chosen:  # only a limit is broken, but a program needs a row
            tick.chosen.append(int(values.argmax()))
        return tick

    def solve(self, tick: TickRows, allowed: np.ndarray, free: np.ndarray | None = None) -> Answer | None:
        """The command nearest the nominal one under which no barrier's row exceeds what it is allowed.

        With `free`, instead the command under which the largest of those rows is least.

        `allowed` and `free` have an entry for each row.
        """
        while len(tick.chosen) <= self._capacities[-1]:
            for answer, level in self._answers(tick, allowed, free):
                excess = answer.values - allowed - level - ACCEPTED * answer.sizes
                excess[: self._goals] = 0.0
                if (excess[tick.chosen] <= 0).all():
                    break
            else:
                return None
            if not self._choose(tick, excess):
                return answer
        return None

    def _choose(self, tick: TickRows, excess: np.ndarray) -> bool:
        """Add the most violated rows that the program lacks. Returns whether there were any."""
        lacking = np.setdiff1d(np.flatnonzero(~(excess <= 0)), tick.chosen)
        count = max(1, (len(tick.chosen) - self._problem.fixed_rows) // 4)
        tick.chosen += lacking[np.argsort(-(excess / tick.scales)[lacking])[:count]].tolist()
        return len(lacking) > 0

    def _answers(
        self, tick: TickRows, allowed: np.ndarray, free: np.ndarray | None
    ) -> Iterator[tuple[Answer, np.ndarray | float]]:
        """Each solver's answer in turn, with the level that it claims for each row."""
        used = len(tick.chosen)
        capacity = next(capacity for capacity in self._capacities if capacity >= used)
        program = self._program(capacity, least_violation=free is not None)
        chosen = np.array(tick.chosen + tick.chosen[-1:] * (capacity - used))
        matrices = tick.rows[:, :, chosen]
        matrices[0, 0, self._goals :] -= allowed[chosen[self._goals :]]
        matrices[:, :, used:] = 0.0
        matrices[0, 0, used:] = -tick.scales[chosen[used:]]  # spare rows always hold
        is_free, widenings = free is None or free[chosen], self.checker.widenings
        program.load(matrices, tick.owners[chosen], tick.scales[chosen], tick.nominal, is_free, widenings)
        solvers = list(program.by_solver)
        for solver in solvers:
            status, command = program.solve(solver)
            if command is None or (status != cp.OPTIMAL and solver != solvers[-1]):
                continue
            answer = Answer(command, *self.checker.check(tick.rows, command))
            if self._problem.on_general_polytope:
                self._tighten(answer, tick, program)
            if free is None:
                yield answer, 0.0
            elif np.isfinite(level := program.claimed_violation()):
                blame = np.bincount(tick.owners[chosen], program.blame(), len(self._problem.radii))
                yield answer._replace(blame=blame), level * free

    def _tighten(self, answer: Answer, tick: TickRows, program: ParameterisedProgram) -> None:
        """Replace the bounds from the polytope's box by those that the solver's multipliers certify."""
        for row, robust in zip(tick.chosen, program.rows, strict=False):
            assert robust.certify is not None
            entries = np.concatenate([[1.0], answer.command]) @ tick.rows[:, :, row]
            bound = entries[0] + tick.scales[row] * robust.certify(entries[1:] / tick.scales[row])
            bound += (self.checker.widenings[tick.owners[row]] * entries[1:]).max(axis=0).sum()
            answer.values[row] = min(answer.values[row], bound)

    def _program(self, capacity: int, least_violation: bool) -> ParameterisedProgram:
        if (capacity, least_violation) not in self._programs:
            program = ParameterisedProgram(self._problem, capacity, least_violation, self._problem.may_be_widened)
            self._programs[capacity, least_violation] = program
        return self._programs[capacity, least_violation]


def _parameter_scales(problem: Problem) -> np.ndarray:
    """Roughly how large each perturbation can be."""
    scales = np.abs(problem.samples).max(axis=0)
    if problem.formulation.startswith("drccp"):
        scales = scales + reaches(problem).max()
    if problem.support is not None and problem.formulation in ("robust", "drccp_bounded"):
        box = np.maximum(np.abs(problem.support.lower), np.abs(problem.support.upper))
        return box if problem.formulation == "robust" else np.minimum(box, scales)
    return scales
