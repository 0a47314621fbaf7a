"""A log, whatever file it came from: each signal with its own times."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

OnProgress = Callable[[float], None]  # takes the share that is done
_HOLE, _JUMP = 5, 4  # times the usual spacing; times the rate that 99 steps in 100 stay under


@dataclass(frozen=True, eq=False)
class Signal:
    """Finite values at rising times, in seconds."""

    times: np.ndarray
    values: np.ndarray

    @property
    def spacing(self) -> float:
        return float(np.median(np.diff(self.times)))

    @property
    def noise(self) -> float:
        """As a standard deviation, from how far most values lie off the line between their neighbours."""
        steps = self.times[1:] - self.times[:-1]
        slopes = (self.values[1:] - self.values[:-1]) / steps
        bends = np.abs(slopes[1:] - slopes[:-1]) * steps[1:] * steps[:-1] / (steps[1:] + steps[:-1])
        return 1.21 * float(np.sort(bends)[len(bends) // 2]) if len(bends) else 0.0

    def held(self, times: np.ndarray) -> np.ndarray:
        """The last value at or before each of the `times` (N,), in seconds, as a command acts."""
        return self.values[..., np.maximum(self.times.searchsorted(times, side="right") - 1, 0)]

    def between(self, start: float, end: float) -> "Signal":
        first, last = self.times.searchsorted([start, end])
        return Signal(self.times[first:last], self.values[first:last])

    def from_time(self, start: float) -> Callable[[float], float]:
        """The interpolated value, as a function of the time since `start`."""
        return lambda time: float(np.interp(start + time, self.times, self.values))

    def flaws(self, name: str) -> list[str]:
        """What interpolating it would hide."""
        steps, flaws = np.diff(self.times), []
        rates = np.abs(np.diff(self.values)) / steps
        moving = np.sort(rates[rates > 0])
        usual = moving[int(0.99 * (len(moving) - 1))] if len(moving) else 0.0  # not interpolated towards a jump
        for what, sizes, bound, unit in (
            ("hole", steps, max(_HOLE * self.spacing, 0.5), "s"),
            ("jump", rates, _JUMP * usual, "a second"),
        ):
            if count := int(np.sum(sizes > bound)):
                worst = f"{sizes.max():.3g} {unit}, at {self.times[sizes.argmax()] - self.times[0]:.1f} s"
                flaws.append(f"{name} has a {what} of {worst}" + f", and {count - 1} more" * (count > 1))
        return flaws


@dataclass(eq=False)
class Log:
    path: Path
    signals: dict[str, Signal] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)

    def add(self, name: str, times: np.ndarray, values: np.ndarray) -> None:
        """Keeps what is usable, and notes what is not. Fewer than two values make no signal.

        `times` are in seconds, and they and the `values` are (N,).
        """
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
