"""Releasing the command topic: whether the filter may fall silent, and leave the robot to itself."""

import numpy as np

from ..drccp.program import Program
from ..snapshot import Estimate
from ..verify.inter_sample import InterSampleCheck
from .fallback import FallbackPolicy

_MOMENTS = np.geomspace(0.02, 60.0, 200)


class Release:
    """Once the filter is silent, the base keeps the last command until its own timeout, and then takes zero.

    An input whose fallback reads the state is a target, which its receiver keeps.
    """

    def __init__(self, program: Program, fallback_policy: FallbackPolicy) -> None:
        self._zero, self._is_target = program.spec.allowed(0 * program.problem.lower), np.isnan(program.fallback)
        self._fallback_policy, constants = fallback_policy, (self._zero, np.array(program.spec.resting_command))
        self._at_rest = [each.tolist() for each in constants if program.model.rests_under(each)]

    @property
    def zero(self) -> np.ndarray:
        return np.where(self._is_target, np.nan_to_num(self._fallback_policy.current("fallback")), self._zero)

    def reason_to_stay(self, program: Program, estimate: Estimate | None) -> str:
        """Why silence is not safe now, or nothing."""
        if self._is_target.all() or self._can_hold(program, estimate, self.zero):
            return ""
        return (
            "the state is unknown, and the robot may coast" if estimate is None else "it would coast across a barrier"
        )

    def may_be_last(self, program: Program, estimate: Estimate | None, command: np.ndarray, was_fallback: bool) -> bool:
        """Whether the `command` (inputs,) that was last sent may stay with the robot."""
        if was_fallback or (command == program.fallback).all():
            return True
        return bool((command == program.spec.resting_command).all()) and self._can_hold(program, estimate, command)

    def _can_hold(self, program: Program, estimate: Estimate | None, command: np.ndarray) -> bool:
        if program.spec.arm or command.tolist() in self._at_rest:
            return True
        return estimate is not None and InterSampleCheck(program, estimate, _MOMENTS).is_safe(command)
