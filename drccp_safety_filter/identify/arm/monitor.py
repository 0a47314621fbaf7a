"""Watching an arm's delay and gains as it runs, and allowing for what is found where the file asks for that."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from ...drccp.program import Program
from ...estimation.arm_state import ArmEstimator
from ...model.arm.chain import unwrapped
from ...model.arm.tables import LAG
from ...native.jit import typed_entry_point
from ...sources.hub import SourceHub
from .response import LONGEST, WINDOW, costs_of, response_of, sample_times

_INTERVAL, _WARNED_FOR = 0.1, 5.0  # seconds: between fits, and of a warning
_REMEMBERED, _AGREEING = 100, 2  # fits that showed something; and how many of them must go beyond the file
_TOLERANCE, _RESERVE = 0.01, 0.01  # seconds
_GAIN_TOLERANCE, _WIDEST = 0.02, 1.0


class ArmMonitor:
    """It has the calls of `ModelMonitor`. What it has found stays until enough new motion shows otherwise."""

    def __init__(self, program: Program, sources: SourceHub, estimator: ArmEstimator) -> None:
        self._spec, self._joints, self._estimator = program.spec, sources.measurements, estimator
        self._unadapted = self._in_force = program
        self._names = [joint.name for joint in program.arm_model.joints[: len(program.spec.inputs)]]
        self._latencies: deque[float] = deque(maxlen=_REMEMBERED)
        self._errors = [deque[float](maxlen=_REMEMBERED) for _ in self._names]
        self._widening, self._late, self.fits = np.zeros((2, len(self._names))), 0.0, 0
        typed_entry_point(costs_of)
        self.forget()

    def forget(self) -> None:
        self._commanded_since, self._updated = math.inf, -math.inf

    def note_command(self, command: list[float], now: float) -> None:
        self._commanded_since = min(self._commanded_since, now)

    def let_go(self) -> None:
        self._commanded_since = math.inf

    def in_force(self, program: Program) -> Program:
        if program is not self._unadapted:
            self._unadapted, self._in_force = program, self._adapted(program)
        return self._in_force

    @property
    def latency(self) -> float:
        """The delay and the lag together, in seconds; NaN until the arm has moved."""
        return float(np.median(self._latencies)) if self._latencies else math.nan

    def figures(self, program: Program) -> list[float]:
        """As `ModelMonitor.figures`."""
        estimates = np.array([each[-1] if each else 0.0 for each in self._errors])
        lowest, highest = program.fast.extremes
        used = np.abs(estimates - (lowest + highest) / 2) / np.maximum((highest - lowest) / 2, 1e-9)
        return np.concatenate([estimates, used, *self.in_force(program).fast.extremes]).tolist()

    def shortcomings(self) -> list[str]:
        return []

    def warnings(self) -> list[str]:
        """Each text stays the same while its cause does."""
        done = "That is allowed for now" if self._spec.uncertainty.adapt else "THAT IS NOT ALLOWED FOR, without `adapt`"
        late = f"the arm follows its commands later than `ros.command.delay` and its `lag` say. {done}"
        moved = "the arm stood far from its target, so it is held where it is. Was it moved by hand, or is it stuck?"
        warnings = []
        if 0 <= self._updated - self._estimator.displaced_at + _INTERVAL < _WARNED_FOR:
            warnings.append(moved)
        if self._late:
            warnings.append(f"{late}. drccp calibrate measures it")
        for name, widening in zip(self._names, self._widening.T, strict=True):
            if widening.any():
                text = f"{name} moves faster or slower than its gain errors say"
                warnings.append(f"{text}. {done}" if self._spec.adapts_parameters else text)
        return warnings

    def is_due(self, now: float) -> bool:
        return now - self._updated >= _INTERVAL and self._commanded_since < now

    def update(self, program: Program, now: float, is_out_of_time: Callable[[], bool]) -> bool:
        """Call often. Returns whether the filter in force has changed."""
        if not self.is_due(now):
            return False
        self._updated, (sent_at, way), rows = now, self._estimator.commanded_way(), self._joints.rows
        first = max(int(sent_at.searchsorted(now - WINDOW - LONGEST)) - 1, 0)
        if not len(rows) or (way[first] == way[-1]).all():
            return False
        times = sample_times(max(now - WINDOW, self._commanded_since, rows[0, 0]), rows[-1, 0])
        series = [self._joints.series(joint) for joint in range(len(self._names))]
        if not all(len(at) for at, _ in series) or len(times) < 2:
            return False
        positions = np.empty((len(times), len(series)))
        for joint, (at, values) in enumerate(series):
            positions[:, joint] = np.interp(times, at, unwrapped(values, program.arm_model.is_continuous[joint]))
        latency, errors = response_of(times, positions, sent_at[first:], way[first:])
        if math.isnan(latency):
            return False
        self._latencies.append(latency)
        for remembered, error in zip(self._errors, errors.tolist(), strict=True):
            remembered.extend([error] * (not math.isnan(error)))
        self.fits += 1
        return self._adapt(program)

    def _adapt(self, program: Program) -> bool:
        """One fit alone changes nothing."""

        def highest(values: list[float]) -> float:
            return sorted(values)[-_AGREEING] if len(values) >= _AGREEING else -math.inf

        late = highest(list(self._latencies)) - self._spec.delay - program.arm_tables.limits[LAG].max()
        self._late = late + _RESERVE if late > _TOLERANCE else 0.0
        self._estimator.delay = self._spec.delay + self._late * self._spec.uncertainty.adapt
        found = [[highest([sign * each for each in errors]) for errors in self._errors] for sign in (-1, 1)]
        beyond = np.array(found) - program.fast.extremes * [[-1], [1]]
        before = self._widening
        self._widening = np.where(beyond > _GAIN_TOLERANCE, beyond.clip(0, _WIDEST).round(2), 0.0)
        if has_changed := not np.array_equal(before, self._widening):
            self._unadapted, self._in_force = program, self._adapted(program)
        return has_changed

    def _adapted(self, program: Program) -> Program:
        is_widened = program.spec.adapts_parameters and self._widening.any()
        return program.widened(self._widening * [[-1], [1]]) if is_widened else program
