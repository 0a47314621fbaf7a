"""Sensors and commands placed by tf."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.bases import base_file, walls
from support.files import DIFF_DRIVE
from support.inside import decide, inside, obstacles
from support.messages import send_fields, send_nominal, send_scan, send_transform, send_values
from support.runs import simulated

from drccp_safety_filter import Guard
from drccp_safety_filter.geometry.transforms import as_mount
from drccp_safety_filter.messages.plain_messages import ScanFields, plain_transforms
from drccp_safety_filter.runtime.events import Transforms
from drccp_safety_filter.spec.sections.sensors import Mount

POST = np.where(np.arange(360) == 180, 1.0, math.inf)  # straight ahead of the lidar
BY_TF = "mount: {x: 0, y: 0, yaw: 0}, ", "", "  scans:", "  frame: base_link\n  scans:"


@pytest.fixture
def guard(variant):
    return Guard.from_yaml(variant(DIFF_DRIVE, *BY_TF))


def post(guard, now, **options):
    send_scan(guard, now, POST, **options)
    return obstacles(guard, now)[0]


def test_a_mount_is_as_in_a_urdf():
    pose = Mount(x=1, z=2, roll=0.1, pitch=0.2, yaw=0.3).pose
    assert pose[:3, :3] == pytest.approx(Rotation.from_euler("xyz", [0.1, 0.2, 0.3]).as_matrix())
    assert as_mount(pose) == "{x: 1.000, z: 2.000, roll: 0.100, pitch: 0.200, yaw: 0.300}"
    assert Mount(optical=True).pose == pytest.approx(Mount(roll=-math.pi / 2, yaw=-math.pi / 2).pose)


def test_static_links_merge_by_child_and_the_last_wins(guard):
    send_transform(guard, 1, "base_link", "mast", x=0.2)
    send_transform(guard, 1, "/mast", "laser", yaw=1.0)
    send_transform(guard, 1, "mast", "/laser", yaw=math.pi / 2)
    assert post(guard, 1.0, frame="/laser") == pytest.approx([0.2, 1], abs=1e-6)
    assert post(guard, 0.5) == pytest.approx([0.2, 1], abs=1e-6), "they survive a clock jump"


def test_the_path_may_go_up_before_it_goes_down(guard):
    send_transform(guard, 1, "chassis", "base_link", x=-0.3, yaw=math.pi / 2)
    send_transform(guard, 1, "chassis", "laser")
    assert post(guard, 1.0) == pytest.approx([0, -1.3], abs=1e-6)


def test_no_transform_is_a_fallback_that_names_the_frames(guard):
    send_transform(guard, 1, "base_link", "lasers")
    send_scan(guard, 1.0, POST)
    result = guard.step(1.0, [0.5, 0])
    assert result.status == "fallback"
    assert "'laser' to 'base_link'. Did you mean 'lasers'? Known: base_link, lasers" in result.reason
    send_transform(guard, 1.1, "base_link", "laser")
    assert guard.step(1.1, [0.1, 0]).status == "passed", "the scan has waited"


@pytest.mark.parametrize("fault", [{"w": 0.0}, {"w": math.nan}, {"x": 3.0}])
def test_a_transform_that_is_no_rotation_places_nothing(guard, fault):
    message = plain_transforms({"laser": np.eye(4)}, 0, "base_link")
    vars(message.transforms[0].transform.rotation).update(fault)
    guard.receive(1.0, "tf_static", message)
    send_scan(guard, 1.0, POST)
    assert guard.step(1.0, [0.1, 0]).status == "fallback"


def test_a_loop_of_frames_ends(guard):
    send_transform(guard, 1, "a", "laser")
    send_transform(guard, 1, "laser", "a")
    send_scan(guard, 1.0, POST)
    assert "does not join" in guard.step(1.0, [0.1, 0]).reason


def test_a_moving_joint_is_taken_at_the_scans_stamp_and_never_guessed(guard):
    for time in (1.0, 1.1):
        send_transform(guard, time, "base_link", "laser", time, yaw=time - 1)
    assert post(guard, 1.11, stamp=1.05) == pytest.approx([math.cos(0.05), math.sin(0.05)], abs=1e-5)
    assert post(guard, 1.16, stamp=1.15)[1] == pytest.approx(math.sin(0.05), abs=1e-5), "the last scan still counts"
    send_transform(guard, 1.2, "base_link", "laser", 1.2, yaw=0.2)
    assert obstacles(guard, 1.2)[0, 1] == pytest.approx(math.sin(0.15), abs=1e-5)
    send_scan(guard, 1.9, POST)
    assert "from base_link to laser is over 0.5 s older" in guard.step(1.9, [0.1, 0]).reason


def test_a_fixed_mount_on_the_moving_topic_need_not_be_waited_for(guard):
    for time in (1.0, 2.0):
        send_transform(guard, time, "base_link", "laser", time, x=0.1)
    assert post(guard, 2.9) == pytest.approx([1.1, 0], abs=1e-6)
    send_scan(guard, 4.5, POST)
    assert guard.step(4.5, [0.1, 0]).status == "fallback"


def test_the_robots_own_namespace_overrules_another_robots_frames(guard):
    send_transform(guard, 1, "base_link", "laser", x=0.5)
    inside(guard).handle(
        Transforms(1, plain_transforms({"laser": Mount(x=0.1).pose}, 0, "base_link"), True, is_own=True)
    )
    send_transform(guard, 1, "base_link", "laser", x=0.5)
    assert post(guard, 1.0) == pytest.approx([1.1, 0], abs=1e-6)


@pytest.mark.parametrize("typed", ["mount: {x: 0, y: 0, yaw: 0}, ", ""])
@pytest.mark.parametrize(
    ("mount", "is_wrong"),
    [({"z": 0.3}, False), ({"yaw": math.pi}, True), ({"x": 0.1}, True), ({"upside_down": True}, True)],
)
def test_a_mount_that_tf_contradicts_is_warned_of_in_a_file_with_no_frame(variant, typed, mount, is_wrong):
    guard = Guard.from_yaml(variant(DIFF_DRIVE, BY_TF[0], typed))
    send_transform(guard, 1, "robot1/base_link", "laser", **mount)
    assert post(guard, 1.0) == pytest.approx([1, 0], abs=1e-6)
    assert any("WRONG PLACE" in warning for warning in inside(guard).sources.warnings()) == is_wrong


@pytest.mark.parametrize(
    ("robot", "frame", "passes"),
    [
        ("base_link", "/base_link", True),
        ("base_link", "", True),
        ("base_link", "base_footprint", True),
        ("base_link", "odom", False),
        ("base_link", "turned", False),
        ("base_link", "teleop_twist_joy", True),
        (None, "unheard_of", True),
        (None, "turned", False),
        (None, "map", False),
    ],
)
def test_a_command_in_another_frame_is_discarded(tmp_path, robot, frame, passes):
    guard = Guard.from_yaml(base_file(tmp_path, ros={"frame": robot}))
    send_transform(guard, 1, "odom", "base_footprint", 1.0)  # at the start they coincide
    for parent, child, yaw in (
        ("base_footprint", "base_link", 0),
        ("base_link", "laser", 0),
        ("base_link", "turned", 1),
    ):
        send_transform(guard, 1, parent, child, z=0.1, yaw=yaw)
    send_scan(guard, 1.0, walls())
    send_values(guard, "wanted", 1.0, frame=frame, v=0.5, w=0)
    decision = decide(guard, 1.0)
    assert decision.command[0] == 0.5 * passes
    assert passes or f"is in the frame '{frame}'" in decision.idle_because


@pytest.mark.parametrize("has_tf", [True, False])
def test_a_turn_on_the_spot_passes_in_the_odometrys_frame_as_docking_sends_it(tmp_path, has_tf):
    guard = Guard.from_yaml(
        base_file(tmp_path, ros={"frame": "base_link", "scans": [{"topic": "scan", "mount": {"x": 0}}]})
    )
    if has_tf:
        send_transform(guard, 1, "odom", "base_link", 1.0, x=3, yaw=1)
    send_scan(guard, 1.0, walls())
    send_values(guard, "wanted", 1.0, 1.0, frame="odom", v=0, w=0.5)
    assert guard.step(1.0).command.tolist() == [0, 0.5]


def test_a_stamp_that_is_repeated_grows_old_without_a_warning_about_clocks(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path))
    for now in np.arange(1, 2, 0.05):
        send_scan(guard, now, walls())
        send_nominal(guard, now, 0.3, 0, stamp=1.0)
    assert guard.step(now).command[0] == 0 and not inside(guard).sources.nominal.discarded
    send_nominal(guard, now, 0.3, 0, stamp=1.1)
    assert "do the clocks agree" in inside(guard).sources.nominal.discarded_because


def test_in_simulation_a_turned_lidar_is_named_and_with_tf_even_a_spinning_one_is_safe(variant):
    turned = {"mounts": {"scan": {"yaw": math.pi}}, "duration": 10}
    typed = simulated(DIFF_DRIVE, turned)
    assert typed.barriers.min() > 0 and "WRONG PLACE" in typed.warnings[0] and "180 degrees" in typed.warnings[1]
    spinning = turned | {"mounts": {"scan": {"x": 0.1, "spin": 2}}, "sources": {"scan": {"rate": 7}}}
    run = simulated(variant(DIFF_DRIVE, *BY_TF), spinning)
    assert -0.02 < run.barriers.min() < 0.1 and run.share("fallback") < 0.05 and not run.warnings


@pytest.mark.parametrize(("stamp", "increment"), [(3.85, 0.2), (4.05, 0.2), (4.05, -0.2)])
def test_beams_are_placed_by_their_own_times(stamp, increment):
    """The robot turns at 1.5 rad/s, and the sweep ends as it comes, whichever end of it is stamped."""
    guard, angles = (
        Guard.from_yaml(DIFF_DRIVE, formulation="deterministic"),
        np.linspace(-math.pi, math.pi, 360, endpoint=False),
    )
    for now in np.arange(1, 4.01, 0.05):
        send_scan(guard, now, np.full(360, 5.0), stamp=now - 0.3)
        guard.step(now, [0, 1.5])
    send_fields(
        guard, 4.05, ScanFields(-math.pi, math.tau / 360, 0.05, 12, np.full(360, 2.0), increment / 359), "laser", stamp
    )
    times = np.linspace(3.85, 4.05, 360)[:: 1 if increment > 0 else -1]
    assert obstacles(guard, 4.05) @ [1, 1j] == pytest.approx(
        2 * np.exp(1j * (angles + 1.5 * (times - stamp))), abs=0.025
    )
