"""What the watch found in a simulated or replayed run."""

from array import array

import numpy as np

from ..runtime.supervisor import Supervisor


class Watched:
    """`warnings` has the times at which each began."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor, self._numbers, self._standing = supervisor, array("d"), list[str]()
        watch = supervisor.watch
        self.weights = supervisor.core.spec.perturbations if watch and watch.weights else ()
        self.inputs = watch.braking.names if watch else ()
        self.warnings: dict[str, list[float]] = {}
        self._found: dict[str, tuple[float, str]] = {}

    def learn(self, now: float, time: float) -> None:
        """In place of the supervisor's own. `time` is that of the run."""
        supervisor, watch = self._supervisor, self._supervisor.watch
        has_looked = supervisor.learn(now)
        for finding in supervisor.senses.findings():
            topic_and_kind = " ".join(finding.split()[:4])  # its figures are refined as the robot moves
            self._found[topic_and_kind] = self._found.get(topic_and_kind, (time, ""))[0], finding
        if not (has_looked and watch):
            return
        self._numbers.extend([time, *watch.figures(supervisor.core)])
        warnings = watch.warnings()
        for warning in warnings:
            if warning not in self._standing:
                self.warnings.setdefault(warning, []).append(time)
        self._standing = warnings

    @property
    def _table(self) -> np.ndarray:
        return np.array(self._numbers).reshape(-1, 1 + len(self.inputs) + 4 * len(self.weights)).T

    @property
    def times(self) -> np.ndarray:
        return self._table[0]

    def of_weight(self, name: str) -> np.ndarray:
        """Four rows: its estimate, the share of the worst case that this uses, and the range that was guarded."""
        return self._table[1 + self.weights.index(name) :: len(self.weights)][:4]

    def braking_of(self, name: str) -> np.ndarray:
        return self._table[1 + 4 * len(self.weights) + self.inputs.index(name)]

    def findings(self) -> list[str]:
        """What did not agree about the robot's motion at any time, and the latencies as they were last found."""
        found = [f"At {time:.1f} s: {text}" for time, text in self._found.values()]
        return found + self._supervisor.senses.latencies()

    def report(self) -> list[str]:
        return [
            f"At {times[0]:.1f} s{f', and {len(times) - 1} times more' * (len(times) > 1)}: {text}"
            for text, times in self.warnings.items()
        ]
