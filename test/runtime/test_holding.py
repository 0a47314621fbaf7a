"""What a command does between two ticks."""

import math

import numpy as np
import pytest
from support.files import CASES, CONFIG, with_integer_command
from support.inside import estimated, inside
from support.messages import send_scan, send_values
from support.runs import simulated

from benchmarks import random_robots
from drccp_safety_filter import Guard, SafetyFilter

CREEP, KINK = CASES / "creep.yaml", CASES / "kink.yaml"
BY_RATE = ('alpha: "max(h,0)"', "rate: 1")


@pytest.mark.parametrize(("name", "duration"), [("creep", 30), ("kink", 2), ("stiff", 20)])
def test_the_robot_comes_up_to_the_boundary_and_stays_inside(name, duration):
    run = simulated(CASES / f"{name}.yaml", {"duration": duration})
    assert 0 <= run.barriers.min() < 0.011
    assert set(run.statuses) <= {"passed", "modified"}


def test_the_correction_is_the_least_that_will_do_and_the_library_does_not_make_it():
    guard = Guard.from_yaml(KINK)
    send_values(guard, "s", 1.0, x=0)
    result = guard.step(1.0, [1.5])
    assert (result.status, result.active, result.command[0]) == ("modified", ("lane",), pytest.approx(0.8, abs=1e-6))
    assert SafetyFilter.from_yaml(KINK).filter([0], [1.5]).status == "passed"


@pytest.mark.parametrize("backend", ["fast", "cvxpy"])
def test_the_held_command_is_guarded_against_the_uncertainty_too(variant, backend):
    uncertain = "perturbations: [gain]\nuncertainty: {formulation: drccp_unbounded, radius: 0.05, risk: 0.5, "
    uncertain += "samples: [[0.1], [0.2]]}\ndynamics: {x: u*(1 + gain)}"
    guard = Guard.from_yaml(variant(KINK, "dynamics: {x: u}", uncertain), backend=backend)
    for now, (nominal, expected) in enumerate([(1.5, 0.8 / 1.3), (0.65, 0.8 / 1.3), (0.6, 0.6)], start=1):
        send_values(guard, "s", now, x=0)
        assert guard.step(now, [nominal]).command == pytest.approx([expected], abs=1e-6)


def test_an_integer_command_is_checked_over_the_period_too(variant):
    guard = Guard.from_yaml(
        with_integer_command(variant(KINK, "min: -1.5, max: 1.5", "min: -3, max: 3", "0.05 -", "0.11 -"))
    )
    send_values(guard, "s", 1.0, x=0)
    assert guard.step(1.0, [3]).command == [1]


def round_robot(variant):
    """The holonomic example, with one lidar at its centre and no delay."""
    text = (CONFIG / "holonomic.yaml").read_text()
    scans = text[text.index("  scans:") : text.index("  nominal:")]
    return variant(CONFIG / "holonomic.yaml", scans, "  scans: [{topic: scan}]\n", "delay: 0.1", "delay: 0")


@pytest.mark.parametrize(("formulation", "gains"), [("deterministic", [0, 0, 0]), ("drccp_unbounded", [0.1, 0, 0.05])])
@pytest.mark.parametrize(("distance", "period"), [(0.46, 0.05), (0.4, 0.05), (0.46, 0.06)])
def test_spinning_round_a_pole_is_no_ratchet(variant, formulation, gains, distance, period):
    """With exact geometry, from just outside the margin and from inside it, and with late ticks."""
    guard, pole, levels, turned = (
        Guard.from_yaml(round_robot(variant), formulation=formulation),
        complex(distance),
        [],
        0.0,
    )
    for tick in range(1, 600):
        send_scan(guard, period * tick, [abs(pole), math.inf, math.inf, math.inf], first=np.angle(pole))
        wanted = 0.55 * pole / abs(pole) * complex(0.5, -0.85)
        result = guard.step(period * tick, [wanted.real, wanted.imag, -1.5])
        vx, vy, w = result.command * (1 + np.array(gains))
        centre = complex(vx, vy) / (-1j * w)
        pole = centre + (pole - centre) * np.exp(-1j * period * w)
        levels.append(abs(pole) - 0.45)
        turned += period * abs(w)
        assert result.status == "modified"
    assert min(levels) > min(distance - 0.45, 0) - 1e-4
    assert turned > 40, "it was stopped, where a small correction would do"


def at_rest(path, position):
    guard = Guard.from_yaml(path)
    send_values(guard, "s", 1.0, x=position, v=0)
    return guard


@pytest.mark.parametrize("nominal", [2, 0.01, 0, -1])
def test_a_violated_row_that_no_input_affects_gives_the_fallback(variant, nominal):
    result = at_rest(variant(CREEP, *BY_RATE), 5.2).step(1.0, [nominal])
    assert (result.status, result.command[0]) == ("fallback", -2)
    assert result.reason == "the barrier wall is violated, and no input acts on it"


def test_unless_the_driver_does_better_than_the_fallback(variant):
    path = variant(CREEP, *BY_RATE, "fallback: -2", "fallback: 0")
    assert at_rest(path, 5.2).step(1.0, [2]).status == "fallback"
    result = at_rest(path, 5.2).step(1.0, [-1])
    assert (result.status, result.command[0]) == ("relaxed", -1)


def test_a_crossing_that_cannot_be_avoided_is_relaxed_and_met_with_full_braking():
    guard = Guard.from_yaml(CONFIG / "drone.yaml", formulation="deterministic")
    send_values(guard, "pose", 1.0, x=9.999, y=0)
    send_values(guard, "velocity", 1.0, vx=1, vy=0)
    assert (
        inside(guard).program.filter(estimated(guard, 1.0).state, np.array([0, 0.5]), np.empty((0, 0))).status
        == "modified"
    )
    result = guard.step(1.0, [0, 0.5])
    assert (result.status, result.command) == ("relaxed", pytest.approx([-6, 0.5], abs=1e-5))


def test_a_command_that_leaves_the_barriers_domain(variant):
    guard = Guard.from_yaml(variant(KINK, "0.05 - abs(x)", "sqrt(0.0025 - x^2) - 0.03"))
    send_values(guard, "s", 1.0, x=0)
    result = guard.step(1.0, [1.5])
    assert result.status == "modified" and 0.63 < result.command[0] <= 0.64


def test_turning_on_the_spot_inside_the_margin_passes(variant):
    guard = Guard.from_yaml(round_robot(variant))
    send_scan(guard, 1.0, 0.45 + 0.01 * np.sin(np.arange(360)))
    result = guard.step(1.0, [0, 0, 1.5])
    assert result.barriers["clearance"] < 0 and result.status == "passed"


@pytest.mark.parametrize("build", [1, 6, 9, 12, 14, 16, 21, 24, 25, 26], ids=lambda i: random_robots.BUILDS[i].kind)
@pytest.mark.repeated(every=3)
def test_random_robots_stay_safe_unless_they_were_told_otherwise(build):
    """Some of the runs of benchmarks/random_robots.py."""
    verdicts = [random_robots.judge(build + draw * len(random_robots.BUILDS)) for draw in range(5)]
    assert min(verdict.lowest for verdict in verdicts) >= -random_robots.TOLERANCE
    assert any(verdict.was_pressed for verdict in verdicts)
    assert sum(verdict.unexcused for verdict in verdicts) > 5
