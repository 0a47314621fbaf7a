"""A log, whatever file it came from: each signal with its own times."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

OnProgress = Callable[[float], None]  # takes the share that is done


@dataclass(frozen=True, eq=False)
class Signal:
    """Finite values at rising times, in seconds."""

    times: np.ndarray
    values: np.ndarray

    @property
    def spacing(self) -> float:
        return float(np.median(np.diff(self.times)))

    def from_time(self, start: float) -> Callable[[float], float]:
        """The interpolated value, as a function of the time since `start`."""
        return lambda time: float(np.interp(start + time, self.times, self.values))


@dataclass(eq=False)
class Log:
    path: Path
    signals: dict[str, Signal] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)

    def add(self, name: str, times: np.ndarray, values: np.ndarray) -> None:
        """Keeps what is usable, and notes what is not. Fewer than two values make no signal."""
        known = np.isfinite(times) & np.isfinite(values)
        times, values = times[known], values[known]
        if len(times) > 1 and np.mean(np.diff(times) < 0) > 0.5:  # newest first
            times, values = times[::-1], values[::-1]
        rising = np.concatenate([[True], times[1:] > np.maximum.accumulate(times)[:-1]])[: len(times)]
        if not rising.all():
            self.notes.append(
                f"{self.path}: {np.sum(~rising):,} values of {name} were left out, as their times do not rise."
            )
        if rising.sum() > 1:
            self.signals[name] = Signal(times[rising], values[rising])
