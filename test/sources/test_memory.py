"""What left the view, what was never in it, and specks: in closed loop, judged by the truth."""

import math

import numpy as np
import pytest
from support.bases import ANGLES, base_file, walls
from support.files import CONFIG, DIFF_DRIVE
from support.inside import decide, inside, obstacles
from support.messages import send_fields, send_nominal, send_scan, send_values
from support.runs import simulated

from benchmarks.courses import Course
from drccp_safety_filter import ConfigError, Guard
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.messages.plain_messages import CloudFields, RangeFields, ScanFields
from drccp_safety_filter.sim.closed_loop import run_closed_loop
from drccp_safety_filter.sim.world import World
from drccp_safety_filter.snapshot import Limit
from drccp_safety_filter.spec.loading import load_spec
from drccp_safety_filter.spec.sections.simulation import Simulation

HALF = {"lidar": {"beams": 181, "field_of_view": math.pi, "noise": 0.005}}
WALL = 1.0 + 1j * np.arange(-1.5, 1.5, 0.04)
CAMERA = {"topic": "scan", "height": [0.05, 0.9], "mount": {"x": 0.1, "z": 0.5, "pitch": 0.3, "optical": True}}
REMEMBERING = "  scans:", "  memory: true\n  scans:"


class Scene:
    """Posts, some of which may go."""

    def __init__(self, posts, radius=0.03, until=math.inf):
        self.course, self.until, self.time = Course("", np.array(posts), None, radius), until, 0.0

    def cast(self, x, y, headings, furthest):
        far = np.full(len(headings), min(4.0, furthest - 0.5))
        return np.minimum(self.course.cast(x, y, headings, furthest), far) if self.time < self.until else far


def drive(path, scene, commands, duration, **simulation):
    """The run, and the least gap. `commands` has each from its time on."""
    program = Program.load(path)
    simulation = Simulation.model_validate({"duration": duration, **simulation})

    def driver(plant):
        scene.time = plant.time
        return commands[max(time for time in commands if time <= plant.time)]

    world = World(program.spec, program.model, simulation, scene)
    run = run_closed_loop(program, simulation, np.random.default_rng(0), driver=driver, world=world)
    x, y, heading = run.states[run.times < scene.until].T[:, :, None]
    seen = (scene.course.cylinders - x - 1j * y) / np.exp(1j * heading)
    return run, program.spec.body.distances(np.stack([seen.real, seen.imag], axis=-1)).min() - scene.course.radius


TURN_AND_REVERSE = {0: [0, 1.0], math.pi: [0, 0], 4: [-0.5, 0]}


@pytest.mark.parametrize("odometry", ["odom", None])
@pytest.mark.parametrize("rate", [1.0, 0.1])
@pytest.mark.repeated(every=2)
def test_it_does_not_reverse_into_what_it_saw_however_slowly_that_left_the_view(tmp_path, odometry, rate):
    commands = {0: [0, rate], math.pi / rate: [0, 0], math.pi / rate + 1: [-0.5, 0]}
    path = base_file(tmp_path, "round", {"odometry": odometry}, ros={"rate": 10})
    run, gap = drive(path, Scene([1.0]), commands, math.pi / rate + 6, **HALF, truth={"turn_error": 0.03})
    assert 0.02 < gap < (0.2 if odometry else 0.4) and run.share("fallback") < 0.02


def test_without_memory_it_does(tmp_path):
    assert drive(base_file(tmp_path, "round", ros={"memory": False}), Scene(WALL), TURN_AND_REVERSE, 7, **HALF)[1] < 0


@pytest.mark.parametrize("too_close", ["-inf", "inf", "nan"])
@pytest.mark.repeated(every=3)
def test_any_file_may_remember_what_comes_within_range_min(variant, too_close):
    lidar = {"lidar": {"range_min": 0.6, "too_close": too_close, "noise": 0.01}, "duration": 12}
    assert (simulated(DIFF_DRIVE, lidar).barriers.min() < -0.1) == (too_close != "-inf")
    assert -0.02 < simulated(variant(DIFF_DRIVE, *REMEMBERING), lidar).barriers.min() < 0.2


def test_a_file_that_plans_no_stops_remembers_too(variant):
    path = variant(CONFIG / "holonomic.yaml", *REMEMBERING)
    assert simulated(path, {"lidar": {"range_min": 0.5, "too_close": "nan"}, "duration": 10}).barriers.min() > -0.02


def test_what_passes_behind_a_mask_is_kept(tmp_path):
    path = base_file(tmp_path, "round", ros={"scans": [{"topic": "scan", "mask": [{"radius": 0.6}]}]})
    assert 0.02 < drive(path, Scene([1.5]), {0: [0.5, 0]}, 8)[1] < 0.3


@pytest.mark.parametrize("height", [0.12, 2.0])
def test_a_camera_stops_for_what_it_no_longer_sees_and_may_back_away_though_blind(tmp_path, height):
    ros = {"scans": None, "clouds": [CAMERA], "memory": {"creep": 0.3}}
    path = base_file(tmp_path, "round", {"odometry": "odom"}, ros=ros)
    camera = {"range_min": 0.6, "rows": 40, "columns": 100, "field_of_view": 1.2}
    run, gap = drive(path, Scene(WALL + 0.6), {0: [0.4, 0], 8: [-0.3, 0]}, 10, camera=camera, wall_height=height)
    assert 0.02 < gap < 0.15 and run.states[-1, 0] < run.states[:, 0].max() - 0.3
    assert run.share("fallback") == 0


def test_someone_who_left_unseen_does_not_block_for_good_and_the_place_is_then_crept_into(tmp_path):
    path = base_file(tmp_path, "round", {"odometry": "odom"}, ros={"memory": {"patience": 3}})
    run, _ = drive(path, Scene([0.8], 0.2, until=3.5), TURN_AND_REVERSE, 14, **HALF)
    assert run.states[run.times < 7.5, 0].max() < 0.36 and run.states[-1, 0] > 0.55
    assert run.commands[(run.states[:, 0] > 0.4) & (run.states[:, 0] < 0.6), 0].min() == pytest.approx(-0.1, abs=0.05)


def test_patience_does_not_run_out_while_the_sensor_is_still_blinded(tmp_path):
    path = base_file(tmp_path, "round", {"odometry": "odom"}, ros={"memory": {"patience": 1}})
    assert drive(path, Scene([1.2], 0.1), {0: [0.5, 0]}, 10, lidar={"range_min": 0.6, "too_close": "nan"})[1] > 0.02


def test_someone_who_leaves_from_within_range_min_is_seen_to_be_gone(tmp_path):
    path, lidar = base_file(tmp_path, "round", {"odometry": "odom"}), {"range_min": 0.6, "too_close": "nan"}
    run, gap = drive(path, Scene([1.2], 0.2, until=5), {0: [0.5, 0]}, 8, lidar=lidar)
    assert gap > 0.02 and run.states[-1, 0] > 1.6


def test_someone_who_walks_out_of_a_standing_robots_view_leaves_nothing(tmp_path):
    guard, angles = Guard.from_yaml(base_file(tmp_path)), np.linspace(-math.pi / 2, math.pi / 2, 181)
    for step, bearing in enumerate(np.arange(0, 2.2, 0.1)):
        send_scan(guard, 1 + step / 10, np.where(np.abs(angles - bearing) < 0.2, 1.0, 4.0), angles[0], math.pi / 180)
    assert np.hypot(*obstacles(guard, 1 + step / 10).T).min() > 3.9


@pytest.mark.parametrize("creep", [0.1, 0.0])
def test_unseen_space_is_entered_at_a_creep_and_seen_space_at_speed(tmp_path, creep):
    path = base_file(tmp_path, "rectangle", {"odometry": "odom"}, ros={"memory": {"creep": creep}})
    run, _ = drive(path, Scene([30.0]), {0: [-0.5, 0], 2: [0.8, 0], 5: [-0.5, 0]}, 14, **HALF)
    assert run.commands[run.times < 1.9, 0].min() == pytest.approx(-creep)
    assert run.commands[:, 0].max() == 0.8 and run.commands[:, 0].min() == -0.5
    assert run.commands[-1, 0] == pytest.approx(-creep, abs=0.01)
    assert creep or run.states[:, 0].min() > -0.01


def test_a_reset_of_the_odometry_moves_nothing(tmp_path):
    guard, front = Guard.from_yaml(base_file(tmp_path, "round", {"odometry": "odom"})), np.abs(ANGLES) < 1
    for step in range(8):
        now = 1 + step / 10
        send_values(guard, "odom", now, now, x=3.0 * (step < 4), y=0, theta=2.0 * (step < 4), v=0, w=0)
        send_scan(guard, now, np.where(front, 4.0, math.nan if step else 1.0))
    assert np.hypot(*obstacles(guard, now).T).min() == pytest.approx(1.0)


def test_a_dead_lidar_wipes_nothing(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path))
    send_scan(guard, 1.0, walls((1, 0)))
    size = inside(guard).sources.local_map.size
    send_scan(guard, 1.1, np.full(720, math.inf))
    assert guard.step(1.1, [0.1, 0]).status == "fallback" and inside(guard).sources.local_map.size == size > 100


def test_a_sonar_that_hears_nothing_does_not_overrule_the_lidar(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path, ros={"ranges": [{"topic": "sonar"}]}))
    for now, ranges in ((1.0, walls((1, 0))), (1.1, np.where(np.abs(ANGLES) < 0.5, math.nan, walls((1, 0))))):
        send_scan(guard, now, ranges)
        send_fields(guard, now, RangeFields(0.5, 0.1, 3, math.inf), source=1)
    assert np.hypot(*obstacles(guard, 1.1).T).min() == pytest.approx(1.0, abs=1e-3)


def test_it_is_bounded(tmp_path):
    guard, rng = Guard.from_yaml(base_file(tmp_path, ros={"ignore_specks": False})), np.random.default_rng(0)
    for step in range(30):
        send_scan(guard, 1 + step / 10, np.where(np.arange(4000) // 20 % 2, math.nan, rng.uniform(0.5, 5, 4000)))
    assert 5000 < inside(guard).sources.local_map.size <= 10_000 and len(obstacles(guard, 3.9)) < 23_000


def with_speck(distance):
    return np.where(np.arange(720) == 360, distance, walls())


@pytest.mark.parametrize("distance", [0.06, 0.4, 2.0])
def test_one_false_return_in_every_fifth_scan_changes_nothing(tmp_path, distance):
    guard = Guard.from_yaml(base_file(tmp_path))
    for step in range(1, 40):
        send_scan(guard, 1 + step / 10, with_speck(distance) if step % 5 == 0 else walls())
        assert guard.step(1 + step / 10, [1.2, 0]).status == "passed"


def test_a_lone_return_counts_in_the_first_scan_and_once_the_next_confirms_it(tmp_path):
    first, later = Guard.from_yaml(base_file(tmp_path)), Guard.from_yaml(base_file(tmp_path))
    send_scan(first, 1.0, with_speck(0.4))
    assert first.step(1.0, [1.2, 0]).status == "modified"
    for now, ranges in ((1.0, walls()), (1.1, with_speck(0.4)), (1.2, with_speck(0.4))):
        send_scan(later, now, ranges)
        assert (later.step(now, [1.2, 0]).status == "passed") == (now < 1.2)


@pytest.mark.parametrize("y", [0.0, 0.11, 0.2])
def test_a_pole_of_2_cm_stops_it_among_specks(tmp_path, y):
    lidar = {"beams": 720, "specks": 0.003, "noise": 0.01}
    assert 0.02 < drive(base_file(tmp_path), Scene([3.5 + 1j * y], 0.01), {0: [1.2, 0]}, 7, lidar=lidar)[1] < 0.2


@pytest.mark.parametrize(
    ("replacement", "cause"),
    [
        ("memory: {creep: -1}", r"memory\.creep: got '-1.0'"),
        ("memory: maybe", "memory: got 'maybe'"),
        ("memory: {pose: [x, y, z]}", "no one source in `state` gives x, y, z"),
        ("frame: base link", "expected the name of a frame"),
        ("clouds: [{topic: scan}]", "given two types"),
        ("clouds: [{topic: c, height: [1, 0]}]", r"clouds\[0\].height: expected \[lowest, highest\]"),
    ],
)
def test_bad_keys_are_named(variant, replacement, cause):
    with pytest.raises(ConfigError, match=cause):
        load_spec(variant(DIFF_DRIVE, "  scans:", f"  {replacement}\n  scans:"))


def test_one_near_thing_does_not_excuse_a_dead_sensor(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path, "round"))
    for now, ranges in ((1.0, walls((0.31, math.pi / 2), (3, 0))), (1.1, np.full(720, math.inf))):
        send_fields(guard, now, ScanFields(-math.pi, math.tau / 720, 0.3, 12, ranges))
    assert "is blind" in guard.step(1.1, [0.5, 0]).reason


def seen_by_a_camera(*faces):
    """Upright faces, each a distance and its heights, before a wall at 5 m; from a camera at the height 0.5."""
    across, up = np.meshgrid(np.linspace(-0.8, 0.8, 120), np.linspace(-0.4, 0.4, 90))
    depths = np.where(up < -0.1, -0.5 / np.minimum(up, -1e-9), 5.0)
    for distance, low, high in faces:
        depths[(low <= 0.5 + up * distance) & (0.5 + up * distance <= high) & (depths > distance)] = distance
    return CloudFields.of(np.stack([depths, across * depths, up * depths], axis=-1))


LEVEL_CAMERA = {"topic": "points", "height": [0.05, 1.0], "mount": {"z": 0.5}}


def test_a_camera_does_not_erase_a_pole_that_only_the_lidar_shows(tmp_path):
    guard = Guard.from_yaml(
        base_file(tmp_path, ros={"scans": [{"topic": "scan", "mount": {"z": 0.5}}], "clouds": [LEVEL_CAMERA]})
    )
    for step in range(3):
        send_scan(guard, 1 + step / 10, with_speck(1.0) if step else walls())
        for frame in range(3):
            send_fields(guard, 1 + step / 10 + frame / 30, seen_by_a_camera(), source=1)
    assert np.hypot(*obstacles(guard, 1.3).T).min() == pytest.approx(1.0)


def test_two_rails_are_not_forgotten_for_the_air_between_them(tmp_path):
    guard = Guard.from_yaml(
        base_file(tmp_path, "round", {"odometry": "odom"}, ros={"scans": None, "clouds": [LEVEL_CAMERA]})
    )
    for step, distance in enumerate(np.arange(1.5, 0.39, -0.05)):
        now = 1 + step / 10
        send_values(guard, "odom", now, now, x=1.5 - distance, y=0, theta=0, v=0.5, w=0)
        send_fields(guard, now, seen_by_a_camera((distance, 0.1, 0.16), (distance, 0.84, 0.9)))
    assert np.hypot(*obstacles(guard, now).T).min() == pytest.approx(0.4, abs=0.08)


def test_a_place_that_is_doubted_stays_unseen_though_a_lidar_looks_over_it(tmp_path):
    ros = {
        "scans": [{"topic": "scan", "mount": {"z": 0.5}}],
        "clouds": [LEVEL_CAMERA],
        "memory": {"patience": 0.5, "creep": 0},
    }
    guard = Guard.from_yaml(base_file(tmp_path, "round", {"odometry": "odom"}, ros=ros))
    for step, distance in enumerate([*np.arange(1.5, 0.26, -0.04), *[0.26] * 30]):
        now = 1 + step / 10
        send_values(guard, "odom", now, now, x=1.5 - distance, y=0, theta=0, v=0.4 * (distance > 0.26), w=0)
        send_scan(guard, now, walls())
        send_fields(guard, now, seen_by_a_camera((distance, 0, 0.15)), source=1)
        send_nominal(guard, now, 1.0, 0)
        decision = decide(guard, now)
    assert decision.is_slowed_by(Limit.UNOBSERVED) and decision.command[0] < 0.02


@pytest.mark.parametrize("fault", ["restart", "stuck"])
def test_the_model_stands_in_for_odometry_that_restarts_or_has_no_pose(tmp_path, fault):
    guard, front = (
        Guard.from_yaml(
            base_file(tmp_path, "round", {"odometry": "odom"}, ros={"ignore_specks": False, "memory": {"creep": 0.3}})
        ),
        np.abs(ANGLES) < 1,
    )
    for step in range(30):
        now, speed = 1 + step / 10, 0.3 * (fault == "stuck")
        if fault == "stuck" or not 5 < step < 15:
            send_values(guard, "odom", now, now, x=1.0 * (fault == "restart" and step < 10), y=0, theta=0, v=speed, w=0)
        behind = np.where(np.abs(ANGLES) > 3, 1.0, math.nan)
        send_scan(guard, now, np.where(front, 6.0, behind)) if step == 0 else send_scan(
            guard, now, np.full(229, 6.0), -1, 2 / 228
        )
        guard.step(now, [speed, 0])
    assert np.hypot(*obstacles(guard, now).T).min() == pytest.approx(1.0 + 2.9 * speed - 0.1, abs=0.15), (
        "or the near side of that"
    )


def test_a_sonar_marks_its_cone_as_seen_and_clears_someone_who_has_left(tmp_path):
    ranges = [{"topic": f"sonar{i}", "mount": {"yaw": i * math.tau / 14}} for i in range(14)]
    guard = Guard.from_yaml(base_file(tmp_path, "round", ros={"scans": None, "ranges": ranges}))
    for now, ahead in ((1.0, 0.26), (1.1, 3.0), (1.6, 3.0)):
        for index in range(14):
            send_fields(guard, now, RangeFields(0.5, 0.03, 4, 3.0 if index else ahead), source=index)
        assert (guard.step(now, [0.5, 0]).status == "passed") == (now == 1.6), "once it has been clear for a while"


def test_without_odometry_the_errors_of_a_straight_run_add_up(tmp_path):
    slow = {"truth": {"speed_error": 0.1}, "actuators": {"v": {"braking": 2, "lag": 0.2}}}
    lidar = {"range_min": 0.9, "too_close": "nan"}
    assert drive(base_file(tmp_path), Scene(WALL + 1.5), {0: [1.2, 0]}, 6, lidar=lidar, **slow)[1] > 0.03
