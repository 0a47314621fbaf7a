"""What a lidar's topic can carry, and what the robot then does at full speed."""

import math

import numpy as np
import pytest
from support.files import LOOK_AHEAD
from support.inside import estimated
from support.messages import send_scan, wall_ahead

from drccp_safety_filter import Guard

DEGREE = math.pi / 180
OPEN = np.full(360, math.inf)
ROOM = np.minimum(wall_ahead(0.4), 5.0)


def speed(guard, now):
    return guard.step(now, [0.8, 0]).command[0]


def with_key(variant, key):
    return Guard.from_yaml(variant(LOOK_AHEAD, "timeout: 0.5, mount", f"{key}, timeout: 0.5, mount"))


def segments(guard, ranges, start, size=30, revolutions=3, skip=lambda first: False):
    """The speed after each part of each revolution, at 10 Hz."""
    speeds = []
    for first in range(0, 360 * revolutions, size):
        now = start + first / 3600
        if not skip(first % 360):
            send_scan(guard, now, ranges[(first + np.arange(size)) % 360], (first % 360 - 180) * DEGREE, DEGREE)
        speeds.append(speed(guard, now))
    return speeds


@pytest.mark.parametrize("size", [30, 47, 5, 120])
@pytest.mark.parametrize("ranges", [ROOM, wall_ahead(0.4), wall_ahead(0.4, miss=math.nan)], ids=["room", "inf", "nan"])
@pytest.mark.repeated(every=3)
def test_the_parts_of_a_revolution_are_joined(size, ranges):
    guard = Guard.from_yaml(LOOK_AHEAD)
    assert max(segments(guard, ranges, 1.0, size)) < 0.01
    assert guard.step(1.3).status == "modified"
    assert len(estimated(guard, 1.3).points) == np.isfinite(ranges).sum()
    assert segments(guard, np.full(360, 5.0), 1.31, size)[-1] == 0.8


def test_a_sector_that_stops_coming_is_not_free_space():
    guard = Guard.from_yaml(LOOK_AHEAD)
    segments(guard, ROOM, 1.0)
    assert max(segments(guard, ROOM, 1.3, revolutions=10, skip=lambda first: 90 <= first < 270)) < 0.01
    assert "scan no longer sees from -1.58 to -1.06 rad" in guard.step(2.3).reason
    segments(guard, ROOM, 2.3)
    assert guard.step(2.6).status == "modified"


def test_whole_scans_with_ragged_ends_and_varying_beams():
    guard, rng = Guard.from_yaml(LOOK_AHEAD), np.random.default_rng(0)
    for now in np.arange(1, 4, 0.1):
        trim, beams = rng.uniform(0, 0.3, 2) * (now > 1), rng.integers(400, 500)
        send_scan(guard, now, np.full(beams, 5.0), trim[0], (math.tau - trim.sum()) / beams)
        assert speed(guard, now) == 0.8
        assert len(estimated(guard, now).points) < 560


def test_a_lidar_that_sweeps_backwards():
    guard = Guard.from_yaml(LOOK_AHEAD)
    send_scan(guard, 1.0, ROOM[::-1], math.pi, -DEGREE)
    assert speed(guard, 1.0) < 0.01
    send_scan(guard, 1.1, np.full(361, 5.0), math.pi, -DEGREE)
    assert speed(guard, 1.1) == 0.8


@pytest.mark.parametrize(("gap", "publishers"), [(0.0, 1), (0.001, 1), (0.05, 2), (-0.2, 2)])
@pytest.mark.parametrize("order", [1, -1])
def test_one_lidar_never_wipes_out_the_obstacle_of_another(gap, publishers, order):
    guard, (first, second) = Guard.from_yaml(LOOK_AHEAD), [ROOM, np.full(360, 5.0)][::order]
    for count, now in enumerate(np.arange(1, 3, 0.1)):
        send_scan(guard, now, first, publishers=publishers)
        assert speed(guard, now) < 0.01 or not count
        send_scan(guard, now + max(gap, 0), second, stamp=now + gap, publishers=publishers)
        assert speed(guard, now + max(gap, 0)) < 0.01
        assert guard.step(now + max(gap, 0)).status == "modified"
    for now in np.arange(3, 3.7, 0.1):
        send_scan(guard, now, np.full(360, 5.0))
    assert speed(guard, now) == 0.8


def test_a_narrow_scan_does_not_wipe_out_a_wide_one():
    guard = Guard.from_yaml(LOOK_AHEAD)
    for now in np.arange(1, 2, 0.1):
        send_scan(guard, now, ROOM, publishers=2)
        send_scan(guard, now + 0.02, np.full(60, 5.0), -30 * DEGREE, DEGREE, publishers=2)
        assert speed(guard, now + 0.02) < 0.01


@pytest.mark.parametrize(("width", "dead"), [(270, None), (180, None), (180, math.nan), (180, math.inf)])
def test_when_the_front_one_of_two_lidars_dies(width, dead):
    guard, front = Guard.from_yaml(LOOK_AHEAD), ROOM[180 - width // 2 : 180 + width // 2]
    for now in np.arange(1, 4, 0.1):
        if now < 1.5 or dead is not None:
            send_scan(
                guard, now, front if now < 1.5 else np.full(width, dead), -width / 2 * DEGREE, DEGREE, publishers=2
            )
        send_scan(guard, now + 0.05, np.full(width, 5.0), math.pi - width / 2 * DEGREE, DEGREE, publishers=2)
        assert speed(guard, now + 0.05) < 0.01
    assert "no longer sees" in guard.step(4).reason


@pytest.mark.parametrize(("survivor", "is_stopped"), [("front", False), ("rear", True)])
def test_another_frame_is_no_stand_in_for_the_first(survivor, is_stopped):
    guard = Guard.from_yaml(LOOK_AHEAD)
    for now in np.arange(1, 4, 0.1):
        for frame in ("front", "rear") if now < 2 else (survivor,):
            send_scan(guard, now, np.full(360, 5.0), frame=frame)
    assert (speed(guard, 4) == 0) == is_stopped


def test_a_clock_jump_does_not_cure_blindness():
    guard = Guard.from_yaml(LOOK_AHEAD)
    for now, ranges in ((1.0, ROOM), (1.1, OPEN), (0.5, OPEN)):
        send_scan(guard, now, ranges)
    assert "blind" in guard.step(0.5, [0.8, 0]).reason


@pytest.mark.parametrize("period", [0.025, 0.1, 0.2, 0.4])
def test_turning_away_from_a_lone_post_is_no_blindness(period):
    guard = Guard.from_yaml(LOOK_AHEAD)
    for now in np.arange(1, 4, period):
        post = np.abs(np.arange(-135, 135) * DEGREE + 1.5 * (now - 1)) < 0.1
        send_scan(guard, now, np.where(post, 2.0, math.inf), -135 * DEGREE, DEGREE)
        assert guard.step(now, [0, 1.5]).status == "passed"


def test_the_newest_scan_counts_whatever_the_order():
    guard = Guard.from_yaml(LOOK_AHEAD)
    send_scan(guard, 1.0, np.full(360, 5.0))
    send_scan(guard, 1.0, ROOM, stamp=0.9)
    assert speed(guard, 1.0) == 0.8
    send_scan(guard, 1.1, ROOM)
    send_scan(guard, 1.1, np.full(360, 5.0), stamp=1.05)
    assert speed(guard, 1.1) < 0.01


def test_several_frames_and_a_covered_lidar():
    guard = Guard.from_yaml(LOOK_AHEAD)

    def reason(now, ahead, frame):
        send_scan(guard, now, [ahead, math.inf], 0.0, frame=frame)
        return guard.step(now, [0.8, 0]).reason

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
    guard = with_key(variant, "free: [inf, above_max, 0]")
    send_scan(guard, 1.0, before)
    for now in np.arange(1.1, 5, 0.1):
        send_scan(guard, now, dead)
        assert "scan is blind: it had" in guard.step(now, [0.8, 0]).reason
    send_scan(guard, 5.0, np.full(360, 5.0))
    assert speed(guard, 5.0) == 0.8


def test_a_revolution_that_dies_part_by_part():
    guard = Guard.from_yaml(LOOK_AHEAD)
    segments(guard, ROOM, 1.0)
    assert max(segments(guard, OPEN, 1.3, revolutions=9)) < 0.01
    assert "suddenly lost" in guard.step(2.2).reason


def test_returns_may_leave_the_range_or_the_view_and_the_rule_can_be_turned_off(variant):
    at_the_edge = np.where(np.arange(240) < 15, 2.0, math.inf)
    for guard, before, layout in (
        (Guard.from_yaml(LOOK_AHEAD), np.full(360, 11.5), {}),
        (Guard.from_yaml(LOOK_AHEAD), [3.0] * 4 + [math.inf] * 356, {}),
        (Guard.from_yaml(LOOK_AHEAD), at_the_edge, {"first": -120 * DEGREE, "increment": DEGREE}),
        (with_key(variant, "blind_below: 0"), ROOM, {}),
    ):
        send_scan(guard, 1.0, before, **layout)
        send_scan(guard, 1.1, OPEN[: len(before)], **layout)
        assert speed(guard, 1.1) == 0.8


@pytest.mark.parametrize(("miss", "free"), [(math.nan, "nan"), (math.nan, "[.NaN]"), (0, "0"), (-1, "[inf, -1]")])
def test_an_open_field_is_free_if_the_file_says_what_the_driver_sends(variant, miss, free):
    told, untold = with_key(variant, f"free: {free}"), Guard.from_yaml(LOOK_AHEAD)
    for guard in (told, untold):
        send_scan(guard, 1.0, np.full(360, miss))
    assert speed(told, 1.0) == 0.8
    assert "set its `free`" in untold.step(1.0, [0.8, 0]).reason
    send_scan(told, 1.1, wall_ahead(0.4, miss=miss))
    assert speed(told, 1.1) < 0.01


def test_the_strict_reading_of_rep_117_and_a_scan_of_the_body_alone(variant):
    for guard, ranges in (
        (with_key(variant, "free: inf"), [13.0] * 4),
        (with_key(variant, "mask: [{radius: 0.3}]"), [0.2, 0]),
    ):
        send_scan(guard, 1.0, ranges)
        assert "no beam has a reading" in guard.step(1.0, [0.8, 0]).reason
