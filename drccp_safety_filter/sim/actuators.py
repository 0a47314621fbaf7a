"""Motors that follow their commands only gradually."""

import math
from collections.abc import Mapping

import numpy as np

from ..runtime.envelope import approach
from ..spec.filter_file import FilterSpec
from ..spec.inputs import INSTANT
from ..spec.simulation import Actuator, Simulation


class Actuators:
    """By default they are exactly as quick as the file's inputs say, with no lag. A steered input is its angle."""

    def __init__(self, spec: FilterSpec, simulation: Simulation) -> None:
        self._steered, self._inputs, self._settings = spec.steered, spec.inputs, dict[str, tuple[float, float, float]]()
        self.change(dict.fromkeys(spec.inputs, Actuator()) | simulation.actuators)
        self._values = [
            0.0 if each.is_gradual else rest
            for each, rest in zip(spec.inputs.values(), spec.resting_command, strict=True)
        ]

    def change(self, actuators: Mapping[str, Actuator]) -> None:
        for name, true in actuators.items():
            each = self._inputs[name]
            braking = true.braking or (each.steering.rate if each.steering else each.braking) or INSTANT
            self._settings[name] = braking, true.acceleration or each.acceleration or braking, true.lag

    def halt(self) -> None:
        self._values = [0.0] * len(self._values)

    @property
    def inputs(self) -> list[float]:
        return self._as_inputs(self._values)

    def target(self, command: np.ndarray, angle: float | None) -> np.ndarray:
        """A car that is given no angle straightens its wheels when it is told to stop."""
        if self._steered:
            speed, turn, steering = self._steered
            angle = steering.angle(command[speed], command[turn]) if angle is None else angle
            command[turn] = math.copysign(min(abs(angle), steering.max), angle)
        return command

    def follow(self, targets: list[float], time: float) -> list[float]:
        """Move on, and give the inputs' means meanwhile."""
        moves = [
            approach(*each[:2], *each[2], time)
            for each in zip(self._values, targets, self._settings.values(), strict=True)
        ]
        self._values = [value for value, _ in moves]
        return self._as_inputs([area / time for _, area in moves])

    def _as_inputs(self, values: list[float]) -> list[float]:
        inputs = [*values]
        if self._steered:
            speed, turn, steering = self._steered
            inputs[turn] = values[speed] * steering.curvature(values[turn])
        return inputs
