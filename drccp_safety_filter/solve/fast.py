"""The `fast` back end: the compiled kernel, bound to one problem."""

from functools import partial

import numpy as np

from .ambiguity import pack_ambiguity, reaches
from .entry_points import entry_points
from .problem import Problem
from .separation import ENVELOPE, REACH, SLACK, TAIL

_CUTS_PER_UNKNOWN = 600


class FastBackend:
    """`solve(rows, nominal, command, binding)` fills the last two and returns the outcome."""

    def __init__(self, problem: Problem) -> None:
        samples, width = problem.samples.shape
        goals, unknowns = len(problem.penalties), len(problem.lower) + len(problem.penalties)
        conditions = np.zeros((len(problem.radii), ENVELOPE + 2 * width))
        conditions[:, REACH] = reaches(problem)
        conditions[:, TAIL] = np.maximum(problem.risks * samples, 1.0)
        conditions[:goals, SLACK] = problem.penalties**-0.5
        self._ambiguity = pack_ambiguity(problem)
        self._conditions, self._fixed_rows = conditions, problem.fixed_rows
        self._add_envelopes(width)

        self.units = np.minimum(np.maximum(np.abs(problem.lower), np.abs(problem.upper)), 1.0)
        inputs = np.array([problem.lower, problem.upper, np.sqrt(problem.weights), 1e-3 * self.units])
        fixed = (
            *self._ambiguity,
            conditions,
            problem.fixed_rows,
            inputs,
            goals,
            _CUTS_PER_UNKNOWN * unknowns,
        )
        self.solve = partial(entry_points().solve, *fixed)

    def worst_values(self, rows: np.ndarray, command: np.ndarray) -> np.ndarray:
        """Each row's ū·q + ρ(Rᵀū): exact, or on a general polytope a bound from above."""
        return self.check(rows, command)[0]

    def check(self, rows: np.ndarray, command: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The worst values, and the sizes of their terms at this command and at ξ*, by which to judge them."""
        values, magnitudes = np.empty((2, rows.shape[2])), np.abs(command) + self.units[: len(command)]
        entry_points().evaluate(*self._ambiguity, self._conditions, self._fixed_rows, rows, command, magnitudes, values)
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
                entry_points().evaluate(*self._ambiguity, condition[None], 0, axes, no_inputs, no_inputs, extents)
                highest, lowest = extents[0, :width], -extents[0, width:]
                margin = 1e-10 * (np.abs(highest) + np.abs(lowest))  # for the gap left by the bounded search
                envelopes[key] = np.concatenate([(highest + lowest) / 2, (highest - lowest) / 2 + margin])
            condition[ENVELOPE:] = envelopes[key]
