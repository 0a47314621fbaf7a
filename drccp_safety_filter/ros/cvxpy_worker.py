"""Giving a tick to cvxpy, which is slow and cannot be interrupted, without waiting for it past a deadline."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

import numpy as np

from ..drccp.kernel_backend import FastBackend
from ..drccp.problem import UNSOLVED
from ..drccp.program import Program

_DEADLINE = 0.5  # periods after the tick began
_VARIABLES_A_SECOND = 25_000  # of the period: 500 take about 8 ms
_MEMORY = 5.0  # seconds for which a late answer is warned of


def suits_cvxpy(program: Program) -> bool:
    """A larger program would miss the deadline, and Clarabel would keep the interpreter's lock past it.

    A robot that can always stop does so if the kernel fails, and is spared cvxpy's memory.
    """
    if program.is_fast and (program.spec.plans_stops or program.spec.arm):
        return False
    return program.problem.program_size <= _VARIABLES_A_SECOND * program.spec.period


class CvxpyWorker:
    def __init__(self) -> None:
        self._solver = ThreadPoolExecutor(max_workers=1)
        self._answer: Future[int] | None = None
        self._missed_at = -math.inf
        self.tick_began: float | None = None  # by time.monotonic

    def serve(self, program: Program) -> None:
        """Where cvxpy comes first and has no answer in time, the kernel gives one, on the box around the support."""
        cvxpy, is_first, is_tried = program.cvxpy_solver, not program.is_fast, suits_cvxpy(program)
        patience = _DEADLINE * program.spec.period

        def solve(
            rows: np.ndarray, nominal: np.ndarray, command: np.ndarray, binding: np.ndarray, fast: FastBackend
        ) -> int:
            outcome = self._within(patience, cvxpy, fast, rows, nominal, command, binding) if is_tried else UNSOLVED
            if outcome != UNSOLVED or not is_first:
                return outcome
            self._missed_at = time.monotonic()
            return fast.solve(rows, nominal, command, binding)

        program.cvxpy_solver = solve

    def warnings(self) -> list[str]:
        text = (
            "cvxpy has no answer within half a period, so the kernel answers; to it, the support is the box around it"
        )
        return [text] * (time.monotonic() - self._missed_at < _MEMORY)

    def close(self) -> None:
        self._solver.shutdown(wait=False, cancel_futures=True)

    def _within(self, seconds: float, cvxpy: Callable[..., int], fast: FastBackend, *arrays: np.ndarray) -> int:
        deadline = (self.tick_began or time.monotonic()) + seconds
        if time.monotonic() >= deadline or (self._answer and not self._answer.done()):
            return UNSOLVED
        copies = [each.copy() for each in arrays]  # it may go on working after we have left
        answer = self._answer = self._solver.submit(cvxpy, *copies, fast)
        # A solver that keeps the interpreter's lock can be done, and late, by the time the wait ends.
        if not wait([answer], timeout=deadline - time.monotonic()).done or time.monotonic() > deadline:
            return UNSOLVED
        arrays[2][:], arrays[3][:] = copies[2:]
        return answer.result()
