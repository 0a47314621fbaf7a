import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from support.bases import RECTANGLE, base_file
from support.inside import inside
from support.site import CART, FRONT, HALL, Robot, polygon

from drccp_safety_filter import ConfigError, SafetyFilter
from drccp_safety_filter.lint.advice import advice
from drccp_safety_filter.model.model import Model
from drccp_safety_filter.native import jit
from drccp_safety_filter.spec.loading import load_spec

AHEAD, LEGS = [1.2, 0], (0.5 + 0.37j, 0.5 - 0.37j, -0.5 + 0.37j, -0.5 - 0.37j)
DOCK = {"speed": {"max": 0.15}, "ignore": [{"x": [0.25, 0.6], "y": [-0.3, 0.3]}], "expires": 30}
PROFILES = {"cart": {"footprint": CART, "speed": {"max": 0.6, "braking": 0.6}}, "dock": DOCK}
TOPIC = {"footprint_topic": "footprint"}


def with_profiles(folder, wall=9.0, kind="rectangle", posts=(), file=None, **more):
    corners = [wall + 6j, *HALL[1:3], wall - 6j]
    return Robot(folder, kind, {"profiles": PROFILES | more}, corners, posts, **file or {})


def test_a_larger_footprint_counts_at_once_and_compiles_nothing(tmp_path):
    robot = with_profiles(tmp_path, 0.6)
    assert robot.drive([0.1, 0], 0.05).last.status == "passed"
    compiled = jit.typed_entry_point.cache_info().misses, len(jit.newly_cached)
    robot.guard.set_profile("cart")
    result = robot.drive([0.1, 0], 0.05).last
    assert result.command[0] < 0.02 and result.cause.distance == pytest.approx(0.05, abs=0.01)
    assert robot.guard.profile == "cart" and compiled == (
        jit.typed_entry_point.cache_info().misses,
        len(jit.newly_cached),
    )


def test_a_weaker_brake_counts_at_once(tmp_path):
    robot = with_profiles(tmp_path, 4.5, wet={"speed": {"braking": 0.3}})
    assert robot.drive(AHEAD, 2).last.status == "passed"
    robot.guard.set_profile("wet")
    assert robot.drive(AHEAD, 0.05).last.command[0] < 0.6


@pytest.mark.parametrize("kind", ["rectangle", "omnidirectional", "car"])
def test_a_lower_limit_is_reached_by_braking_along_the_arc(tmp_path, kind):
    robot = with_profiles(tmp_path, kind=kind, slow={"speed": {"max": 0.4}})
    command = [1.2, *[0] * (kind == "omnidirectional"), 0.24]
    assert robot.drive(command, 2).last.status == "passed"
    robot.guard.set_profile("slow")
    sent = robot.drive(command, 1.5).sent
    assert -np.diff([1.2, *sent[:, 0]]).min() == pytest.approx(0.05) and sent[16:, 0] == pytest.approx(0.4)
    assert sent[:, -1] == pytest.approx(0.2 * sent[:, 0])


def test_a_stop_is_never_delayed_by_that_and_leaves_nothing_of_it(tmp_path):
    robot = with_profiles(tmp_path)
    robot.drive(AHEAD, 2)
    robot.guard.set_profile("cart")
    assert robot.drive([0, 0], 0.05).last.command[0] == 0 and robot.drive(AHEAD, 0.05).last.command[0] == 0.6


def test_a_profile_may_raise_a_limit_which_holds_only_under_it(tmp_path):
    robot = with_profiles(tmp_path, fast={"speed": {"min": -1, "max": 1.8}})
    assert robot.drive([-2, 0], 0.2).last.command[0] == -0.5
    robot.guard.set_profile("fast")
    assert [robot.drive([speed, 0], 0.2).last.command[0] for speed in (-2, 2)] == [-1, 1.8]
    safety = SafetyFilter.from_yaml(tmp_path / "rectangle.yaml")
    assert safety.filter([0, 0, 0], [2, 0], np.empty((0, 2))).command[0] == 1.2


def test_a_carts_legs_are_neither_obstacles_nor_people(tmp_path):
    robot = with_profiles(tmp_path, 5)
    robot.legs = LEGS
    robot.drive([0, 0], 1)
    robot.guard.set_profile("cart")
    robot.drive([0, 0], 0.1)
    run = robot.drive([0.6, 0], 5)
    held = [
        (each.cause.kind, place.real < 0.15) for each, place in zip(run.results, run.places, strict=True) if each.cause
    ]
    assert set(held) == {("unobserved", True)}, "only until it has seen into the legs' shadows"
    assert not inside(robot.guard).health.moving_obstacles(robot.time)
    robot.drive([0.6, 0], 7)
    assert 0.04 <= 5 - robot.place.real - 0.55 < 0.1


def test_a_lidar_that_saw_nothing_but_the_legs_is_not_blind_without_them(tmp_path):
    robot = Robot(tmp_path, base={"profiles": PROFILES}, corners=99 * np.array(HALL))
    robot.legs = LEGS
    robot.drive([0, 0], 1)
    robot.guard.set_profile("cart")
    assert robot.drive([0.5, 0], 3).last.status == "passed"


def test_where_a_load_was_counts_as_unobserved(tmp_path):
    robot = with_profiles(tmp_path)
    robot.view = math.pi / 2
    robot.guard.set_profile("cart")
    robot.drive([0.6, 0], 6)
    robot.drive([0, 0], 1)
    assert robot.drive([-0.5, 0], 0.05).last.status == "passed"
    robot.guard.set_profile("")
    result = robot.drive([-0.5, 0], 0.3).last
    assert result.cause.kind == "unobserved" and result.command[0] == pytest.approx(-0.1)


def test_it_touches_its_charger_and_nothing_else_and_the_profile_expires(tmp_path):
    robot = with_profiles(tmp_path, posts=[1.08], dock=DOCK | {"expires": 3})
    robot.drive(AHEAD, 4)
    assert 1 - robot.place.real - FRONT >= 0.04
    robot.guard.set_profile("dock")
    while robot.place.real + FRONT < 1:
        assert robot.drive(AHEAD, 0.05).speeds[0] <= 0.15 and robot.guard.profile == "dock"
    robot.drive([0, 0], 0.3)
    robot.room.posts = np.array([robot.place + FRONT + 0.08])  # it has pushed the charger along
    robot.drive([0, 0], 3)
    assert robot.guard.profile == "" and robot.drive(AHEAD, 1).last.command[0] == 0
    assert robot.drive([-0.5, 0], 4).last.status == "passed"
    robot.room.posts = np.array([robot.place - 0.6])
    robot.guard.set_profile("dock")
    assert robot.drive([-0.5, 0], 2.9).last.cause.kind == "obstacle"


def test_nothing_is_ignored_until_the_robot_has_slowed(tmp_path):
    robot = with_profiles(tmp_path, posts=[3.08], dock=DOCK | {"ignore": [{"x": [0.25, 3], "y": [-0.3, 0.3]}]})
    robot.drive(AHEAD, 2.2)
    robot.guard.set_profile("dock")
    run = robot.drive(AHEAD, 9)
    assert run.speeds[0] > 0.9 and run.speeds[run.places.real + FRONT > 3].max() <= 0.15
    assert run.results[0].cause.kind == "obstacle"


def test_under_it_a_corner_turns_no_faster_than_the_robot_drives(tmp_path):
    robot = with_profiles(tmp_path, kind="omnidirectional")
    robot.guard.set_profile("dock")
    assert robot.drive([0, 0, 1.5], 0.1).last.command[2] == pytest.approx(0.15 / math.hypot(0.254, 0.215))
    assert robot.drive([0, -1, 0], 0.1).last.command[1] == -0.15


def test_margin_creep_and_people(tmp_path):
    shy = {"margin": 0.3, "creep": 0.05, "people": {"risk": 0.02}}
    robot = with_profiles(tmp_path, 2, file={"people": False}, shy=shy)
    robot.view = math.pi / 2
    robot.guard.set_profile("shy")
    assert robot.drive([-0.5, 0], 0.5).last.command[0] == pytest.approx(-0.05)
    robot.drive(AHEAD, 8)
    assert 0.3 <= 2 - robot.place.real - FRONT < 0.36 and inside(robot.guard).program.velocity_error_bound > 0.5


def test_a_profile_decides_whether_it_waits_for_people(tmp_path):
    kinds = {}
    for profile in ("", "alone"):
        robot = with_profiles(tmp_path, alone={"people": False})
        robot.room = type(robot.room)(HALL, (), (np.array([3.2 + 4j]), np.array([-8j]), np.array([1.2])))
        robot.each_step = lambda robot: setattr(robot.room, "time", robot.time - 1)
        robot.guard.set_profile(profile)
        kinds[profile] = {each.cause.kind for each in robot.drive(AHEAD, 3).results if each.cause}
    assert "moving" in kinds[""] and "moving" not in kinds["alone"]


def test_an_unknown_profile_is_refused_and_the_last_stays(tmp_path):
    robot = with_profiles(tmp_path)
    robot.send("~/profile", Fields(data="cart\n"))
    robot.send("~/profile", Fields(data="dokc"))
    with pytest.raises(ValueError, match=r"name: 'carts' is not a profile\. Did you mean"):
        robot.guard.set_profile("carts")
    assert robot.drive(AHEAD, 0.1).last.command[0] == 0.6
    assert "REFUSED: 'dokc' is not a profile" in robot.guard.warnings[0]
    robot.send("~/profile", Fields(data=""))
    assert robot.drive(AHEAD, 0.1).last.command[0] == 1.2 and not robot.guard.warnings


def placed(robot, corners, behind=0.0):
    places = robot.place + (np.array(corners) @ [1, 1j] - behind) * np.exp(1j * robot.heading)
    return polygon(zip(places.real, places.imag, strict=True), "odom", robot.time - 0.05)


def outline_of(robot):
    return inside(robot.guard).program.spec.body.outline


def test_a_costmaps_footprint_is_brought_back_from_its_global_frame(tmp_path):
    robot = Robot(tmp_path, base=TOPIC)
    robot.drive([1, 0.5], 2)
    robot.drive([0, 0], 2)
    assert outline_of(robot).tolist() == RECTANGLE
    robot.send("footprint", placed(robot, CART))
    assert outline_of(robot) == pytest.approx(np.array(CART), abs=1e-3)
    robot.legs = LEGS
    assert robot.drive([0.5, 0], 2).last.status == "passed"


def test_a_moving_costmaps_lag_does_not_shake_it_and_is_made_good_at_rest(tmp_path):
    robot, outlines = Robot(tmp_path, base=TOPIC), set()
    robot.drive([1, 0], 1.5)
    for lag in (0.08, 0.05, 0.1, 0.06):
        robot.send("footprint", placed(robot, CART, lag))
        outlines.add(outline_of(robot).tobytes())
        robot.drive([1, 0], 0.2)
    assert len(outlines) == 1 and outline_of(robot)[2, 0] <= -0.55
    assert 0.55 <= outline_of(robot)[0, 0] <= 0.55 + 0.2, "stretched by at most the way of the last 0.2 s"
    robot.drive([0, 0], 2)
    robot.send("footprint", placed(robot, CART))
    assert outline_of(robot) == pytest.approx(np.array(CART), abs=1e-3)


@pytest.mark.parametrize("inside", [0.01, 0.2])
def test_a_wall_inside_the_outline_is_not_taken_for_the_load(tmp_path, inside):
    robot = with_profiles(tmp_path, 0.55 - inside)
    robot.drive([0, 0], 0.5)
    robot.guard.set_profile("cart")
    assert robot.drive([0.3, 0], 3).places.real.max() < 0.005
    assert robot.drive([-0.3, 0], 4).last.status == "passed"


def test_a_footprint_that_is_only_padded_hides_nothing(tmp_path):
    robot = Robot(tmp_path, base=TOPIC)
    robot.legs = (0.25,)
    robot.guard.set_footprint(1, np.array(RECTANGLE) + 0.01 * np.sign(RECTANGLE))
    assert robot.drive(AHEAD, 0.5).last.command[0] == 0 and outline_of(robot)[0, 0] == 0.264


def test_a_long_load_is_still_braked_for_and_a_profiles_footprint_comes_first(tmp_path):
    robot = Robot(tmp_path, base=TOPIC | {"profiles": PROFILES})
    robot.guard.set_footprint(1, [[4, 0.3], [4, -0.3], [-0.3, -0.3], [-0.3, 0.3]])
    robot.drive(AHEAD, 12)
    assert 0.04 <= 9 - robot.place.real - 4 < 0.12
    robot.send("~/profile", Fields(data="cart"))
    assert outline_of(robot).tolist() == CART
    robot.send("~/profile", Fields(data="dock"))
    assert outline_of(robot)[0, 0] == 4


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (polygon(CART[:2]), "it has 2 corners"),
        (polygon([CART[0], CART[2], CART[1], CART[3]]), "crosses itself"),
        (polygon([[math.nan, 0], *CART]), "not finite"),
        (polygon(np.array(RECTANGLE) + 3), "not around the robot"),
        (polygon(1000 * np.array(CART)), "reaches over 10 m"),
        (polygon(RECTANGLE, "elsewhere"), "tf does not join"),
    ],
)
def test_a_bad_footprint_is_refused_and_the_last_stays(tmp_path, message, cause):
    robot = Robot(tmp_path, base=TOPIC)
    robot.drive([0, 0], 0.2)
    robot.send("footprint", placed(robot, CART))
    robot.send("footprint", message)
    assert robot.drive([0.3, 0], 0.1).last.status == "passed" and outline_of(robot).tolist() == CART
    assert "REFUSED" in robot.guard.warnings[0] and cause in robot.guard.warnings[0]


@pytest.mark.parametrize(
    ("profile", "error"),
    [
        (DOCK | {"speed": {"max": 0.31}}, "profiles.a.ignore: .*at most 0.3 m/s"),
        (DOCK | {"speed": {"max": 0.2, "min": -0.4}}, "It has 0.4"),
        (DOCK | {"ignore": [{"range": 1}]}, r"ignore\[0\].range: belongs to one sensor's mask"),
        ({"speed": {"braking": 0.001}}, "profiles.a.speed.braking: .*to stop from the top speed"),
        ({"sideways": {"max": 1}}, "belongs to the drive omnidirectional"),
        ({"footprint": CART, "radius": 1}, "either footprint or radius"),
        ({"fields": ["near"]}, "'near' is not one of the base's fields"),
        ({"drive": "car"}, "unknown key"),
    ],
)
def test_a_bad_profile(tmp_path, profile, error):
    with pytest.raises(ConfigError, match=error):
        load_spec(base_file(tmp_path, base={"profiles": {"a": profile}}))


def test_advice(tmp_path):
    def warnings(radius=0.006, **dock):
        spec = load_spec(base_file(tmp_path, base={"profiles": {"dock": DOCK | dock}}), radius=radius)
        return " ".join(advice(spec, Model(spec)))

    assert "does not reach" not in warnings() and "size in metres" not in warnings()
    assert "does not reach the footprint" in warnings(ignore=[{"x": [0.3, 0.6], "y": [-1, 1]}])
    assert "A radius of 0.3 looks like a size in metres" in warnings(0.3)
