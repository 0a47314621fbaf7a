"""What holding a command would do to the barriers, as rows of the same form as the program's.

Shortfalls are followed through the model under the expected parameters. Their slopes in the parameters and the inputs
come from differences, so the file's formulation guards them against the same uncertainty as the conditions.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..drccp.program import Program
from ..native.jit import typed_entry_point
from ..snapshot import Estimate
from .hold_kernel import CLEAR, CROSSES, Situation, screen, tabulate

_CAUTION = 2.0  # other parameters are taken to change a level's movement by less than this many times itself
_NUDGE = 1e-4  # of an input's size, for its slope
_MOST_CUTS = 32


class Cuts(NamedTuple):
    matrices: np.ndarray
    owners: np.ndarray  # the condition of each
    rows: np.ndarray  # the program's row for the same barrier and point


class _Trials(NamedTuple):
    parameters: np.ndarray  # the expected ones, then each uncertain one moved as far as it matters
    to_row: np.ndarray  # from values under those to the coefficients of [1; ξ]
    caution: float


def _differences(centre: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where to evaluate a function; and the matrix from those values to its constant and its slopes."""
    moving = np.flatnonzero(steps)
    slopes = np.zeros((len(centre), 1 + len(moving)))
    slopes[moving, 0], slopes[moving, 1 + np.arange(len(moving))] = -1 / steps[moving], 1 / steps[moving]
    constant = np.eye(1, 1 + len(moving)) - centre @ slopes
    return np.vstack([centre, centre + np.diag(steps)[moving]]), np.vstack([constant, slopes])


@lru_cache(maxsize=4)
def _trials(program: Program) -> _Trials:
    spread = np.abs(program.fast.extremes - program.expected_parameters).max(axis=0)
    return _Trials(*_differences(program.expected_parameters, spread), _CAUTION * spread.any())


def prepare_inter_sample_check(program: Program) -> None:
    """Compile now, not in the first tick."""
    typed_entry_point(screen)
    typed_entry_point(tabulate)
    _trials(program)


class InterSampleCheck:
    """From one estimate, at some `moments` (N,) in seconds after it. A `command` is (inputs,)."""

    def __init__(self, program: Program, estimate: Estimate, moments: np.ndarray) -> None:
        self._program, self._trials, (state, points, vector_field) = program, _trials(program), estimate
        self._situation = Situation(
            vector_field, program.model.barrier_layout, program.tunables, state, points, moments
        )
        self._is_near = np.zeros(len(estimate.points), dtype=np.bool_)  # under any command tried so far

    def is_safe(self, command: np.ndarray) -> bool:
        """Whether no level would cross zero, or sink further below it."""
        parameters, caution = self._program.expected_parameters, self._trials.caution
        verdict = typed_entry_point(screen)(self._situation, command, parameters, caution, self._is_near)
        return verdict == CLEAR or (verdict != CROSSES and self.shortfall(command) <= 0)

    def shortfall(self, command: np.ndarray) -> float:
        """The worst, among the levels that hold once and the points that `is_safe` has found near."""
        matrices, owners, _ = self._rows(command[None], np.ones((1, 1)))
        worst = self._program.fast.check(matrices, command[:0], owners)[0].max(initial=-math.inf)
        return worst if np.isfinite(matrices).all() else math.inf

    def cuts(self, command: np.ndarray, margin: float) -> Cuts | None:
        """The worst shortfalls, linear around a command that `is_safe` has judged. None if they are undefined."""
        problem = self._program.problem
        sizes = np.minimum(problem.upper - problem.lower, 1 + np.abs(command))
        matrices, owners, rows = self._rows(*_differences(command, _NUDGE * sizes))
        if not np.isfinite(matrices).all():
            return None
        values = self._program.fast.check(matrices, command, owners)[0]
        worst = np.argsort(-values)[:_MOST_CUTS]
        matrices[0, 0] += margin * (values > 0)
        return Cuts(matrices[:, :, worst], owners[worst], rows[worst])

    def _rows(self, commands: np.ndarray, to_row: np.ndarray) -> Cuts:
        situation, trials, model = self._situation, self._trials, self._program.model
        near, points, moments = np.flatnonzero(self._is_near), situation.points, situation.moments
        fixed, repeated = model.psi_owners[: model.fixed_psis], model.psi_owners[model.fixed_psis :]
        owners = np.array(fixed + [owner for owner in repeated for _ in range(len(near))], dtype=np.int64)
        rows = owners.copy()
        rows[len(fixed) :] += (owners[len(fixed) :] - model.fixed_rows) * (len(points) - 1) + np.tile(
            near, len(repeated)
        )
        table = np.empty((len(commands), len(trials.parameters), len(moments), len(owners)))
        typed_entry_point(tabulate)(situation._replace(points=points[near]), commands, trials.parameters, table)
        with np.errstate(invalid="ignore"):
            by_parameters = trials.to_row @ table.reshape(*table.shape[:2], len(moments) * len(owners))
            matrices = (to_row @ by_parameters.reshape(len(commands), -1)).reshape(
                len(to_row), *by_parameters.shape[1:]
            )
        return Cuts(matrices, np.tile(owners, len(moments)), np.tile(rows, len(moments)))
