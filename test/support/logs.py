"""Noisy logs of a file's robot, with known weights and delay."""

import numpy as np

from drccp_safety_filter.model.model import Model
from drccp_safety_filter.sim.plant import Plant
from drccp_safety_filter.spec.loading import load_spec


def simulated_log(path, truth, noise, delay=0.0, duration=120, rate=50, excitation=1.0, bias=0.0, seed=0):
    """Columns by name. Each input jumps to a random value about three times a second. `truth` may depend on time."""
    spec, rng = load_spec(path), np.random.default_rng(seed)
    plant = Plant(spec, Model(spec), spec.simulation.model_copy(update={"delay": delay}))
    lower, upper = np.array([(each.min, each.max) for each in spec.inputs.values()]).T
    rows, command = [], 0 * lower + bias
    for time in np.arange(duration * rate) / rate:
        plant.advance_to(time)
        plant.parameters[:] = truth(time) if callable(truth) else truth
        if rng.random() < 3 / rate:
            command = np.clip(bias + excitation * rng.uniform(lower, upper), lower, upper)
        plant.obey(command)
        rows.append([time, *rng.normal(plant.state, noise), *command])
    return dict(zip(["time", *spec.states, *spec.inputs], np.array(rows).T, strict=True))


def write_log(path, columns):
    np.savetxt(path, np.column_stack(list(columns.values())), "%.9g", ",", header=",".join(columns), comments="")
    return path
