"""Whether the robot can be left to itself."""

import numpy as np

from ..drccp.program import Core
from ..snapshot import Estimate
from ..verify.inter_sample import Outlook
from .fallback import Resting

_MOMENTS = np.geomspace(0.02, 60.0, 200)


class Release:
    """Once the filter is silent, the base keeps the last command until its own timeout, and then takes zero.

    An input whose fallback reads the state is a target, which its receiver keeps.
    """

    def __init__(self, core: Core, resting: Resting) -> None:
        self._zero, self._is_target = core.spec.allowed(0 * core.problem.lower), np.isnan(core.fallback)
        self._resting, constants = resting, (self._zero, np.array(core.spec.resting_command))
        self._at_rest = [each.tolist() for each in constants if core.model.rests_under(each)]

    @property
    def zero(self) -> np.ndarray:
        return np.where(self._is_target, np.nan_to_num(self._resting.current("fallback")), self._zero)

    def objection(self, core: Core, estimate: Estimate | None) -> str:
        """Why silence is not safe now, or nothing."""
        if self._is_target.all() or self._can_hold(core, estimate, self.zero):
            return ""
        return (
            "the state is unknown, and the robot may coast" if estimate is None else "it would coast across a barrier"
        )

    def may_be_last(self, core: Core, estimate: Estimate | None, command: np.ndarray, was_fallback: bool) -> bool:
        if was_fallback or (command == core.fallback).all():
            return True
        return bool((command == core.spec.resting_command).all()) and self._can_hold(core, estimate, command)

    def _can_hold(self, core: Core, estimate: Estimate | None, command: np.ndarray) -> bool:
        if command.tolist() in self._at_rest:
            return True
        return estimate is not None and Outlook(core, estimate, _MOMENTS).is_safe(command)
