"""The program's condition holds at an instant, and its command is held for a period. This closes the gap.

A command that would take a level across zero, or further below it, is solved for again with that level as one more
row. Where that does not settle, the command is drawn back towards one that is safe.
"""

import numpy as np

from ..core import Core
from ..result import FilterResult, Status
from ..solve.problem import RELAXED, UNSOLVED
from ..solve.separation import TOLERANCE
from .estimator import Estimate
from .outlook import Cuts, Outlook

MOMENTS = np.array([0.25, 0.5, 0.75, 1.0, 1.25])  # in periods; the next command may come early, or late
_MOST_ROUNDS, _HALVINGS = 8, 12
_MARGIN = 2e-8  # by which a cut aims inside, since the rounds close in from outside
_NO_EFFECT = 1e-6  # the share of a violation that the inputs can change, below which they cannot


def held_safely(
    core: Core, outlook: Outlook, estimate: Estimate, nominal: np.ndarray, result: FilterResult
) -> FilterResult:
    """The result if its command can be held, or else a corrected one."""
    is_safe = outlook.is_safe(result.command)
    if is_safe and result.status is not Status.RELAXED:
        return result
    return _Correction(core, outlook, estimate, nominal, result).run(is_safe)


class _Correction:
    def __init__(
        self, core: Core, outlook: Outlook, estimate: Estimate, nominal: np.ndarray, result: FilterResult
    ) -> None:
        self._core, self._outlook, self._nominal, self._result = core, outlook, nominal, result
        self._points, self._rows = estimate.points, core.rows_at(estimate.state, estimate.points)
        self._cuts = Cuts(self._rows[:, :, :0], np.empty(0, np.int64), np.empty(0, np.int64))
        self._command, self._binding = result.command, np.empty(0, np.int64)
        self._state = estimate.state
        self._was_relaxed = result.status is Status.RELAXED

    def run(self, is_safe: bool) -> FilterResult:
        core, result = self._core, self._result
        if not is_safe:
            outcome, is_safe = self._cut()
            if (not is_safe or (outcome == RELAXED and not self._was_relaxed)) and self._draw_back():
                is_relaxed = self._was_relaxed
            elif is_safe or outcome == RELAXED:
                is_relaxed = outcome == RELAXED
            else:
                return core.fall_back("no command was found that stays safe until the next tick", result.barriers)
            status = Status.RELAXED if is_relaxed else Status.MODIFIED
            result = core.amended(result, self._command, status, self._binding, self._points)
        if result.status is Status.RELAXED and (name := self._out_of_reach()) and not self._beats_the_fallback():
            return core.fall_back(f"the barrier {name} is violated, and no input acts on it", result.barriers)
        return result

    def _fallback(self) -> np.ndarray:
        return np.nan_to_num(self._core.fallback_at(self._state))

    def _cut(self) -> tuple[int, bool]:
        """Leaves the last command that it tried. Returns its outcome, and whether it is safe."""
        outcome, count = UNSOLVED, self._rows.shape[2]
        for _ in range(_MOST_ROUNDS):
            new = self._outlook.cuts(self._command, _MARGIN)
            if new is None:
                return UNSOLVED, False
            cuts = self._cuts = Cuts(*(np.concatenate(pair, axis=-1) for pair in zip(self._cuts, new, strict=True)))
            outcome, command, binding = self._core.fast.solve_with(
                self._rows, cuts.matrices, cuts.owners, self._nominal
            )
            if outcome == UNSOLVED:
                break
            is_settled = np.allclose(command, self._command, rtol=1e-9, atol=0)
            self._command, self._binding = (
                command,
                np.where(binding < count, binding, cuts.rows[(binding - count).clip(0)]),
            )
            if self._outlook.is_safe(command):
                return outcome, True
            if is_settled:
                break
        return outcome, False

    def _draw_back(self) -> bool:
        """Look between the program's command and a safe one. The program's rows are convex, so they hold there too."""
        core, unsafe = self._core, self._result.command
        safe, binding = np.empty(len(unsafe)), np.empty(len(unsafe) + len(core.spec.goals), np.int64)
        for aim in (core.spec.resting_at(self._state), self._fallback(), core.problem.lower, core.problem.upper):
            outcome = core.fast.solve(self._rows, aim, safe, binding)
            if outcome != UNSOLVED and (self._was_relaxed or outcome != RELAXED) and self._outlook.is_safe(safe):
                break
        else:
            return False
        for _ in range(_HALVINGS):
            middle = (safe + unsafe) / 2
            safe, unsafe = (middle, unsafe) if self._outlook.is_safe(middle) else (safe, middle)
        self._command, self._binding = safe, self._cuts.rows[:1]
        return True

    def _out_of_reach(self) -> str:
        """The name of a barrier with a violated row that no input affects, on which the program has no opinion."""
        core, problem, cuts = self._core, self._core.problem, self._cuts
        for rows, owners in ((self._rows, problem.owners(self._rows.shape[2])), cuts[:2]):
            values, sizes = core.fast.check(np.ascontiguousarray(rows), self._command, owners)
            reach = np.einsum("i,ijr->r", problem.upper - problem.lower, np.abs(rows[1:]))
            is_stuck = (values > TOLERANCE * sizes) & (reach < _NO_EFFECT * values) & (owners >= len(core.spec.goals))
            if is_stuck.any():
                return core.model.conditions[owners[is_stuck.argmax()]].name
        return ""

    def _beats_the_fallback(self) -> bool:
        """Over a period the inputs may act after all, and a driver who is getting out must be let."""
        outlook, fallback = self._outlook, self._fallback()
        outlook.is_safe(fallback)
        return outlook.shortfall(self._command) < outlook.shortfall(fallback) - _MARGIN
