"""The idle and the fallback command, where they depend on the last good state."""

import numpy as np

from ..drccp.program import Program
from ..model.position_inputs import held_inputs
from ..spec.sections.inputs import RESTS, Rest


class FallbackPolicy:
    """An input that holds a position keeps its first value while it rests, or it would creep with the joint.

    An `arm` has no use for this: it rests where its stop ends.
    """

    def __init__(self, program: Program) -> None:
        self._spec, self.varies = program.spec, bool(program.spec.states_of_rest) and not program.spec.arm
        self._is_held = {kind: held_inputs(program.model, kind) for kind in RESTS}
        unknown = np.full(len(program.spec.states), np.nan)
        self._unknown = {kind: program.spec.rest_at(kind, unknown) for kind in RESTS}
        self.forget()

    def forget(self) -> None:
        """Something else may move the robot from now on."""
        self._current = dict(self._unknown)
        self.idle: list[float] = self._current["idle"].tolist()  # at the last good state
        self._kept: dict[str, np.ndarray] = {}

    def observe(self, state: np.ndarray) -> None:
        """With a good `state` (states,)."""
        for kind in RESTS if self.varies else ():
            if np.isfinite(command := self._spec.rest_at(kind, state)).all():
                self._current[kind] = command
                self.idle = self._current["idle"].tolist()

    def current(self, kind: Rest) -> np.ndarray:
        """At the last good state; NaN where that is needed, and there is none."""
        return self._current[kind]

    def take(self, kind: Rest) -> np.ndarray:
        """The command to use now."""
        command = self.current(kind)
        if self.varies and np.isfinite(command).all():
            held = np.where(self._is_held[kind], self._kept.get(kind, command), command)
            held = self._spec.as_a_fallback(held) if kind == "fallback" else held
            command = self._kept[kind] = held if np.isfinite(held).all() else command
        return command.copy()

    def pass_by(self, command: np.ndarray, is_observed: bool) -> None:
        """A `command` (inputs,) was sent unfiltered. If the state is unknown, the joint is now where that says."""
        self._kept.clear()
        for kind in () if is_observed else RESTS:
            self._current[kind] = np.where(self._is_held[kind], command, self._current[kind])
        self._current["fallback"] = self._spec.as_a_fallback(self._current["fallback"])

    def leave(self, kind: Rest) -> None:
        self._kept.pop(kind, None)
