"""Whether the robot still brakes as its file says."""

import math
from collections.abc import Callable

import numpy as np

from ...model.actuator_limits import WEAKEST, actuator_limits
from ...model.model import Model
from ...spec.filter_file import FilterSpec
from ...spec.sections.inputs import Input
from ..braking_tests import WEAK, slowing, stops_in
from ..shared_motors import Axes, is_alone
from ..signals import Signal
from .window_kernels import SIGMAS

_UNDER_WAY = 0.25  # seconds that must have been measured of a stop that goes on
_RECOVERY, _WINDOW = 0.5, 0.2  # seconds of better braking over which it is believed; and over which it is measured
_SOUND = 0.85  # of the file's braking


class _Axis:
    def __init__(self, index: int, limits: Input, braking: float) -> None:
        self.index, self.limits, self.braking = index, limits, braking
        self.share = self.borrowed = 1.0  # by its own stops; and by those of the others
        self._stop, self._before = math.nan, 1.0  # the start of the last weak stop, and the share before it

    def follow(self, limits: Input) -> None:
        braking = limits.braking or self.braking
        self.share, self.borrowed, self._before = (
            min(max(each * self.braking / braking, WEAKEST), 1.0) if each < 1 else 1.0
            for each in (self.share, self.borrowed, self._before)
        )
        self.limits, self.braking = limits, braking

    def judge(
        self, speeds: Signal, commands: Signal, elapsed: float, is_alone: Callable[[], np.ndarray | None]
    ) -> None:
        stops, now = stops_in(speeds, commands, self.limits), speeds.times[-1]
        if stops and stops[-1].end >= now - 2 * elapsed:  # which is rare, and the rest takes time
            stops = stops_in(speeds, commands, self.limits, is_alone())
        if not stops or stops[-1].end < now - 2 * elapsed:
            return
        stop = stops[-1]
        if stop.start == self._stop:  # it has gone on, and the whole of it says more than its beginning
            self.share = self._before
        is_measured = stop.end < now or stop.end - stop.start >= _UNDER_WAY
        # The least of many noisy figures would be too low, so one must be clearly below what is believed.
        if is_measured and stop.at_most < min(WEAK, self.share) * self.braking:
            self._stop, self._before = stop.start, self.share
            self.share = max(stop.braking / self.braking, WEAKEST)

    def recover(self, speeds: Signal, commands: Signal, elapsed: float) -> None:
        """Any slowing that was asked for shows what the robot can do, unless it came at a stroke, as in a collision."""
        first = min(int(speeds.times.searchsorted(speeds.times[-1] - _WINDOW)), len(speeds.times) - 3)
        times, sign = speeds.times[first:], np.sign(speeds.values[first])
        sizes = sign * speeds.values[first:]
        if sign * commands.held(times[-1:])[0] >= sizes[0] or -np.diff(sizes).min() > 0.7 * (sizes[0] - sizes[-1]):
            return
        rate, margin = slowing(times, sizes, speeds.noise)
        shown, step = min((rate - margin / SIGMAS) / self.braking, 1.0), min(elapsed / _RECOVERY, 1.0)
        shares = (each + max(shown - each, 0.0) * step for each in (self.share, self.borrowed))
        self.share, self.borrowed = (1.0 if each >= _SOUND else each for each in shares)


class BrakingMonitor:
    """`shares` has, for each input, the part of its `braking` that the robot is believed to have.

    They change only with evidence: a load stays on, however long ago the last stop was.
    """

    def __init__(self, spec: FilterSpec, model: Model) -> None:
        self._spec = spec
        self._limits = actuator_limits(spec, model) if spec.plans_stops else np.empty(0)
        measured = {name for source in spec.wiring.state for name in source.inputs}
        self._axes = {
            name: _Axis(index, each, each.braking)
            for index, (name, each) in enumerate(spec.inputs.items())
            if each.braking and name in measured
        }
        self.names, self.shares = tuple(self._axes), np.ones(len(spec.inputs))

    def follow(self, spec: FilterSpec, model: Model) -> None:
        """Take another profile's rates. Weak braking that has been measured stays as weak as it was."""
        self._spec, self._limits = spec, actuator_limits(spec, model)
        for name, axis in self._axes.items():
            axis.follow(spec.inputs[name])
            self.shares[axis.index] = axis.share if axis.share < 1 else axis.borrowed

    def warnings(self) -> list[str]:
        return [
            f"{name} brakes less than the file's {axis.braking:g}. Is the robot loaded, or the floor wet?"
            for name, axis in self._axes.items()
            if axis.share < 1
        ]

    def believed(self) -> list[float]:
        return [axis.braking * self.shares.item(axis.index) for axis in self._axes.values()]

    def update(self, name: str, measured: Axes, elapsed: float) -> None:
        """An input that waits for the others, as its file allows, does not brake weakly."""
        axis, axes, (speeds, commands) = self._axes[name], self._axes.values(), measured[name]
        spec, limits = self._spec, self._limits
        was_sound = all(each.share == 1 for each in axes)
        axis.judge(
            speeds, commands, elapsed, lambda: is_alone(spec, limits, measured, name) if spec.shared_motors else None
        )
        if self.shares[axis.index] < 1:
            axis.recover(speeds, commands, elapsed)
        weakest = min(each.share for each in axes)
        for each in axes:
            # What weakens one axis likely weakens all, and their next stop may be the one that counts.
            each.borrowed = weakest if was_sound else max(each.borrowed, weakest)
            self.shares[each.index] = each.share if each.share < 1 else each.borrowed
