"""What steering assist promises the driver, over seeded scenes."""

import cmath
import math

import numpy as np
import pytest
from support.bases import ANGLED, BASES, base_file
from support.incidents import RecordedRobot
from support.inside import inside
from support.scenes import drive, room
from support.site import HALL, Robot

from benchmarks import courses, people, steering
from benchmarks.bases import DRCCP, ROBOTS, Trial, program_of
from benchmarks.bases import drive as drive_a_course
from drccp_safety_filter import ConfigError, Status
from drccp_safety_filter.cli.main import main
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.native.jit import typed_entry_point
from drccp_safety_filter.propose.steering import assist
from drccp_safety_filter.propose.steering.paths import Path
from drccp_safety_filter.propose.steering.rows import Corridor, clearance_rows
from drccp_safety_filter.propose.steering.search import ROOM
from drccp_safety_filter.propose.steering.surroundings import Surroundings
from drccp_safety_filter.runtime.settings import configured, in_effect
from drccp_safety_filter.spec.files.track_table import Track

ASSIST = {"assist": True}
POST = [2 + 0.15j]


def forward(robot, speed=0.8):
    return [speed, *[0.0] * (len(robot.speeds) - 1)]


def whims(rng, inputs):
    """Commands by their times. Some ask for no speed, and some for more than the robot has."""
    draws = rng.uniform(-1, 1, (8, inputs)) * rng.choice([0, 0.3, 1.5], (8, inputs), p=[0.3, 0.3, 0.4])
    draws[::2, 0] = rng.uniform(0.5, 1.5, 4)
    return {0.9 * index: command.tolist() for index, command in enumerate(draws)}


@pytest.mark.parametrize("kind", BASES)
@pytest.mark.repeated(every=4)
def test_the_driver_stays_in_charge(tmp_path, kind):
    path, steered = base_file(tmp_path, kind, ASSIST | {"odometry": "odom"}), 0
    for seed in range(3):
        rng = np.random.default_rng(seed)
        posts = rng.uniform(1.4, 3, 14) * np.exp(1j * rng.uniform(-2, 2, 14))
        place, commands = room(4, posts=posts), whims(rng, 3 if kind == "omnidirectional" else 2)
        run = drive(path, place, commands, 7.0, lidar={"beams": 720, "noise": 0.01})
        assert run.gap > 0.01
        for nominal, command in zip(run.nominals, run.commands, strict=True):
            asked, sent = complex(*nominal[:-1]), complex(*command[:-1])
            assert abs(sent) <= abs(asked) + 1e-12
            if not asked:
                assert 0 <= command[-1] * np.sign(nominal[-1]) <= abs(nominal[-1]) and (nominal[-1] or not command[-1])
            elif kind == "omnidirectional":
                assert abs(command[-1]) <= abs(nominal[-1]) and command[-1] * nominal[-1] >= 0
                is_slowed_alone = (command * nominal >= 0).all() and (np.abs(command) <= np.abs(nominal)).all()
                assert is_slowed_alone or abs(cmath.phase(sent / asked)) <= assist.MOST_DEVIATION + 1e-9
                steered += not is_slowed_alone
            else:
                beyond = abs(command[1] - np.clip(command[1], *sorted([0, nominal[1]])))
                assert sent.real * asked.real >= 0 and beyond <= abs(asked) * assist.MOST_DEVIATION / 0.25 + 1e-9
                steered += beyond > 0
    assert steered > 10


@pytest.mark.parametrize("kind", BASES)
@pytest.mark.repeated(every=4)
def test_it_changes_nothing_while_the_asked_arc_is_clear(tmp_path, kind):
    """The posts stand just beyond the room that it asks for, and a wall is wherever the arc does not lead."""
    for seed in range(3):
        rng = np.random.default_rng(seed)
        speed, curvature = rng.choice([-0.4, 0.3, 0.6]), rng.uniform(-0.7, 0.7)
        robots = [Robot(tmp_path, kind, {"assist": each}) for each in (False, True)]
        body, lengths = inside(robots[0].guard).program.spec.body, np.sign(speed) * np.arange(0, 5, 0.02)
        arc = (np.exp(1j * curvature * lengths) - 1) / (1j * curvature)
        poses = np.column_stack([arc.real, arc.imag, curvature * lengths])
        posts = rng.uniform(-3, 3, 150) + 1j * rng.uniform(-3, 3, 150)
        gaps = np.array([room(9, 9, 6, 6, [each]).gaps(body, poses).min() for each in posts])
        runs = []
        for robot in robots:
            robot.room.posts = posts[gaps > 0.04 + ROOM + 0.06]
            runs.append(robot.drive([*forward(robot, speed)[:-1], speed * curvature], 2.5).sent)
        assert gaps[gaps > 0.04 + ROOM + 0.06].min() < 0.3 and np.array_equal(*runs)


@pytest.mark.parametrize("kind", ["rectangle", "forklift"])
def test_a_path_that_is_tight_but_passable_is_left_alone(tmp_path, kind):
    beside = max(y for _, y in BASES[kind]["footprint"]) + 0.075 + 0.08
    robot = Robot(tmp_path, kind, ASSIST, posts=[1.3 + beside * 1j, 1.6 - beside * 1j])
    assert {each.status for each in robot.drive([0.5, 0], 5).results} == {Status.PASSED}


@pytest.mark.parametrize("turn", [0.0, -0.01])
def test_a_field_that_slows_the_robot_does_no_more_with_assist(tmp_path, turn):
    fields = [{"name": "slow", "polygon": [[2, 1], [2, -1], [-1, -1], [-1, 1]], "slowdown": 0.5}]
    run = Robot(tmp_path, base=ASSIST | {"fields": fields}, posts=[1.5 + 0.3j]).drive([0.8, turn], 1.5)
    assert run.sent[:, 0] == pytest.approx(0.4) and (turn or {each.cause.kind for each in run.results} == {"field"})


def test_a_base_that_cannot_reverse_is_not_steered_forwards_instead(tmp_path):
    base = ASSIST | {"speed": {"min": 0, "max": 1.2, "braking": 1.0}}
    run = Robot(tmp_path, "omnidirectional", base, posts=[-0.2 + 0.8j]).drive([-0.5, 0.15, 0], 4)
    assert run.sent[:, 1].any() and not run.sent[:, 0].any()


@pytest.mark.parametrize("robot", ROBOTS)
@pytest.mark.repeated(every=4)
def test_a_square_wall_stops_it(robot):
    rng = np.random.default_rng(0)
    for seed, run_up in enumerate((0.15, 0.4, 1.0, 2.0)):
        passage = steering.at_a_wall(robot, math.pi / 2 + rng.uniform(-0.1, 0.1), seed, run_up)
        assert passage.turned < 0.05 and abs(passage.y) < 0.05 and passage.gap > 0.03


@pytest.mark.parametrize("robot", ROBOTS)
@pytest.mark.repeated(every=4)
def test_it_follows_a_wall_and_goes_through_a_door(robot):
    for seed, angle in enumerate((0.05, 0.6)):
        passage = steering.at_a_wall(robot, angle, seed)
        assert passage.share >= 0.7 and passage.speed_judder <= 1 and passage.gap > 0.04
    passage = steering.at_a_door(robot, 0.15, 0)
    assert passage.y > steering.BEYOND_THE_DOOR and passage.gap > 0.04


@pytest.mark.parametrize("robot", ROBOTS)
@pytest.mark.repeated(every=4)
def test_it_keeps_to_one_side_of_a_post(robot):
    for seed in range(4):
        post = complex(3, np.random.default_rng(seed).uniform(-0.1, 0.1) * (seed > 0))
        run = steering.hold_forward(robot, seed, room(11, 9, 8, 8, [post]), {}, 6.0)
        swerve, side = run.commands[:, 1], np.sign(run.states[-1, 1])
        assert run.states[-1, 0] > 3.5 and (side * swerve).clip(max=0).sum() >= -0.02 * np.abs(swerve).sum()


@pytest.mark.parametrize("robot", ROBOTS)
@pytest.mark.repeated(every=4)
def test_it_does_not_weave_along_an_aisle(robot):
    aisle = courses.aisle(np.ptp(program_of(robot).spec.body.outline[:, 1]) + 0.6)
    for seed in range(2):
        initial = {"x": courses.START[0], "y": courses.START[1], "theta": math.pi / 2 + 0.1 * (-1) ** seed}
        run = steering.hold_forward(robot, seed, aisle, initial, 7 / program_of(robot).spec.base.speed.max)
        sides = np.sign(run.commands[np.abs(run.commands[:, 1]) > 0.02, 1])
        assert run.states[-1, 1] > 7.5 and len(sides) > 0 and np.count_nonzero(np.diff(sides)) <= 2


def test_it_passes_behind_people_and_never_in_front():
    steered = 0
    for seed in range(24):
        rng = np.random.default_rng(seed)
        way, crossing = rng.choice([1, -1]) * rng.uniform(0.5, 1.4), rng.uniform(4, 5)
        when = 1.8 + crossing / people.SPEED + rng.uniform(-1.2, 0.4)
        walk = Track(when + np.array([-9.0, 9.0]), crossing + 9j * way * np.array([-1, 1]))
        outcome, run, _ = people.cross(people.ASSISTED, people.Scene([walk], length=6.0), seed)
        assert not outcome.has_struck
        if np.abs(run.states[:, 2]).max() > 0.03:
            there = np.argmax(run.states[:, 0] >= crossing)
            assert way * run.states[there, 2] < 0 and (way * (run.times[there] - when) - run.states[there, 1]) * way > 0
            steered += 1
    assert steered >= 2


def test_the_lost_driver_gets_through_where_it_would_have_stopped():
    trials = [Trial("Car", DRCCP, "lost", seed, assist=each) for seed in range(4) for each in (False, True)]
    outcomes = np.array([drive_a_course(trial, courses.slalom(trial.seed))[0][:2] for trial in trials])
    assert (outcomes[:, 0] > 0.04).all()
    assert np.isfinite(outcomes[1::2, 1]).sum() > np.isfinite(outcomes[::2, 1]).sum()


@pytest.mark.parametrize("slides", [False, True])
def test_the_rows_are_the_clearances_under_gain_errors(slides):
    """A round robot passes a point on its straight. The truth is integrated, under errors of the inputs' gains."""
    footprint = np.array([1, 0.2, 0.2, 0.4, 0, 0, 1, 0, 0, 0, 0.0])
    point, asked, about = 1.5 + 0.1j, Path(0.1 * slides, 0.1, 0.5, slides, 1.0, 0.0), 0.25
    around = Surroundings(footprint, np.array([[point.real, point.imag, 0]]), np.empty((0, 3)), np.empty((0, 5)), 0.0)
    rows = typed_entry_point(clearance_rows)(around, asked, Corridor(about, 2.0, 0.3, 0.3, 0.3))
    assert rows.shape[2] == 1
    times, rng = np.arange(0.0005, 2, 0.001), np.random.default_rng(0)
    for _ in range(20):
        angle, errors = about + rng.uniform(-0.05, 0.05), rng.uniform(-0.1, 0.1, 2 + slides)
        velocity = cmath.exp(1j * (asked.direction + angle * slides))
        velocity = complex(velocity.real * (1 + errors[0]), velocity.imag * (1 + errors[1]) * slides)
        headings = (asked.turn + angle * (not slides)) * (1 + errors[-1]) * np.minimum(times / asked.bend, 1)
        shortfall = 0.3 + 0.2 - np.abs(np.cumsum(0.001 * velocity * np.exp(1j * headings)) - point).min()
        row = np.array([1, angle]) @ rows[:, :, 0] @ [1, *errors]
        assert row * (0.1 + 1.44) ** 1.5 == pytest.approx(shortfall, abs=0.012)


def test_a_wider_ambiguity_set_steers_further(tmp_path):
    def turn(**uncertainty):
        robot = Robot(tmp_path, "omnidirectional", ASSIST, posts=[0.75 + 0.2j], uncertainty=uncertainty)
        robot.speeds[0], robot.acceleration = 0.4, 0.0
        return robot.drive([0.4, 0, 0], 0.15).sent[-1] @ [1, 1j, 0]

    angles = [cmath.phase(turn(**each)) for each in ({"formulation": "deterministic"}, {}, {"radius": 0.04})]
    assert 0 > angles[0] > angles[1] + 0.005 > angles[2] + 0.01


def test_it_is_off_by_default_and_a_profile_changes_that(tmp_path):
    profiles = {"free": {"assist": True}, "slow": {"speed": {"max": 0.7}}, "dock": {"assist": False}}
    for default, profile, passes in ((False, "", 0), (False, "free", 1), (True, "slow", 1), (True, "dock", 0)):
        robot = Robot(tmp_path, base={"profiles": profiles} | ASSIST if default else {"profiles": profiles}, posts=POST)
        robot.guard.set_profile(profile)
        run = robot.drive(forward(robot), 5)
        assert (run.places[-1].real > 2.3, run.sent[:, 1].any()) == (passes, passes)


def test_it_is_a_setting_unless_the_file_has_a_value_of_that_name(tmp_path):
    program = Program.load(base_file(tmp_path))
    for value, expected in ((True, True), ("True", True), ("", False), ("false", False)):
        changed = configured(program.spec, program.model, {"assist": value})[0]
        assert changed.assists is expected and in_effect(changed, False)["assist"] is expected
    with pytest.raises(ConfigError, match="assist: got '1', but it must be true or false"):
        configured(program.spec, program.model, {"assist": 1})
    spec = program.spec.model_copy(update={"tunable": {"assist": 0.5}})
    assert in_effect(configured(spec, program.model, {"assist": 2})[0], False)["assist"] == 2


def test_a_car_that_sends_its_angle_steers_within_the_limit(tmp_path):
    run = drive(base_file(tmp_path, "car", ASSIST, ANGLED), room(7, posts=[2.5 + 0.1j]), {0: [0.8, 0]}, 5)
    assert run.states[-1, 0] > 3 and run.gap > 0.04
    assert (np.abs(run.commands[:, 1]) <= run.commands[:, 0] * math.tan(0.4) / 0.33 + 1e-9).all()


def test_it_does_not_steer_into_space_that_no_sensor_has_seen(tmp_path):
    robot = Robot(tmp_path, base=ASSIST, posts=[0.7 + 0.2j])
    robot.view = 0.45
    run = robot.drive(forward(robot), 1.5)
    assert run.sent[:, 0].any() and not run.sent[:, 1].any()


def test_it_steers_round_a_keep_out_zone(tmp_path):
    corner = [[2, 0.1], [3, 0.1], [3, 2], [2, 2]]
    robot = Robot(tmp_path, base=ASSIST, zones=[{"name": "pit", "polygon": corner, "frame": "odom", "keep_out": True}])
    run = robot.drive(forward(robot), 6)
    assert run.places[-1].real > 3.3 and "pit" in {each.cause.name for each in run.results if each.cause}


def test_a_steered_tick_names_its_obstacle_and_is_decided_again_bit_for_bit(tmp_path, capsys):
    robot = RecordedRobot(tmp_path, "rectangle", ASSIST, HALL, POST)
    run = robot.drive(forward(robot), 3)
    steered = [each for each in run.results if each.command[1]]
    assert len(steered) > 10 and {each.status for each in steered} == {Status.MODIFIED}
    assert {(str(each.cause)[:25], each.cause.sensor) for each in steered} == {("steering past an obstacle", "scan")}
    assert main(["explain", str(robot.save())]) == 0 and "bit for bit" in capsys.readouterr().out
