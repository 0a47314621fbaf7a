"""Space is free only on evidence; and a lidar that sends 0 or NaN for nothing in range is served all the same."""

import math

import numpy as np
import pytest
from support.bases import ANGLES, base_file, walls
from support.inside import inside, obstacles
from support.messages import send_fields, send_scan, send_values
from support.scenes import FAST, ODOMETRY, TURN_AND_BACK, drive, of_scans, room

from drccp_safety_filter import Guard
from drccp_safety_filter.cli.main import main
from drccp_safety_filter.messages.plain_messages import CloudFields, RangeFields, ScanFields
from drccp_safety_filter.spec.loading import load_spec

INVALID = ["inf", "above_max", "invalid"]


def with_scan(folder, kind="round", base=FAST, **keys):
    return base_file(folder, kind, base, ros={"scans": [{"topic": "scan", **keys}]})


def blanking_the_rear(value):
    return of_scans(lambda scan, angles, _: np.putmask(scan.ranges, np.abs(angles) > 2.25, value))


@pytest.mark.parametrize(
    "mask",
    [
        [{"angles": [2.2, 3.15], "range": 0.2}, {"angles": [-3.15, -2.2], "range": 0.2}],
        [{"x": [-0.2, -0.05], "y": [-0.1, 0.1]}],
        [{"radius": 0.2}],
    ],
    ids=["sectors", "box", "all around"],
)
def test_a_miss_through_a_mask_does_not_clear_the_wall_behind_it(tmp_path, mask):
    run = drive(with_scan(tmp_path, mask=mask), room(1.5), TURN_AND_BACK, 9, blanking_the_rear(math.inf))
    assert 0.02 < run.gap < 0.2


@pytest.mark.parametrize("free", [None, INVALID])
def test_a_sector_that_a_filter_blanks_does_not_clear_it_either(tmp_path, free):
    assert (
        0.02 < drive(with_scan(tmp_path, free=free), room(1.5), TURN_AND_BACK, 9, blanking_the_rear(math.nan)).gap < 0.2
    )


def test_an_open_field_stays_open_under_a_mask_all_around(tmp_path):
    guard = Guard.from_yaml(with_scan(tmp_path, base={}, mask=[{"radius": 0.2}]))
    send_scan(guard, 1.0, np.full(360, math.inf))
    assert guard.step(1.0, [1.0, 0]).status == "passed"


@pytest.mark.parametrize(("stated", "given"), [(0.0, None), (0.0, 0.9), (0.05, 0.9), (0.9, None)])
def test_a_post_is_remembered_within_a_least_range_that_the_lidar_does_not_state(tmp_path, stated, given):
    edit = of_scans(lambda scan, *_: setattr(scan, "range_min", stated))
    path, lidar = with_scan(tmp_path, "rectangle", range_min=given), {"range_min": 0.9, "too_close": "inf"}
    run = drive(path, room(8, left=2, right=2, posts=[5 + 0j]), {0: [1.5, 0]}, 7, edit, lidar=lidar)
    assert 0.02 < run.gap < 0.2
    assert ("true `range_min`" in run.warnings) == (not stated and not given)


def test_one_header_does_not_change_the_least_range(tmp_path):
    guard = Guard.from_yaml(with_scan(tmp_path, base={}))
    for now, stated, ranges in (
        (1.0, 0.4, walls((0.5, 0))),
        (1.1, 0.6, walls()),
        (1.2, 0.6, walls()),
        (1.3, 0.1, walls()),
    ):
        is_too_close = (np.abs(ANGLES) < 0.6) & (now > 1)
        send_fields(
            guard, now, ScanFields(-math.pi, math.tau / 720, stated, 12, np.where(is_too_close, math.inf, ranges))
        )
    assert np.hypot(*obstacles(guard, 1.3).T).min() == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("range_min", [-0.001, math.nan])
def test_a_range_min_that_makes_no_sense_is_read_as_none(tmp_path, range_min):
    guard = Guard.from_yaml(base_file(tmp_path, "round", ros={"ranges": [{"topic": "sonar"}]}))
    send_fields(guard, 1.0, ScanFields(-math.pi, math.tau / 720, range_min, 12, walls()))
    send_fields(guard, 1.0, RangeFields(0.5, range_min, 4, 3.0), source=1)
    assert guard.step(1.0, [1.0, 0]).status == "passed"


def test_a_return_nearer_than_the_files_range_min_is_an_obstacle_and_an_error_code_is_not(tmp_path):
    guard = Guard.from_yaml(with_scan(tmp_path, base={}, range_min=0.9))
    send_fields(guard, 1.0, ScanFields(-math.pi, math.tau / 720, 0.0, 12, np.where(ANGLES > 2, 0.004, walls((0.5, 0)))))
    assert np.hypot(*obstacles(guard, 1.0).T).min() == pytest.approx(0.5)


@pytest.mark.parametrize("memory", [True, False])
def test_what_is_too_close_from_the_start_is_not_crept_into_and_can_be_left(tmp_path, memory):
    path = base_file(tmp_path, base=FAST, ros={"scans": [{"topic": "scan", "mount": {"x": 0.25}}], "memory": memory})
    run = drive(path, room(5, posts=[0.39 + 0j]), {0: [1.5, 0], 4: [-0.3, 0]}, 7, lidar={"range_min": 0.15})
    assert run.gap > 0.05 and run.states[-1, 0] < -0.2


def facing_a_wall(distance, nearest=0.6, speck=None, covered=False):
    """A level camera's cloud of a post before a far wall. Pixels nearer than `nearest` have no reading."""
    across, up = np.meshgrid(np.linspace(-0.8, 0.8, 130), np.linspace(-0.3, 0.3, 30))
    depths = np.where(np.abs(across * distance) < 0.1, distance, 4.0)
    depths[depths < nearest] = math.nan
    depths[0, 0] = speck or depths[0, 0]
    depths[np.abs(across) < 0.4 * covered] = 0.1
    return CloudFields.of(np.stack([depths, across * depths, up * depths], axis=-1))


def nearest_after_an_approach(folder, clouds, **keys):
    ros = {"scans": None, "clouds": [{"topic": "points", "height": [0.05, 1], "mount": {"z": 0.5}, **keys}]}
    guard = Guard.from_yaml(base_file(folder, "round", ODOMETRY, ros=ros))
    for step, distance in enumerate(np.arange(1.5, 0.39, -0.05)):
        now = 1 + step / 10
        send_values(guard, "odom", now, now, x=1.5 - distance, y=0, theta=0, v=0.5, w=0)
        send_fields(guard, now, clouds(step, distance))
    points = obstacles(guard, now)
    return np.hypot(*points[np.abs(points[:, 1]) < 0.1].T).min(initial=9.0)


def test_one_speck_before_a_camera_does_not_shrink_its_blind_range(tmp_path):
    def clouds(step, distance):
        return facing_a_wall(distance, speck=0.05 if step == 3 else None)

    assert nearest_after_an_approach(tmp_path, clouds) == pytest.approx(0.4, abs=0.06)


def test_a_cameras_range_min_is_believed_over_what_it_has_shown(tmp_path):
    def clouds(step, distance):
        return facing_a_wall(0.1, 0.0) if step < 4 else facing_a_wall(distance)

    assert nearest_after_an_approach(tmp_path, clouds) > 0.7
    assert nearest_after_an_approach(tmp_path, clouds, range_min=0.6) == pytest.approx(0.4, abs=0.06)


def test_what_the_robots_own_arm_hides_from_a_camera_is_kept(tmp_path):
    def clouds(step, distance):
        return facing_a_wall(distance, 0.0, covered=step > 5)

    found = nearest_after_an_approach(tmp_path, clouds, mask=[{"radius": 0.2}], range_min=0.05)
    assert found == pytest.approx(0.4, abs=0.06)


def short_lidar(nothing):
    def change(scan, *_):
        scan.ranges[scan.ranges > 3.5], scan.range_max = nothing, 3.5

    return of_scans(change)


@pytest.mark.parametrize("nothing", [0.0, math.nan, -1.0])
def test_a_new_file_serves_such_a_lidar_and_a_released_one_is_told_of_free(tmp_path, nothing):
    assert main(["init", "--radius", "0.25", "--speed", "1", "--out", str(tmp_path / "new.yaml")]) == 0
    new, released = (
        drive(path, room(12, 1.5, 1.5, 1.5), {0: [1.0, 0]}, 4, short_lidar(nothing))
        for path in (tmp_path / "new.yaml", with_scan(tmp_path))
    )
    assert load_spec(tmp_path / "new.yaml").ros.scans[0].free == tuple(INVALID)
    assert new.slowed == 0 and not new.warnings
    assert released.commands[:, 0].max() < 0.11 and "`free: [inf, above_max, invalid]`" in released.warnings


def test_such_a_lidar_is_dead_if_it_never_had_a_return_and_not_once_it_has_left_them_behind(tmp_path):
    guard = Guard.from_yaml(with_scan(tmp_path, base={}, free=INVALID))
    send_scan(guard, 1.0, np.zeros(360))
    assert "no beam has a reading" in guard.step(1.0, [1.0, 0]).reason
    run = drive(with_scan(tmp_path, free=INVALID), room(30, 1.5, 9, 9), {0: [1.0, 0]}, 5, short_lidar(0.0))
    assert run.states[-1, 0] > 4 and run.slowed == 0


@pytest.mark.parametrize(("free", "gone_by"), [(None, 4.9), (INVALID, 4.2)])
def test_someone_who_leaves_with_nothing_in_range_behind_them_is_gone(tmp_path, free, gone_by):
    place = room(12, 1.5, 1.5, 1.5, posts=[0.5 + 0j, 0.5 + 0.12j, 0.5 - 0.12j])

    def leave(plant, _):
        place.posts = place.posts if plant.time < 3 else place.posts + 20j * (abs(place.posts.imag) < 1)

    run = drive(with_scan(tmp_path, free=free), place, {0: [0.5, 0]}, 7, short_lidar(math.nan), on_step=leave)
    assert run.states[run.times < 3, 0].max() < 0.17 and run.commands[run.times > gone_by, 0].min() > 0.09


def test_beams_without_a_reading_are_moved_with_the_rest_of_their_sweep(tmp_path):
    guard = Guard.from_yaml(with_scan(tmp_path, free=INVALID))
    for now in np.arange(1, 2.01, 0.05):
        send_values(guard, "odom", now, now, x=0, y=0, theta=math.remainder(1.5 * now, math.tau), v=0, w=1.5)
    ranges = np.where(np.arange(360) // 30 % 2, 0.0, 2.0)
    send_fields(guard, 2.0, ScanFields(-math.pi, math.tau / 360, 0.05, 5, ranges, 0.2 / 360), stamp=1.8)
    (look,) = (each.last for each in inside(guard).sources.local_map._known.values())
    x, y = np.vstack([look.rays, look.unread.rays])[:, :2].T
    assert np.diff(np.sort(np.arctan2(y, x))).max() < math.radians(1.5)


def test_a_return_that_only_flickers_is_kept(tmp_path):
    guard = Guard.from_yaml(with_scan(tmp_path, base={}))
    for step in range(40):
        send_scan(guard, 1 + step / 10, np.where((np.abs(ANGLES) < 0.4) & (step % 8 > 0), math.nan, walls((1, 0))))
        assert np.hypot(*obstacles(guard, 1 + step / 10).T).min() == pytest.approx(1.0, abs=1e-3)


@pytest.mark.parametrize(("least", "creep"), [(0.3, 0.1), (0.3, 0.35), (0.0, 0.1)])
def test_motors_that_ignore_a_creep_get_a_warning_that_names_it(tmp_path, least, creep):
    def ignore(plant, _):
        plant.parameters[0] = -1.0 if creep < least else 0.0

    path = base_file(tmp_path, "round", ODOMETRY, ros={"memory": {"creep": creep}})
    run = drive(path, room(4), {0: [0.5, 0]}, 4, on_step=ignore, lidar={"field_of_view": 2.1, "beams": 121})
    assert ("raise `creep`" in run.warnings) == (creep < least) == (run.states[-1, 0] < 0.1)
