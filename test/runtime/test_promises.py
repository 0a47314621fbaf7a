"""What a base promises its driver, over seeded random commands and surroundings."""

import math

import numpy as np
import pytest
from support.bases import ANGLED, BASES, TWIST, base_file, walls
from support.files import DIFF_DRIVE
from support.inside import decide, inside
from support.messages import send_nominal, send_scan

from drccp_safety_filter import Guard
from drccp_safety_filter.drccp.program import Program

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*is held for longer")
TIGHTEST = math.tan(0.4) / 0.33


@pytest.fixture(params=[*BASES, "diff_drive.yaml"])
def new_rig(request, tmp_path):
    path = DIFF_DRIVE if request.param.endswith(".yaml") else base_file(tmp_path, request.param)
    program = Program.load(path)
    return lambda: Guard(program)


def any_command(guard, rng, beyond=1.0):
    problem = inside(guard).program.problem
    command = rng.uniform(problem.lower, problem.upper) * beyond * (rng.random(len(problem.lower)) < 0.85)
    if inside(guard).program.spec.steered and beyond == 1:
        command[1] = command[0] * rng.uniform(-TIGHTEST, TIGHTEST)
    return command


def reach(guard, bearing):
    """How far the body sticks out that way."""
    return (inside(guard).program.spec.body.outline @ [math.cos(bearing), math.sin(bearing)]).max()


def answers(guard, ranges, command, start=1.0, ticks=1):
    for now in start + 0.05 * np.arange(ticks):
        send_scan(guard, now, ranges)
        yield guard.step(now, command)


@pytest.mark.repeated(every=3)
def test_with_nothing_in_reach_every_command_passes_bit_for_bit(new_rig):
    guard, rng = new_rig(), np.random.default_rng(0)
    nearest = (
        3.2 if len(inside(guard).program.fallback) == 2 else 6.1
    )  # three axes take longer to stop on the same motors
    for step in range(200):
        command = any_command(guard, rng)
        (result,) = answers(guard, rng.uniform(nearest, 8, 360), command, 1 + 0.05 * step)
        assert (result.status, result.command.tobytes()) == ("passed", command.tobytes())


@pytest.mark.repeated(every=3)
def test_never_faster_than_asked_nor_the_other_way_nor_unasked_and_a_stop_is_at_once(new_rig):
    guard, rng, statuses = new_rig(), np.random.default_rng(1), set()
    for step in range(60):
        ranges = walls(
            *((reach(guard, each) + rng.uniform(0, 1.2), each) for each in rng.uniform(-math.pi, math.pi, 3))
        )
        command = any_command(guard, rng, beyond=rng.choice([0, 1, 1, 1, 1.5]))
        for result in answers(guard, ranges + rng.normal(0, 0.01, len(ranges)), command, 1 + 0.25 * step, 5):
            assert (np.abs(result.command) <= np.abs(command)).all() and (result.command * command >= 0).all()
            assert not inside(guard).program.spec.steered or abs(result.command[1]) <= abs(
                result.command[0]
            ) * TIGHTEST * (1 + 1e-9)
            statuses.add(result.status)
    assert statuses >= {"passed", "modified"}


def test_the_arc_is_kept_where_slowing_is_enough(new_rig):
    rng, slowed = np.random.default_rng(2), 0
    for _ in range(25):
        guard, bearing = new_rig(), rng.uniform(-0.6, 0.6)
        command = any_command(guard, rng)
        command[0] = abs(command[0]) + 0.1 * (command[0] < 1)
        for result in answers(
            guard, walls((reach(guard, bearing) + rng.uniform(0.35, 0.6), bearing)), command, ticks=3
        ):
            share = result.command[0] / command[0]
            assert result.command == pytest.approx(share * command)
            slowed += 0 < share < 1
    assert slowed > 5


def test_it_may_back_away_from_inside_its_margin_and_comes_no_closer(new_rig):
    rng = np.random.default_rng(3)
    for _ in range(15):
        guard, bearing = new_rig(), rng.uniform(-1, 1)
        ranges, back = (
            walls((reach(guard, bearing) + rng.uniform(0.005, 0.035), bearing)),
            np.zeros(len(inside(guard).program.fallback)),
        )
        back[0] = rng.uniform(-0.3, -0.05)
        inside(guard).actuators.sent(
            np.eye(len(back))[0] * 1e-9, None, -9.0
        )  # long ago, a car's wheels were straightened
        assert all(not result.command.any() for result in answers(guard, ranges, -back, ticks=3))
        assert all(result.status == "passed" for result in answers(guard, ranges, back, 1.2, 3))


@pytest.mark.parametrize("kind", ["round", "diff_drive.yaml"])
def test_a_round_robot_turns_on_the_spot_however_near_the_walls(tmp_path, kind):
    program, rng = Program.load(DIFF_DRIVE if kind != "round" else base_file(tmp_path, kind)), np.random.default_rng(4)
    for _ in range(15):
        guard, bearing, turn = Guard(program), rng.uniform(-math.pi, math.pi), rng.uniform(-1.5, 1.5)
        ranges = walls((program.spec.body.radius + rng.uniform(0.001, 0.06), bearing), (0.4, bearing + math.pi))
        assert {result.status for result in answers(guard, ranges, [0, turn], ticks=5)} == {"passed"}
    guard = Guard(program)
    (result,) = answers(guard, walls((program.spec.body.radius + 0.02, 0)), [0.5, 1.0])
    assert result.command == pytest.approx([0, 1], abs=0.02), "told to advance as well, it still may turn"


def test_when_the_barrier_cannot_hold_it_brakes(new_rig):
    rng = np.random.default_rng(5)
    for _ in range(10):
        guard = new_rig()
        ahead = np.eye(len(inside(guard).program.fallback))[0] * inside(guard).program.problem.upper[0]
        assert list(answers(guard, walls(), ahead, ticks=20))[-1].status == "passed"
        (result,) = answers(guard, walls((reach(guard, 0) + rng.uniform(0.01, 0.2), 0)), any_command(guard, rng), 2.0)
        assert (result.status, result.command.any(), result.active) == ("relaxed", False, ("clearance",))


def steered(guard, now, ranges, speed, angle):
    send_scan(guard, now, ranges)
    send_nominal(guard, now, speed, angle)
    decision = decide(guard, now)
    return decision.result.status, decision.command[0], decision.angle


def test_a_car_takes_a_steering_angle(tmp_path):
    guard, rng = Guard.from_yaml(base_file(tmp_path, "car", message=ANGLED)), np.random.default_rng(6)
    for step in range(100):
        speed, angle = rng.uniform(-0.5, 1.2) * (step % 5 > 0), rng.uniform(-0.4, 0.4)
        assert steered(guard, 1 + 0.05 * step, walls(), speed, angle) == ("passed", speed, angle)
    for now, speed, angle in ((6.0, 1.0, 0.7), (6.1, 0.0, -0.7), (6.2, 1.0, 3.0)):
        assert steered(guard, now, walls(), speed, angle) == ("modified", speed, math.copysign(0.4, angle))
    steered(guard, 6.3, walls(), 0.0, 0.0)
    status, speed, angle = steered(guard, 20.0, walls((0.6, 0)), 1.2, 0.1)
    assert (status, angle) == ("modified", 0.1) and 0 < speed < 1


def test_a_car_that_is_told_to_stop_does_not_steer_into_a_wall_meanwhile(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path, "car", message=ANGLED))
    steered(guard, 0.1, walls(), 0.0, 0.0)
    for now in np.arange(3, 4, 0.05):
        assert steered(guard, now, walls((0.35, math.pi / 2)), 1.2, 0.0) == ("passed", 1.2, 0)
    assert steered(guard, 4.0, walls((0.35, math.pi / 2)), 0.0, 0.4) == ("modified", 0, 0)


@pytest.mark.parametrize("kind", ["rectangle", "omnidirectional", "car"])
@pytest.mark.parametrize("gap", [0.039, 0.02])
def test_it_may_slide_out_along_a_wall_that_is_inside_its_margin(tmp_path, kind, gap):
    guard, ranges = (
        Guard.from_yaml(base_file(tmp_path, kind, message=ANGLED if kind == "car" else TWIST)),
        walls((0.215 + gap, math.pi / 2)),
    )
    back = -0.1 * np.eye(len(inside(guard).program.fallback))[0]
    list(answers(guard, ranges, 0 * back, ticks=60))  # a car's wheels are straight by then
    assert all(result.command[0] < -0.08 for result in answers(guard, ranges, back, 4.0, 10))
    assert all(0 < result.command[0] <= 0.24 for result in answers(guard, ranges, -12 * back, 4.5, 10))


def test_noise_does_not_let_it_work_its_way_in(tmp_path):
    guard, rng, y = Guard.from_yaml(base_file(tmp_path, delay=0)), np.random.default_rng(7), 0.215 + 0.035
    for now in np.arange(1, 31, 0.05):
        (result,) = answers(
            guard, walls((y + 0.254 * 0.02, math.pi / 2 - 0.02)) + rng.normal(0, 0.01, 720), [0.5, 0], now
        )
        y -= 0.05 * 0.02 * result.command[0]
    assert y - 0.215 > 0.025


@pytest.mark.parametrize("was_driven", [False, True])
def test_a_cars_wheels_are_not_taken_to_be_straight_until_they_were_told_so(tmp_path, was_driven):
    """Its driver gives an angle, but a Twist of zero cannot pass that on."""
    path = base_file(tmp_path, "car", message=ANGLED)
    head = path.read_text().split("  command:")[0]
    path.write_text(f"{head}  command: {{topic: cmd_vel, type: geometry_msgs/msg/Twist}}\n")
    guard, beside = Guard.from_yaml(path), walls((0.315, math.pi / 2))
    for now in np.arange(1, 6, 0.05):
        steered(guard, now, walls(), *((0.1, 0.4) if was_driven and now < 2 else (0.0, 0.0)))
    speeds = [steered(guard, now, beside, 1.2, 0.0)[1] for now in np.arange(6, 9, 0.05)]
    assert speeds[0] < 0.7 < 1.1 < speeds[-1]
