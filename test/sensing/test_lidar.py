"""What a lidar's topic can carry, and what the robot then does at full speed."""

import math

import numpy as np
import pytest
from support.files import LOOK_AHEAD
from support.rig import Rig, wall_ahead

DEGREE = math.pi / 180
OPEN = np.full(360, math.inf)
ROOM = np.minimum(wall_ahead(0.4), 5.0)


def speed(rig, now):
    return rig.answer(now, 0.8, 0).command[0]


def with_key(variant, key):
    return Rig(variant(LOOK_AHEAD, "timeout: 0.5, mount", f"{key}, timeout: 0.5, mount"))


def segments(rig, ranges, start, size=30, revolutions=3, skip=lambda first: False):
    """The speed after each part of each revolution, at 10 Hz."""
    speeds = []
    for first in range(0, 360 * revolutions, size):
        now = start + first / 3600
        if not skip(first % 360):
            rig.scan(now, ranges[(first + np.arange(size)) % 360], (first % 360 - 180) * DEGREE, DEGREE)
        speeds.append(speed(rig, now))
    return speeds


@pytest.mark.parametrize("size", [30, 47, 5, 120])
@pytest.mark.parametrize("ranges", [ROOM, wall_ahead(0.4), wall_ahead(0.4, miss=math.nan)], ids=["room", "inf", "nan"])
def test_the_parts_of_a_revolution_are_joined(size, ranges):
    rig = Rig(LOOK_AHEAD)
    assert max(segments(rig, ranges, 1.0, size)) < 0.01
    assert rig.tick(1.3).result.status == "modified"
    assert len(rig.estimate(1.3).points) == np.isfinite(ranges).sum()
    assert segments(rig, np.full(360, 5.0), 1.31, size)[-1] == 0.8


def test_a_sector_that_stops_coming_is_not_free_space():
    rig = Rig(LOOK_AHEAD)
    segments(rig, ROOM, 1.0)
    assert max(segments(rig, ROOM, 1.3, revolutions=10, skip=lambda first: 90 <= first < 270)) < 0.01
    assert "scan no longer sees from -1.58 to -1.06 rad" in rig.tick(2.3).result.reason
    segments(rig, ROOM, 2.3)
    assert rig.tick(2.6).result.status == "modified"


def test_whole_scans_with_ragged_ends_and_varying_beams():
    rig, rng = Rig(LOOK_AHEAD), np.random.default_rng(0)
    for now in np.arange(1, 4, 0.1):
        trim, beams = rng.uniform(0, 0.3, 2) * (now > 1), rng.integers(400, 500)
        rig.scan(now, np.full(beams, 5.0), trim[0], (math.tau - trim.sum()) / beams)
        assert speed(rig, now) == 0.8
        assert len(rig.estimate(now).points) < 560


def test_a_lidar_that_sweeps_backwards():
    rig = Rig(LOOK_AHEAD)
    rig.scan(1.0, ROOM[::-1], math.pi, -DEGREE)
    assert speed(rig, 1.0) < 0.01
    rig.scan(1.1, np.full(361, 5.0), math.pi, -DEGREE)
    assert speed(rig, 1.1) == 0.8


@pytest.mark.parametrize(("gap", "publishers"), [(0.0, 1), (0.001, 1), (0.05, 2), (-0.2, 2)])
@pytest.mark.parametrize("order", [1, -1])
def test_one_lidar_never_wipes_out_the_obstacle_of_another(gap, publishers, order):
    rig, (first, second) = Rig(LOOK_AHEAD), [ROOM, np.full(360, 5.0)][::order]
    for count, now in enumerate(np.arange(1, 3, 0.1)):
        rig.scan(now, first, publishers=publishers)
        assert speed(rig, now) < 0.01 or not count
        rig.scan(now + max(gap, 0), second, stamp=now + gap, publishers=publishers)
        assert speed(rig, now + max(gap, 0)) < 0.01
        assert rig.tick(now + max(gap, 0)).result.status == "modified"
    for now in np.arange(3, 3.7, 0.1):
        rig.scan(now, np.full(360, 5.0))
    assert speed(rig, now) == 0.8


def test_a_narrow_scan_does_not_wipe_out_a_wide_one():
    rig = Rig(LOOK_AHEAD)
    for now in np.arange(1, 2, 0.1):
        rig.scan(now, ROOM, publishers=2)
        rig.scan(now + 0.02, np.full(60, 5.0), -30 * DEGREE, DEGREE, publishers=2)
        assert speed(rig, now + 0.02) < 0.01


@pytest.mark.parametrize(("width", "dead"), [(270, None), (180, None), (180, math.nan), (180, math.inf)])
def test_when_the_front_one_of_two_lidars_dies(width, dead):
    rig, front = Rig(LOOK_AHEAD), ROOM[180 - width // 2 : 180 + width // 2]
    for now in np.arange(1, 4, 0.1):
        if now < 1.5 or dead is not None:
            rig.scan(now, front if now < 1.5 else np.full(width, dead), -width / 2 * DEGREE, DEGREE, publishers=2)
        rig.scan(now + 0.05, np.full(width, 5.0), math.pi - width / 2 * DEGREE, DEGREE, publishers=2)
        assert speed(rig, now + 0.05) < 0.01
    assert "no longer sees" in rig.tick(4).result.reason


@pytest.mark.parametrize(("survivor", "is_stopped"), [("front", False), ("rear", True)])
def test_another_frame_is_no_stand_in_for_the_first(survivor, is_stopped):
    rig = Rig(LOOK_AHEAD)
    for now in np.arange(1, 4, 0.1):
        for frame in ("front", "rear") if now < 2 else (survivor,):
            rig.scan(now, np.full(360, 5.0), frame=frame)
    assert (speed(rig, 4) == 0) == is_stopped


def test_a_clock_jump_does_not_cure_blindness():
    rig = Rig(LOOK_AHEAD)
    for now, ranges in ((1.0, ROOM), (1.1, OPEN), (0.5, OPEN)):
        rig.scan(now, ranges)
    assert "blind" in rig.answer(0.5, 0.8, 0).reason


@pytest.mark.parametrize("period", [0.025, 0.1, 0.2, 0.4])
def test_turning_away_from_a_lone_post_is_no_blindness(period):
    rig = Rig(LOOK_AHEAD)
    for now in np.arange(1, 4, period):
        post = np.abs(np.arange(-135, 135) * DEGREE + 1.5 * (now - 1)) < 0.1
        rig.scan(now, np.where(post, 2.0, math.inf), -135 * DEGREE, DEGREE)
        assert rig.answer(now, 0, 1.5).status == "passed"


def test_the_newest_scan_counts_whatever_the_order():
    rig = Rig(LOOK_AHEAD)
    rig.scan(1.0, np.full(360, 5.0))
    rig.scan(1.0, ROOM, stamp=0.9)
    assert speed(rig, 1.0) == 0.8
    rig.scan(1.1, ROOM)
    rig.scan(1.1, np.full(360, 5.0), stamp=1.05)
    assert speed(rig, 1.1) < 0.01


def test_several_frames_and_a_covered_lidar():
    rig = Rig(LOOK_AHEAD)

    def reason(now, ahead, frame):
        rig.scan(now, [ahead, math.inf], 0.0, frame=frame)
        return rig.answer(now, 0.8, 0).reason

    assert "covers the lidar" in reason(10.0, -math.inf, "front")
    assert reason(10.1, 0.45, "/front") == ""
    assert "several frames (front, rear)" in reason(10.2, math.inf, "rear")
    assert "several frames" in reason(10.3, math.inf, "rear")
    assert reason(10.8, math.inf, "rear") == ""


@pytest.mark.parametrize(
    "dead",
    [OPEN, np.full(360, 13.0), np.full(360, 12.0), [5.0, *[0.0] * 359], [5.0, *[math.nan] * 359], np.zeros(360)],
    ids=["inf", "beyond", "range_max", "zeros and one", "nan and one", "zeros"],
)
@pytest.mark.parametrize("before", [wall_ahead(0.45), np.minimum(wall_ahead(0.45), 5)], ids=["wall", "room"])
def test_a_lidar_that_dies_is_blind_until_it_sees_again(variant, before, dead):
    rig = with_key(variant, "free: [inf, above_max, 0]")
    rig.scan(1.0, before)
    for now in np.arange(1.1, 5, 0.1):
        rig.scan(now, dead)
        assert "scan is blind: it had" in rig.answer(now, 0.8, 0).reason
    rig.scan(5.0, np.full(360, 5.0))
    assert speed(rig, 5.0) == 0.8


def test_a_revolution_that_dies_part_by_part():
    rig = Rig(LOOK_AHEAD)
    segments(rig, ROOM, 1.0)
    assert max(segments(rig, OPEN, 1.3, revolutions=9)) < 0.01
    assert "suddenly lost" in rig.tick(2.2).result.reason


def test_returns_may_leave_the_range_or_the_view_and_the_rule_can_be_turned_off(variant):
    at_the_edge = np.where(np.arange(240) < 15, 2.0, math.inf)
    for rig, before, layout in (
        (Rig(LOOK_AHEAD), np.full(360, 11.5), {}),
        (Rig(LOOK_AHEAD), [3.0] * 4 + [math.inf] * 356, {}),
        (Rig(LOOK_AHEAD), at_the_edge, {"first": -120 * DEGREE, "increment": DEGREE}),
        (with_key(variant, "blind_below: 0"), ROOM, {}),
    ):
        rig.scan(1.0, before, **layout)
        rig.scan(1.1, OPEN[: len(before)], **layout)
        assert speed(rig, 1.1) == 0.8


@pytest.mark.parametrize(("miss", "free"), [(math.nan, "nan"), (math.nan, "[.NaN]"), (0, "0"), (-1, "[inf, -1]")])
def test_an_open_field_is_free_if_the_file_says_what_the_driver_sends(variant, miss, free):
    told, untold = with_key(variant, f"free: {free}"), Rig(LOOK_AHEAD)
    for rig in (told, untold):
        rig.scan(1.0, np.full(360, miss))
    assert speed(told, 1.0) == 0.8
    assert "set its `free`" in untold.answer(1.0, 0.8, 0).reason
    told.scan(1.1, wall_ahead(0.4, miss=miss))
    assert speed(told, 1.1) < 0.01


def test_the_strict_reading_of_rep_117_and_a_scan_of_the_body_alone(variant):
    for rig, ranges in (
        (with_key(variant, "free: inf"), [13.0] * 4),
        (with_key(variant, "mask: [{radius: 0.3}]"), [0.2, 0]),
    ):
        rig.scan(1.0, ranges)
        assert "no beam has a reading" in rig.answer(1.0, 0.8, 0).reason
