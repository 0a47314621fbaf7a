"""Motors that follow their commands only gradually."""

import math
from collections.abc import Mapping

import numpy as np

from ..model.actuator_bounds import approach
from ..spec.filter_file import FilterSpec
from ..spec.sections.inputs import INSTANT
from ..spec.sections.simulation import Actuator, DriveWheels, Simulation

_WHEEL_STEP, _LEAST_LAG = 0.004, 0.01  # seconds


class _Wheels:
    """Each wheel pushes by the error of its own speed, up to its limit. An input alone gets its full rate."""

    def __init__(self, wheels: DriveWheels, inputs: int) -> None:
        is_mecanum = inputs == 3
        self._signs = np.array([[1, -1, -1], [1, 1, 1], [1, 1, -1], [1, -1, 1]] if is_mecanum else [[1, -1], [1, 1]])
        self._levers = np.array([1.0] * (inputs - 1) + [(wheels.track + is_mecanum * wheels.wheelbase) / 2])

    def follow(self, values: np.ndarray, targets: np.ndarray, settings: np.ndarray, time: float) -> np.ndarray:
        """Moves the `values` on towards the `targets`, both (inputs,), and gives their means over `time` seconds.

        `settings` (inputs, 3) has a braking, acceleration and lag each.
        """
        braking, acceleration, lags = settings.T
        steps, total = math.ceil(time / _WHEEL_STEP), np.zeros(len(values))
        saturation = (self._levers * np.minimum(braking, acceleration) * np.maximum(lags, _LEAST_LAG)).min()
        for _ in range(steps):
            errors = targets - values
            efforts = (self._signs @ (self._levers * errors) / saturation).clip(-1, 1) @ self._signs / len(self._signs)
            changes = np.abs(efforts) * np.where(values * errors < 0, braking, acceleration) * time / steps
            changes = np.copysign(np.minimum(changes, np.abs(errors)), errors)
            total += values + changes / 2
            values += changes
        return total / steps


class Actuators:
    """By default they are exactly as quick as the file's inputs say, with no lag. A steered input is its angle."""

    def __init__(self, spec: FilterSpec, simulation: Simulation) -> None:
        self._steered, self._inputs, self._settings = spec.steered, spec.inputs, dict[str, tuple[float, float, float]]()
        self.change(dict.fromkeys(spec.inputs, Actuator()) | simulation.actuators)
        self._wheels = simulation.wheels and _Wheels(simulation.wheels, len(spec.inputs))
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
        """What is followed of a `command` (inputs,): for a car, the steering angle in radians in place of the turn
        rate.

        A car that is given no angle straightens its wheels when it is told to stop.
        """
        if self._steered:
            speed, turn, steering = self._steered
            angle = steering.angle(command[speed], command[turn]) if angle is None else angle
            command[turn] = math.copysign(min(abs(angle), steering.max), angle)
        return command

    def follow(self, targets: list[float], time: float) -> list[float]:
        """Move on, and give the inputs' means meanwhile."""
        if self._wheels:
            values = np.array(self._values)
            means = self._wheels.follow(values, np.array(targets), np.array(list(self._settings.values())), time)
            self._values = values.tolist()
            return means.tolist()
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
