"""Under an exact model, measurements of any ages and in any order give the true state."""

import math

import numpy as np
import pytest
from PIL import Image
from scipy.integrate import solve_ivp
from support.files import CASES, CONFIG, LOOK_AHEAD
from support.inside import estimated, inside
from support.messages import send_scan, send_values, wall_ahead
from support.runs import simulated

from drccp_safety_filter import Guard
from drccp_safety_filter.estimation.predictor import Unknown

LATE_SCAN, STIFF = CASES / "late_scan.yaml", CASES / "stiff.yaml"


def one_topic_each(folder, dynamics, h, delay=0.0):
    sources = [f"{{topic: {name}, type: std_msgs/Float64, timeout: 1, fields: {{{name}: data}}}}" for name in dynamics]
    path = folder / "robot.yaml"
    path.write_text(f"""
        format: 1
        inputs: {{u: {{min: -1, max: 1, fallback: 0}}}}
        dynamics: {dynamics}
        barriers: {{far: {{h: {h}, rate: 1}}}}
        ros:
          state: [{", ".join(sources)}]
          nominal: {{topic: n, type: std_msgs/Float64, fields: {{u: data}}}}
          command: {{topic: c, type: std_msgs/Float64, delay: {delay}, fields: {{u: data}}}}
    """)
    return path


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("rate", "slope"),
    [
        ("u", lambda x, v, u: u),
        ("u - 4*sin(x) - 0.3*v", lambda x, v, u: u - 4 * math.sin(x) - 0.3 * v),
        ("(u - v)/0.002", lambda x, v, u: (u - v) / 0.002),
    ],
    ids=["free", "pendulum", "stiff"],
)
def test_any_ages_in_any_order(tmp_path, rate, slope, seed):
    rng, delay, ticks = np.random.default_rng(seed), 0.13, 10 + 0.05 * np.arange(50)
    guard, commands = (
        Guard.from_yaml(one_topic_each(tmp_path, {"x": "v", "v": rate}, "1000 - x", delay)),
        rng.uniform(-1, 1, 50),
    )
    starts, pieces, state = [9.0, *(ticks + delay)], [], [0.3, 0.5]
    for start, end, u in zip(starts, [*starts[1:], 13], [0, *commands], strict=True):
        slopes = lambda _, y, u=u: [y[1], slope(*y, u)]  # noqa: E731
        pieces.append(solve_ivp(slopes, (start, end), state, "LSODA", dense_output=True, rtol=1e-11, atol=1e-12).sol)
        state = pieces[-1](end)

    def truth(time):
        return pieces[np.searchsorted(starts, time, side="right") - 1](time)

    taken = [(time, index) for index, count in enumerate((25, 90)) for time in rng.uniform(9.2, 12.5, count)]
    latencies = rng.permutation([0.3, 0.02])
    mail = sorted((time + latencies[index] + rng.uniform(0, 0.2), time, index) for time, index in taken)
    known = 0
    for now, command in zip(ticks, commands, strict=True):
        while mail and mail[0][0] <= now:
            arrival, time, index = mail.pop(0)
            send_values(guard, "xv"[index], arrival, time, **{"xv"[index]: truth(time)[index]})
        if not inside(guard).sources.problem(now):
            assert estimated(guard, now).state == pytest.approx(truth(now + delay), abs=1e-6)
            known += 1
        inside(guard).predictor.sent(np.array([command]), now)
    assert known > 35


def test_a_first_scan_that_is_older_than_the_first_speed():
    guard = Guard.from_yaml(LATE_SCAN)
    inside(guard).predictor.sent(np.array([2.0]), 9.0)
    send_values(guard, "odom", 10.0, 10.0, v=1.0)
    send_scan(guard, 10.0, [3.0, math.inf], first=0.0, stamp=9.8)
    state, points, _ = estimated(guard, 10.0)
    assert (state[0], points[0]) == (pytest.approx(1), pytest.approx([3 - 0.2 * 0.8, 0]))


def test_what_was_guessed_across_a_gap_is_not_used():
    guard = Guard.from_yaml(LATE_SCAN)
    send_values(guard, "odom", 9.0, 9.0, v=0.0)
    send_scan(guard, 9.0, [3.0, math.inf], first=0.0)
    estimated(guard, 9.0)
    send_values(guard, "odom", 10.0, 10.0, v=1.0)  # it was pushed meanwhile
    send_scan(guard, 10.0, [3.0, math.inf], first=0.0, stamp=9.8)
    assert estimated(guard, 10.0).points[0] == pytest.approx([2.8, 0])


def test_a_past_that_cannot_be_told_is_waited_out(tmp_path):
    guard = Guard.from_yaml(one_topic_each(tmp_path, {"x": "v", "v": "(u - v)/0.002"}, "1000 - x"))
    send_values(guard, "x", 10.0, 9.8, x=0)
    send_values(guard, "v", 10.0, 10.0, v=0.5)
    assert "older than the first one" in guard.step(10.0, [1]).reason
    send_values(guard, "x", 10.1, 10.05, x=0)
    assert guard.step(10.1, [0]).status == "passed"


def test_a_late_scan_in_closed_loop(variant, tmp_path):
    """The wall is 6 m ahead, and the robot's place is known to the simulator alone."""
    Image.fromarray(np.array([[255] * 60 + [0]] * 21, dtype=np.uint8)).save(tmp_path / "wall.png")
    (tmp_path / "wall.yaml").write_text("{image: wall.png, resolution: 0.1, origin: [0, -1.05, 0]}")
    path = variant(LATE_SCAN, "dynamics: {", "dynamics: {x: v, y: 0, theta: 0, ")
    changes = {"map": str(tmp_path / "wall.yaml"), "sources": {"scan": {"rate": 5, "latency": 0.2}}, "duration": 7}
    run = simulated(path, changes, driver=lambda _: [2.0])
    assert -1e-6 < run.barriers.min() < 0.01
    assert set(run.statuses[run.times > 0.21]) == {"passed", "modified"}


def test_dynamics_too_fast_to_follow_give_the_fallback(variant):
    guard = Guard.from_yaml(variant(STIFF, "0.015", "1e-9"))
    send_values(guard, "s", 1.0, x=0, v=0.5)
    assert "too fast to follow" in guard.step(1.0, [1]).reason


def test_a_wild_measurement_is_forgotten_with_the_next(tmp_path):
    guard = Guard.from_yaml(one_topic_each(tmp_path, {"x": "u + x^2"}, "1000 - x", delay=0.1))
    send_values(guard, "x", 1.0, 1.0, x=1e200)
    with pytest.raises(Unknown):
        estimated(guard, 1.0)
    send_values(guard, "x", 1.1, 1.1, x=0)
    assert estimated(guard, 1.1).state == [0]


def test_a_state_that_only_the_prediction_reads_is_needed_too(tmp_path):
    guard = Guard.from_yaml(
        one_topic_each(tmp_path, {"x": "u + wind", "wind": "gust", "gust": "0"}, "1000 - x", delay=0.5)
    )
    for name, value in (("x", 0), ("wind", 0)):
        send_values(guard, name, 1.0, 1.0, **{name: value})
    assert guard.step(1.0, [0]).reason == "gust on gust never came"
    send_values(guard, "gust", 1.0, 1.0, gust=2)
    assert estimated(guard, 1.0).state[:2] == pytest.approx([0.25, 1])


def test_a_value_given_once_serves_for_long(tmp_path, variant):
    path = one_topic_each(tmp_path, {"x": "u", "limit": "0"}, "limit - x")
    path.write_text(path.read_text().replace("timeout: 1, fields: {limit", "timeout: 1e9, fields: {limit"))
    guard = Guard.from_yaml(path)
    send_values(guard, "limit", 1.0, 1.0, limit=3)
    for now in [*np.arange(1, 40, 0.02), 100]:
        send_values(guard, "x", now, now, x=1)
        assert guard.step(now, [0]).barriers["far"] == 2
    assert inside(guard).sources.measurements.count < 2000


def test_sources_of_different_ages_meet_at_one_time():
    guard = Guard.from_yaml(CONFIG / "drone.yaml", formulation="deterministic")
    send_values(guard, "velocity", 10.0, 9.85, vx=2.0, vy=0.0)
    send_values(guard, "pose", 10.0, 9.95, x=1.0, y=0.0)
    speeds = 2 * np.exp(-0.3 * np.array([0.1, 0.15]))
    assert estimated(guard, 10.0).state == pytest.approx([1 + (speeds[0] - speeds[1]) / 0.3, 0, speeds[1], 0])


def test_points_are_advanced_and_a_thin_pole_counts():
    guard = Guard.from_yaml(LOOK_AHEAD, formulation="deterministic")
    send_scan(guard, 10.0, [2.0, *[math.inf] * 1079], first=0.0)
    assert guard.step(10.0, [0.0, 1.0]).status == "passed"
    assert estimated(guard, 10.4).points == pytest.approx(np.array([[2 * math.cos(0.4), -2 * math.sin(0.4)]]))


@pytest.mark.parametrize(("py", "moved"), [("-2*py", lambda y: y / math.e), ("-py^3", lambda y: y / np.sqrt(1 + y**2))])
def test_many_points_under_affine_dynamics_and_others(variant, py, moved):
    guard = Guard.from_yaml(variant(LATE_SCAN, "py: 0", f"py: {py}"))
    send_values(guard, "odom", 10.0, 10.0, v=1.0)
    send_scan(guard, 10.0, wall_ahead(3.0))
    x, y = estimated(guard, 10.0).points.T
    assert estimated(guard, 10.5).points == pytest.approx(np.column_stack([x - 0.5, moved(y)]), abs=1e-7)
