"""Letting a robot that finds a wall inside its margin slide out along it.

No point may enter the margin, so such a robot could not pass even the next point of that wall. It may creep under a
margin that just fits the gap. That margin shrinks only when the gap does so at a stroke, which the robot's own
creeping cannot cause, or noise would let it work its way in.
"""

import math

import numpy as np

from ..core import Core
from ..result import FilterResult, Status
from .estimator import Estimate

MARGIN = "margin"
_STROKE, _PLAY = 0.03, 0.003  # metres
_LEAST_MARGIN, _CREEP = 0.25, 0.2  # shares of the margin, and of each input's largest size


class Squeezing:
    """For a file with a `body` and a tunable margin."""

    def __init__(self) -> None:
        self._margin = self._gap = self._full = math.inf

    def attempt(
        self, core: Core, estimate: Estimate, held: FilterResult, nominal: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Call every tick. The tunable values and the slower command to try, if `held` hardly moves the robot."""
        spec, full = core.spec, core.spec.tunable[MARGIN]
        gap = full + held.barriers[core.model.conditions[core.model.fixed_rows].name]
        is_sudden = gap < self._gap - _STROKE or full != self._full
        fitting = max(gap - _PLAY, _LEAST_MARGIN * full)
        self._margin, self._gap, self._full = min(fitting if is_sudden else max(fitting, self._margin), full), gap, full
        if not self._margin < min(full, gap) or held.status is not Status.MODIFIED or spec.body is None:
            return None
        sizes = np.maximum(core.problem.upper, -core.problem.lower)
        creep = nominal / max((np.abs(nominal) / sizes).max() / _CREEP, 1.0)
        nearest = estimate.points[[spec.body.distances(estimate.points).argmin()]]
        if (
            held.command @ creep >= creep @ creep
            or core.filter(estimate.state, creep, nearest).status is not Status.PASSED
        ):
            return None
        tunables = [self._margin if name == MARGIN else value for name, value in spec.tunable.items()]
        return np.concatenate([tunables, core.footprint]), creep
