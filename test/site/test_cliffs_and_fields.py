import math

import numpy as np
import pytest
from support.bases import base_file, walls
from support.inside import obstacles
from support.messages import send_scan
from support.site import CART, FRONT, Robot, box

from drccp_safety_filter import ConfigError, Guard
from drccp_safety_filter.lint.site_advice import on_the_site
from drccp_safety_filter.spec.loading import load_spec

SLOWLY = [0.3, 0]


def at_an_edge(folder, kind="rectangle", x=0.25, drop=0.2, **base):
    """The floor ends 1 m away, on the sensor's side."""

    def look_down(robot):
        spot = robot.place + complex(x, 0.2) * np.exp(1j * robot.heading)
        robot.guard.add_range(robot.time, robot.reading or (0.05 if abs(spot.real) < 1 else drop), 0.1, 0.01, 0.5)

    sensor = {"topic": "cliff", "mount": {"x": x, "y": 0.2, "z": 0.05, "pitch": 1.57}, "floor_within": 0.12}
    robot = Robot(folder, kind, base, each_step=look_down, ros={"ranges": [sensor]})
    robot.reading = None
    return robot


@pytest.mark.parametrize(("kind", "side", "drop"), [("rectangle", 1, 0.2), ("round", -1, math.inf), ("car", 1, 0.7)])
def test_it_stops_at_a_cliff_backs_away_and_remembers_the_edge(tmp_path, kind, side, drop):
    robot = at_an_edge(tmp_path, kind, 0.2 * side, drop)
    cause = robot.drive([0.3 * side, 0], 5).last.cause
    assert (cause.kind, cause.name) == ("cliff", "cliff") and 0 < abs(robot.place.real) + 0.2 - 1 < 0.11
    assert not robot.drive([0.3 * side, 1.0 * (kind != "car")], 1).sent.any(), "no turn either"
    assert robot.drive([-0.5 * side, 0], 3).last.status == "passed"
    cause = robot.drive([0.5 * side, 0], 7).last.cause
    assert cause.kind == "cliff" and 0.03 < 1 - abs(robot.place.real) - (0.22 if kind == "round" else FRONT) < 0.12


@pytest.mark.parametrize("odometry", ["odom", None])
@pytest.mark.parametrize("x", [0.0, 0.05, 0.2])
def test_the_drop_is_where_the_robot_was_going_whatever_the_sensors_end(tmp_path, x, odometry):
    robot = at_an_edge(tmp_path, x=x, odometry=odometry)
    assert not robot.drive([-0.3, 0], 6).last.command.any() and -0.11 < robot.place.real + x + 1 < 0
    assert robot.drive(SLOWLY, 2).last.status == "passed"


def test_a_sensor_that_flickers_on_the_way_back_does_not_turn_the_sides_round(tmp_path):
    robot = at_an_edge(tmp_path)
    robot.drive(SLOWLY, 4)
    while robot.place.real + 0.25 > 0.99:
        robot.drive([-0.2, 0], 0.05)
    robot.reading = 0.3
    assert robot.drive([-0.2, 0], 0.1).last.status == "passed" and not robot.drive(SLOWLY, 1).sent.any()


def test_a_guessed_way_back_ends_if_it_does_not_lead_to_the_floor(tmp_path):
    robot = at_an_edge(tmp_path, x=0.0)
    robot.drive([0, 0], 1)
    robot.reading = 0.3
    assert not robot.drive([-0.3, 0], 3).last.command.any() and -0.27 < robot.place.real < -0.15


@pytest.mark.filterwarnings("ignore:t is before")
@pytest.mark.parametrize(("turn", "jump", "wait"), [(0.4, 0, 0), (0, 0.2, 0), (0, 0, 30)])
def test_a_new_run_at_a_known_edge(tmp_path, turn, jump, wait):
    """At an angle; after a jump of the clock; and after the patience, when it is only slowed."""
    robot = at_an_edge(tmp_path)
    for command, seconds in ((SLOWLY, 4), ([-0.5, 0], 3), ([0, turn], 1), ([0, 0], 1 + wait)):
        robot.drive(command, seconds)
    robot.time -= jump
    robot.drive([1, 0], 5)
    corners = robot.place + np.array([FRONT + 0.215j, FRONT - 0.215j]) * np.exp(1j * robot.heading)
    assert corners.real.max() - 1 < (0.11 if wait else -0.03)


def test_check_warns_of_a_base_that_cannot_back_away_and_of_a_field_under_a_load(tmp_path):
    base = {"speed": {"min": 0, "max": 1, "braking": 1}, "profiles": {"cart": {"footprint": CART}}}
    at_an_edge(tmp_path, fields=[{"name": "near", "radius": 0.4, "stop": True}], **base)
    advice = " ".join(on_the_site(load_spec(tmp_path / "rectangle.yaml")))
    assert "cannot reverse" in advice and "the field near lies inside the footprint" in advice


def test_an_edge_is_forgotten_after_the_patience_and_one_odd_reading_leaves_none(tmp_path):
    robot = at_an_edge(tmp_path)
    robot.drive(SLOWLY, 0.5)
    robot.reading = 0.3
    assert robot.drive(SLOWLY, 0.05).last.command[0] == 0
    robot.reading = None
    assert robot.drive(SLOWLY, 0.5).last.status == "passed"
    robot.reading = 0.3
    robot.drive(SLOWLY, 0.5)
    robot.reading = 0.05
    assert robot.drive(SLOWLY, 29).last.cause.kind == "cliff" and robot.drive(SLOWLY, 3).last.status == "passed"


def test_a_sensor_without_readings_or_that_looks_ahead_gives_the_fallback(tmp_path):
    robot = at_an_edge(tmp_path)
    robot.reading = -math.inf
    assert robot.drive(SLOWLY, 0.5).last.status == "passed"
    robot.reading = math.nan
    assert "cliff has had no reading for 0.5 s" in robot.drive(SLOWLY, 0.7).last.reason
    guard = Guard.from_yaml(base_file(tmp_path, ros={"ranges": [{"topic": "cliff", "floor_within": 0.1}]}))
    guard.add_range(1, 0.05, 0.1, 0.01, 0.5)
    assert "does not look down" in guard.step(1, SLOWLY).reason


def test_an_omnidirectional_base_may_also_slide_away(tmp_path):
    robot = at_an_edge(tmp_path, "omnidirectional")
    robot.reading = 0.3
    sent = [robot.drive(each, 0.05).last.command.tolist() for each in ([0, 0.2, 0], [0, -0.2, 0], [-1, 0, 1])]
    assert sent[:2] == [[0, 0, 0], [0, -0.2, 0]]
    assert sent[2] == pytest.approx([-math.sqrt(0.3**2 - 0.2**2), 0, 0]), "0.3 m/s, with what is left of the slide"


def among_posts(folder, *fields, kind="rectangle", **base):
    """A post whose near side is 0.5 m to the left."""
    return Robot(folder, kind, {"fields": [{"name": "near"} | each for each in fields], **base}, posts=[0.58j])


@pytest.mark.parametrize(
    ("effect", "sent"),
    [
        ({"stop": True}, [0, 0]),
        ({"slowdown": 0.3}, [0.3, -0.15]),
        ({"max_speed": 0.4, "max_turn": 0.5}, [0.4, -0.2]),
        ({"max_speed": 0.8, "max_turn": 0.1}, [0.2, -0.1]),
        ({"stop": True, "min_points": 99}, [1, -0.5]),
        ({"stop": True, "radius": 0.49}, [1, -0.5]),
    ],
)
def test_a_field_acts_as_the_monitors_polygon_does(tmp_path, effect, sent):
    result = among_posts(tmp_path, {"radius": 0.6} | effect).drive([1, -0.5], 0.05).last
    assert result.command == pytest.approx(sent)
    assert result.status == "passed" if sent[0] == 1 else (result.cause.kind, result.cause.name) == ("field", "near")


def test_the_strictest_counts_and_it_ends_after_its_hold(tmp_path):
    wide, narrow = {"radius": 2, "slowdown": 0.5}, {"name": "inner", "radius": 0.6, "slowdown": 0.2, "hold": 0.5}
    robot = among_posts(tmp_path, wide, narrow)
    result = robot.drive([0.1, 0], 0.1).last
    assert (result.command[0], result.cause.name) == (pytest.approx(0.02), "inner")
    robot.room.posts = np.array([1.5j])
    assert robot.drive([0.1, 0], 0.6).sent[[8, 11], 0] == pytest.approx([0.02, 0.05])


def test_its_shape_follows_the_nominal_command(tmp_path):
    left = {"polygon": box(-0.3, 0.3, 0, 0.6), "speed": [0.2, 1], "direction": [1, 2]}
    backwards = {"radius": 0.6, "speed": [-1, -0.1], "turn": [-0.5, 0.5]}
    field = {"shapes": [left, backwards, {"radius": 0.3}], "stop": True, "hold": 0}
    robot = among_posts(tmp_path, field, kind="omnidirectional")
    commands = [0, 0.25, 0], [0, 0.1, 0], [0.3, 0, 0], [0, -0.3, 0], [-0.3, 0, 0], [-0.3, 0, 0.6]
    assert [robot.drive(each, 0.05).last.command.any() for each in commands] == [False, True, True, True, False, True]


def test_its_sources_and_a_profiles_fields(tmp_path):
    zones = [{"name": "hole", "polygon": box(-1, 1, -2, -0.5), "frame": "odom", "keep_out": True}]
    field = {"name": "near", "radius": 0.6, "stop": True}
    for sources, posts, stops in (
        (None, [], False),
        (["hole"], [], True),
        (["scan"], [], False),
        (["scan"], [0.58j], True),
    ):
        base = {"fields": [field | {"sources": sources}], "profiles": {"bare": {"fields": []}}}
        robot = Robot(tmp_path, base=base, posts=posts, zones=zones)
        assert robot.drive(SLOWLY, 0.05).last.command.any() != stops
    robot.guard.set_profile("bare")
    assert robot.drive(SLOWLY, 0.05).last.status == "passed"


@pytest.mark.parametrize(
    ("field", "error"),
    [
        ({"radius": 1}, "would do nothing"),
        ({"stop": True}, "give one of polygon, radius and shapes"),
        ({"radius": 1, "stop": True, "sources": ["scans"]}, "'scans' is not a sensor's topic"),
    ],
)
def test_a_bad_field(tmp_path, field, error):
    with pytest.raises(ConfigError, match=error):
        load_spec(base_file(tmp_path, base={"fields": [{"name": "near"} | field]}))


def test_a_mask_may_be_a_polygon(tmp_path):
    wedge = [[0, 0], [2, 0], [2, 2]]
    guard = Guard.from_yaml(base_file(tmp_path, ros={"scans": [{"topic": "scan", "mask": [{"polygon": wedge}]}]}))
    send_scan(guard, 1, walls((1, 0)))
    x, y = obstacles(guard, 1).T
    on_the_wall = y[np.abs(x - 1) < 1e-3]
    assert not ((on_the_wall > 0.01) & (on_the_wall < 0.99)).any() and ((on_the_wall > 1.01) & (on_the_wall < 2)).any()
