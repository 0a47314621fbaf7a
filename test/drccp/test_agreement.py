"""The two back ends on the same seeded random problems."""

from dataclasses import replace

import numpy as np
import pytest
from support.problems import PROGRAMS, TWISTS, random_case, solve

from drccp_safety_filter.drccp.kernel_backend import FastBackend
from drccp_safety_filter.drccp.problem import MODIFIED, PASSED, RELAXED, UNSOLVED
from drccp_safety_filter.drccp.reference.cvxpy_backend import CvxpyBackend
from drccp_safety_filter.spec.sections.input_set import couplings_of
from drccp_safety_filter.spec.sections.support import Polytope

# In units of an input's range. A least violation is a flat minimum, which fixes the command less sharply.
TOLERANCE = {PASSED: 0.0, MODIFIED: 3e-4, RELAXED: 5e-3}


def inputs_for(program, twist):
    return 1 + (PROGRAMS.index(program) + TWISTS.index(twist)) % 7


def worst_barrier(fast, problem, rows, command):
    return fast.worst_values(rows, command)[len(problem.penalties) :].max()


@pytest.mark.parametrize("twist", TWISTS)
@pytest.mark.parametrize("program", PROGRAMS, ids="-".join)
@pytest.mark.repeated(every=3)
def test_back_ends_agree(program, twist):
    case = random_case(0, *program, twist, inputs_for(program, twist))
    problem = case.problem
    fast = FastBackend(problem)
    reference = CvxpyBackend(problem, fast)
    for _ in range(8):
        rows, nominal = case.tick()
        outcome, command = solve(fast, problem, rows, nominal)
        expected_outcome, expected = solve(reference, problem, rows, nominal)
        assert outcome == expected_outcome != UNSOLVED
        assert np.abs((command - expected) / case.units).max() <= TOLERANCE[outcome]
        assert ((problem.lower <= expected) & (expected <= problem.upper)).all()
        if outcome == RELAXED:
            size = np.abs(rows[0, 0]).max()
            violations = [worst_barrier(fast, problem, rows, each) for each in (command, expected)]
            assert violations[0] == pytest.approx(violations[1], abs=1e-5 * size)


@pytest.mark.parametrize("twist", ["fractional_tail", "badly_scaled", "points"])
@pytest.mark.parametrize("program", PROGRAMS, ids="-".join)
@pytest.mark.repeated(every=4)
def test_back_ends_agree_under_coupled_limits_which_hold_whatever_the_outcome(program, twist):
    case = random_case(2, *program, twist, 2 + PROGRAMS.index(program) % 4)
    faces = np.column_stack([-case.rng.uniform(0, 0.6, 5), case.rng.normal(size=(5, len(case.units))) / case.units])
    faces[0, 0] = 0.0  # through the origin, as a turning radius is
    problem = replace(case.problem, couplings=couplings_of(faces, case.problem.lower, case.problem.upper))
    fast, bound = FastBackend(problem), 0
    reference = CvxpyBackend(problem, fast)
    for tick in range(60):
        rows, nominal = case.tick()
        outcome, command = solve(fast, problem, rows, nominal)
        assert outcome != UNSOLVED and np.abs((problem.allowed(command) - command) / case.units).max() < 1e-8
        bound += (faces @ [1, *command]).max() > -1e-9
        if tick < 6:
            expected_outcome, expected = solve(reference, problem, rows, nominal)
            assert outcome == expected_outcome and problem.couplings.hold_at(expected)
            assert np.abs((command - expected) / case.units).max() <= TOLERANCE[outcome]
    assert bound > 10


@pytest.mark.parametrize("program", PROGRAMS, ids="-".join)
def test_a_widened_filter_adds_its_box_to_the_barriers_in_both_back_ends(program):
    case, rng = random_case(1, *program, TWISTS[0], 2), np.random.default_rng(0)
    problem = replace(case.problem, may_be_widened=True)
    plain, goals = FastBackend(problem), len(problem.penalties)
    reference = CvxpyBackend(problem, plain)
    for _ in range(6):
        (rows, nominal), sizes = case.tick(), np.abs(problem.samples).max(axis=0)
        widening = rng.uniform(0, 0.5, (2, len(sizes))) * sizes * [[-1], [1]]
        wider = plain.widened(widening)
        outcome, command = solve(wider, problem, rows, nominal)
        slopes = np.einsum("i,ijr->rj", [1, *command], rows[:, 1:])
        added = np.maximum(slopes * widening[0], slopes * widening[1]).sum(axis=1) * (np.arange(len(slopes)) >= goals)
        assert wider.worst_values(rows, command) == pytest.approx(plain.worst_values(rows, command) + added)
        expected, binding = np.empty(2), np.empty(2 + goals, np.int64)
        assert reference.solve(rows, nominal, expected, binding, wider) == outcome != UNSOLVED
        assert np.abs((command - expected) / case.units).max() <= TOLERANCE[outcome]


@pytest.mark.parametrize("twist", TWISTS)
@pytest.mark.parametrize("program", PROGRAMS, ids="-".join)
def test_the_kernel_itself_answers_safely(program, twist):
    outcomes = set()
    for inputs in range(1, 8):
        case = random_case(1, *program, twist, inputs)
        problem = case.problem
        fast = FastBackend(problem)
        for _ in range(40):
            rows, nominal = case.tick()
            outcome, command = solve(fast, problem, rows, nominal)
            outcomes.add(outcome)
            assert ((problem.lower <= command) & (command <= problem.upper)).all()
            worst = worst_barrier(fast, problem, rows, command)
            assert worst > 0 if outcome == RELAXED else worst <= 1e-7 * np.abs(rows[0]).max()
            assert outcome == RELAXED or (outcome == PASSED) == (command.tobytes() == nominal.tobytes())
    assert outcomes == {PASSED, MODIFIED, RELAXED}


@pytest.mark.parametrize("twist", ["fractional_tail", "points"])
@pytest.mark.parametrize("program", [("drccp_bounded", "l2"), ("robust", "l2")], ids="-".join)
@pytest.mark.repeated(every=4)
def test_a_rotated_box_gives_the_answers_of_the_box(program, twist):
    """Both formulations are invariant under rotating ξ, which makes the support a general polytope."""
    case = next(c for seed in range(20) if (c := random_case(seed, *program, twist, 2)).problem.samples.shape[1] > 1)
    problem, box = case.problem, case.problem.support
    rotation, _ = np.linalg.qr(case.rng.normal(size=(len(box.lower),) * 2))
    centre, half = (box.upper + box.lower) / 2 @ rotation, (box.upper - box.lower) / 2 @ np.abs(rotation)
    support = Polytope(box.C @ rotation, box.d, centre - half, centre + half, is_box=False)
    rotated = replace(problem, samples=problem.samples @ rotation, support=support)
    fast, reference = FastBackend(problem), CvxpyBackend(rotated, FastBackend(rotated))
    for _ in range(12):
        rows, nominal = case.tick()
        outcome, command = solve(fast, problem, rows, nominal)
        rows[:, 1:] = np.einsum("ijr,jk->ikr", rows[:, 1:], rotation)
        rotated_outcome, rotated_command = solve(reference, rotated, rows, nominal)
        assert rotated_outcome == outcome
        assert np.abs(command - rotated_command).max() <= TOLERANCE[outcome]
