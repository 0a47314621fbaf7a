"""Comparing the robot's motion with its file as it runs, and adapting the filter where the file asks for that.

All of the work is in `update`, which a node calls after it has sent a command.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ...drccp.program import Program
from ...estimation.actuator_state import ActuatorEstimator
from ...estimation.command_history import IDENTIFIED_OVER, CommandHistory
from ...model.actuator_bounds import HIGH, LOW, bounds_kernel
from ...model.actuator_limits import actuator_limits
from ...model.equations import equations_of
from ...sources.hub import SourceHub
from ...spec.filter_file import FilterSpec
from ..signals import Signal
from .braking_monitor import BrakingMonitor
from .parameter_monitor import ParameterMonitor
from .sliding_window import Latest

_WINDOW, _VALUES = 0.2, 4  # seconds; it grows until it holds so many steps of each state
_LONG = 6  # windows in the long one
_LONGEST_WINDOW = IDENTIFIED_OVER / _LONG
_INTERVALS = 0.049, 0.099  # seconds between fits, at the least and the most; within those, every third tick
_AT_REST = 1.0  # seconds between fits, while there is nothing to learn from
_SETTLED, _STILL = 2.0, 0.02  # seconds after the last motion of a robot that plans its stops; and a speed
_WARNED_FOR = 5.0  # seconds after the last sign


class ModelMonitor:
    """It learns only from the time in which the filter commanded the robot."""

    def __init__(
        self, program: Program, sources: SourceHub, history: CommandHistory, actuators: ActuatorEstimator | None
    ) -> None:
        spec, model = program.spec, program.model
        self._spec, self._actuators, self._unadapted, self._in_force = spec, actuators, program, program
        equations, _ = equations_of(
            model, [*spec.inputs, *(name for each in spec.wiring.state for name in each.fields)]
        )
        self.parameters = ParameterMonitor(program, equations) if equations else None
        self.braking = BrakingMonitor(spec, program.model)
        self._watched = {name for each in equations for name in each.parameters}
        self._fitted = [each.state for each in equations]
        self._states = {name for each in equations for name in (each.state, *each.reads)}.difference(spec.inputs)
        self._signal_buffers = sources.buffer_signals(self._states.union(self.braking.names))
        self._interval = float(np.clip(2.5 * spec.period, *_INTERVALS))
        self._angles = model.derived.angles()
        self._limits = program.problem.lower, program.problem.upper
        self._history, self._feedback, self.fits = history, sources.feedback, 0
        self._actuator_limits = actuator_limits(spec, program.model) if actuators else None
        self.forget()

    def forget(self) -> None:
        self._commanded_since, self._updated, self._moved_at = math.inf, -math.inf, -math.inf
        self._warned_at: dict[str, float] = {}
        self._unfinished: Iterator[None] | None = None
        if self.parameters:
            self.parameters.forget()

    def note_command(self, command: list[float], now: float) -> None:
        self._commanded_since = min(self._commanded_since, now + self._spec.delay)
        if any(command) or not self._stands():
            self._moved_at = now

    def _stands(self) -> bool:
        speeds = self._feedback.readings if self._feedback and self._actuators else ()
        return bool(speeds) and all(abs(each.value or 0.0) < _STILL for each in speeds)

    def let_go(self) -> None:
        self._commanded_since = math.inf

    def follow(self, program: Program) -> None:
        """Take the rates that are now in force. A stop that began before them is not judged by them."""
        if self._rates_of(program.spec) != self._rates_of(self._spec):
            self.let_go()
        self._spec = program.spec
        self.braking.follow(program.spec, program.model)
        self._take_braking(program)

    @staticmethod
    def _rates_of(spec: FilterSpec) -> list[object]:
        return [(each.braking, each.acceleration, each.lag) for each in spec.inputs.values()]

    def _take_braking(self, program: Program) -> None:
        self._actuator_limits = actuator_limits(program.spec, program.model, self.braking.shares)
        if self._actuators and self._spec.uncertainty.adapt:
            self._actuators.weakened = self._actuator_limits if self.braking.shares.min() < 1 else None

    def in_force(self, program: Program) -> Program:
        """The filter to use in place of this one."""
        if program is not self._unadapted:
            self._unadapted, self._in_force = program, self._adapted(program)
        return self._in_force

    def figures(self, program: Program) -> list[float]:
        """The parameters' estimates; the shares of the worst case that they use; the lowest and the highest values that
        the barriers allow for; and the braking that each measured input is believed to have.
        """
        table = np.empty(0)
        if parameters := self.parameters:
            below, above = parameters.widening * program.spec.adapts_parameters
            table = np.concatenate(
                [
                    parameters.estimates,
                    parameters.used,
                    parameters.usage.lowest - below,
                    parameters.usage.highest + above,
                ]
            )
        return [*table.tolist(), *self.braking.believed()]

    def shortcomings(self) -> list[str]:
        """Why `adapt` cannot do all that it is asked to."""
        spec = self._spec
        unwatched = [name for name in spec.perturbations if name not in self._watched]
        if not (spec.adapts_parameters and unwatched):
            return []
        return [f"`adapt` cannot follow {', '.join(unwatched)}: no source gives all the states of an equation with it."]

    def warnings(self) -> list[str]:
        """Each text stays the same while its cause does."""
        return [*self._warned_at, *self.braking.warnings()]

    def is_due(self, now: float) -> bool:
        """Whether `update` would start a new fit."""
        interval = self._interval if now - self._moved_at < _SETTLED else _AT_REST
        return bool(self._signal_buffers) and not self._unfinished and now - self._updated >= interval

    def update(self, program: Program, now: float, is_out_of_time: Callable[[], bool]) -> bool:
        """Call often. Returns whether a fit has ended. One that runs out of time goes on in the next call."""
        if not (steps := self._fit(program, now) if self.is_due(now) else self._unfinished):
            return False
        self._unfinished = None
        for _ in steps:
            if is_out_of_time():
                self._unfinished = steps
                return False
        self.fits += 1
        return True

    def _fit(self, program: Program, now: float) -> Iterator[None]:
        elapsed, self._updated = min(now - self._updated, 1.0), now
        start = max(now - IDENTIFIED_OVER, self._commanded_since)
        signals = {name: Signal(*source.since(name, start)) for name, source in self._signal_buffers.items()}
        signals = {name: each for name, each in signals.items() if len(each.times) > 2 and each.times[-1] > now - 1}
        if names := [name for name in self.braking.names if name in signals]:
            times, commands = self._commands()
            sent = {name: Signal(times, column) for name, column in zip(self._spec.inputs, commands.T, strict=True)}
            axes = {name: (signals[name], sent[name]) for name in names}
            before = self.braking.shares.tolist()
            for name in names:
                self.braking.update(name, axes, elapsed)
            if self.braking.shares.tolist() != before:
                self._take_braking(program)
        if self.parameters:
            found = yield from self.parameters.update(
                program, self._windows(signals) if signals.keys() >= self._states else None, elapsed
            )
            kept = {text: time for text, time in self._warned_at.items() if time > now - _WARNED_FOR}
            self._warned_at = kept | dict.fromkeys(sorted(found), now)
            self._unadapted, self._in_force = program, self._adapted(program)

    def _adapted(self, program: Program) -> Program:
        if not (program.spec.adapts_parameters and self.parameters and self.parameters.widening.any()):
            return program
        return program.widened(self.parameters.widening * [[-1], [1]])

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
            wraps = name in self._angles and np.ptp(values[first:]) >= math.pi
            cut[name] = Signal(times[first:], np.unwrap(values[first:]) if wraps else values[first:])
        start = min(each.times[0] for each in cut.values())
        inputs = self._inputs(start, end, max(min(spacing, 0.1), self._spec.period))
        return Latest(cut | inputs, tuple(inputs), end, (window, _LONG * window))

    def _inputs(self, start: float, end: float, slack: float) -> dict[str, Signal]:
        """Rows of values: the likeliest; the same `slack` seconds later; and each gradual input at its bound."""
        times, commands = self._commands()
        doubts = np.empty((0, len(self._spec.inputs)))
        if self._actuator_limits is not None:
            unmeasured = np.empty((0, 1 + 2 * len(self._actuator_limits)))
            edges, displacements, *_ = bounds_kernel()(
                self._actuator_limits, times, commands, unmeasured, start - slack, end, end
            )
            means = displacements / np.diff(edges)[:, None, None]
            times, commands, widths = edges[:-1], means.mean(axis=1), (means[:, HIGH] - means[:, LOW]) / 2
            doubts = np.eye(len(self._actuator_limits))[:, None] * widths
        else:
            first, last = times.searchsorted([start - slack, end])
            times, commands = np.maximum(times[first - 1 : last], start - slack), commands[first - 1 : last]
        later = commands[np.maximum(times.searchsorted(times - slack + 1e-6) - 1, 0)]
        rows = np.array([commands, later, *(commands + each for each in doubts)])
        if steered := self._spec.steered:
            rows[..., steered.turn] *= rows[..., steered.speed]
        return {name: Signal(times, rows[..., index]) for index, name in enumerate(self._spec.inputs)}
