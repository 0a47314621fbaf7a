"""The commands that were sent, by the time at which each takes effect."""

import math

import numpy as np


class CommandHistory:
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
