import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.files import ACC, CONFIG, LOOK_AHEAD

from drccp_safety_filter import ConfigError
from drccp_safety_filter.model.model import Model
from drccp_safety_filter.sim.plant import Plant
from drccp_safety_filter.sim.settings import with_truth
from drccp_safety_filter.spec.files.map_file import read_map
from drccp_safety_filter.spec.loading import load_spec


def cruise(_, state, u):
    _, v, z = state
    return [v, (u[0] - 0.1 - 5 * v - 0.25 * v**2) / 1650 - v / 20 - 0.05 * u[0] / 1650, 20 - v - 2 * z / 25]


def unicycle(_, state, u):
    return [1.05 * u[0] * math.cos(state[2]), 1.05 * u[0] * math.sin(state[2]), 0.85 * u[1] + 0.02 * u[0]]


@pytest.mark.parametrize(("path", "dynamics"), [(ACC, cruise), (LOOK_AHEAD, unicycle)])
@pytest.mark.parametrize("delay", [0.0, 0.4, 0.033])
def test_the_integrator_against_scipy(path, dynamics, delay):
    spec = load_spec(path)
    plant = Plant(spec, Model(spec), spec.simulation.model_copy(update={"delay": delay}))
    lower, upper = np.array([(each.min, each.max) for each in spec.inputs.values()]).T
    commands = np.random.default_rng(0).uniform(lower, upper, (30, len(lower)))
    expected = plant.state.copy()
    for duration, command in [(delay, 0 * lower), *((0.1, command) for command in commands)]:
        expected = solve_ivp(dynamics, (0, duration), expected, args=(command,), rtol=1e-12, atol=1e-12).y[:, -1]
    for index, command in enumerate(commands):
        plant.obey(command)
        plant.advance_to(0.1 * (index + 1))
    plant.advance_to(3 + delay)
    assert plant.state == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "given", ["-1,0.5,-1", "[-1, 0.5, -1]", [-1.0, 0.5, -1.0], "force_error=0.5", "{force_error: 1/2}"]
)
def test_ways_to_give_the_true_weights(given):
    spec = load_spec(ACC)
    assert list(with_truth(spec, spec.simulation, given).truth.values()) == [-1, 0.5, -1]


@pytest.mark.parametrize(
    ("given", "message"), [("1,2", "3 numbers"), ("force=1", "Did you mean"), ("a,b,c", "unknown")]
)
def test_wrong_true_weights(given, message):
    spec = load_spec(ACC)
    with pytest.raises(ConfigError, match=message):
        with_truth(spec, spec.simulation, given)


def test_rays_and_clearance_in_the_shipped_room():
    room = read_map(CONFIG / "room.yaml")
    headings = np.array([0, math.pi / 2, math.pi, -math.pi / 2, math.pi / 4])
    assert room.cast(3.5, 3.01, headings, 20) == pytest.approx([6.4, 0.89, 3.4, 1.21, 2.5 * math.sqrt(2)])
    assert room.cast(3.5, 3.01, headings[:2], 2).tolist() == [math.inf, pytest.approx(0.89)]
    assert room.clearance(np.array([[6.05, 3], [4.3, 2.2], [3.5, 4.2]])) == pytest.approx([0.5, 0.5, 0])
