"""What the model monitor found in a simulated or replayed run."""

from array import array

import numpy as np

from ..runtime.report.health import Health


class MonitorTrace:
    """`warnings` has the times at which each began."""

    def __init__(self, health: Health) -> None:
        self._health, self._numbers, self._standing, self._fits = health, array("d"), list[str](), 0
        self.parameters, self.inputs = health.estimated_parameters, health.estimated_brakes
        self.warnings: dict[str, list[float]] = {}
        self._found: dict[str, tuple[float, str]] = {}

    def note(self, time: float) -> None:
        """Call after each `Idle`, with the seconds since the run began."""
        health = self._health
        for finding in health.motion_warnings():
            topic_and_kind = " ".join(finding.split()[:4])  # its figures are refined as the robot moves
            self._found[topic_and_kind] = self._found.get(topic_and_kind, (time, ""))[0], finding
        if health.fits == self._fits:
            return
        self._fits = health.fits
        self._numbers.extend([time, *health.estimates()])
        warnings = health.model_warnings()
        for warning in warnings:
            if warning not in self._standing:
                self.warnings.setdefault(warning, []).append(time)
        self._standing = warnings

    @property
    def _table(self) -> np.ndarray:
        return np.array(self._numbers).reshape(-1, 1 + len(self.inputs) + 4 * len(self.parameters)).T

    @property
    def times(self) -> np.ndarray:
        return self._table[0]

    def of_parameter(self, name: str) -> np.ndarray:
        """Four rows: its estimate, the share of the worst case that this uses, and the range that was guarded."""
        return self._table[1 + self.parameters.index(name) :: len(self.parameters)][:4]

    def braking_of(self, name: str) -> np.ndarray:
        return self._table[1 + 4 * len(self.parameters) + self.inputs.index(name)]

    def findings(self) -> list[str]:
        """What did not agree about the robot's motion at any time, and the latencies as they were last found."""
        found = [f"At {time:.1f} s: {text}" for time, text in self._found.values()]
        return found + self._health.latency_warnings()

    def report(self) -> list[str]:
        return [
            f"At {times[0]:.1f} s{f', and {len(times) - 1} times more' * (len(times) > 1)}: {text}"
            for text, times in self.warnings.items()
        ]
