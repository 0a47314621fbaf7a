"""`Guard`, by its public calls alone."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from support.bases import ANGLED, ANGLES, base_file, walls
from support.files import ACC, CART, CASES, CONFIG, DATA, write_variant
from support.incidents import PEOPLE_TOPIC

from drccp_safety_filter import ConfigError, Guard, SafetyFilter
from drccp_safety_filter.drccp.program import Program

LIDAR = {"angle_min": ANGLES[0], "angle_increment": ANGLES[1] - ANGLES[0], "range_min": 0.05, "range_max": 12.0}
FRONT, ODOMETRY = 0.254, {"odometry": "odom"}


def approach(guard, wall=3.0, seconds=7.0, start=0.0, between_steps=lambda t: None):
    """Full speed at a wall, on a robot that brakes at 1 m/s². Returns the gap at the end, and the results."""
    x = speed = 0.0
    results, sent = [], [0.0, 0.0]
    for t in start + np.arange(0, seconds, guard.period):
        guard.set_odometry(t, (x, 0, 0), (speed, 0))
        guard.add_scan(t, walls((wall - x, 0)), **LIDAR)
        between_steps(t)
        results.append(guard.step(t, [1.2, 0]))
        sent.append(results[-1].command[0])
        speed += np.clip(sent.pop(0) - speed, -guard.period, guard.period)
        x += speed * guard.period
    return wall - FRONT - x, results


def test_from_time_zero_it_drives_up_to_a_wall_and_says_why_it_stops(tmp_path):
    gap, results = approach(Guard.from_yaml(base_file(tmp_path, base=ODOMETRY)))
    assert (results[0].status, results[0].cause, results[0].command.tolist()) == ("passed", None, [1.2, 0])
    cause = results[-1].cause
    assert 0.04 <= gap < 0.1 and (results[-1].status, cause.kind) == ("modified", "obstacle")
    assert cause.distance == pytest.approx(gap, abs=0.02) and cause.point[0] == pytest.approx(gap + FRONT, abs=0.01)
    assert f"an obstacle {cause.distance:.2f} m ahead" in str(cause) and str(cause) in repr(results[-1])


def test_after_a_reset_it_is_as_new(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path, base=ODOMETRY))
    first = approach(guard, seconds=4)[1]
    guard.reset()
    assert "never came" in guard.step(50.0, [1, 0]).reason
    guard.reset()
    assert [each.command.tolist() for each in approach(guard, seconds=4)[1]] == [r.command.tolist() for r in first]


BAD_CALLS = [
    ("t", lambda g, t: g.step(math.nan, [1, 0])),
    ("t", lambda g, t: g.step(-1, [1, 0])),
    ("t", lambda g, t: g.step(np.True_, [1, 0])),
    ("t", lambda g, t: g.step(np.complex128(t + 2j), [1, 0])),
    ("message", lambda g, t: g.receive(t + 9, "odom", None)),
    ("path", lambda g, t: Guard.from_yaml(None)),
    ("t", lambda g, t: g.add_scan("now", walls(), **LIDAR)),
    ("nominal", lambda g, t: g.step(t + 9, [1, 0, 0])),
    ("nominal", lambda g, t: g.step(t + 9, ["1", "0"])),
    ("nominal", lambda g, t: g.step(t + 9, {"v": 1, "w": 0})),
    ("nominal", lambda g, t: g.step(t + 9, [1, [0]])),
    ("pose", lambda g, t: g.set_odometry(t, (0, 0), (0, 0))),
    ("velocity", lambda g, t: g.set_odometry(t, (9, 9, 0), (0, 0, 0))),
    ("velocity", lambda g, t: g.set_odometry(t, (9, 9, 0))),
    ("ranges", lambda g, t: g.add_scan(t, [], **LIDAR)),
    ("ranges", lambda g, t: g.add_scan(t, np.ones((2, 360)), **LIDAR)),
    ("ranges", lambda g, t: g.add_scan(t, [1, None], **LIDAR)),
    ("angle_increment", lambda g, t: g.add_scan(t, walls(), **LIDAR | {"angle_increment": 0})),
    ("angle_increment", lambda g, t: g.add_scan(t, walls(), **LIDAR | {"angle_increment": 0.5})),
    ("angle_min", lambda g, t: g.add_scan(t, walls(), **LIDAR | {"angle_min": -180})),
    ("range_min", lambda g, t: g.add_scan(t, walls(), **LIDAR | {"range_min": 13})),
    ("topic", lambda g, t: g.add_scan(t, walls(), **LIDAR, topic="rear")),
    ("topic", lambda g, t: g.add_points(t, np.ones((5, 3)))),
    ("topic", lambda g, t: g.set_joints(t, {"elbow": 0.3})),
    ("topic", lambda g, t: g.set_mount(x=0.1)),
    ("topic", lambda g, t: g.receive(t + 9, "scans", None)),
    ("values", lambda g, t: g.set_state(t, {"speed": 1})),
    ("values", lambda g, t: g.set_state(t, {"x": 1})),
    ("values", lambda g, t: g.set_state(t, [1, 2, 3])),
]


def test_a_bad_argument_is_named_and_changes_nothing(tmp_path):
    def misuse(t):
        for argument, call in BAD_CALLS:
            with pytest.raises(ValueError, match=rf"^{argument}\b.*(expected|has no|Valid|Did you|set_odometry|takes)"):
                call(misused, t)

    misused, control = (Guard.from_yaml(base_file(tmp_path, base=ODOMETRY)) for _ in range(2))
    pairs = zip(approach(misused, 2, 3, 1, misuse)[1], approach(control, 2, 3, 1)[1], strict=True)
    assert all(one.command.tolist() == other.command.tolist() for one, other in pairs)


def test_a_bad_file_or_override_is_a_config_error(tmp_path):
    for path, options in ((CART, {"mode": "off"}), (CART, {"risk": 2}), (tmp_path / "none.yaml", {})):
        with pytest.raises(ConfigError):
            Guard.from_yaml(path, **options)


def test_what_is_not_finite_is_a_fault_of_the_data_as_for_the_node(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path, base=ODOMETRY))
    guard.add_scan(1, walls(), **LIDAR)
    guard.set_odometry(1, (0, 0, 0), (0, 0))
    result = guard.step(1, [math.nan, 0])
    assert (result.command.tolist(), result.cause.kind) == ([0, 0], "nominal")
    guard.set_odometry(1.05, (0, 0, math.inf), (0, 0))
    result = guard.step(1.05, [1, 0])
    assert (result.command.tolist(), result.status, result.cause.kind) == ([0, 0], "fallback", "fault")


def test_each_measurement_has_its_own_time_and_its_buffer_may_be_used_again(tmp_path):
    guard, ranges = Guard.from_yaml(base_file(tmp_path)), walls((0.32, 0))
    guard.add_scan(0.1 + 0.2, ranges, **LIDAR)  # a rounding after the step
    ranges[:] = 11
    assert guard.step(0.3, [1, 0]).cause.kind == "obstacle"
    guard.add_scan(0.2, ranges, **LIDAR)
    assert guard.step(0.35, [1, 0]).cause.kind == "obstacle", "an older scan does not replace it"
    assert "scan is older than 0.5 s" in guard.step(0.85, [1, 0]).reason


def test_without_a_nominal_it_idles_and_then_falls_silent():
    guard = Guard.from_yaml(CART)
    assert guard.step(1.0) is None
    results = []
    for t in np.arange(1.05, 2.5, 0.05):
        guard.set_state(t, {"x": -5})
        results.append(guard.step(t, None if results else [1.0]))
    assert [each and each.command[0] for each in (results[1], results[12], results[-1])] == [1.0, 0.25, None]


def test_states_by_name_give_the_programs_own_answer():
    guard, state = Guard.from_yaml(ACC, radius=0.02), [0.0, 24.0, 44.0]
    guard.set_state(1.0, {"p": 0, "v": 24})
    assert "z on state never came" in guard.step(1.0, [0.0]).reason
    guard.set_state(1.0, {"z": 44})
    result, expected = guard.step(1.0, [0.0]), SafetyFilter.from_yaml(ACC, radius=0.02).filter(state, [0.0])
    assert result.command == pytest.approx(expected.command) and result.barriers == pytest.approx(expected.barriers)
    assert result.cause.kind == "barrier" and "headway" in str(result.cause)


def test_a_file_without_a_ros_section(tmp_path):
    (path := tmp_path / "cart.yaml").write_text(CART.read_text().partition("\nros:")[0])
    guard = Guard.from_yaml(path)
    guard.set_state(1.0, {"x": 0.35})
    assert guard.step(1.0, [1.0]).command == pytest.approx([0.5])


def test_joints_and_a_target_that_cannot_be_held_before_they_have_come():
    guard = Guard.from_yaml(CONFIG / "arm_position.yaml")
    result = guard.step(1.0, [0, 0])
    assert (result.command, result.status) == (None, "fallback") and "no good state to hold" in str(result.cause)
    guard.set_joints(1.01, {"gripper": 0, "elbow": 2.29, "shoulder": 0.5}, {"elbow": 0.0})
    with pytest.raises(ValueError, match=r"no joint 'sholder'\. Did you mean shoulder"):
        guard.set_joints(1.01, {"sholder": 2.0, "elbow": 0})
    result = guard.step(1.01, [0.5, 3.0])
    assert result.active == ("elbow high",) and result.command == pytest.approx([0.5, 2.293], abs=0.002)


def test_a_steering_angle_goes_in_and_comes_out(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path, "car", message=ANGLED))
    guard.add_scan(1, walls(), **LIDAR)
    assert guard.step(1, [0.5, 0.3]).command.tolist() == [0.5, 0.3]
    result = guard.step(1.05, [0.5, 0.9])
    assert (result.command.tolist(), result.cause.kind) == ([0.5, 0.4], "limits")


def test_two_lidars_by_their_topics():
    guard = Guard.from_yaml(CONFIG / "holonomic.yaml")
    with pytest.raises(ValueError, match="topic: got None, expected one of scan_front, scan_rear"):
        guard.add_scan(1, walls(), **LIDAR)
    guard.add_scan(1, walls(), **LIDAR, topic="scan_front")
    assert guard.step(1, [0.3, 0, 0]).reason == "scan_rear never came"
    guard.add_scan(1, walls(), **LIDAR, topic="scan_rear")
    assert guard.step(1, [0.3, 0, 0]).status == "passed"


def test_a_sensor_that_is_left_to_tf_needs_its_mount_once(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path, ros={"frame": "base_link"}))
    guard.add_scan(1, walls(), **LIDAR)
    assert "call set_mount" in guard.step(1, [1, 0]).reason
    with pytest.raises(ValueError, match=r"^yaw: .*radians"):
        guard.set_mount(yaw=180)
    guard.set_mount(x=-0.1, yaw=math.pi)
    for mount in ({}, {"x": None}, {"x": np.zeros(2)}, {"x": 10**400}):
        with pytest.raises(ValueError, match=r"^(x|mount): got .*expected"):
            guard.set_mount(**mount)
    for _ in range(2):
        guard.add_scan(1.05, walls((0.22, 0)), **LIDAR)
        assert guard.step(1.05, [-0.5, 0]).cause.point[0] == pytest.approx(-0.32, abs=0.01)
        guard.reset()


@pytest.mark.parametrize("kind", [np.float32, np.float64, list])
def test_a_cloud_in_its_sensors_frame(tmp_path, kind):
    camera = {"topic": "points", "mount": {"x": 0.1, "z": 0.3, "optical": True}, "height": [0.05, 1]}
    guard = Guard.from_yaml(base_file(tmp_path, ros={"scans": None, "clouds": [camera], "memory": False}))
    across, down = np.meshgrid(np.linspace(-0.3, 0.3, 40), np.linspace(-0.2, 0.2, 10))
    xyz = np.stack([across, down, 0 * down + 0.22], axis=-1)
    guard.add_points(1, xyz.reshape(-1, 3).tolist() if kind is list else xyz.astype(kind))
    assert guard.step(1, [1, 0]).cause.point[0] == pytest.approx(0.32, abs=0.01)
    with pytest.raises(ValueError, match=r"xyz: got shape \(3, 400\), expected \(N, 3\)"):
        guard.add_points(1, xyz.reshape(-1, 3).T)


def test_a_sonar_and_the_space_that_it_does_not_see(tmp_path):
    guard = Guard.from_yaml(
        base_file(tmp_path, ros={"scans": None, "ranges": [{"topic": "sonar", "mount": {"x": 0.25}}]})
    )
    guard.add_range(1, math.inf, field_of_view=0.5, range_min=0.02, range_max=4.0)
    result = guard.step(1, [-0.5, 0])
    assert result.cause.kind == "unobserved" and result.command == pytest.approx([-0.1, 0])
    guard.add_range(1.05, 0.045, 0.5, 0.02, 4.0)
    assert guard.step(1.05, [0.1, 0]).command[0] < 0.05


def test_someone_on_a_list_who_walks_into_its_way(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path, ros={"scans": None, "objects": [PEOPLE_TOPIC]}))
    guard.set_objects(1, [])
    assert guard.step(1, [1.2, 0]).status == "passed"
    with pytest.raises(ValueError, match=r"objects\[0\]: lacks vx, vy"):
        guard.set_objects(1.05, [{"x": 1, "y": 1}])
    guard.set_objects(1.05, [{"x": 0.9, "y": 1.0, "vx": 0, "vy": -1.4}])
    cause = guard.step(1.05, [1.2, 0]).cause
    assert cause.kind == "moving" and cause.point == pytest.approx((0.9, 1.0))


def test_a_lock_by_its_message(tmp_path):
    guard = Guard.from_yaml(write_variant(tmp_path, CART, "\nros:\n", "\nros:\n  locks: [{topic: pause}]\n"))
    guard.set_state(1, {"x": -5})
    guard.receive(1, "pause", SimpleNamespace(data=True))
    result = guard.step(1, [1])
    assert (result.command.tolist(), result.cause.kind) == ([-0.5], "lock")


def test_monitor_mode_only_reports():
    guard = Guard.from_yaml(CART, mode="monitor")
    guard.set_state(1, {"x": 0.35})
    result = guard.step(1, [1])
    assert (result.command.tolist(), result.status, result.active) == ([1], "modified", ("wall",))


@pytest.mark.raises_inside
@pytest.mark.parametrize("mode", ["enforce", "monitor"])
def test_an_exception_inside_or_a_message_that_cannot_be_read_gives_the_fallback(monkeypatch, caplog, mode):
    guard = Guard.from_yaml(CART, mode=mode)
    guard.receive(1, "position", object())
    assert "could not be read" in guard.step(1, [1]).reason
    guard.set_state(1.05, {"x": -5})
    monkeypatch.setattr(Program, "filter", lambda *_: 1 / 0)
    result = guard.step(1.05, [1])
    assert result.command.tolist() == [-0.5] and "ZeroDivisionError" in result.reason and "Traceback" in caplog.text


def test_steps_that_come_too_seldom_or_go_back_are_warned_of():
    guard = Guard.from_yaml(CASES / "kink.yaml")
    with pytest.warns(UserWarning, match="held for longer.*lower `ros.rate`"):
        for step in range(6):
            guard.step(1 + 2 * step * guard.period, [0])
    with pytest.warns(UserWarning, match="call reset"):
        guard.step(0.5, [0])
    with pytest.warns(UserWarning, match="held for longer"):
        guard.reset()
        guard.step(1, [0])
        guard.step(1 + 5 * guard.period, [0])
    with pytest.warns(UserWarning, match="last step or receive"):
        guard.receive(1.0, "tf", SimpleNamespace(transforms=[]))


def test_the_nodes_warnings(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path))
    guard.add_scan(1, walls(), **LIDAR | {"range_min": 0})
    guard.step(1, [0, 0])
    assert "states a range_min of 0" in guard.warnings[0]


def test_masked_entries_are_no_reading_and_any_float_type_will_do(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path))
    guard.add_scan(1, np.ma.array(walls(), mask=True), **LIDAR)
    assert "scan is blind" in guard.step(1, [1, 0]).reason
    guard.add_scan(1.05, walls().astype(np.float16), **LIDAR)
    assert guard.step(1.05, np.array([1, 0], np.longdouble)).status == "passed"
    assert guard.step(1.1, np.ma.array([1, 0], mask=[True, False])).cause.kind == "nominal"


def test_objects_in_a_frame_that_nothing_would_transform_are_refused():
    guard = Guard.from_yaml(DATA / "two_sets.yaml")
    with pytest.raises(ValueError, match="frame: got 'elsewhere', expected none"):
        guard.set_objects(1, [], frame="elsewhere")


def test_the_cause_is_the_gravest_and_whole(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path, base=ODOMETRY))
    guard.set_odometry(1, (0, 0, 0), (1.2, 0))
    guard.add_scan(1, walls((0.5, 0)), **LIDAR)
    result = guard.step(1, [math.nan, 0])
    assert (result.status, result.cause.kind) == ("relaxed", "obstacle")
    guard = Guard.from_yaml(CART)
    guard.set_state(1, {"x": 0.35})
    assert str(guard.step(1, [9]).cause).endswith("and the input limits")
