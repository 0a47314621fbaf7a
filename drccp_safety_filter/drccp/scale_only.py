"""The program under `intervention: slow`: it may only take away from what was asked.

The back ends solve between fixed limits. So the rows are rewritten for unknowns whose lower limits stand for a zero
command and whose upper limits stand for the one asked.
"""

import math
from collections.abc import Callable
from operator import le
from typing import NamedTuple

import numpy as np

from ..native.jit import Matrix, Tensor, Vector, typed_entry_point
from ..spec.filter_file import FilterSpec
from .problem import MODIFIED, PASSED, UNSOLVED, Problem

Solve = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], int]

LEAST_SHARE = 0.2  # of the command; an arc that allows less may be left
_NEGLIGIBLE = 1e-4  # of the command
_ROUNDING = 1e-6  # of ḣ, or else the side of a body would seem to near a wall that it slides along


class InputLimits(NamedTuple):
    """The range of each input. `speed` bounds the length of all but the last, which is a base's turn."""

    lower: list[float]
    upper: list[float]
    speed: float = math.inf

    @classmethod
    def of(cls, spec: FilterSpec) -> "InputLimits":
        return cls(*(each.tolist() for each in spec.ranges))

    def hold_at(self, inputs: list[float]) -> bool:
        """NaN is within none."""
        is_in_range = all(map(le, self.lower, inputs)) and all(map(le, inputs, self.upper))
        return is_in_range and math.hypot(*inputs[:-1]) <= self.speed * (1 + 1e-12)

    def within(self, other: "InputLimits") -> "InputLimits":
        lower, upper = map(max, self.lower, other.lower), map(min, self.upper, other.upper)
        return InputLimits(list(lower), list(upper), min(self.speed, other.speed))


class Slowing:
    """Its `rows`, `nominal`, `command` and `binding` are as `FastBackend` takes them."""

    def __init__(self, spec: FilterSpec, problem: Problem) -> None:
        self._lower, self._upper = problem.lower, problem.upper
        self._steered, self._couplings = spec.steered, spec.couplings
        # From [1; unknowns] to each one's share of the way to its upper limit.
        shares = np.column_stack([-self._lower, np.eye(len(self._lower))]) / (self._upper - self._lower)[:, None]
        self._own_shares, self._common_share = shares, shares[[0] * len(shares)]
        self._rewrite, self._take_shares = typed_entry_point(_rewrite), typed_entry_point(_take_shares)

    def solve(
        self,
        solve: Solve,
        least_share: float,
        limits: InputLimits,
        rows: np.ndarray,
        nominal: np.ndarray,
        command: np.ndarray,
        binding: np.ndarray,
    ) -> int:
        """As `solve`. The command keeps its proportions if that leaves `least_share`; or else each input may shrink."""
        if not all(map(math.isfinite, nominal.tolist())):
            return UNSOLVED
        asked, is_allowed = self.within_limits(nominal, limits)
        if solve(rows, asked, command, binding) == PASSED:  # as it mostly does, and rewriting the rows is slow
            return PASSED if is_allowed else MODIFIED
        outcome = self._share(solve, rows, asked, False, command, binding)
        if outcome == PASSED:
            command[:] = asked
            return PASSED if is_allowed else MODIFIED
        pairs = [pair for pair in zip(command.tolist(), asked.tolist(), strict=True) if pair[1]]
        if outcome != UNSOLVED and len(pairs) > 1 and pairs[0][0] / pairs[0][1] < least_share and not self._steered:
            shrunk = np.empty(len(asked))
            by_input = self._share(solve, rows, asked, True, shrunk, binding)
            if self._couplings is None or self._couplings.hold_at(shrunk):
                outcome, command[:] = by_input, shrunk
        return outcome

    def _share(
        self, solve: Solve, rows: np.ndarray, asked: np.ndarray, by_input: bool, out: np.ndarray, binding: np.ndarray
    ) -> int:
        """Fill `out` with a share of what was asked: one for all the inputs, or one for each."""
        shares, rewritten = self._own_shares if by_input else self._common_share, np.empty(rows.shape)
        self._rewrite(rows, asked, shares, rewritten)
        out[:] = self._upper
        outcome = solve(rewritten, self._upper, out, binding)
        self._take_shares(asked, shares, out)
        return outcome

    def within_limits(self, nominal: np.ndarray, limits: InputLimits) -> tuple[np.ndarray, bool]:
        """Along the same arc, as far as the steering goes; and whether that is the nominal command."""
        values = given = nominal.tolist()
        if self._steered:
            forward, turn, steering = self._steered
            tightest = abs(values[forward]) * steering.curvature(steering.max)
            if abs(values[turn]) > tightest * (1 + 1e-12):
                values = [*values]
                values[turn] = float(np.copysign(tightest, values[turn])) + 0.0
        allowed = list(map(min, map(max, values, limits.lower), limits.upper))
        if (
            allowed == given
            and math.hypot(*given[:-1]) <= limits.speed
            and (self._couplings is None or self._couplings.hold_at(nominal))
        ):
            return nominal, True
        # An input that may not go that way at all is dropped, and does not stop the others.
        share = min([limit / value for limit, value in zip(allowed, values, strict=True) if limit], default=0.0)
        if self._steered and not allowed[self._steered.speed]:
            share = 0.0
        command = np.clip(np.array(values) * share, limits.lower, limits.upper)
        if (speed := math.hypot(*command[:-1])) > limits.speed:
            command *= limits.speed / speed
        return command * (self._couplings.share_of(command) if self._couplings else 1.0) + 0.0, False


def _rewrite(rows: Tensor, asked: Vector, shares: Matrix, rewritten: Tensor) -> None:
    """For the command `asked` times `shares @ [1; unknowns]`."""
    rewritten.fill(0.0)
    for term in range(rows.shape[1]):
        for row in range(rows.shape[2]):
            rewritten[0, term, row] = rows[0, term, row] - (0.0 if term else _ROUNDING)
        for i in range(len(asked)):
            for unknown in range(len(rows)):
                for row in range(rows.shape[2]):
                    rewritten[unknown, term, row] += asked[i] * shares[i, unknown] * rows[1 + i, term, row]


def _take_shares(asked: Vector, shares: Matrix, unknowns: Vector) -> None:
    """Turn the unknowns into the command that they stand for."""
    for i in range(len(asked) - 1, -1, -1):  # a share reads its own unknown or the first, which so goes last
        share = shares[i, 0]
        for unknown in range(i + 1):
            share += shares[i, 1 + unknown] * unknowns[unknown]
        unknowns[i] = 0.0 if share < _NEGLIGIBLE else asked[i] * min(share, 1.0) + 0.0
