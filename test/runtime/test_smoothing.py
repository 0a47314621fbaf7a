"""A base stops smoothly, and can be driven away from a contact."""

import math

import numpy as np
import pytest
from support.bases import base_file, walls
from support.messages import send_scan, send_values

from benchmarks import bases, courses, judder
from drccp_safety_filter import Guard
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.sim.closed_loop import run_closed_loop
from drccp_safety_filter.spec.sections.simulation import Simulation


@pytest.mark.parametrize("robot", bases.ROBOTS)
@pytest.mark.parametrize(("angle", "seed"), zip(judder.ANGLES, (1, 2, 3), strict=True))
@pytest.mark.repeated(every=4)
def test_at_a_wall_it_stops_close_without_judder_and_goes_on_when_that_has_gone(robot, angle, seed):
    rises, gap, recovery = judder.approach(robot, bases.DRCCP, angle, seed)
    assert rises <= 0.3 and 0.03 < gap <= 0.1 and recovery <= 1.5


def speeds(guard, start, gaps, command=(1.2, 0)):
    """Of a robot that its odometry says is standing, one for each gap to a wall."""
    for now, gap in zip(start + 0.05 * np.arange(len(gaps)), gaps, strict=True):
        send_values(guard, "odom", now, now, x=0, y=0, theta=0, v=0, w=0)
        send_scan(guard, now, walls((0.254 + gap, 0)))
        yield guard.step(now, command).command[0]


@pytest.fixture
def guard(tmp_path):
    return Guard.from_yaml(base_file(tmp_path, base={"odometry": "odom"}, delay=0, people=False))


def test_the_speed_falls_at_once_and_does_not_follow_a_flicker_up(guard):
    sent = list(speeds(guard, 1, [5, 5, *[0.3, 5] * 20]))
    assert sent[:2] == [1.2, 1.2] and max(sent[2:]) == sent[2] < 0.6


def test_another_way_or_less_is_not_held_up(guard):
    *_, held = speeds(guard, 1, [0.3] * 4)
    assert [*speeds(guard, 1.2, [0.3], (held / 2, 0))] == [held / 2]
    assert [*speeds(guard, 1.25, [0.1, 0.1])][-1] < 0.25 and [*speeds(guard, 1.35, [0.1], (-0.5, 0))] == [-0.5]


def test_a_command_beyond_the_limits_holds_up_no_later_one(guard):
    assert [*speeds(guard, 1, [5] * 3, (0.4, 3.0))] == [0.2] * 3
    assert [*speeds(guard, 1.15, [5], (1.2, 1.4))] == [1.2]


def test_dips_do_not_keep_it_from_a_way_that_is_mostly_open(guard):
    sent = list(speeds(guard, 1, [0.04, *[5] * 7] * 8))
    assert np.mean(sent[32:]) > 0.05


def test_a_slow_creep_starts_again_after_a_stop(tmp_path):
    guard, ahead = Guard.from_yaml(base_file(tmp_path, "round", ros={"memory": {"creep": 0.01}}, people=False)), walls()
    ahead[:200] = ahead[-200:] = math.nan
    for now in np.arange(1, 3, 0.05):
        send_scan(guard, now, np.minimum(ahead, walls((0.26, 0))) if now < 1.2 else ahead)
        speed = guard.step(now, [0.5 if now < 1.2 else -0.5, 0]).command[0]
    assert speed == pytest.approx(-0.01)


@pytest.mark.parametrize(
    ("kind", "start", "away"),
    [
        ("round", {"y": 0}, [0.5, -0.3]),
        ("rectangle", {"theta": 0.5}, [-0.5, 0]),
        ("rectangle", {"theta": math.pi / 2}, [-0.5, 0]),
        ("rectangle", {"theta": 0}, [0.5, 0]),
        ("omnidirectional", {"theta": 0}, [0.3, -0.3, 0]),
    ],
)
@pytest.mark.repeated(every=2)
def test_after_a_contact_it_can_be_driven_away(tmp_path, kind, start, away):
    """It starts against a wall on its left, with noise on the lidar and on the odometry."""
    program = Program.load(base_file(tmp_path, kind, {"odometry": "odom"}))
    reach = (program.spec.body.outline @ [1, 1j] * np.exp(1j * start.get("theta", 0))).imag.max()
    wall = courses.Course("wall", np.arange(-5, 5, 0.02) + 1j * (reach + 0.5), None, 0.5)
    given = {
        "initial": start,
        "lidar": {"beams": 720, "noise": 0.01},
        "noise": dict.fromkeys(program.spec.inputs, 0.005),
    }
    simulation = Simulation.model_validate(given | {"duration": 9})
    world = bases.Unjudged(program.spec, program.model, simulation, wall)
    run = run_closed_loop(program, simulation, np.random.default_rng(0), driver=lambda _: away, world=world)
    assert np.abs(run.states[-1] - run.states[0]).max() > 0.3
    assert bases.gaps(program.spec.body, wall, run.states).min() > -0.005
