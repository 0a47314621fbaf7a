"""The true robot: a file's dynamics under given parameters, obeying commands after a delay."""

from collections.abc import Mapping

import numpy as np

from ..estimation.command_history import CommandHistory
from ..model.integrator import advancer
from ..model.model import Model
from ..spec.filter_file import FilterSpec
from ..spec.sections.simulation import TIME, Simulation
from .actuators import Actuators

_ACTUATOR_STEP = 0.0126  # seconds


def simulation_of(spec: FilterSpec) -> Simulation:
    if spec.simulation is None:
        raise spec.error(("simulation",), "is required here: it gives the initial state and the nominal command")
    return spec.simulation


def _in_order(values: Mapping[str, float], names: tuple[str, ...]) -> np.ndarray:
    return np.array([values.get(name, 0.0) for name in names], dtype=np.float64)


class Plant:
    def __init__(self, spec: FilterSpec, model: Model, simulation: Simulation) -> None:
        self.time = 0.0
        self.state = _in_order(simulation.initial, spec.states)
        self._simulation, self._vector_field, self._advance = simulation, model.vector_field(spec.states), advancer()
        self.parameters = _in_order(simulation.truth, spec.perturbations)
        self._noise = _in_order(simulation.noise, spec.states)
        self._delay = spec.delay if simulation.delay is None else simulation.delay
        self._history = CommandHistory(spec.resting_at(self.state), self._delay + 1.0)
        self._lower = np.array([each.min for each in spec.inputs.values()])
        self._upper = np.array([each.max for each in spec.inputs.values()])
        drivers = [(simulation.nominal.get(name), each.idle) for name, each in spec.inputs.items()]
        self._drivers = [driver or idle for driver, idle in drivers]
        self._states = spec.states
        self._changes, self._perturbations = sorted(simulation.changes, key=lambda each: each.at), spec.perturbations
        is_given = simulation.actuators or any(each.actuators for each in self._changes)
        is_gradual = is_given or any(each.is_gradual for each in spec.inputs.values())
        self.actuators = Actuators(spec, simulation) if is_gradual else None
        self._input_noise = _in_order(simulation.noise, tuple(spec.inputs))

    @property
    def inputs(self) -> list[float]:
        """What they really are."""
        return self.actuators.inputs if self.actuators else []

    def obey(self, command: np.ndarray, angle: float | None = None) -> None:
        """The actuators saturate at the limits of the `command` (inputs,). A car may be given its angle, in radians."""
        command = np.minimum(np.maximum(command, self._lower), self._upper)
        self._history.add(self.time + self._delay, self.actuators.target(command, angle) if self.actuators else command)

    def advance_to(self, time: float) -> None:
        """The state becomes NaN where the dynamics are undefined, or too fast to follow."""
        while self._changes and self._changes[0].at <= time:
            change = self._changes.pop(0)
            self._advance_to(change.at)
            for name, value in change.truth.items():
                self.parameters[self._perturbations.index(name)] = value
            if self.actuators:
                self.actuators.change(change.actuators)
        self._advance_to(time)

    def _advance_to(self, time: float) -> None:
        if time > self.time:
            inputs = self._followed(self.actuators, time) if self.actuators else self._history.arrays()
            if not self._advance(self._vector_field, self.state, self.time, time, *inputs, self.parameters):
                self.state[:] = np.nan
            self.time = time

    def _followed(self, actuators: Actuators, end: float) -> tuple[np.ndarray, np.ndarray]:
        """The inputs up to then, as their means over short steps."""
        times, commands = self._history.arrays()
        index, starts, means = int(times.searchsorted(self.time, side="right")) - 1, [self.time], []
        while starts[-1] < end:
            change = times.item(index + 1) if index + 1 < len(times) else end
            starts.append(min(starts[-1] + _ACTUATOR_STEP, change, end))
            means.append(actuators.follow(commands[index].tolist(), starts[-1] - starts[-2]))
            index += starts[-1] == change
        return np.array(starts[:-1]), np.array(means)

    def measure(self, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(self.state, self._noise) if self._simulation.noise else self.state

    def measure_inputs(self, rng: np.random.Generator) -> list[float]:
        is_noisy = self.actuators and self._input_noise.any()
        return rng.normal(self.inputs, self._input_noise).tolist() if is_noisy else self.inputs

    def nominal(self) -> list[float]:
        """The file's nominal command; NaN where it is undefined."""
        values = dict(zip(self._states, self.state.tolist(), strict=True))
        values[TIME] = self.time
        return [each if isinstance(each, float) else each.value_at(values) for each in self._drivers]
