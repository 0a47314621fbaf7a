"""A robot that follows its commands only gradually."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.bases import ANGLES, base_file, walls
from support.files import CONFIG, recording
from support.inside import decide, inside
from support.messages import send_nominal, send_scan, send_values
from support.runs import simulated

from benchmarks import bases, courses
from drccp_safety_filter import Guard, SafetyFilter
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.model.actuator_bounds import approach
from drccp_safety_filter.model.model import Model
from drccp_safety_filter.runtime.report.stops import stops_after
from drccp_safety_filter.sim.closed_loop import run_closed_loop
from drccp_safety_filter.sim.world import World
from drccp_safety_filter.snapshot import Command
from drccp_safety_filter.spec.sections.simulation import Simulation


@pytest.mark.parametrize("seed", range(20))
def test_an_actuator_against_scipy(seed):
    rng = np.random.default_rng(seed)
    start, target = rng.uniform(-1, 1, 2) * (rng.random(2) < 0.8)
    (braking, acceleration), lag, time = rng.uniform(0.3, 3, 2), rng.uniform(0.01, 0.3), rng.uniform(0, 2)

    def slopes(_, state):
        rate = braking if state[0] * (state[0] - target) > 0 else acceleration
        return [np.clip((target - state[0]) / lag, -rate, rate), state[0]]

    expected = solve_ivp(slopes, (0, time), [start, 0], rtol=1e-9, atol=1e-10).y[:, -1]
    assert approach(start, target, braking, acceleration, lag, time) == pytest.approx(expected, abs=1e-5)


def first_answer(path, distance, odometry=None, asked=1.2, **overrides):
    guard = Guard.from_yaml(path, **overrides)
    send_scan(guard, 1.0, walls((0.254 + distance, 0)))
    if odometry is not None:
        send_values(guard, "odom", 1.0, 1.0, x=0, y=0, theta=0, v=odometry, w=0)
    return guard.step(1.0, [asked, 0])


def test_the_speed_is_that_from_which_it_can_stop(tmp_path):
    """It may reach the speed at once, holds it, and brakes at 0.8 m/s² with a lag of 0.2 s.

    The verifier takes it to be held for a period, and the search for 0.1 s more.
    """
    for formulation, gain in (("deterministic", 1), ("drccp_unbounded", 1.11), ("robust", 1.15)):
        for backend in ("fast", "cvxpy"):
            options = {"formulation": formulation, "backend": backend}
            speed = first_answer(base_file(tmp_path), 0.6, **options).command[0]
            assert 0.53 < gain * (0.15 * speed + speed**2 / 1.6 + 0.8 * 0.2**2 / 2) <= 0.56
            fastest = np.roots([1 / 1.6, 0.05, 0.8 * 0.2**2 / 2 - 0.56 / gain]).max()
            for asked, status in ((fastest - 0.002, "passed"), (fastest + 0.002, "modified")):
                assert first_answer(base_file(tmp_path), 0.6, asked=asked, **options).status == status


def test_odometry_tells_of_a_speed_that_was_never_commanded(tmp_path):
    path = base_file(tmp_path, base={"odometry": "odom"})
    assert first_answer(path, 0.6, odometry=0).command[0] > 0.75
    assert first_answer(path, 0.6, odometry=1.2).status == "relaxed"
    assert first_answer(path, 0.6).reason.startswith("v on odom never came; w on odom never came")
    assert "not finite" in first_answer(path, 0.6, odometry=math.nan).reason


def test_a_post_between_the_forks_is_no_obstacle_until_it_nears_the_body(tmp_path):
    for bearing, distance, is_free in ((0, 0.8, True), (0, 0.33, False), (math.atan2(0.25, 0.93), 0.963, False)):
        guard = Guard.from_yaml(base_file(tmp_path, "forklift"))
        send_scan(guard, 1.0, np.where(np.abs(ANGLES - bearing) < 0.005, distance, math.inf))
        assert guard.step(1.0, [0.2, 0]).command[0] == 0.2 * is_free


@pytest.mark.parametrize("lipschitz", [1.0, math.inf])
@pytest.mark.repeated(every=2)
def test_skipping_points_in_the_program_and_on_the_paths_changes_nothing(tmp_path, lipschitz):
    path, rng = base_file(tmp_path, people=False), np.random.default_rng(0)
    skipping = Guard.from_yaml(path)
    vars(model := Model(inside(skipping).program.spec)).update(lipschitz=[lipschitz], distance_to=None)
    thorough = Guard(Program(inside(skipping).program.spec, model))
    statuses = []
    for now in np.arange(1, 6, 0.05):
        ranges, command = np.repeat(rng.uniform(0.5, 5, 30), 24), rng.uniform([-0.5, -1.5], [1.2, 1.5])
        for guard in (skipping, thorough):
            send_scan(guard, now, ranges)
        statuses.append(skipping.step(now, command))
        assert statuses[-1].command.tolist() == thorough.step(now, command).command.tolist()
    assert sum(result.status == "modified" for result in statuses) > 10


@pytest.mark.parametrize("formulation", ["drccp_unbounded", "drccp_bounded", "robust", "gaussian", "deterministic"])
def test_a_barrier_of_ones_own_allows_for_braking_too(tmp_path, formulation):
    fence = {"fence": {"h": "3 - x", "alpha": "5*max(h, 0)"}}
    simulation = {"nominal": {"v": 1.2}, "duration": 6}
    path = base_file(tmp_path, base={"odometry": "odom"}, delay=0.3, barriers=fence, simulation=simulation)
    run = simulated(path, overrides={"formulation": formulation})
    assert 0 <= run.barriers[:, 1].min() < 0.01
    assert run.commands[:, 0].max() == 1.2


@pytest.mark.parametrize("robot", bases.ROBOTS)
@pytest.mark.repeated(every=3)
def test_a_few_runs_of_the_benchmark(robot):
    """On courses that need no recording. benchmarks/barn.py has them by the thousand."""
    width = np.ptp(bases.program_of(robot).spec.body.outline[:, 1])
    for course in (courses.aisle(width + 0.5), courses.door(width + 0.3)):
        alone, ours = (
            bases.drive(bases.Trial(robot, kind, "careful"), course)[0] for kind in (bases.NONE, bases.DRCCP)
        )
        assert ours.time < 1.05 * alone.time < math.inf
    trials = [bases.Trial(robot, kind, "reckless", 1) for kind in (bases.NONE, bases.DRCCP)]
    alone, ours = (bases.drive(trial, courses.slalom(1))[0] for trial in trials)
    assert alone.gap < 0 and ours.gap > 0.02 and ours.driven > 1


def test_a_barn_world_in_which_the_baseline_crashes():
    world = courses.barn(recording("barn"), every=100)[0]
    assert (world.name, len(world.cylinders)) == ("world_0", 209)
    trials = [bases.Trial("Heavy Jackal", kind, "reckless") for kind in (bases.NAV2, bases.DRCCP)]
    theirs, ours = (bases.drive(trial, world)[0] for trial in trials)
    assert theirs.gap < 0 < ours.gap


def test_the_traces_end_where_the_robot_may_come_to_rest(variant):
    guard = Guard.from_yaml(
        variant(CONFIG / "diff_drive.yaml", "body:", "shared_motors: false\nbody:"), formulation="deterministic"
    )
    send_scan(guard, 1.0, walls())
    send_nominal(guard, 1.0, 0.6, 0.5)
    decision = decide(guard, 1.0)
    ends = stops_after(decision.snapshot, Command(decision.command))[:, -1]
    assert ends[:, 0].max() == pytest.approx(0.03 + 0.36 / 2.4 + 0.024, abs=0.002)
    assert ends[:, 1].min() >= 0 and ends[:, 2].max() == pytest.approx(0.025 + 0.25 / 4.8 + 0.048, abs=0.002)


@pytest.mark.parametrize("kind", ["rectangle", "forklift"])
def test_no_post_slips_between_the_paths_of_a_fast_robot_that_stops_turning(tmp_path, kind):
    """It turns three times as hard as declared, and a thin post stands where the driver alone would take it."""
    limits = {"speed": {"max": 2.5, "braking": 0.8}, "turn": {"max": 1.5, "braking": 1}}
    program = Program.load(base_file(tmp_path, kind, limits))
    given = {"actuators": {"w": {"braking": 3}}, "lidar": {"beams": 1080}, "duration": 9}
    simulation, rng = Simulation.model_validate(given), np.random.default_rng(0)

    def driver(plant):
        return [2.5, 1.2 * (4 < plant.time < 5)]

    alone = run_closed_loop(program, simulation, rng, True, driver).states
    for tick in (112, 120, 128):
        post = complex(*alone[tick, :2]) + 0.25j * np.exp(1j * alone[tick, 2])
        course = courses.Course("", np.array([post]), None)
        run = run_closed_loop(
            program, simulation, rng, driver=driver, world=World(program.spec, program.model, simulation, course)
        )
        assert bases.gaps(program.spec.body, course, run.states).min() > 0.02


def test_no_pole_hides_in_the_notch_between_two_speeds():
    """The heavy robot has no odometry, and speeds up out of a turn with a pole beside its front corner."""
    world = courses.poles(courses.barn(recording("barn"), every=60)[1])
    assert bases.drive(bases.Trial("Heavy Jackal", bases.DRCCP, "lost", 584, outfit="specks"), world)[0].gap > 0.03


def test_the_library_says_that_it_does_not_brake():
    with pytest.warns(UserWarning, match="DOES NOT allow for `braking`"):
        SafetyFilter.from_yaml(CONFIG / "base.yaml")
