"""The `cvxpy` back end: the paper's programs, and what to do when the barriers cannot all hold."""

import threading

import numpy as np

from ..kernel_backend import FastBackend
from ..problem import MODIFIED, PASSED, RELAXED, UNSOLVED, Problem
from .solution_check import ACCEPTED, Answer, CheckedPrograms, TickRows

# These two are relative to the size of a row's terms.
_ROUNDING = 1e-11
_MARGINS = (1e-9, 1e-8, 1e-7, 1e-6)  # around a least violation, which may leave a solver no interior
_LEAST_BLAME = 1e-4
_TRIAL_STEP = 0.1  # of the way back to the nominal command
# A program holds the values of one tick. And cvxpy 1.7 keeps its DPP flag for the whole process, so threads corrupt it.
_IN_CVXPY = threading.Lock()


class CvxpyBackend:
    def __init__(self, problem: Problem, checker: FastBackend) -> None:
        self._problem, self._checker = problem, checker
        self._goals = len(problem.penalties)
        with _IN_CVXPY:
            self._programs = CheckedPrograms(problem, checker)

    def prepare(self) -> None:
        """Build and translate the programs, so that the first tick costs no more than any other."""
        with _IN_CVXPY:
            self._programs.prepare()

    def solve(
        self,
        rows: np.ndarray,
        nominal: np.ndarray,
        command: np.ndarray,
        binding: np.ndarray,
        widened: FastBackend | None = None,
    ) -> int:
        """Fill the command, and `binding` with the rows that hold it, followed by -1. Returns the outcome.

        `widened` is a widened copy of the checker, whose problem is then the one to solve.

        `rows` is (1 + inputs, 1 + parameters, R). `nominal` and `command` are (inputs,).
        """
        if not np.isfinite(nominal).all():
            return UNSOLVED
        if not rows.shape[2]:  # there are no points, so one stands in that is far away
            rows = np.zeros((*rows.shape[:2], len(self._problem.radii)))
            rows[0, 0] = -1.0
        with _IN_CVXPY, np.errstate(all="ignore"):
            self._programs.checker = widened or self._checker
            outcome, answer = self._optimum(rows, nominal)
        if answer is None:
            return UNSOLVED
        command[:] = answer.command
        tight = np.flatnonzero(answer.values > -10 * ACCEPTED * answer.sizes)
        tightest = tight[np.argsort(-answer.values[tight])][: len(binding)].tolist()
        binding[:] = tightest + [-1] * (len(binding) - len(tightest))
        return outcome

    def _at(self, rows: np.ndarray, command: np.ndarray) -> Answer:
        return Answer(command, *self._programs.checker.check(rows, command))

    def _optimum(self, rows: np.ndarray, nominal: np.ndarray) -> tuple[int, Answer | None]:
        clipped = self._at(rows, self._problem.allowed(nominal))
        is_nearest = (clipped.command == np.clip(nominal, self._problem.lower, self._problem.upper)).all()
        if is_nearest and (clipped.values <= _ROUNDING * clipped.sizes).all():
            return PASSED if (clipped.command == nominal).all() else MODIFIED, clipped
        tick = self._programs.begin(rows, nominal, clipped.values)
        nothing = np.zeros(rows.shape[2])
        nearest = self._programs.solve(tick, nothing)
        if nearest is None:
            barriers = tick.owners >= self._goals
            least = self._programs.solve(tick, nothing, free=barriers)
            if least is None:
                return UNSOLVED, None
            if (least.values > ACCEPTED * least.sizes)[barriers].any():
                return RELAXED, self._relaxed(tick, least)
            nearest = self._within(tick, nothing, least.sizes * barriers, _MARGINS[:3])
        if nearest is None or (nearest.values > 2 * ACCEPTED * nearest.sizes)[self._goals :].any():
            return UNSOLVED, None
        return self._judged(tick, nearest, clipped)

    def _within(
        self,
        tick: TickRows,
        allowed: np.ndarray,
        sizes: np.ndarray,
        margins: tuple[float, ...],
        free: np.ndarray | None = None,
    ) -> Answer | None:
        answers = (self._programs.solve(tick, allowed + margin * sizes, free) for margin in margins)
        return next((answer for answer in answers if answer is not None), None)

    def _relaxed(self, tick: TickRows, least: Answer) -> Answer | None:
        """As in relaxation.py: fix the barriers that force the least violation, and go on with the rest."""
        tick.rows = tick.rows.copy()
        tick.rows[:, :, : self._goals] = 0.0  # once the barriers fail, goals no longer count
        free, allowed = tick.owners >= self._goals, np.zeros(len(tick.owners))
        while least.blame is not None:
            # What was reached stays allowed, so the next program cannot be infeasible.
            allowed[free] = least.values[free].max(initial=0.0)
            allowed = np.maximum(allowed, least.values)
            blamed = free & (least.blame > _LEAST_BLAME)[tick.owners]
            if not (least.values > ACCEPTED * least.sizes)[free].any() or not blamed.any() or (blamed == free).all():
                break
            free = free & ~blamed
            following = self._within(tick, allowed * ~free, least.sizes * ~free, _MARGINS, free)
            if following is None:
                break
            least = following
        return self._within(tick, allowed, least.sizes, _MARGINS)

    def _cost(self, tick: TickRows, answer: Answer) -> float:
        change, slacks = answer.command - tick.nominal, np.maximum(answer.values[: self._goals], 0.0)
        return float(self._problem.input_costs @ change**2 + self._problem.penalties @ slacks**2)

    def _is_safe(self, answer: Answer) -> bool:
        return bool((answer.values <= _ROUNDING * answer.sizes)[self._goals :].all())

    def _judged(self, tick: TickRows, answer: Answer, clipped: Answer) -> tuple[int, Answer | None]:
        """A solver never returns the nominal command exactly; and on a badly scaled problem it can be far off."""
        step = clipped.command - answer.command
        # ρ is subadditive, so the step adds at most its own worst value to each row.
        slopes = tick.rows.copy()
        slopes[0] = 0.0
        clipped = clipped._replace(values=np.minimum(clipped.values, answer.values + self._at(slopes, step).values))
        cost = self._cost(tick, answer)
        if self._is_safe(clipped) and self._cost(tick, clipped) <= cost * (1 + _ROUNDING) < np.inf:
            return PASSED if (clipped.command == tick.nominal).all() else MODIFIED, clipped
        trial = self._at(tick.rows, answer.command + _TRIAL_STEP * step)
        is_far = (np.abs(step) > 1e-3 * (np.abs(answer.command) + self._checker.units)).any()
        if is_far and self._is_safe(trial) and self._cost(tick, trial) < cost * (1 - _TRIAL_STEP / 10):
            return UNSOLVED, None
        return MODIFIED, answer
