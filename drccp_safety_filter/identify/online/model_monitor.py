"""Comparing the robot's motion with its file as it runs, and adapting the filter where the file asks for that.

All of the work is in `update`, which a node calls after it has sent a command.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ...drccp.program import Core
from ...estimation.actuator_state import Following
from ...estimation.command_history import IDENTIFIED_OVER, CommandHistory
from ...model.actuator_bounds import HIGH, LOW, enveloper
from ...model.actuator_limits import actuator_limits
from ...sources.hub import Senses
from ..equations import angles_of, equations_of
from ..signals import Signal
from .braking_monitor import BrakingWatch
from .parameter_monitor import WeightWatch
from .sliding_window import Latest

_WINDOW, _VALUES = 0.2, 4  # seconds; it grows until it holds so many steps of each state
_LONG = 6  # windows in the long one
_LONGEST_WINDOW = IDENTIFIED_OVER / _LONG
_INTERVALS = 0.049, 0.099  # seconds between fits, at the least and the most; within those, every third tick
_WARNED_FOR = 5.0  # seconds after the last sign


class Watch:
    """It learns only from the time in which the filter commanded the robot."""

    def __init__(self, core: Core, senses: Senses, history: CommandHistory, following: Following | None) -> None:
        spec, dynamics = core.spec, core.model.dynamics
        self._spec, self._following, self._plain, self._in_force = spec, following, core, core
        equations, _ = equations_of(
            dynamics, [*spec.inputs, *(name for each in spec.wiring.state for name in each.fields)]
        )
        self.weights = WeightWatch(core, equations) if equations else None
        self.braking = BrakingWatch(core.model)
        self._watched = {name for each in equations for name in each.weights}
        self._fitted = [each.state for each in equations]
        self._states = {name for each in equations for name in (each.state, *each.reads)}.difference(spec.inputs)
        self._records = senses.record(self._states.union(self.braking.names))
        self._interval = float(np.clip(2.5 * spec.period, *_INTERVALS))
        self._angles = angles_of(dynamics)
        self._limits = core.problem.lower, core.problem.upper
        self._history, self.fits = history, 0
        self._drive = actuator_limits(core.model) if following else None
        self.forget()

    def forget(self) -> None:
        self._commanded_since, self._updated = math.inf, -math.inf
        self._warned_at: dict[str, float] = {}
        self._unfinished: Iterator[None] | None = None
        if self.weights:
            self.weights.forget()

    def note_command(self, now: float) -> None:
        self._commanded_since = min(self._commanded_since, now + self._spec.delay)

    def let_go(self) -> None:
        self._commanded_since = math.inf

    def in_force(self, core: Core) -> Core:
        """The filter to use in place of this one."""
        if core is not self._plain:
            self._plain, self._in_force = core, self._adapted(core)
        return self._in_force

    def figures(self, core: Core) -> list[float]:
        """The weights' estimates; the shares of the worst case that they use; the lowest and the highest values that
        the barriers allow for; and the braking that each measured input is believed to have.
        """
        table = np.empty(0)
        if weights := self.weights:
            below, above = weights.widening * core.spec.adapts_weights
            table = np.concatenate(
                [weights.estimates, weights.used, weights.usage.lowest - below, weights.usage.highest + above]
            )
        return [*table.tolist(), *self.braking.believed()]

    def shortcomings(self) -> list[str]:
        """Why `adapt` cannot do all that it is asked to."""
        spec = self._spec
        unwatched = [name for name in spec.perturbations if name not in self._watched]
        if not (spec.adapts_weights and unwatched):
            return []
        return [f"`adapt` cannot follow {', '.join(unwatched)}: no source gives all the states of an equation with it."]

    def warnings(self) -> list[str]:
        """Each text stays the same while its cause does."""
        return [*self._warned_at, *self.braking.warnings()]

    def is_due(self, now: float) -> bool:
        """Whether `update` would start a new fit."""
        return bool(self._records) and not self._unfinished and now - self._updated >= self._interval

    def update(self, core: Core, now: float, is_out_of_time: Callable[[], bool]) -> bool:
        """Call often. Returns whether a fit has ended. One that runs out of time goes on in the next call."""
        if not (steps := self._fit(core, now) if self.is_due(now) else self._unfinished):
            return False
        self._unfinished = None
        for _ in steps:
            if is_out_of_time():
                self._unfinished = steps
                return False
        self.fits += 1
        return True

    def _fit(self, core: Core, now: float) -> Iterator[None]:
        elapsed, self._updated = min(now - self._updated, 1.0), now
        start = max(now - IDENTIFIED_OVER, self._commanded_since)
        signals = {name: Signal(*feed.since(name, start)) for name, feed in self._records.items()}
        signals = {name: each for name, each in signals.items() if len(each.times) > 2 and each.times[-1] > now - 1}
        if names := [name for name in self.braking.names if name in signals]:
            times, commands = self._commands()
            sent = {name: Signal(times, column) for name, column in zip(self._spec.inputs, commands.T, strict=True)}
            axes = {name: (signals[name], sent[name]) for name in names}
            for name in names:
                self.braking.update(name, axes, elapsed)
            self._drive = actuator_limits(core.model, self.braking.shares)
            if self._following and self._spec.uncertainty.adapt:
                self._following.weakened = self._drive if self.braking.shares.min() < 1 else None
        if self.weights:
            found = yield from self.weights.update(
                core, self._windows(signals) if signals.keys() >= self._states else None, elapsed
            )
            kept = {text: time for text, time in self._warned_at.items() if time > now - _WARNED_FOR}
            self._warned_at = kept | dict.fromkeys(sorted(found), now)
            self._plain, self._in_force = core, self._adapted(core)

    def _adapted(self, core: Core) -> Core:
        if not (core.spec.adapts_weights and self.weights and self.weights.widening.any()):
            return core
        return core.widened(self.weights.widening * [[-1], [1]])

    def _commands(self) -> tuple[np.ndarray, np.ndarray]:
        """As far as the actuators can follow them: in monitor mode they are the driver's."""
        times, commands = self._history.arrays()
        limited = np.clip(commands, *self._limits)
        if steered := self._spec.steered:
            limited[:, steered.turn] = commands[:, steered.turn]
        return times, limited

    def _windows(self, signals: dict[str, Signal]) -> Latest | None:
        spacing = max(
            np.sort(np.diff(signals[name].times))[(len(signals[name].times) - 1) // 4] for name in self._fitted
        )
        window = min(max(_WINDOW, _VALUES * spacing), _LONGEST_WINDOW)
        end, cut = max(signals[name].times[-1] for name in self._fitted), {}
        for name in self._states:
            times, values = signals[name].times, signals[name].values
            gaps = np.flatnonzero(np.diff(times) > window)
            first = max(int(times.searchsorted(end - _LONG * window - 1e-6)), gaps[-1] + 1 if len(gaps) else 0)
            if len(times) - first < 2:
                return None
            cut[name] = Signal(times[first:], np.unwrap(values[first:]) if name in self._angles else values[first:])
        start = min(each.times[0] for each in cut.values())
        inputs = self._inputs(start, end, max(min(spacing, 0.1), self._spec.period))
        return Latest(cut | inputs, tuple(inputs), end, (window, _LONG * window))

    def _inputs(self, start: float, end: float, slack: float) -> dict[str, Signal]:
        """Rows of values: the likeliest; the same `slack` seconds later; and each gradual input at its bound."""
        times, commands = self._commands()
        doubts = np.empty((0, len(self._spec.inputs)))
        if self._drive is not None:
            unmeasured = np.empty((0, 1 + 2 * len(self._drive)))
            edges, areas, *_ = enveloper()(self._drive, times, commands, unmeasured, start - slack, end, end)
            means = areas / np.diff(edges)[:, None, None]
            times, commands, widths = edges[:-1], means.mean(axis=1), (means[:, HIGH] - means[:, LOW]) / 2
            doubts = np.eye(len(self._drive))[:, None] * widths
        else:
            first, last = times.searchsorted([start - slack, end])
            times, commands = np.maximum(times[first - 1 : last], start - slack), commands[first - 1 : last]
        later = commands[np.maximum(times.searchsorted(times - slack + 1e-6) - 1, 0)]
        rows = np.array([commands, later, *(commands + each for each in doubts)])
        if steered := self._spec.steered:
            rows[..., steered.turn] *= rows[..., steered.speed]
        return {name: Signal(times, rows[..., index]) for index, name in enumerate(self._spec.inputs)}
