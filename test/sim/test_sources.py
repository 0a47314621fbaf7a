"""Each simulated topic has its own rate, latency, jitter and loss."""

import numpy as np
import pytest
from support.files import CART, CONFIG
from support.runs import simulated

from drccp_safety_filter import ConfigError
from drccp_safety_filter.model.model import Model
from drccp_safety_filter.sim.plant import Plant
from drccp_safety_filter.sim.publishers import NOMINAL, Publishers
from drccp_safety_filter.sim.world import World
from drccp_safety_filter.spec.loading import load_spec


def test_what_arrives_when(variant):
    sources = (
        "  sources: {pose: {rate: 7, latency: 0.2}, velocity: {rate: 200, latency: 0.01, jitter: 0.04, loss: 0.25}}"
    )
    spec = load_spec(variant(CONFIG / "drone.yaml", "  duration: 30", sources))
    parts = spec, Model(spec), spec.simulation
    sources = Publishers(spec, spec.simulation, Plant(*parts), World(*parts), np.random.default_rng(0))
    seen, now = {}, 0
    while now < 10e9:
        for key, taken, _ in sources.step(now):
            seen.setdefault(key, []).append((taken * 1e-9, (now - taken) * 1e-9))
        now = sources.next_event()
    pose, velocity, nominal = (np.array(seen[key]).T for key in (("ros", "state", 0), ("ros", "state", 1), NOMINAL))
    assert (np.diff(pose[0]), pose[1]) == (pytest.approx(1 / 7), pytest.approx(0.2))
    assert (np.diff(nominal[0]), nominal[1]) == (pytest.approx(0.02), pytest.approx(0))
    assert len(velocity[0]) == pytest.approx(1500, abs=60)
    assert (velocity[1].min(), velocity[1].max()) == pytest.approx((0.01, 0.05), abs=1e-3)
    assert (np.diff(velocity[0]) < 0).any()


def test_the_filter_knows_only_what_has_arrived():
    assert set(simulated(CART, {"sources": {"position": {"loss": 1}}}).statuses) == {"fallback"}
    late = simulated(CART, {"sources": {"nominal": {"rate": 2, "latency": 0.22}}})
    assert set(late.statuses[late.times < 0.22]) == {"waiting"}
    assert 0.22 in late.times and {0.25, 1} == set(late.nominals[:, 0])


def test_a_type_without_a_header_hides_its_latency():
    changes = {"truth": {}, "initial": {"x": -9}, "duration": 12}
    hidden = simulated(CART, changes | {"sources": {"position": {"latency": 0.2}}})
    at_once = simulated(CART, changes)
    assert hidden.commands[hidden.states[:, 0] > 0][0] > at_once.commands[at_once.states[:, 0] > 0][0] + 0.05


def test_an_unknown_topic(variant):
    with pytest.raises(ConfigError, match=r"simulation\.sources\.postion: .*Did you mean 'position'"):
        load_spec(variant(CART, "duration: 4", "sources: {postion: {rate: 5}}"))
