"""Our implementation of the `approach` rule of Nav2's collision monitor. It is not Nav2's code."""

from typing import NamedTuple

import numpy as np

from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.result import FilterResult, Status
from drccp_safety_filter.runtime.decision import Bypass, Decision
from drccp_safety_filter.runtime.events import Event, Idle, Tick
from drccp_safety_filter.runtime.gate import bypass
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.snapshot import Command

from .known import known

_STEP = 0.1  # seconds


class Settings(NamedTuple):
    time_before_collision: float
    min_points: int
    padding: float  # of the footprint, in metres


BRINGUP, DEFAULTS, CAUTIOUS = Settings(1.2, 6, 0.01), Settings(2.0, 4, 0.01), Settings(3.0, 4, 0.04)


class Unfiltered(Pipeline):
    """It gets the same messages as the filter, and forwards each command. `poses` is perfect odometry, by time."""

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self.poses: dict[float, np.ndarray] = {}
        self.pose = np.zeros(3)

    def handle(self, event: Event) -> Decision | None:
        if isinstance(event, Tick):
            return self._forward(event.time)
        return None if isinstance(event, Idle) else super().handle(event)

    def _forward(self, now: float) -> Decision:
        self.next_tick = now + self.program.spec.period + 1e-9
        self.poses[round(now, 6)] = self.pose.copy()
        nominal = self.sources.nominal.reading.value
        share = self.share(now, nominal)
        command = share * np.array(nominal)
        result = FilterResult(command, Status.PASSED if share == 1 else Status.MODIFIED, {})
        return bypass(Bypass.MONITOR, Command(command), result)._replace(nominal=nominal)

    def share(self, now: float, nominal: list[float]) -> float:
        return 1.0


class Nav2Rule(Unfiltered):
    def __init__(self, program: Program, settings: Settings = BRINGUP) -> None:
        super().__init__(program)
        self._settings = settings

    def share(self, now: float, nominal: list[float]) -> float:
        """The footprint is moved along the commanded arc, and the command is scaled by how soon it meets returns."""
        body, parts = known(self.program.spec.body), self.sources.point_sources[0].parts(now)
        if not parts:
            return float(not self.sources.point_sources[0].reading.problem(now))
        steps, padding = round(self._settings.time_before_collision / _STEP), self._settings.padding
        (x, y, heading), then = self.pose, self.poses[round(parts[0].time, 6)]
        on_the_floor = complex(*then[:2]) + parts[0].points @ np.array([1, 1j]) * np.exp(1j * then[2])
        returns = (on_the_floor - complex(x, y)) / np.exp(1j * heading)
        velocity = complex(nominal[0], nominal[1] if len(nominal) == 3 else 0)
        returns = returns[np.abs(returns) < abs(velocity) * _STEP * steps + np.hypot(*body.outline.T).max() + 0.1]
        headings = np.exp(1j * nominal[-1] * _STEP * np.arange(steps + 1))
        places = np.concatenate([[0], np.cumsum(velocity * _STEP * headings[:-1])])
        seen = (returns - places[:, None]) / headings[:, None]
        if body.footprint is None:
            is_inside = np.abs(seen) < known(body.radius) + padding
        else:  # the benchmark's footprints are rectangles
            low, high = body.outline.min(axis=0) - padding, body.outline.max(axis=0) + padding
            is_inside = (low[0] < seen.real) & (seen.real < high[0]) & (low[1] < seen.imag) & (seen.imag < high[1])
        meeting = np.flatnonzero(is_inside.sum(axis=1) >= self._settings.min_points)
        return max(meeting[0] - 1, 0) / steps if len(meeting) else 1.0
