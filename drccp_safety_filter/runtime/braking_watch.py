"""Whether the robot still brakes as its file says."""

import math

import numpy as np

from ..learn.signals import Signal
from ..learn.stops import WEAK, slowing, stops_in
from ..spec.filter_file import FilterSpec

WEAKEST = 0.2  # the least share of the file's braking that is planned with
_RECOVERY, _WINDOW = 1.0, 0.3  # seconds of better braking over which it is believed; and over which it is measured


class BrakingWatch:
    """`shares` has, for each input, the part of its `braking` that the robot is believed to have.

    They change only with evidence: a load stays on, however long ago the last stop was.
    """

    def __init__(self, spec: FilterSpec) -> None:
        measured = {name for source in spec.wiring.state for name in source.inputs}
        self._inputs = {
            name: (index, each)
            for index, (name, each) in enumerate(spec.inputs.items())
            if each.braking and name in measured
        }
        self.names, self.shares = tuple(self._inputs), np.ones(len(spec.inputs))
        self._weak: set[str] = set()
        self._stops: dict[str, tuple[float, float]] = {}  # the start of the last weak one, and the share before it

    def warnings(self) -> list[str]:
        return [
            f"{name} brakes less than the file's {each.braking:g}. Is the robot loaded, or the floor wet?"
            for name, (_, each) in self._inputs.items()
            if name in self._weak
        ]

    def update(self, name: str, speeds: Signal, commands: Signal, elapsed: float) -> None:
        index, limits = self._inputs[name]
        assert limits.braking is not None
        stops = stops_in(speeds, commands, limits)
        if stops and stops[-1].end > speeds.times[-1] - elapsed:
            stop, share = stops[-1], max(stops[-1].braking / limits.braking, WEAKEST)
            start, before = self._stops.get(name, (math.nan, 1.0))
            if stop.start == start:  # it has gone on, and the whole of it says more than its beginning
                self.shares[index] = min(share, before)
            elif stop.at_most < WEAK * limits.braking:
                if stop.at_most >= self.shares[index] * limits.braking and name in self._weak:
                    return  # nothing new; the least of many noisy figures would be too low
                self._stops[name] = stop.start, self.shares[index]
                # What weakens one axis likely weakens all, and their next stop may be the one that counts.
                others = [] if self._weak else [other for other, _ in self._inputs.values()]
                self.shares[[index, *others]] = np.minimum(self.shares[[index, *others]], share)
                self._weak.add(name)
        if self.shares[index] < 1:
            self._recover(name, speeds, commands, elapsed)

    def _recover(self, name: str, speeds: Signal, commands: Signal, elapsed: float) -> None:
        """Any slowing that was asked for shows what the robot can do. One that ends at rest may be a collision."""
        (index, limits), first = self._inputs[name], speeds.times.searchsorted(speeds.times[-1] - _WINDOW)
        times, values = (
            speeds.times[min(first, len(speeds.times) - 3) :],
            speeds.values[min(first, len(speeds.times) - 3) :],
        )
        sign = np.sign(values[0])
        if limits.braking and (sign * values > 0).all() and sign * commands.held(times[-1:])[0] < sign * values[0]:
            rate, margin = slowing(times, sign * values, speeds.noise)
            shown = min((rate - margin) / limits.braking, 1.0)
            self.shares[index] += max(shown - self.shares[index], 0.0) * min(elapsed / _RECOVERY, 1.0)
        if self.shares[index] >= WEAK:
            self.shares[index] = 1.0
            self._weak.discard(name)

    def believed(self) -> list[float]:
        return [(each.braking or 0.0) * self.shares.item(index) for index, each in self._inputs.values()]
