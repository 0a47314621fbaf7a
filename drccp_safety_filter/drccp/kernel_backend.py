"""The `fast` back end: the compiled kernel, bound to one problem."""

from copy import copy
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .ambiguity import pack_ambiguity, reaches
from .kernel.entry_points import entry_points
from .kernel.separation import ENVELOPE, REACH, SLACK, TAIL
from .problem import Problem

_CUTS_PER_UNKNOWN = 600


class Halted(Exception):
    """The work was called off."""


class FastBackend:
    """`solve(rows, nominal, command, binding)` fills the last two and returns the outcome.

    While `halt[0]` is set, from any thread, solving gives up and checking raises Halted. Widened copies share it.

    `rows` is (1 + inputs, 1 + parameters, R), where [:, :, r] is a row's M. `nominal` and `command` are (inputs,), in
    the file's units. `owners` is (R,), with the condition of each row.
    """

    def __init__(self, problem: Problem) -> None:
        samples, width = problem.samples.shape
        goals, unknowns = len(problem.penalties), len(problem.lower) + len(problem.penalties)
        conditions = np.zeros((len(problem.radii), ENVELOPE + 4 * width))
        conditions[:, REACH] = reaches(problem)
        conditions[:, TAIL] = np.maximum(problem.risks * samples, 1.0)
        conditions[:goals, SLACK] = problem.penalties**-0.5
        self._ambiguity, self.halt = pack_ambiguity(problem), np.zeros(1, dtype=bool)
        self._conditions, self._fixed_rows, self._goals = conditions, problem.fixed_rows, goals
        # One barrier for each setting of the radius and the risk.
        self._kinds = list({(row[REACH], row[TAIL]): goals + i for i, row in enumerate(conditions[goals:])}.values())
        self._add_envelopes(width)

        self.units = np.minimum(np.maximum(np.abs(problem.lower), np.abs(problem.upper)), 1.0)
        inputs = np.array([problem.lower, problem.upper, np.sqrt(problem.input_costs), 1e-3 * self.units])
        if problem.couplings:
            inputs = np.vstack([inputs, problem.couplings.centre, problem.couplings.about_centre])
        self._unknowns, self._inputs_and_limits = unknowns, (inputs, goals, _CUTS_PER_UNKNOWN * unknowns)
        self._bind(conditions)

    def _bind(self, conditions: np.ndarray) -> None:
        self._conditions = conditions
        self.solve = partial(
            entry_points().solve, self.halt, *self._ambiguity, conditions, self._fixed_rows, *self._inputs_and_limits
        )
        parts = conditions[:, ENVELOPE:].reshape(len(conditions), 4, self._ambiguity[2].shape[0])
        centres, halves, self.widenings = parts[:, 0], parts[:, 1], parts[:, 2:]
        # The corners of a box around every worst case.
        self.extremes = np.array([(centres - halves).min(axis=0), (centres + halves).max(axis=0)])
        middle, halves = self.extremes.mean(axis=0), np.ptp(self.extremes, axis=0) / 2
        steps = np.diag(halves)[halves > 0]
        # The middle of that box, then each parameter at its top and at its bottom.
        self.trials = np.array([middle, *(middle + side * step for step in steps for side in (1, -1))])

    def widened(self, widening: np.ndarray) -> "FastBackend":
        """A copy in whose barriers any ξ of the box from `widening[0]` ≤ 0 to `widening[1]` ≥ 0 may be added."""
        (below, above), wider, conditions = widening, copy(self), self._conditions.copy()
        conditions[self._goals :, ENVELOPE:] += np.concatenate([(above + below) / 2, (above - below) / 2, below, above])
        wider._bind(conditions)
        return wider

    def reaches_along(self, directions: np.ndarray) -> np.ndarray:
        """ρ of each row of `directions` (N, parameters), for the barrier that allows least."""
        rows = np.vstack([np.zeros(len(directions)), directions.T])[None].copy()
        return np.min(
            [self.check(rows, np.empty(0), np.full(len(directions), each))[0] for each in self._kinds], axis=0
        )

    def solve_with(
        self, rows: np.ndarray, extra: np.ndarray, owners: np.ndarray, nominal: np.ndarray
    ) -> tuple[int, np.ndarray, np.ndarray]:
        """The outcome, command and binding under `extra` rows, each as uncertain as the condition that owns it.

        In the binding, the extra rows follow the others.
        """
        fixed, count = self._fixed_rows, len(owners)
        conditions = np.concatenate([self._conditions[:fixed], self._conditions[owners], self._conditions[fixed:]])
        joined = np.ascontiguousarray(np.concatenate([rows[:, :, :fixed], extra, rows[:, :, fixed:]], axis=2))
        command, binding = np.empty(len(nominal)), np.full(self._unknowns, -1)
        arguments = (self.halt, *self._ambiguity, conditions, fixed + count, *self._inputs_and_limits)
        outcome = entry_points().solve(*arguments, joined, nominal, command, binding)
        shifts = np.where(binding < fixed + count, rows.shape[2] - fixed, -count)
        return outcome, command, binding + shifts * (binding >= fixed)

    def solve_between(
        self, rows: np.ndarray, owner: int, nominal: np.ndarray, lower: ArrayLike, upper: ArrayLike
    ) -> tuple[int, np.ndarray, np.ndarray]:
        """The outcome, answer and binding of a program in other unknowns than the inputs, which all cost the same.

        It has these `rows` alone, each as uncertain as the condition `owner`, and the bounds `lower` and `upper`.
        """
        count = len(nominal)
        unknowns, answer, binding = np.empty((4, count)), np.empty(count), np.empty(count, np.int64)
        unknowns[0], unknowns[1], unknowns[2], unknowns[3] = lower, upper, 1.0, 1e-3
        arguments = (self._conditions[owner : owner + 1], 0, unknowns, 0, _CUTS_PER_UNKNOWN * count)
        outcome = entry_points().solve(self.halt, *self._ambiguity, *arguments, rows, nominal, answer, binding)
        return outcome, answer, binding

    def worst_values(self, rows: np.ndarray, command: np.ndarray) -> np.ndarray:
        """Each row's ū·q + ρ(Rᵀū): exact, or on a general polytope a bound from above."""
        return self.check(rows, command)[0]

    def broken_rows(self, rows: np.ndarray, command: np.ndarray, tolerance: float) -> tuple[int, np.ndarray]:
        """How many of the barriers' rows have a worst value above `tolerance` times their size, and (R,) by how much.

        A value that is not a number is infinitely far above.
        """
        excesses, layout = np.empty(rows.shape[2]), (self._conditions, self._fixed_rows, self._goals, self.units)
        count = entry_points().count_broken(self.halt, *self._ambiguity, *layout, rows, command, tolerance, excesses)
        if self.halt[0]:
            raise Halted
        return count, excesses

    def check(
        self, rows: np.ndarray, command: np.ndarray, owners: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The worst values, and the sizes of their terms at this command and at ξ*, by which to judge them.

        Rows that are not the model's need `owners`, the condition of each.
        """
        layout = (self._conditions, self._fixed_rows) if owners is None else (self._conditions[owners], len(owners))
        values, magnitudes = np.empty((2, rows.shape[2])), np.abs(command) + self.units[: len(command)]
        entry_points().evaluate(self.halt, *self._ambiguity, *layout, rows, command, magnitudes, values)
        if self.halt[0]:
            raise Halted
        return values[0], values[1]

    def _add_envelopes(self, width: int) -> None:
        """Every ξ* lies in the box between -ρ(-eⱼ) and ρ(eⱼ)."""
        axes = np.zeros((1, 1 + width, 2 * width))
        axes[0, 1:] = np.hstack([np.eye(width), -np.eye(width)])
        envelopes: dict[tuple[float, float], np.ndarray] = {}
        for condition in self._conditions:
            key = (condition[REACH], condition[TAIL])
            if key not in envelopes:
                extents, no_inputs = np.empty((2, 2 * width)), np.empty(0)
                entry_points().evaluate(
                    self.halt, *self._ambiguity, condition[None], 0, axes, no_inputs, no_inputs, extents
                )
                highest, lowest = extents[0, :width], -extents[0, width:]
                margin = 1e-10 * (np.abs(highest) + np.abs(lowest))  # for the gap left by the bounded search
                envelopes[key] = np.concatenate([(highest + lowest) / 2, (highest - lowest) / 2 + margin])
            condition[ENVELOPE : ENVELOPE + 2 * width] = envelopes[key]
