"""A base among people, judged by where they truly are."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from support.bases import ANGLES, BASES, base_file, walls
from support.files import BASE, CONFIG, DIFF_DRIVE, recording
from support.inside import inside, wiring_of
from support.messages import send_scan, send_transform, send_values

from benchmarks import people, real_scans
from drccp_safety_filter import ConfigError, Guard
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.messages.plain_messages import plain_list
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.sim.closed_loop import run_closed_loop
from drccp_safety_filter.sim.crowd import Crowd
from drccp_safety_filter.spec.loading import load_spec
from drccp_safety_filter.spec.sections.simulation import Simulation

FIELDS = {"x": "place.x", "y": "place.y", "vx": "speed.x", "vy": "speed.y", "radius": "size"}
TRACKS = {"topic": "tracks", "type": "my_msgs/Tracks", "list": "all.tracks", "fields": FIELDS}


def among(path, *walkers, nominal=1.2):
    program = Program.load(path)
    speed = next(iter(program.spec.inputs))
    simulation = Simulation.model_validate({"people": walkers, "nominal": {speed: nominal}, "duration": 7})
    run = run_closed_loop(program, simulation, np.random.default_rng(0))
    return run, Crowd(simulation.people).meetings(program.spec.body, run.times, run.states)


CROSSING = {"x": "3.4", "y": "1.4*(t - 3.5)"}


@pytest.mark.parametrize("kind", BASES)
def test_every_kind_of_base_waits_for_someone_who_crosses_and_then_goes_on(tmp_path, kind):
    run, (has_struck, _) = among(base_file(tmp_path, kind), CROSSING)
    assert not has_struck and run.states[-1, 0] > 4.5 and not run.commands[:, 1:].any()


def test_without_people_it_strikes_them(tmp_path):
    assert among(base_file(tmp_path, people=False), CROSSING)[1] == (True, True)


def test_tracks_from_a_topic_do_as_well_with_no_lidar_at_all(tmp_path):
    run, meetings = among(base_file(tmp_path, ros={"scans": None, "objects": [TRACKS]}), CROSSING)
    assert meetings == (False, False) and run.states[-1, 0] > 4.5


def test_someone_who_will_have_passed_costs_nothing(tmp_path):
    assert among(base_file(tmp_path), {"x": "5", "y": "1.4*(t - 2)"})[0].share("passed") == 1


def listed(guard, now, rows, frame="base_link", stamp=None, publishers=1):
    (source,) = wiring_of(guard).objects
    guard.receive(
        now, source.topic, plain_list(source, frame, rows, round((stamp or now) * 1e9)), publishers=publishers
    )


@pytest.fixture
def guard(tmp_path):
    return Guard.from_yaml(base_file(tmp_path, "round", ros={"scans": None, "objects": [TRACKS]}))


@pytest.mark.parametrize("kind", ["round", "rectangle", "omnidirectional"])
def test_it_may_always_move_away_and_never_moves_unasked(tmp_path, kind):
    program, rng = (
        Program.load(base_file(tmp_path, kind, ros={"scans": None, "objects": [TRACKS]})),
        np.random.default_rng(0),
    )
    for _ in range(30):
        guard, ahead = Guard(program), np.eye(len(program.fallback))[0]
        place = rng.uniform(0.7, 1.5) * np.exp(1j * rng.uniform(-0.7, 0.7))
        velocity = -place / abs(place) * rng.uniform(0.8, 2) * np.exp(1j * rng.uniform(-0.3, 0.3))
        listed(guard, 1.0, [[place.real, place.imag, velocity.real, velocity.imag, 0.2]])
        assert not guard.step(1.0, 0 * ahead).command.any()
        assert guard.step(1.0, -0.5 * ahead).status == "passed"
        assert guard.step(1.0, 1.2 * ahead).command[0] < 1.2


def test_a_round_robot_may_turn_while_someone_comes(guard):
    listed(guard, 1.0, [[0.7, 0, -1, 0, 0.2]])
    assert guard.step(1.0, [0, 1.5]).status == "passed"


def test_something_said_to_be_leaving_is_still_guarded_where_it_is(guard):
    listed(guard, 1.0, [[0.5, 0, 4, 0, 0.25]])
    assert not guard.step(1.0, [1.2, 0]).command.any()


def test_an_empty_list_is_free_space_and_silence_or_nonsense_is_a_fallback(guard):
    assert guard.step(1.0, [1.2, 0]).reason == "tracks never came"
    listed(guard, 1.0, [], frame="")
    assert guard.step(1.0, [1.2, 0]).status == "passed"
    assert guard.step(1.6, [1.2, 0]).reason == "tracks is older than 0.5 s"
    listed(guard, 1.7, [[5, 0, math.nan, 0, 0.2]])
    assert "an object with vx missing or not finite" in guard.step(1.7, [1.2, 0]).reason
    listed(guard, 1.8, [[5, 0, 0, 0, 0.2]], frame="map")
    assert "does not join its frame 'map' to 'base_link'" in guard.step(1.8, [1.2, 0]).reason


def test_one_trackers_empty_list_does_not_hide_anothers_object(guard):
    listed(guard, 1.0, [], publishers=2)
    listed(guard, 1.01, [[0.5, 0, 0, 0, 0.25]], stamp=0.9, publishers=2)
    listed(guard, 1.02, [], publishers=2)
    assert not guard.step(1.02, [1.2, 0]).command.any()


def test_an_empty_list_with_no_stamp_does_not_overtake_a_late_detection(guard):
    guard.receive(1.0, wiring_of(guard).objects[0].topic, SimpleNamespace(all=SimpleNamespace(tracks=[])))
    listed(guard, 1.05, [[0.5, 0, 0, 0, 0.25]], stamp=0.8)
    assert not guard.step(1.05, [1.2, 0]).command.any()


def test_it_may_back_out_of_a_large_objects_disc(guard):
    listed(guard, 1.0, [[0.7, 0, 0, 0, 0.8]])
    assert not guard.step(1.0, [0.3, 0]).command.any() and guard.step(1.0, [-0.3, 0]).status == "passed"


def test_objects_are_placed_with_the_pose_that_tf_has_and_only_from_a_level_frame(guard):
    for time in (1.0, 1.1):
        send_transform(guard, time, "odom", "base_link", time, x=time)
    listed(guard, 1.4, [[3, 0, 0, 1, 0.2]], frame="odom")
    ((_, moving_obstacles),) = inside(guard).sources.moving_obstacles(1.4)
    assert moving_obstacles.time == pytest.approx(1.1) and moving_obstacles.points[0] == pytest.approx([1.9, -0.3])
    send_transform(guard, 1.4, "base_link", "camera", optical=True)
    listed(guard, 1.45, [[1, 0, 0, 0, 0.2]], frame="camera")
    assert "is not level" in guard.step(1.45, [1.2, 0]).reason


def test_a_marker_that_deletes_is_no_object(tmp_path):
    markers = TRACKS | {"type": "visualization_msgs/MarkerArray", "list": "markers"}
    guard = Guard.from_yaml(base_file(tmp_path, ros={"scans": None, "objects": [markers]}))
    message = plain_list(wiring_of(guard).objects[0], "base_link", [[0, 0, 0, 0, 0]], 10**9)
    message.markers[0].action = 3
    guard.receive(1.0, wiring_of(guard).objects[0].topic, message)
    assert guard.step(1.0, [1.2, 0]).status == "passed"


def test_a_slow_lidar_follows_a_runner(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path))
    crowd = Crowd(Simulation.model_validate({"people": [{"x": "3", "y": "3.2*t - 4"}]}).people)
    for time in np.arange(0, 1.05, 0.2):
        send_scan(guard, 1 + time, np.minimum(walls(), crowd.cast(time, 0j, ANGLES)))
    here, later = inside(guard).sources.moving_obstacles(2.0)[0][1].points
    assert later - here == pytest.approx([0, 3.2], abs=0.3)


@pytest.mark.parametrize("by", ["tf", "odometry"])
def test_objects_in_the_worlds_frame_are_brought_into_the_robots(tmp_path, by):
    objects = TRACKS | {"fields": FIELDS | {"heading": "yaw(facing)"}}
    guard = Guard.from_yaml(base_file(tmp_path, base={"odometry": "odom"}, ros={"scans": None, "objects": [objects]}))
    send_values(
        guard, "odom", 1.0, 1.0, frame="odom" if by == "odometry" else "other", x=2, y=1, theta=math.pi / 2, v=0, w=0
    )
    if by == "tf":
        send_transform(guard, 1.0, "odom", "base_link", 1.0, x=2, y=1, yaw=math.pi / 2)
    listed(guard, 1.0, [[2, 4, 1, 0, 0.2, math.pi]], frame="odom")
    assert inside(guard).sources.moving_obstacles(1.0)[0][1].points == pytest.approx(np.array([[3, 0], [3, 1]]))


def test_a_list_with_no_header_takes_that_of_its_objects(guard):
    message = plain_list(wiring_of(guard).objects[0], "base_link", [[5, 0, 0, 0, 0.2]], 10**9)
    message.all.tracks[0].header = message.header
    guard.receive(2.0, wiring_of(guard).objects[0].topic, SimpleNamespace(all=message.all))
    assert "stamps older" in guard.step(2.0, [1.2, 0]).reason


def test_a_walker_is_found_at_their_velocity_and_the_wall_behind_is_not(tmp_path):
    guard, rng = Guard.from_yaml(base_file(tmp_path)), np.random.default_rng(0)
    crowd = Crowd(Simulation.model_validate({"people": [{"x": "2.5", "y": "1.2*t - 1"}]}).people)
    for time in np.arange(0, 1.55, 0.1):
        send_scan(guard, 1 + time, np.minimum(walls((3, 0)), crowd.cast(time, 0j, ANGLES)) + rng.normal(0, 0.01, 720))
    here, later = inside(guard).sources.moving_obstacles(2.5)[0][1].points
    assert here == pytest.approx([2.35, 0.75], abs=0.1) and later - here == pytest.approx([0, 1.2], abs=0.15)


def test_standing_clutter_does_not_look_like_a_crowd():
    program, found = Program.load(BASE), []
    pipeline = Pipeline(program)
    simulation = program.spec.simulation.model_copy(update={"duration": 12})
    note = lambda time: found.extend(dict(pipeline.sources.moving_obstacles(1 + time)).values())  # noqa: E731
    run = run_closed_loop(program, simulation, np.random.default_rng(0), pipeline=pipeline, on_step=note)
    assert np.ptp(run.states[:, 0]) > 1.5 and not found


def test_each_formulation_has_its_own_worst_pace(tmp_path):
    path = base_file(
        tmp_path, people={"samples": [[0.3, 0], [0, -0.1], [-0.1, 0], [0, 0.1]], "radius": 0.05, "risk": 0.5}
    )
    spreads = [
        Program.load(path, formulation=each).velocity_error_bound
        for each in ("deterministic", "drccp_unbounded", "robust")
    ]
    assert spreads == pytest.approx([0, math.hypot(0.15, 0.05) + 0.1, math.hypot(0.3, 0.1)], abs=0.002)


def test_the_example_strikes_nobody():
    program = Program.load(CONFIG / "people.yaml")
    crowd, rng = Crowd(program.spec.simulation.people), np.random.default_rng(0)
    ours, unfiltered = (run_closed_loop(program, program.spec.simulation, rng, each) for each in (False, True))
    assert [crowd.meetings(program.spec.body, run.times, run.states)[0] for run in (ours, unfiltered)] == [False, True]


def test_on_the_recorded_pavement():
    tracks = people.halves(recording("people/zara01_obsmat.txt"))[1]
    strikes = [
        sum(people.cross(kind, people.pavement(tracks, seed), seed)[0].has_struck for seed in range(8))
        for kind in (people.NONE, people.LIDAR)
    ]
    assert strikes[0] > strikes[1] == 0


def test_in_real_scans_people_walk_and_walls_do_not():
    found = real_scans.found_in(recording(real_scans.WALKING), False)
    is_wall = real_scans.on_walls(found)
    assert found.moves[is_wall].mean() < 0.002 and found.moves[~is_wall].mean() > 0.6
    assert 0.6 < np.median(found.speeds) < 1.4


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"fields": {"x": "a"}}, r"objects\[0\].fields: has no field for y"),
        ({"fields": {"x": "a", "y": "b", "vx": "c"}}, "has no field for vy"),
        ({"fields": FIELDS | {"width": "w"}}, "'width' is not a value of these objects"),
        ({"list": "tracks[0]"}, "expected the path of an array"),
    ],
)
def test_bad_objects_are_named(tmp_path, changes, cause):
    with pytest.raises(ConfigError, match=cause):
        load_spec(base_file(tmp_path, ros={"objects": [TRACKS | changes]}))


def test_other_files_have_people_only_on_request_and_only_if_they_plan_stops(variant):
    assert load_spec(DIFF_DRIVE).people is None
    assert not among(
        variant(DIFF_DRIVE, "body:", "people: true\nbody:"), {"x": "2.4", "y": "1.4*(t - 3.2)"}, nominal=0.8
    )[1][0]
    with pytest.raises(ConfigError, match="people: needs a `base`"):
        load_spec(variant(CONFIG / "holonomic.yaml", "uncertainty:", "people: true\nuncertainty:"))
