"""Private. The program under `intervention: slow`: it may only take away from what was asked.

The back ends solve between fixed limits. So the rows are rewritten for unknowns whose lower limits stand for a zero
command and whose upper limits stand for the one asked.
"""

import math
from collections.abc import Callable

import numpy as np

from .solve.problem import MODIFIED, PASSED, UNSOLVED, Problem
from .spec.filter_file import FilterSpec

Solve = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], int]

LEAST_SHARE = 0.2  # of the command; an arc that allows less may be left
_NEGLIGIBLE = 1e-4  # of the command
_ROUNDING = 1e-6  # of ḣ, or else the side of a body would seem to near a wall that it slides along


class Slowing:
    def __init__(self, spec: FilterSpec, problem: Problem) -> None:
        self._lower, self._upper, self._limits = problem.lower, problem.upper, list(spec.inputs.values())
        self._steered, self._couplings = spec.steered, spec.couplings
        # From [1; unknowns] to each one's share of the way to its upper limit.
        self._shares = np.column_stack([-self._lower, np.eye(len(self._lower))]) / (self._upper - self._lower)[:, None]

    def solve(
        self,
        solve: Solve,
        least_share: float,
        rows: np.ndarray,
        nominal: np.ndarray,
        command: np.ndarray,
        binding: np.ndarray,
    ) -> int:
        """As `solve`. The command keeps its proportions if that leaves `least_share`; or else each input may shrink."""
        if not all(map(math.isfinite, nominal.tolist())):
            return UNSOLVED
        asked, is_allowed = self.within_limits(nominal)
        if solve(rows, asked, command, binding) == PASSED:  # as it mostly does, and rewriting the rows is slow
            return PASSED if is_allowed else MODIFIED
        rows[0, 0] -= _ROUNDING
        outcome, shares = self._shares_of(asked, self._shares[:1], solve, rows, binding)
        if outcome == PASSED:
            command[:] = asked
            return PASSED if is_allowed else MODIFIED
        if outcome != UNSOLVED and shares[0] < least_share and self._steered is None and np.count_nonzero(asked) > 1:
            by_input, own_shares = self._shares_of(asked, self._shares, solve, rows, binding)
            if self._couplings is None or self._couplings.hold_at(asked * own_shares):
                outcome, shares = by_input, own_shares
        command[:] = asked * shares + 0.0
        return outcome

    def _shares_of(
        self, asked: np.ndarray, shares: np.ndarray, solve: Solve, rows: np.ndarray, binding: np.ndarray
    ) -> tuple[int, np.ndarray]:
        change, unknowns = np.zeros((len(rows), len(rows))), self._upper.copy()
        change[0, 0], change[1:] = 1.0, asked[:, None] * shares
        outcome = solve((change.T @ rows.reshape(len(rows), -1)).reshape(rows.shape), self._upper, unknowns, binding)
        found = shares[:, 0] + shares[:, 1:] @ unknowns
        return outcome, np.where(found < _NEGLIGIBLE, 0.0, np.minimum(found, 1.0))

    def within_limits(self, nominal: np.ndarray) -> tuple[np.ndarray, bool]:
        """Along the same arc, as far as the steering goes; and whether that is the nominal command."""
        values = given = nominal.tolist()
        if self._steered:
            speed, turn, steering = self._steered
            tightest = abs(values[speed]) * steering.curvature(steering.max)
            if abs(values[turn]) > tightest * (1 + 1e-12):
                values = [*values]
                values[turn] = float(np.copysign(tightest, values[turn])) + 0.0
        allowed = [min(max(value, each.min), each.max) for value, each in zip(values, self._limits, strict=True)]
        if allowed == given and (self._couplings is None or self._couplings.hold_at(nominal)):
            return nominal, True
        # An input that may not go that way at all is dropped, and does not stop the others.
        share = min([limit / value for limit, value in zip(allowed, values, strict=True) if limit], default=0.0)
        if self._steered and not allowed[self._steered.speed]:
            share = 0.0
        command = np.clip(np.array(values) * share, self._lower, self._upper)
        return command * (self._couplings.share_of(command) if self._couplings else 1.0) + 0.0, False
