"""The filter and the plant in closed loop, without ROS, on the runtime that the node uses."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..core import Core
from ..runtime.supervisor import Supervisor
from ..spec.simulation import Simulation
from .plant import Plant
from .world import World

_EPOCH = 1.0  # to the runtime, a time of zero means that there is no clock
_MOST_STEPS = 5_000_000


@dataclass(frozen=True, eq=False)
class Run:
    """One row a tick. States and barriers are the true ones, not what the filter measured."""

    times: np.ndarray
    states: np.ndarray
    nominals: np.ndarray
    commands: np.ndarray
    barriers: np.ndarray
    statuses: np.ndarray

    def share(self, status: str) -> float:
        return float(np.mean(self.statuses == status))


def run_closed_loop(
    core: Core,
    simulation: Simulation,
    rng: np.random.Generator,
    unfiltered: bool = False,
    driver: Callable[[Plant], Sequence[float]] = Plant.nominal,
    recorded: Mapping[str, Callable[[float], float]] = {},
    on_step: Callable[[float], None] | None = None,
) -> Run:
    """States in `recorded` follow their function of time instead of their dynamics, and of weights in those alone."""
    spec = core.spec
    period, names = spec.period, spec.states
    steps = round(simulation.duration / period) + 1
    if steps > _MOST_STEPS:
        raise spec.error(("simulation", "duration"), f"needs {steps:,} steps, more than the limit of {_MOST_STEPS:,}")
    dynamics = core.model.dynamics
    acting = dynamics.names_in(rate for name, rate in dynamics.rates.items() if name not in recorded)
    truth = {name: value for name, value in simulation.truth.items() if name in acting}
    simulation = simulation.model_copy(update={"truth": truth})
    plant, world = Plant(spec, core.model, simulation), World(spec, core.model, simulation)
    supervisor = Supervisor(core, monitor=unfiltered)
    estimator = supervisor.estimator
    states, barriers = np.empty((steps, len(names))), np.empty((steps, len(spec.barriers)))
    nominals, commands = np.empty((steps, len(spec.inputs))), np.empty((steps, len(spec.inputs)))
    statuses = []
    scanned = -math.inf
    for step in range(steps):
        time = step * period
        now = _EPOCH + time
        plant.advance_to(time)
        for name, value_at in recorded.items():
            plant.state[names.index(name)] = value_at(time)
        estimator.receive_states(zip(names, plant.measure(rng).tolist(), strict=True), now, now)
        if world.scan_is_due(time - scanned):
            scanned = time
            for scan in estimator.scans:
                scan.receive(world.scan(plant.state, scan.mount, rng), now, now)
        supervisor.receive_nominal(driver(plant), now)
        decision = supervisor.tick(now)
        assert decision is not None
        plant.obey(decision.command)
        states[step], barriers[step] = plant.state, world.true_barriers(plant.state)
        nominals[step], commands[step] = decision.nominal, decision.command
        statuses.append(decision.result.status.value)
        if on_step:
            on_step(time)
    return Run(period * np.arange(steps), states, nominals, commands, barriers, np.array(statuses))
