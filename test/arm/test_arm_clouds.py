"""An arm among what a depth camera shows, itself included."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.arms import CAMERA, FINGERS, HOME, TABLE, Arm, towards, write_mesh
from support.inside import inside

from drccp_safety_filter.model.arm.tables import CLOUD
from drccp_safety_filter.spec import size_limits

CRATE = {"crate": {"box": [0.2, 0.2, 0.5], "at": {"x": 0.3, "y": 0.4, "z": 0.25}}}
BLOCK = {"block": {"box": [0.06, 0.12, 0.27], "at": {"x": 0.52, "z": 0.135}}}
THROUGH_THE_CRATE, ONTO_THE_BLOCK = [1.5, 0.6, 1.2, 0, 0.6, 0], [0, 0.7, 1.15, 0, 1.29, 0]


def guarded(result):
    """x, y, z and a radius."""
    return result._decision.snapshot.motion.arm.cloud.vertices


def test_its_own_points_and_the_files_obstacles_are_taken_out_as_it_moves(tmp_path):
    def wave(arm):
        return np.sin(3 * (arm.time - 1)) * np.array([1.2, 0.2, -0.5, 1, 1, 1])

    run = Arm(tmp_path, sees=True).drive(wave, 2.5)
    assert {each.status for each in run.results} == {"passed"} and not any(len(guarded(each)) for each in run.results)


def test_it_stops_at_what_only_the_camera_shows_though_it_then_hides_that(tmp_path):
    arm = Arm(tmp_path, [0, 0.6, 1.2, 0, 0.6, 0], unknown=CRATE, sees=True)
    first, run = arm.drive([0] * 6, 0.1), arm.drive(towards(THROUGH_THE_CRATE), 1.5)
    assert 0 < run.gaps[:, CLOUD].min() < 0.04 and len(guarded(run.last)) >= 0.95 * len(guarded(first.last))
    assert (run.last.cause.kind, run.last.cause.sensor) == ("obstacle", "points")


def test_what_is_taken_away_is_forgotten(tmp_path):
    arm = Arm(tmp_path, unknown=CRATE, sees=True)
    assert len(guarded(arm.drive([0] * 6, 0.2).last)) > 100
    arm.take_away_the_unknown()
    assert arm.drive(towards(THROUGH_THE_CRATE), 2.5).positions[-1, :6] == pytest.approx(THROUGH_THE_CRATE, abs=0.02)


def test_only_a_profile_lets_the_fingers_touch_and_the_hand_is_still_guarded(tmp_path):
    arm = Arm(tmp_path, unknown=BLOCK, sees=True, profiles={"grasp": {"touches": FINGERS, "speed": {"max": 0.4}}})
    assert arm.drive(towards(ONTO_THE_BLOCK), 2.5).gaps[:, CLOUD].min() > 0
    arm.restart(HOME)
    arm.guard.set_profile("grasp")
    run = arm.drive(towards(ONTO_THE_BLOCK), 3.5)
    assert arm.world.model.gaps_at(run.positions)[:, CLOUD].min() < 0 < run.gaps[:, CLOUD].min()


def test_an_obstacles_touches_holds_for_its_points_too(tmp_path):
    obstacles = {"table": TABLE, "block": BLOCK["block"] | {"touches": [*FINGERS, "hand"]}}
    run = Arm(tmp_path, sees=True, obstacles=obstacles).drive(towards(ONTO_THE_BLOCK), 2.5)
    assert run.positions[-1, :6] == pytest.approx(ONTO_THE_BLOCK, abs=0.01)


def test_the_balls_contain_every_point_within_reach(tmp_path):
    arm, rng = Arm(tmp_path, ros={"clouds": [{"topic": "points", "mount": {}}]}), np.random.default_rng(0)
    points = rng.uniform([-0.6, -0.6, 0.1], [-0.2, -0.2, 0.5], (3000, 3))
    arm.guard.set_joints(1.0, {"waist": 0.0})
    arm.drive([0] * 6, 0.01)
    arm.guard.add_points(arm.time, np.vstack([points, np.full((5, 3), np.nan), [[9, 9, 9]]]))
    balls = guarded(arm.drive([0] * 6, 0.01).last)
    assert (np.linalg.norm(points[:, None] - balls[:, :3], axis=2) - balls[:, 3]).min(axis=1).max() < 1e-6
    assert balls[:, 3].max() < 0.02 and np.abs(balls[:, :3]).max() < 1


@pytest.mark.parametrize(
    ("points", "words"),
    [(None, "points"), (np.full((50, 3), np.nan), "no point has a reading"), ("many", "Raise its `resolution`")],
)
def test_a_cloud_that_is_silent_blind_or_too_large_stops_it(tmp_path, points, words):
    arm = Arm(tmp_path, ros={"clouds": [{"topic": "points", "mount": {}, "resolution": 0.005}]})
    if isinstance(points, str):
        points = np.random.default_rng(0).uniform(-0.9, 0.9, (2 * size_limits.ARM_POINTS, 3))
    arm.drive([0] * 6, 0.01)
    if points is not None:
        arm.guard.add_points(arm.time, points)
    run = arm.drive([1, 0, 0, 0, 0, 0], 0.1)
    assert run.last.status == "fallback" and words in run.last.reason and not run.sent.any()


def test_a_cloud_that_takes_long_delays_no_command_and_its_age_counts(tmp_path):
    arm, may_go_on = Arm(tmp_path, ros={"clouds": [{"topic": "points", "mount": CAMERA}]}), threading.Event()
    arm.sees = True
    arm.drive([0] * 6, 0.1)
    with ThreadPoolExecutor(1) as worker:
        worker.submit(may_go_on.wait, 60)
        inside(arm.guard).take_clouds_on(worker)
        statuses = [each.status for each in arm.drive([0.03, 0, 0, 0, 0, 0], 0.6).results]
        may_go_on.set()
        for _ in range(3):
            worker.submit(int).result()
            last = arm.drive([0.03, 0, 0, 0, 0, 0], 0.01).last
    assert set(statuses[:39]) == {"passed"} and set(statuses[42:]) == {"fallback"} and last.status == "passed"


def test_a_flat_obstacle_takes_only_its_own_points_out(tmp_path):
    write_mesh(
        tmp_path / "floor.stl", np.array([[[-1, -1, 0], [1, -1, 0], [1, 1, 0]], [[-1, -1, 0], [1, 1, 0], [-1, 1, 0]]])
    )
    counts = [
        len(guarded(Arm(tmp_path, unknown=CRATE, sees=True, obstacles={"floor": floor}).drive([0] * 6, 0.1).last))
        for floor in (TABLE, {"mesh": "floor.stl"})
    ]
    assert counts[0] > 100 and counts[1] == pytest.approx(counts[0], rel=0.05)


def test_a_camera_that_misses_a_post_now_and_then_does_not_lose_it_beside_the_arm(tmp_path):
    post = {"post": {"cylinder": [0.015, 0.8], "at": {"x": 0.35, "y": 0.3, "z": 0.4}}}
    arm = Arm(tmp_path, [0, 0.6, 1.2, 0, 0.6, 0], unknown=post, sees=True)
    with_it, pressing = arm.world, towards(THROUGH_THE_CRATE)
    assert arm.drive(pressing, 2.0).gaps[-1, CLOUD] < 0.03
    for _ in range(6):
        arm.take_away_the_unknown()
        arm.drive(pressing, 0.1)
        arm.world = with_it
        run = arm.drive(pressing, 0.4)
    assert run.gaps[:, CLOUD].min() > 0.005 and np.diff(np.sort(guarded(run.last)[:, 2])).max() < 0.04


def test_a_cloud_is_not_taken_in_while_the_joints_are_not_measured(tmp_path):
    arm = Arm(tmp_path, sees=True)
    arm.drive([1.5, 0, 0, 0, 0, 0], 0.49)
    arm.measures = False
    arm.drive([0] * 6, 0.8)
    arm.measures = True
    assert not len(guarded(arm.drive([0] * 6, 0.2).last))
