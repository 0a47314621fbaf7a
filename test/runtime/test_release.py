"""The filter falls silent only where silence is safe."""

import numpy as np
import pytest
from support.files import CART, CONFIG, DIFF_DRIVE
from support.inside import decide, inside
from support.messages import send_nominal, send_scan, send_values, wall_ahead
from support.runs import simulated

from drccp_safety_filter import Guard

RELEASING = ("type: geometry_msgs/msg/AccelStamped,", "type: geometry_msgs/msg/AccelStamped, release_after: 0.5,")


@pytest.fixture
def drone(variant):
    return variant(CONFIG / "drone.yaml", *RELEASING)


def after_a_pause(path, x, vx, **overrides):
    guard = Guard.from_yaml(path, **overrides)
    for now in (1.0, 1.4, 1.6, 1.7):
        if x is not None:
            send_values(guard, "pose", now, x=x, y=0)
            send_values(guard, "velocity", now, vx=vx, vy=0)
        if now == 1.0:
            send_nominal(guard, now, 0, 0)
        decision = decide(guard, now)
    return decision


def test_a_drone_is_released_only_if_it_would_coast_to_a_stop_inside(drone):
    assert after_a_pause(drone, 0, 2, formulation="deterministic") is None
    assert "would coast across" in after_a_pause(drone, 5.7, 2, formulation="deterministic").unreleased_because
    assert "would coast across" in after_a_pause(drone, 0, 0).unreleased_because, "the wind would carry it off"
    unknown = after_a_pause(drone, None, None)
    assert unknown.result.status == "fallback" and "state is unknown" in unknown.unreleased_because


def test_a_fault_does_not_release_it_either(drone):
    guard = Guard.from_yaml(drone)
    guard.step(1.0, [0, 0])
    assert [inside(guard).output.fail(now, "injected").result.status for now in (2.0, 2.1)] == ["fallback"] * 2


def test_a_coasting_drone_stays_inside_its_fence(drone):
    changes = {
        "truth": {},
        "initial": {"x": 4, "vx": 2.5},
        "sources": {"accel_nominal": {"rate": 0.01}},
        "duration": 40,
    }
    run = simulated(drone, changes, overrides={"formulation": "deterministic"}, driver=lambda _: [0.0, 0.0])
    assert run.barriers.min() >= -1e-6
    assert run.statuses[np.searchsorted(run.times, 1.0)] != "waiting" == run.statuses[-1]


def test_a_base_that_stops_without_commands_is_released_even_when_blind():
    guard = Guard.from_yaml(DIFF_DRIVE)
    send_scan(guard, 1.0, wall_ahead(0.3))
    guard.step(1.0, [0.8, 0])
    assert guard.step(1.9).status == "fallback"
    assert guard.step(2.1) is None


def test_after_a_release_the_last_command_is_not_taken_to_go_on(variant):
    guard = Guard.from_yaml(variant(CART, "release_after: 1.0", "release_after: 0.5, delay: 0.2"))
    for now, expected in ((1.0, "modified"), (1.6, "fallback")):
        send_values(guard, "position", now, x=0.9)
        assert (guard.step(now, [1]) if now == 1 else guard.step(now)).status == expected
    send_values(guard, "position", 5.0, x=0.9)
    assert guard.step(5.0, [1]).barriers["wall"] == pytest.approx(0.1)
