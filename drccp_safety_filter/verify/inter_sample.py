"""What holding a command would do to the barriers, as rows of the same form as the program's.

Shortfalls are followed through the model under the expected weights. Their slopes in the weights and the inputs
come from differences, so the file's formulation guards them against the same uncertainty as the conditions.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..drccp.program import Core
from ..snapshot import Estimate
from .hold_kernel import CLEAR, CROSSES, foresight

_CAUTION = 2.0  # other weights are taken to change a level's movement by less than this many times itself
_NUDGE = 1e-4  # of an input's size, for its slope
_MOST_CUTS = 32


class Cuts(NamedTuple):
    matrices: np.ndarray
    owners: np.ndarray  # the condition of each
    rows: np.ndarray  # the program's row for the same barrier and point


class _Trials(NamedTuple):
    barriers: tuple[np.ndarray, np.ndarray]  # for compiled code
    weights: np.ndarray  # the expected ones, then each uncertain one moved as far as it matters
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
def _trials(core: Core) -> _Trials:
    spread = np.abs(core.fast.extremes - core.expected_weights).max(axis=0)
    barriers = (core.model.level_layout, core.tuned)
    return _Trials(barriers, *_differences(core.expected_weights, spread), _CAUTION * spread.any())


def prepare_outlooks(core: Core) -> None:
    """Compile now, not in the first tick."""
    foresight()
    _trials(core)


class Outlook:
    """From one estimate, at some moments in seconds after it."""

    def __init__(self, core: Core, estimate: Estimate, moments: np.ndarray) -> None:
        self._core, self._estimate, self._moments, self._trials = core, estimate, moments, _trials(core)
        self._is_near = np.zeros(len(estimate.points), dtype=np.bool_)  # under any command tried so far

    def is_safe(self, command: np.ndarray) -> bool:
        """Whether no level would cross zero, or sink further below it."""
        state, points, flow = self._estimate
        trials, weights = self._trials, self._core.expected_weights
        verdict = foresight().screen(
            flow, *trials.barriers, state, points, self._moments, command, weights, trials.caution, self._is_near
        )
        return verdict == CLEAR or (verdict != CROSSES and self.shortfall(command) <= 0)

    def shortfall(self, command: np.ndarray) -> float:
        """The worst, among the levels that hold once and the points that `is_safe` has found near."""
        matrices, owners, _ = self._rows(command[None], np.ones((1, 1)))
        worst = self._core.fast.check(matrices, command[:0], owners)[0].max(initial=-math.inf)
        return worst if np.isfinite(matrices).all() else math.inf

    def cuts(self, command: np.ndarray, margin: float) -> Cuts | None:
        """The worst shortfalls, linear around a command that `is_safe` has judged. None if they are undefined."""
        problem = self._core.problem
        sizes = np.minimum(problem.upper - problem.lower, 1 + np.abs(command))
        matrices, owners, rows = self._rows(*_differences(command, _NUDGE * sizes))
        if not np.isfinite(matrices).all():
            return None
        values = self._core.fast.check(matrices, command, owners)[0]
        worst = np.argsort(-values)[:_MOST_CUTS]
        matrices[0, 0] += margin * (values > 0)
        return Cuts(matrices[:, :, worst], owners[worst], rows[worst])

    def _rows(self, commands: np.ndarray, to_row: np.ndarray) -> Cuts:
        (state, points, flow), trials, model = self._estimate, self._trials, self._core.model
        near, moments = np.flatnonzero(self._is_near), self._moments
        fixed, repeated = model.level_owners[: model.fixed_levels], model.level_owners[model.fixed_levels :]
        owners = np.array(fixed + [owner for owner in repeated for _ in range(len(near))], dtype=np.int64)
        rows = owners.copy()
        rows[len(fixed) :] += (owners[len(fixed) :] - model.fixed_rows) * (len(points) - 1) + np.tile(
            near, len(repeated)
        )
        table = np.empty((len(commands), len(trials.weights), len(moments), len(owners)))
        foresight().tabulate(flow, *trials.barriers, state, points[near], moments, commands, trials.weights, table)
        with np.errstate(invalid="ignore"):
            by_weights = trials.to_row @ table.reshape(*table.shape[:2], len(moments) * len(owners))
            matrices = (to_row @ by_weights.reshape(len(commands), -1)).reshape(len(to_row), *by_weights.shape[1:])
        return Cuts(matrices, np.tile(owners, len(moments)), np.tile(rows, len(moments)))
