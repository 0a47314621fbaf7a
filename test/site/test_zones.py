import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from support.bases import base_file
from support.files import CART as NO_BASE
from support.files import write_variant
from support.inside import inside
from support.messages import send_transform
from support.site import FRONT, Robot, box, mask, polygon, stripe

from benchmarks.zones import write_mask
from drccp_safety_filter import ConfigError
from drccp_safety_filter.geometry.regions import MaskRegion, PolygonRegion
from drccp_safety_filter.spec.loading import load_spec

AHEAD = [1.2, 0]
STAIRS = {"name": "stairs", "polygon": box(2, 4), "frame": "odom", "keep_out": True}
WARD = {"name": "ward", "polygon": box(3, 4), "frame": "odom", "max_speed": 0.3}
SITE = {"name": "site", "topic": "mask", "info": "info"}


def gap_at_the_end(robot, edge=2.0):
    return edge - robot.place.real - FRONT


def test_the_nose_stops_before_a_keep_out_zone_and_the_cause_names_it(tmp_path):
    robot = Robot(tmp_path, zones=[STAIRS])
    cause = robot.drive(AHEAD, 6).last.cause
    assert 0.04 <= gap_at_the_end(robot) < 0.1
    assert (cause.kind, cause.name) == ("keep_out", "stairs") and "the keep-out zone stairs, 0.0" in str(cause)
    assert robot.drive([-0.5, 0], 1).last.status == "passed"


def test_a_speed_zone_holds_from_the_nose_to_the_tail_and_is_entered_without_a_dip(tmp_path):
    robot = Robot(tmp_path, zones=[WARD])
    run = robot.drive(AHEAD, 14)
    is_in = (run.places.real + FRONT > 3) & (run.places.real - FRONT < 4)
    assert run.speeds[is_in] == pytest.approx(0.3, abs=0.001)
    assert run.speeds[(run.places.real > 0.8) & (run.places.real < 3)].min() > 0.29
    assert run.speeds[run.places.real < 2].max() > 1.1 and run.speeds[run.places.real > 4].max() == pytest.approx(1.2)
    inside = run.results[np.abs(run.places.real - 3.5).argmin()]
    assert str(inside.cause) == "the robot is in the speed zone ward"


def test_a_driver_who_keeps_the_limit_or_passes_by_is_left_alone(tmp_path):
    beside = WARD | {"name": "beside", "polygon": box(0, 9, 0.35, 3), "max_speed": 0.1}
    for command, zones in (([0.3, 0], [WARD | {"polygon": box(0.5, 1)}]), (AHEAD, [beside])):
        assert {each.status for each in Robot(tmp_path, zones=zones).drive(command, 5).results} == {"passed"}


def test_a_swerve_into_a_zone_waits_until_the_speed_has_fallen(tmp_path):
    """A command within the limit is not enough, while the robot still has the speed of those before it."""
    robot = Robot(tmp_path, zones=[WARD | {"polygon": box(0, 9, 0.32, 3)}])
    robot.drive(AHEAD, 3)
    for _ in range(50):
        speed = robot.drive([0.29, 0.85], 0.05).speeds[0]
        corner = robot.place + (0.254 + 0.215j) * np.exp(1j * robot.heading)
        assert corner.imag < 0.32 or speed <= 0.301
    assert corner.imag > 0.32


def test_it_limits_the_speed_in_every_direction_and_the_turn(tmp_path):
    robot = Robot(tmp_path, "omnidirectional", zones=[WARD | {"polygon": box(-5, 5)}])
    assert np.hypot(*robot.drive([1, 1, 0], 1).last.command[:2]) == pytest.approx(0.3)
    assert robot.drive([0, 0, 1.5], 1).last.command[2] == pytest.approx(0.3 / math.hypot(0.254, 0.215))


@pytest.mark.parametrize("edge", [0.2, -0.1, -0.9])
@pytest.mark.repeated(every=2)
def test_a_robot_inside_a_keep_out_zone_may_leave_but_not_go_deeper(tmp_path, edge):
    robot = Robot(tmp_path, zones=[STAIRS | {"polygon": box(edge, 6)}])
    assert robot.drive(AHEAD, 8).places.real.max() < (0.025 if edge > 0 else 0.11)
    run = robot.drive([-0.5, 0], 6)
    assert run.speeds[run.places.real + FRONT > edge].max() <= 0.3 + 1e-9 and run.last.status == "passed"
    robot.drive(AHEAD, 6)
    assert 0.03 < gap_at_the_end(robot, edge) < 0.1


@pytest.mark.parametrize("x", [1.9, 3.0], ids=["its nose in it", "all of it"])
def test_an_omnidirectional_base_keeps_the_limit_while_it_changes_direction(tmp_path, x):
    """One axis picks up at once, while the other still brakes."""
    ward = {"name": "ward", "polygon": box(2, 6), "frame": "odom", "max_speed": 0.3}
    robot = Robot(tmp_path, "omnidirectional", zones=[ward])
    robot.place, robot.acceleration = complex(x - 0.3), 20.0
    robot.drive([0.3, 0, 0], 1.1)
    run = robot.drive([0, 1, 0], 2)
    assert run.speeds.max() <= 0.301 and run.sent[-1] == pytest.approx([0, 0.3, 0])


@pytest.mark.parametrize("kind", ["mask", "polygon"])
def test_a_zone_that_is_sent_again_lets_it_no_deeper(tmp_path, kind):
    def publish(robot):
        wavering = polygon(box(2 + 1e-4 * math.sin(99 * robot.time), 4), time=robot.time)
        robot.send("zone", mask(stripe(100)) if kind == "mask" else wavering)

    zone = {"name": "site", "topic": "zone", "keep_out": True}
    zone |= {"type": "geometry_msgs/PolygonStamped"} if kind == "polygon" else {}
    robot = Robot(tmp_path, zones=[zone], each_step=publish)
    robot.place = 2.01 - FRONT + 0j
    robot.drive(AHEAD, 8)
    assert gap_at_the_end(robot) > -0.032


@pytest.mark.parametrize("jump", [0.04, 0.1])
@pytest.mark.repeated(every=2)
def test_nor_does_a_localisation_that_jumps_to_and_fro(tmp_path, jump):
    def localise(robot):
        send_transform(robot.guard, robot.time, "map", "odom", robot.time, x=jump * (-1) ** int(robot.time))

    robot = Robot(tmp_path, zones=[STAIRS | {"frame": "map"}], each_step=localise)
    robot.place = 1.4 + 0j
    robot.drive([0.3, 0], 20)
    assert gap_at_the_end(robot) > -jump - 0.02, "the error of the localisation, and the slack for leaving"
    assert np.ptp(robot.drive([0.3, 0], 8).places.real) < 0.002


@pytest.mark.parametrize("overlap", [0.01, 0.115, 0.265])
def test_overlapping_one_part_of_a_mask_leaves_the_others_in_force(tmp_path, overlap):
    cells = np.zeros((100, 100))
    cells[52:70], cells[:51, 70:90] = 100, 100  # a lane's border, and stairs across the lane
    robot = Robot(tmp_path, zones=[{"name": "site", "topic": "mask", "keep_out": True}])
    robot.place = complex(0.5, overlap - 0.015)
    robot.send("mask", mask(cells))
    robot.drive(AHEAD, 8)
    assert 0.035 < gap_at_the_end(robot) < 0.1


def test_it_leaves_a_narrow_zone_by_the_near_side_and_a_corner_by_both(tmp_path):
    robot = Robot(tmp_path, zones=[STAIRS | {"polygon": box(-0.3, 0.4)}])
    assert robot.drive(AHEAD, 5).places.real.max() < 0.11
    corner = [[-3, 0.2], [0.24, 0.2], [0.24, -3], [3, -3], [3, 3], [-3, 3]]
    robot = Robot(tmp_path, "omnidirectional", zones=[STAIRS | {"polygon": corner}])
    for command in ([0.3, 0, 0], [0, 0.3, 0], [0.3, 0.3, 0]):
        robot.drive(command, 2)
    assert max(robot.place.real, robot.place.imag) < 0.022
    assert robot.drive([-0.4, -0.4, 0], 3).last.status == "passed"


def test_a_polygon_in_the_robots_frame_stays_where_it_was_at_its_stamp(tmp_path):
    def publish(robot):
        if round(robot.time * 20) % 20 == 0:
            x = robot.place.real
            robot.send("holes", polygon(box(3 - x, 6 - x), "base_link", robot.time))

    zone = {"name": "holes", "topic": "holes", "type": "geometry_msgs/PolygonStamped", "timeout": 2}
    robot = Robot(tmp_path, zones=[zone | {"keep_out": True}], each_step=publish)
    robot.drive([1, 0], 7)
    assert 0.04 <= gap_at_the_end(robot, 3) < 0.1


def test_one_that_cannot_reverse_may_turn_round_in_it(tmp_path):
    base = {"speed": {"min": 0, "max": 1.2, "braking": 1}}
    robot = Robot(tmp_path, base=base, zones=[STAIRS | {"polygon": box(-0.5, 6)}])
    for _ in range(300):
        robot.drive([0, min(2 * (math.pi - robot.heading), 1)], 0.05)
    assert robot.drive(AHEAD, 5).last.status == "passed" and robot.place.real < -1.5


def test_a_zone_on_the_map_needs_tf_and_follows_the_localisation(tmp_path):
    offset = [None]

    def localise(robot):
        if offset[0] is not None:  # only the link that a localiser gives, and ahead of time as AMCL has it
            send_transform(robot.guard, robot.time, "map", "odom", robot.time + 0.1, x=offset[0])

    robot = Robot(tmp_path, zones=[STAIRS | {"frame": "map"}], each_step=localise)
    result = robot.drive(AHEAD, 0.5).last
    assert result.status == "fallback" and "the zone stairs cannot be placed" in result.reason and not robot.place
    offset[0] = 0.5
    robot.drive(AHEAD, 6)
    assert 0.04 <= gap_at_the_end(robot, 1.5) < 0.1
    offset[0] = None
    assert "older than the message" in robot.drive([-0.1, 0], 3).last.reason


def test_tf_comes_before_an_odometry_of_the_same_frame(tmp_path):
    def fuse(robot):
        send_transform(robot.guard, robot.time, "odom", "base_link", robot.time, x=robot.place.real + 0.5)

    robot = Robot(tmp_path, zones=[STAIRS], each_step=fuse)
    robot.drive(AHEAD, 6)
    assert 0.04 <= gap_at_the_end(robot, 1.5) < 0.1


def test_a_map_file(tmp_path):
    write_mask(tmp_path / "racks.yaml", stripe(1) > 0, -1.5 - 2j)
    robot = Robot(tmp_path, zones=[{"name": "racks", "map": "racks.yaml", "frame": "odom", "keep_out": True}])
    robot.drive(AHEAD, 6)
    assert 0.04 <= gap_at_the_end(robot) < 0.1


@pytest.mark.parametrize(
    ("info", "value", "speed"),
    [
        ((2, 0.0, 0.01), 40, 0.4),
        ((1, 100.0, -1.0), 75, 0.3),
        ((1, 0.0, 1.0), 0, 1.2),
        ((1, 0.0, 1.0), -1, 1.2),
        ((0, 0.0, 1.0), 100, 0.0),
        ((0, 0.0, 1.0), 99, 1.2),
    ],
)
def test_nav2s_masks(tmp_path, info, value, speed):
    robot = Robot(tmp_path, zones=[SITE])
    assert robot.drive(AHEAD, 0.1).last.reason == "the zone site is not known: mask never came"
    robot.send("mask", mask(stripe(value)))
    assert "info never came" in robot.drive(AHEAD, 0.1).last.reason
    robot.send("info", Fields(type=info[0], base=info[1], multiplier=info[2]))
    run = robot.drive(AHEAD, 7)
    assert run.speeds[(run.places.real > 2) & (run.places.real < 4)].max(initial=0) == pytest.approx(speed, abs=0.002)


def test_a_mask_that_comes_under_a_fast_robot_is_reached_by_braking(tmp_path):
    robot = Robot(tmp_path, zones=[{"name": "site", "topic": "mask", "max_speed": 0.3}])
    robot.send("mask", mask(stripe(0)))
    robot.drive(AHEAD, 2)
    robot.send("mask", mask(stripe(100, 0, 100)))
    sent = robot.drive(AHEAD, 1.5).sent[:, 0]
    assert -np.diff([1.2, *sent]).min() == pytest.approx(0.05) and sent[18:] == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("topic", "message", "cause"),
    [
        ("mask", Fields(**vars(mask(stripe(0))) | {"data": [0] * 7}), "7 cells for 100 by 100"),
        ("mask", mask(np.zeros((0, 0))), "0 cells"),
        ("mask", mask(stripe(0), resolution=math.nan), "resolution is nan"),
        ("mask", mask(stripe(0), origin=(math.inf, 0)), "origin is not finite"),
        ("mask", mask(stripe(0), frame=""), "names no frame"),
        ("info", Fields(type=3, base=0.0, multiplier=1.0), "its type is 3"),
        ("info", Fields(type=2, base=0.0, multiplier=math.nan), "give no speed"),
    ],
)
def test_a_bad_mask_is_refused_and_the_last_stays(tmp_path, topic, message, cause):
    robot = Robot(tmp_path, zones=[SITE])
    robot.send("mask", mask(stripe(100, 55)))
    robot.send("info", Fields(type=0, base=0.0, multiplier=1.0))
    robot.send(topic, message)
    assert robot.drive(AHEAD, 2).last.cause.kind == "keep_out" and gap_at_the_end(robot, 0.5) > 0.03
    assert "REFUSED" in robot.guard.warnings[0] and cause in robot.guard.warnings[0]


def test_a_mask_outlasts_a_jump_of_the_clock(tmp_path):
    robot = Robot(tmp_path, zones=[{"name": "site", "topic": "mask", "keep_out": True}])
    robot.send("mask", mask(stripe(100, 55)))
    robot.drive([0, 0], 1)
    robot.time = 0.5
    assert robot.drive(AHEAD, 2).last.cause.kind == "keep_out"


def test_polygons_on_a_topic_count_by_their_ids_until_their_timeout(tmp_path):
    edges = {1: 1.0, 2: 2.0}

    def publish(robot):
        for number, edge in edges.items():
            robot.send("holes", polygon(box(edge, edge + 0.5), "odom", robot.time, number))

    zone = {"name": "holes", "topic": "holes", "type": "geometry_msgs/PolygonInstanceStamped", "timeout": 1}
    robot = Robot(tmp_path, zones=[zone | {"keep_out": True}], each_step=publish)
    for number in (1, 2):
        robot.drive(AHEAD, 7)
        assert 0.04 <= gap_at_the_end(robot, edges.pop(number)) < 0.1
    assert "holes is older than 1 s" in robot.drive(AHEAD, 1.5).last.reason and gap_at_the_end(robot) > 0.03


@pytest.mark.parametrize("yaw", [0.0, 2.0])
def test_the_edges_of_a_mask_are_those_of_the_same_polygon(yaw):
    cells, turn, origin = np.zeros((30, 40), np.int8), np.exp(1j * yaw), 3 - 2j
    cells[10:, 5:20] = 1  # up to the mask's own edge
    corners = origin + 0.1 * turn * np.array([5 + 10j, 20 + 10j, 20 + 30j, 5 + 30j])
    regions = (
        MaskRegion(cells, np.array([math.inf, 0.4]), 0.1, origin, yaw),
        PolygonRegion(np.column_stack([corners.real, corners.imag]), 0.4),
    )
    for place in origin + turn * (np.random.default_rng(0).uniform(-1, 4, (50, 2)) @ [1, 1j]):
        assert regions[0].limit_at(place) == regions[1].limit_at(place)
        found = [each.edges_near(place, 1.5, 0.03) for each in regions]
        ours, theirs = (each[:, 0] + 1j * each[:, 1] for each in found)
        for these, those in ((ours, theirs), (theirs, ours)):
            near = these[np.abs(these - place) < 1.45]
            assert (np.abs(near[:, None] - those).min(axis=1, initial=9) <= 0.0151).all()
        assert {*found[0][:, 2], *found[1][:, 2]} <= {0.4}


@pytest.mark.parametrize(
    ("zones", "error"),
    [
        ([STAIRS | {"keep_out": None}], r"zones\[0\]: give one of keep_out, max_speed and info"),
        ([STAIRS | {"max_speed": 1}], "give one of keep_out"),
        ([STAIRS | {"map": "a.yaml"}], "give one of polygon, map and topic"),
        ([STAIRS | {"polygon": [[0, 0], [1, 1], [1, 0], [0, 1]]}], r"zones\[0\].polygon: crosses itself"),
        ([STAIRS, STAIRS], r"zones\[1\].name: an earlier zone"),
        ([SITE | {"frame": "map"}], "frame: is in the topic's messages"),
        ([SITE | {"timeout": 1}], "a mask holds until the next"),
        ([SITE | {"type": "std_msgs/String"}], "type: got std_msgs/msg/String"),
        ([{"name": "a", "map": "none.yaml", "keep_out": True}], r"zones\[0\].map: .*none.yaml.*cannot be read"),
        ([{"name": "a", "map": "blank.yaml", "keep_out": True}], "has no occupied cell"),
    ],
)
def test_a_bad_zone(tmp_path, zones, error):
    write_mask(tmp_path / "blank.yaml", stripe(0) > 0, 0j)
    with pytest.raises(ConfigError, match=error):
        load_spec(base_file(tmp_path, zones=zones))


def test_zones_need_a_base(tmp_path):
    zones = "zones: [{name: a, polygon: [[0, 0], [1, 0], [0, 1]], keep_out: true}]"
    with pytest.raises(ConfigError, match="zones: needs a `base`"):
        load_spec(write_variant(tmp_path, NO_BASE, "\nros:", f"\n{zones}\nros:"))


def test_the_bound_on_its_speed_outlasts_a_jump_of_the_clock(tmp_path):
    robot = Robot(tmp_path, zones=[{"name": "slow", "polygon": box(7, 8), "frame": "odom", "max_speed": 0.3}])
    robot.drive([1, 0], 2.0)
    robot.drive([0, 0], 0.2)
    actuators = inside(robot.guard).actuators
    before = actuators._speed_bound(robot.time)
    actuators.shift(-1.0)
    assert 0.5 < before.speeds[0] < 1 and actuators._speed_bound(robot.time - 1).speeds == pytest.approx(before.speeds)
