"""Our implementation of the `approach` rule of Nav2's collision monitor, at its defaults. It is not Nav2's code."""

import numpy as np

from drccp_safety_filter.core import Core
from drccp_safety_filter.result import FilterResult, Status
from drccp_safety_filter.runtime.supervisor import Decision, Supervisor

_PADDING, _STEP, _STEPS, _FEWEST_RETURNS = 0.01, 0.1, 12, 6


class Unfiltered(Supervisor):
    """It gets the same messages as the filter, and forwards each command. `poses` is perfect odometry, by time."""

    def __init__(self, core: Core) -> None:
        super().__init__(core)
        self.watch = None
        self.poses: dict[float, np.ndarray] = {}
        self.pose = np.zeros(3)

    def tick(self, now: float) -> Decision | None:
        self.poses[round(now, 6)] = self.pose.copy()
        nominal = self.senses.nominal.reading.value
        share = self.share(now, nominal)
        command = share * np.array(nominal)
        return Decision(command, nominal, FilterResult(command, Status.PASSED if share == 1 else Status.MODIFIED, {}))

    def share(self, now: float, nominal: list[float]) -> float:
        return 1.0


class Nav2Rule(Unfiltered):
    def share(self, now: float, nominal: list[float]) -> float:
        """The footprint is moved along the commanded arc, and the command is scaled by how soon it meets returns."""
        body, parts = self.core.spec.body, self.senses.point_sources[0].parts(now)
        if not parts:
            return float(not self.senses.point_sources[0].reading.problem(now))
        (x, y, heading), then = self.pose, self.poses[round(parts[0].time, 6)]
        on_the_floor = complex(*then[:2]) + parts[0].points @ np.array([1, 1j]) * np.exp(1j * then[2])
        returns = (on_the_floor - complex(x, y)) / np.exp(1j * heading)
        velocity = complex(nominal[0], nominal[1] if len(nominal) == 3 else 0)
        returns = returns[np.abs(returns) < abs(velocity) * _STEP * _STEPS + np.hypot(*body.outline.T).max() + 0.1]
        headings = np.exp(1j * nominal[-1] * _STEP * np.arange(_STEPS + 1))
        places = np.concatenate([[0], np.cumsum(velocity * _STEP * headings[:-1])])
        seen = (returns - places[:, None]) / headings[:, None]
        if body.footprint is None:
            is_inside = np.abs(seen) < body.radius + _PADDING
        else:  # the benchmark's footprints are rectangles
            low, high = body.outline.min(axis=0) - _PADDING, body.outline.max(axis=0) + _PADDING
            is_inside = (low[0] < seen.real) & (seen.real < high[0]) & (low[1] < seen.imag) & (seen.imag < high[1])
        meeting = np.flatnonzero(is_inside.sum(axis=1) >= _FEWEST_RETURNS)
        return max(meeting[0] - 1, 0) / _STEPS if len(meeting) else 1.0
