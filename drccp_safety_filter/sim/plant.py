"""The true robot: a file's dynamics under given weights, obeying commands after a delay."""

from collections.abc import Mapping

import numpy as np

from ..model.integrator import advancer
from ..model.model import Model
from ..runtime.history import CommandHistory
from ..spec.filter_file import FilterSpec
from ..spec.simulation import TIME, Simulation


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
        self._simulation, self._flow, self._advance = simulation, model.flow(spec.states), advancer()
        self.weights = _in_order(simulation.truth, spec.perturbations)
        self._noise = _in_order(simulation.noise, spec.states)
        self._delay = spec.delay if simulation.delay is None else simulation.delay
        self._history = CommandHistory(np.array(spec.resting_command), self._delay + 1.0)
        self._lower = np.array([each.min for each in spec.inputs.values()])
        self._upper = np.array([each.max for each in spec.inputs.values()])
        self._drivers = [(simulation.nominal.get(name), each.idle) for name, each in spec.inputs.items()]
        self._states = spec.states

    def obey(self, command: np.ndarray) -> None:
        """The actuators saturate at the input limits."""
        self._history.add(self.time + self._delay, np.minimum(np.maximum(command, self._lower), self._upper))

    def advance_to(self, time: float) -> None:
        """The state becomes NaN where the dynamics are undefined, or too fast to follow."""
        if time > self.time:
            if not self._advance(self._flow, self.state, self.time, time, *self._history.arrays(), self.weights):
                self.state[:] = np.nan
            self.time = time

    def measure(self, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(self.state, self._noise) if self._simulation.noise else self.state

    def nominal(self) -> list[float]:
        """The file's nominal command; NaN where it is undefined."""
        values = dict(zip(self._states, self.state.tolist(), strict=True))
        values[TIME] = self.time
        return [idle if driver is None else driver.value_at(values) for driver, idle in self._drivers]
