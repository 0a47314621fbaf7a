"""The commands that were sent, by the time at which each takes effect."""

import math

import numpy as np

from ..model.actuator_bounds import MEMORY
from ..model.actuator_limits import WEAKEST, actuator_limits
from ..model.model import Model
from ..snapshot import Command
from ..spec.filter_file import FilterSpec
from ..spec.profiles import widest

IDENTIFIED_OVER = 6.0  # seconds, at the most


class CommandHistory:
    """A `command`, and the `initial` one, are (inputs,). Times are in seconds."""

    def __init__(self, initial: np.ndarray, horizon: float) -> None:
        """`initial` is taken to act before anything is sent. Commands older than `horizon` are dropped."""
        self._initial, self._horizon = initial, horizon
        self._times, self._commands = np.empty(256), np.empty((256, len(initial)))
        self.clear()

    def clear(self, initial: np.ndarray | None = None) -> None:
        self._initial = self._initial if initial is None else initial
        self._count, self._latest = 1, -math.inf
        self._times[0], self._commands[0] = self._latest, self._initial

    def add(self, time: float, command: np.ndarray) -> None:
        if time > self._latest:  # under a paused clock, each command replaces the last
            if self._count == len(self._times):
                self._make_room(time - self._horizon)
            self._times[self._count] = self._latest = time
            self._count += 1
        self._commands[self._count - 1] = command

    def shift(self, seconds: float) -> None:
        self._times[: self._count] += seconds
        self._latest += seconds

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        return self._times[: self._count], self._commands[: self._count]

    def _make_room(self, oldest_needed: float) -> None:
        first = int(np.searchsorted(self._times, oldest_needed, side="right")) - 1
        times, commands = self._times[max(first, 0) :], self._commands[max(first, 0) :]
        self._count = len(times)
        spare = max(self._count, 256)
        self._times = np.concatenate([times, np.empty(spare)])
        self._commands = np.concatenate([commands, np.empty((spare, commands.shape[1]))])


def history_for(spec: FilterSpec, model: Model, oldest_measurement: float) -> CommandHistory:
    """One that is long enough for the predictor, the actuators' bounds and the model monitor. The age is in seconds.

    For a robot that plans its stops, it holds the commands as they are followed.
    """
    horizon, count = spec.delay + max(oldest_measurement, IDENTIFIED_OVER + 1), len(spec.inputs)
    if not spec.plans_stops:
        return CommandHistory(np.array(spec.resting_command), horizon)
    memory = actuator_limits(widest(spec), model, np.full(count, WEAKEST))[:, MEMORY].max()
    return CommandHistory(Command(np.zeros(count)).as_followed(spec.steered), horizon + memory)
