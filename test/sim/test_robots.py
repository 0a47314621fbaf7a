"""Every shipped robot in closed loop."""

import math

import numpy as np
import pytest
from support.files import CONFIG, DIFF_DRIVE, LOOK_AHEAD, recording

from benchmarks import depot
from drccp_safety_filter import SafetyFilter
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.sim.closed_loop import run_closed_loop
from drccp_safety_filter.spec.files.map_file import read_map


def simulate(name, unfiltered=False, **overrides):
    program = Program.load(CONFIG / f"{name}.yaml", **overrides)
    return run_closed_loop(program, program.spec.simulation, np.random.default_rng(0), unfiltered)


@pytest.mark.parametrize("name", ["acc", "acc_road", "holonomic", "drone", "arm"])
def test_it_stays_safe_and_comes_near_the_boundary(name):
    run = simulate(name)
    assert 0 <= run.barriers.min() < (6 if name == "acc_road" else 1.1)
    assert run.share("modified") > 0.5
    assert run.share("fallback") == run.share("relaxed") == 0


@pytest.mark.parametrize("name", ["acc", "acc_road", "drone", "arm"])
def test_ignoring_the_uncertainty_is_unsafe(name):
    assert simulate(name, formulation="deterministic").barriers.min() < -0.05


@pytest.mark.parametrize("name", ["base", "diff_drive", "holonomic"])
@pytest.mark.repeated(every=3)
def test_the_driver_alone_would_crash(name):
    assert simulate(name, unfiltered=True).barriers.min() < -0.2


@pytest.mark.parametrize("name", ["base", "diff_drive"])
@pytest.mark.repeated(every=2)
def test_a_base_comes_up_to_its_margin_by_its_true_footprint(name):
    body, room = Program.load(CONFIG / f"{name}.yaml").spec.body, read_map(CONFIG / "room.yaml")
    run = simulate(name)
    assert 0.03 < room.gaps(body, run.states).min() < 0.08
    assert run.share("fallback") == 0
    assert room.gaps(body, simulate(name, unfiltered=True).states[::5]).min() <= 0


def test_the_gap_to_a_turned_footprint():
    body, room = Program.load(CONFIG / "base.yaml").spec.body, read_map(CONFIG / "room.yaml")
    poses = np.array([[0.5, 3, 0], [0.5, 3, math.pi / 2], [0.5, 3, math.atan2(0.215, 0.254)], [0.3, 3, 0]])
    gaps = room.gaps(body, poses)  # the wall's face is at x = 0.1
    assert gaps[:3] == pytest.approx([0.146, 0.185, 0.4 - math.hypot(0.254, 0.215)]) and gaps[3] < 0


def wall(distance):
    return np.column_stack([np.full(401, distance), np.linspace(-2, 2, 401)])


@pytest.mark.parametrize("backend", ["fast", "cvxpy"])
def test_the_manners_of_a_robot_that_looks_ahead(backend):
    safety, pose = SafetyFilter.from_yaml(LOOK_AHEAD, backend=backend), [0, 0, 0]
    for nominal in np.random.default_rng(0).uniform([-0.3, -1.5], [0.8, 1.5], (20, 2)):
        assert safety.filter(pose, nominal, wall(3.0)).command.tobytes() == nominal.tobytes()
    inside = wall(0.3)
    for points in (inside, np.vstack([inside, -inside])):
        stopped = safety.filter(pose, [0, 0], points)
        assert (stopped.status, stopped.command.tolist()) == ("passed", [0, 0])
        assert safety.filter(pose, [0.8, 0], points).command == pytest.approx([0, 0], abs=1e-5)
    assert safety.filter(pose, [-0.2, 0], inside).command.tolist() == [-0.2, 0]


def test_a_robot_inside_the_margin_backs_out():
    program = Program.load(DIFF_DRIVE)
    changes = {"initial": {"x": 5.74, "y": 1.2}, "duration": 3.0}
    simulation = program.spec.simulation.model_copy(update=changes)
    run = run_closed_loop(program, simulation, np.random.default_rng(0), driver=lambda _: [-0.3, 0.0])
    assert run.barriers[0, 0] < -0.03 < 0 < run.barriers[-1, 0]


def test_the_doorway_under_hard_conditions(tmp_path):
    for seed in range(3):
        gap, time = depot.doorway(depot.delayed_filter(tmp_path), seed)
        assert gap > 0
        assert time < math.inf


@pytest.mark.long
def test_ramming_in_the_depot(tmp_path):
    """The first of the 200 runs of benchmarks/depot.py."""
    path, world = depot.delayed_filter(tmp_path), recording("maps/depot.yaml")
    for seed in range(6):
        assert depot.ram(path, world, seed, unfiltered=True)[0] <= 0 < depot.ram(path, world, seed)[0]
