"""Whether the robot can be left to itself."""

import numpy as np

from ..core import Core
from .estimator import Estimate
from .outlook import Outlook

_MOMENTS = np.geomspace(0.02, 60.0, 200)


class Release:
    """Once the filter is silent, the base keeps the last command until its own timeout, and then takes zero."""

    def __init__(self, core: Core) -> None:
        self.zero = np.clip(0.0, core.problem.lower, core.problem.upper)
        self._resting = np.array(core.spec.resting_command)
        self._at_rest = [each.tolist() for each in (self.zero, self._resting) if core.model.rests_under(each)]

    def objection(self, core: Core, estimate: Estimate | None) -> str:
        """Why silence is not safe now, or nothing."""
        if self._can_hold(core, estimate, self.zero):
            return ""
        return (
            "the state is unknown, and the robot may coast" if estimate is None else "it would coast across a barrier"
        )

    def may_be_last(self, core: Core, estimate: Estimate | None, command: np.ndarray) -> bool:
        if (command == core.fallback).all():
            return True
        return bool((command == self._resting).all()) and self._can_hold(core, estimate, command)

    def _can_hold(self, core: Core, estimate: Estimate | None, command: np.ndarray) -> bool:
        if command.tolist() in self._at_rest:
            return True
        return estimate is not None and Outlook(core, estimate, _MOMENTS).is_safe(command)
