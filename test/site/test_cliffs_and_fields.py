import math

import numpy as np
import pytest
from support.bases import base_file, walls
from support.inside import obstacles
from support.messages import send_scan
from support.site import FRONT, Robot, box

from drccp_safety_filter import ConfigError, Guard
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
    assert sent == [[0, 0, 0], [0, -0.2, 0], [-0.3, 0, 0]]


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
