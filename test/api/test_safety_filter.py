import csv
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby

import numpy as np
import pytest
from support.files import ACC, CART, CONFIG, DATA, LOOK_AHEAD

from drccp_safety_filter import ConfigError, SafetyFilter, Status
from drccp_safety_filter.drccp import kernel_backend
from drccp_safety_filter.drccp.reference import parameterised
from drccp_safety_filter.sim.study.runner import plan
from drccp_safety_filter.spec.sections.samples import read_samples
from drccp_safety_filter.spec.study_file import load_study

SETTINGS = ("formulation", "metric", "radius", "risk")
with (DATA / "acc_expected.csv").open() as file:
    EXPECTED = {key: list(rows) for key, rows in groupby(csv.DictReader(file), lambda r: tuple(map(r.get, SETTINGS)))}
FULL_BRAKE = -0.3 * 1650 * 9.81


@pytest.fixture(params=["fast", "cvxpy"])
def backend(request):
    return request.param


@pytest.mark.parametrize("settings", EXPECTED, ids="-".join)
def test_expected_cruise_commands(settings, backend):
    safety = SafetyFilter.from_yaml(ACC, backend=backend, **dict(zip(SETTINGS, settings, strict=True)))
    for row in EXPECTED[settings]:
        result = safety.filter([0, float(row["v"]), float(row["z"])], [float(row["nominal"])])
        infeasible = row["command"] == "infeasible"
        assert result.backend == backend
        assert result.status == ("relaxed" if infeasible else "modified")
        assert result.command[0] == pytest.approx(FULL_BRAKE if infeasible else float(row["command"]), abs=0.5)


def test_the_four_statuses(backend):
    safety = SafetyFilter.from_yaml(CART, backend=backend)
    nominal = np.array([0.1 + 0.2])
    passed = safety.filter([0.35], nominal)
    assert (passed.status, passed.command.tobytes(), passed.active) == ("passed", nominal.tobytes(), ())
    assert not np.shares_memory(passed.command, nominal)
    assert passed.barriers == {"wall": 0.65}
    modified = safety.filter([0.35], [1])
    assert (modified.status, modified.active) == (Status.MODIFIED, ("wall",))
    assert modified.command == pytest.approx([0.5])
    relaxed = safety.filter([5], [1])
    assert (relaxed.status, relaxed.active) == ("relaxed", ("wall",))
    assert relaxed.command == pytest.approx([-1], abs=1e-6)
    fallback = safety.filter([math.nan], [1])
    assert (f"{fallback.status}", fallback.command.tolist(), fallback.reason) == (
        "fallback",
        [-0.5],
        "not finite: x",
    )
    fallback.command[0] = 1
    assert safety.filter([0], [math.inf]).command.tolist() == [-0.5]


@pytest.mark.parametrize("nominal", [7, 1e12, 1e308])
def test_a_nominal_beyond_the_limits(nominal, backend):
    safety = SafetyFilter.from_yaml(CART, backend=backend)
    assert safety.filter([-9], [nominal]).command.tolist() == [1]
    assert safety.filter([-9], [nominal]).status == "modified"
    assert 0.4999 < safety.filter([0.35], [nominal]).command[0] < 0.5 + 1e-7


def test_very_wide_limits_do_not_loosen_the_barrier(variant):
    safety = SafetyFilter.from_yaml(variant(CART, "min: -1, max: 1", "min: -1e12, max: 1e12"))
    assert safety.filter([0.35], [0.500001]).command == pytest.approx([0.5], abs=1e-8)


@pytest.mark.parametrize("state", [1e99, 1e200, -1e308, math.inf, -math.inf])
def test_absurd_states_never_let_the_nominal_pass(state):
    result = SafetyFilter.from_yaml(ACC).filter([0, state, 40], [1000])
    assert (result.status, result.command.tolist()) == ("fallback", [FULL_BRAKE])


def test_a_state_that_no_constraint_reads_is_ignored():
    safety = SafetyFilter.from_yaml(ACC)
    assert safety.filter([math.nan, 20, 38], [200]).command == safety.filter([0, 20, 38], [200]).command


def test_relaxed_is_the_least_violation_and_then_the_nearest(tmp_path, backend):
    (tmp_path / "f.yaml").write_text("""
        format: 1
        inputs: {a: {min: -1, max: 1, fallback: 0}, b: {min: -1, max: 1, fallback: 0}}
        dynamics: {x: a, y: b}
        barriers: {left: {h: x - 1, rate: 1}, right: {h: 0.4 - x, rate: 1}}
        goals: {home: {V: y^2, rate: 1, penalty: 100}}
    """)
    result = SafetyFilter.from_yaml(tmp_path / "f.yaml", backend=backend).filter([0.5, 3], [-1, 0.7])
    assert result.status == "relaxed"
    assert result.command == pytest.approx([0.2, 0.7], abs=1e-4)


def test_a_barrier_that_cannot_hold_does_not_excuse_the_others(backend):
    safety = SafetyFilter.from_yaml(CONFIG / "drone.yaml", backend=backend)
    held = safety.filter([0, 5.9, 3.9, 0], [0, 6])
    overshooting = safety.filter([11, 5.9, 3.9, 0], [0, 6])
    assert (held.status, overshooting.status) == ("modified", "relaxed")
    assert held.command[1] < 0
    assert overshooting.command == pytest.approx([-6, held.command[1]], abs=1e-4)
    assert safety.filter([11, 6.6, 3.0, 2.5], [0, 6]).command == pytest.approx([-6, -6], abs=1e-4)


@pytest.mark.parametrize("metric", ["l2", "l1"])
@pytest.mark.parametrize("wide", ["1e3", "1e6", "1e9", "1e12"])
def test_wide_bounds_give_cvxpy_the_right_command_or_none(variant, wide, metric):
    support = ("drccp_unbounded", f"robust\n  support: {{lower: [-{wide}], upper: [0.3]}}")
    for replacements in (support, ("min: -1, max: 1", f"min: -{wide}, max: {wide}")):
        result = SafetyFilter.from_yaml(variant(CART, *replacements), backend="cvxpy", metric=metric).filter(
            [0.87], [1]
        )
        assert result.status == "modified" or (result.status == "fallback" and wide != "1e3")
        assert result.status == "fallback" or 0.1 + 1e-6 > result.command[0] > 0


def test_each_barrier_may_have_its_own_radius_and_risk(variant, backend):
    path = variant(CART, "rate: 1}", "rate: 1, radius: 0.2, risk: 0.25}\n  back: {h: x, rate: 1}")
    safety = SafetyFilter.from_yaml(path, backend=backend, radius=0.1)
    assert safety.filter([0.5], [1]).command == pytest.approx([0.5 / 2.0])
    assert safety.filter([0.5], [-1]).command == pytest.approx([-0.5 / 1.4])


def test_points(backend):
    safety = SafetyFilter.from_yaml(LOOK_AHEAD, backend=backend)
    pose, wall = [math.nan] * 3, np.column_stack([np.full(201, 0.71), np.linspace(-2, 2, 201)])
    result = safety.filter(pose, [0.8, 0], wall)
    assert result.barriers["clearance"] == pytest.approx(0.2)
    assert result.command[0] == pytest.approx(0.7 * 0.2 / 1.14, abs=2e-3)
    assert result.active == ("clearance",)
    assert np.abs(result.limiting_points - [0.71, 0]).max() < 0.1
    assert safety.filter(pose, [0.8, 0], np.asfortranarray(wall[::-1])).command == pytest.approx(
        result.command, abs=1e-4
    )
    empty = safety.filter(pose, [0.8, 0], [])
    assert (empty.status, empty.barriers) == ("passed", {"clearance": math.inf})
    wall[7, 1] = math.nan
    assert safety.filter(pose, [0.8, 0], wall).reason == "not finite: py"


def test_too_many_points_give_the_fallback():
    result = SafetyFilter.from_yaml(LOOK_AHEAD).filter([0, 0, 0], [0.8, 0], np.full((200_001, 2), 9.0))
    assert result.status == "fallback"
    assert "200,001 points" in result.reason


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 0], [0, 0], []), r"state: got shape \(2,\), expected \(3,\): x, y, theta"),
        (([0, 0, 0], 0.5, []), r"nominal: got shape \(\), expected \(2,\): v, w"),
        (([0, 0, 0], [0, 0], [1, 2]), r"points: got shape \(2,\), expected \(P, 2\)"),
        (([0, 0, 0], [0, 0], [[1, 2, 3]]), r"points: got shape \(1, 3\)"),
        (([0, 0, 0], [0, 0]), "points: got None"),
    ],
)
def test_wrong_shapes(arguments, message):
    with pytest.raises(ValueError, match=message):
        SafetyFilter.from_yaml(LOOK_AHEAD).filter(*arguments)


def test_a_support_that_is_no_box_goes_to_cvxpy(variant):
    path = variant(
        CART,
        *("[gain]", "[gain, slip]", "(1 + gain)", "(1 + gain + slip)", "drccp_unbounded", "robust"),
        *("[[0.1], [0.2]]", "[[0.1, 0.1]]\n  support: {C: [[1, 1], [-1, 0], [0, -1]], d: [0.3, 0, 0]}"),
    )
    for formulation, radius, gain in (
        ("robust", 0, 1.3),
        ("drccp_bounded", 9, 1.3),
        ("drccp_bounded", 0.02, 1.24),
    ):
        safety = SafetyFilter.from_yaml(path, formulation=formulation, metric="l1", radius=radius)
        result = safety.filter([0.35], [1])
        assert safety.backend == result.backend == "cvxpy"
        assert result.command == pytest.approx([0.65 / gain], abs=1e-6)
        assert safety.filter([0.35], [0.49]).status == "passed"  # the box around the support would forbid it
    assert SafetyFilter.from_yaml(path, formulation="drccp_unbounded").backend == "fast"


def test_a_kernel_that_gives_up_hands_over(monkeypatch):
    monkeypatch.setattr(kernel_backend, "_CUTS_PER_UNKNOWN", 1)
    result = SafetyFilter.from_yaml(CART).filter([0.35], [1])
    assert (result.status, result.backend) == ("modified", "cvxpy")
    assert result.command == pytest.approx([0.5])


def raising(*_):
    raise RuntimeError("injected")


@pytest.mark.parametrize("fault", [raising, lambda *_: ("optimal", np.array([0.9])), lambda *_: ("infeasible", None)])
def test_a_solver_that_fails_or_lies_never_gets_its_command_sent(fault, monkeypatch):
    safety = SafetyFilter.from_yaml(CART, backend="cvxpy")
    monkeypatch.setattr(parameterised.ParameterisedProgram, "solve", fault)
    result = safety.filter([0.35], [1])
    assert (result.status, result.command.tolist()) == ("fallback", [-0.5])


def test_calls_from_several_threads(backend):
    safety = SafetyFilter.from_yaml(CART, backend=backend)
    positions = np.linspace(0, 0.9, 40)
    with ThreadPoolExecutor(4) as pool:
        commands = list(pool.map(lambda x: safety.filter([x], [1]).command[0], positions))
    assert commands == pytest.approx((1 - positions) / 1.3)


def test_bad_overrides():
    with pytest.raises(ConfigError, match=r"override of backend.*fast, cvxpy"):
        SafetyFilter.from_yaml(CART, backend="gpu")
    with pytest.raises(ConfigError, match=r"override of risk.*less than 1"):
        SafetyFilter.from_yaml(CART, risk=1.5)


def test_the_library_imports_no_ros():
    program = f"""
import sys
from drccp_safety_filter import SafetyFilter
SafetyFilter.from_yaml({str(ACC)!r}).filter([0, 20, 40], [0])
assert not [name for name in sys.modules if name.startswith("rclpy") or name.endswith("_msgs")]
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_frozen_files_of_format_1_still_open():
    cruise = SafetyFilter.from_yaml(DATA / "format1" / "acc.yaml")
    assert cruise.filter([0, 20, 37.39], [200]).command == pytest.approx([-2458.815], abs=0.01)
    robot = SafetyFilter.from_yaml(DATA / "format1" / "diff_drive.yaml")
    assert robot.filter([0, 0, 0], [0.8, 0], [[0.71, 0]]).command == pytest.approx([0.14 / 1.14, 0], abs=1e-4)
    base = SafetyFilter.from_yaml(DATA / "format1" / "holonomic.yaml")
    assert base.filter([0, 0, 0], [0.6, 0, 0], [[0.55, 0]]).command == pytest.approx([0.1 / 1.14, 0, 0], abs=1e-4)
    short = SafetyFilter.from_yaml(DATA / "format1" / "base.yaml")
    assert short.filter([0, 0, 0], [1, 0], [[0.304, 0]]).barriers == {"clearance": pytest.approx(0.01)}
    samples = read_samples("samples.csv", cruise._program.spec.perturbations, DATA / "format1")
    assert samples.values.tolist() == cruise._program.spec.uncertainty.samples.values[:2].tolist()
    assert len(plan(load_study(DATA / "format1" / "radius_study.yaml"))) == 3 * (2 * 7 + 2)
