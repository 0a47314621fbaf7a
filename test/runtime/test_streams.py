"""Expressions in fields, spare fields, held positions, coupled limits and locks."""

import math
import re
from types import SimpleNamespace

import numpy as np
import pytest
from support.bases import base_file, walls
from support.files import CART, CASES, CONFIG, with_integer_command, write_variant
from support.inside import decide, inside
from support.messages import send_nominal, send_scan, send_values
from support.runs import simulated

from drccp_safety_filter import ConfigError, Guard, SafetyFilter
from drccp_safety_filter.cli.main import main
from drccp_safety_filter.lint.advice import advice
from drccp_safety_filter.messages.fields import reader
from drccp_safety_filter.messages.plain_messages import plain_writer
from drccp_safety_filter.model.model import Model
from drccp_safety_filter.runtime.report.status import StatusTracker
from drccp_safety_filter.spec.loading import load_spec

JOINT, CAR, SETPOINT = (CASES / f"{name}.yaml" for name in ("position_command", "steering_angle", "unused_fields"))
OF_THE_CAR = """fields: {v: linear.x, w: linear.x*tan(angular.z)/wheelbase}
    write: {angular.z: "atan2(w*wheelbase, v)"}"""
LIMIT = "abs(w) <= v*tan(0.4)/wheelbase"


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ("{v: linear.x/3.6, w: -angular.z*pi/180}", (7.2, -180 / math.pi)),
        ("{v: (linear.x + angular.z)/2, w: (angular.z - linear.x)/wheelbase}", (1.835, 2.165)),
        ("{v: linear.x, w: angular.z + 0.5*linear.x - 1}", (2, 1)),
    ],
)
def test_what_is_linear_needs_no_way_back(tmp_path, fields, expected):
    command = load_spec(write_variant(tmp_path, CAR, OF_THE_CAR, f"fields: {fields}")).ros.command
    message = plain_writer(command, "vw", False).write([2.0, 1.0])
    assert (message.linear.x, message.angular.z) == pytest.approx(expected)
    assert [reader(binding)(message) for binding in command.fields.values()] == pytest.approx([2, 1])


def test_a_state_in_other_units_is_simulated_alike(tmp_path):
    scaled = write_variant(
        tmp_path, CART, "{x: data}", "{x: 1 - data/1000}", "{u: twist.linear.x}", "{u: -twist.linear.x}"
    )
    assert simulated(scaled).commands == pytest.approx(simulated(CART).commands)
    with pytest.raises(ConfigError, match="to simulate this topic, data cannot be worked out"):
        simulated(write_variant(tmp_path, CART, "{x: data}", "{x: data^3}"))


def test_no_expression_hides_a_field_that_is_not_finite(tmp_path):
    (source,) = load_spec(write_variant(tmp_path, CART, "{x: data}", '{x: "max(0, data) + 1/exp(data)"}')).ros.state
    assert all(math.isnan(reader(source.fields["x"])(SimpleNamespace(data=each))) for each in (math.nan, math.inf, 1e9))


@pytest.mark.parametrize(
    ("original", "old", "new", "cause"),
    [
        (CAR, "atan2(w*wheelbase, v)", "atan2(w, v)", "not each other's inverse"),
        (CAR, "atan2(w*wheelbase, v)", "atan(w*wheelbase/v)", "v = 0, w = 0 does not give"),
        (CAR, LIMIT, "v <= 3", "v = 0, w = .* rule such commands out"),
        (CAR, '\n    write: {angular.z: "atan2(w*wheelbase, v)"}', "", "angular.z cannot be worked out"),
        (CAR, OF_THE_CAR, "fields: {v: linear.x + linear.y, w: angular.z}", "linear.x, linear.y cannot be worked out"),
        (CAR, OF_THE_CAR, "fields: {v: 2*linear.x, w: 3*linear.x}", "not each other's inverse"),
        (CAR, "write: {", "write: {linear.y: v, ", "linear.y: is in no expression"),
        (CAR, "w*wheelbase, v)", "w*wheelbase, px)", "reads px, but only v, w"),
        (CAR, "w: linear.x*tan(", "w: linear.x*tam(", "'tam' is not a function"),
        (CAR, "w: linear.x*tan(angular.z)", "w: 2*pi", "reads 0 fields"),
        (CAR, LIMIT, "abs(w) <= abs(v)", "must be linear in the inputs"),
        (CAR, LIMIT, "v*w <= 1", "must be linear in the inputs"),
        (CAR, LIMIT, "v <= px", "Make it a barrier"),
        (CAR, LIMIT, "v + w", "expected an inequality"),
        (CAR, LIMIT, "0 <= v - w <= 0", "leave no room"),
        (CAR, LIMIT, "v + w >= 1", "does not allow the fallback command"),
        (SETPOINT, '"data[0]": nan', '"data[3]": nan', "would overwrite data.3., which carries vx"),
        (SETPOINT, '"data[0]": nan', "data: [nan]", "one by one"),
        (SETPOINT, '["data[4]", "data[5]"]', "[data]", "forward.data: would overwrite"),
        (SETPOINT, "{topic: pause}", "{topic: pause, type: std_msgs/Empty}", "could never stop the robot"),
        (SETPOINT, '"data[0]": nan', '"layout.dim[wrist].size": 1', "wrist carries no input"),
        (JOINT, "idle: q", "idle: target", "function of the states alone"),
        (JOINT, "timeout: 0.2,", "partial: true,", "needs a constant `idle`"),
    ],
)
def test_refusals(tmp_path, original, old, new, cause):
    with pytest.raises(ConfigError, match=cause):
        load_spec(write_variant(tmp_path, original, old, new))


@pytest.mark.ros
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"data[0]": nan', '"data[0]": fast', "expected a number"),
        ('"data[0]": nan', "layout.data_offset: -1", "uint32, which cannot hold -1"),
        ('"data[0]": nan', "layout.data_offset: 1.5", "cannot hold 1.5"),
        ('"data[0]": nan', "layout.data_offset: now*1e6", "cannot hold now"),
        ('"data[0]": nan', "layout: 0", "give its own fields"),
        ('"data[0]": nan', "layout.data_offset: [1]", "no array"),
        (
            '["data[4]", "data[5]"]',
            '{layout.data_offset: "data[4]"}',
            "is a uint32, but the nominal data.4. is a float64",
        ),
        ("{topic: pause}", "{topic: pause, field: dat}", "has no field 'dat'"),
    ],
)
def test_refusals_by_the_message_type(tmp_path, capsys, old, new, cause):
    assert main(["check", str(write_variant(tmp_path, SETPOINT, old, new))]) == 2
    assert re.search(cause, " ".join(capsys.readouterr().err.split()))


def test_check_lists_what_passes_unfiltered_and_warns_of_a_constant_position(tmp_path, capsys):
    assert main(["check", str(SETPOINT)]) == 0
    assert "data[4] PASSES UNFILTERED, from the nominal data[4]" in " ".join(capsys.readouterr().out.split())

    def jumps(path):
        spec = load_spec(path)
        return [warning for warning in advice(spec, Model(spec)) if "JUMP" in warning]

    (warning,) = jumps(write_variant(tmp_path, JOINT, "idle: q, fallback: q", "fallback: 0"))
    assert "write idle: q, fallback: q" in warning
    assert len(jumps(write_variant(tmp_path, CONFIG / "arm_position.yaml", "fallback: elbow", "fallback: 0"))) == 1
    assert not [
        path for path in (*CASES.glob("*.yaml"), CONFIG / "arm_position.yaml", CONFIG / "drone.yaml") if jumps(path)
    ]


def test_a_command_that_the_message_cannot_carry_is_not_sent(tmp_path):
    """The pair fails only within 1e-4 of 1.2345, which no trial at loading meets."""
    notch = '{vx: "data[3]"}\n    write: {"data[3]": "vx + max(0, 1e-4 - abs(vx - 1.2345))*1e3"}\n    constants'
    guard = Guard.from_yaml(write_variant(tmp_path, SETPOINT, '{vx: "data[3]"}\n    constants', notch))
    send_values(guard, "x", 1.0, x=0)
    assert guard.step(1.0, [1.2]).status == "passed"
    assert guard.step(1.0, [1.2345]).reason == "the command's message cannot carry this value of vx"


def test_an_integer_field_in_other_units(tmp_path):
    guard = Guard.from_yaml(with_integer_command(write_variant(tmp_path, CART), "data/100"))
    send_values(guard, "position", 1.0, x=0.5)
    assert guard.step(1.0, [1.0]).command == pytest.approx([0.38])  # 0.5/1.3 is 0.385
    assert guard.step(1.0, [0.07]).status == "passed"


def sent(guard, now):
    decision = decide(guard, now)
    return decision and decision.command[0]


def test_a_joint_holds_where_it_was_and_does_not_follow_its_sag(tmp_path):
    guard = Guard.from_yaml(
        write_variant(
            tmp_path,
            JOINT,
            'fields: {target: "data[0]"}}\n  command: {',
            'fields: {target: "data[0]"}}\n  command: {delay: 0.05, ',
        )
    )
    send_nominal(guard, 1.0, 1.5)
    assert sent(guard, 1.0) is None and inside(guard).output.silent_because.startswith("q on joint_states never came")
    assert inside(guard).output.fail(1.0, "a fault") is None and inside(guard).output.stop(1.0, "the end") is None
    targets = []
    for step in range(100):
        send_values(guard, "joint_states", 2 + step / 50, 2 + step / 50, q=1.5 - 0.001 * step)
        targets.append(sent(guard, 2 + step / 50))
    assert targets == pytest.approx([1.5] * 100) and not inside(guard).output.silent_because
    lost = [sent(guard, now) for now in (4.5, 5, 60)]
    assert lost == [pytest.approx(1.44, abs=0.04)] * 3 and len(set(lost)) == 1
    assert inside(guard).output.stop(61, "the end").command[0] == lost[0]


def test_a_position_from_before_a_release_is_never_gone_back_to(tmp_path):
    guard = Guard.from_yaml(write_variant(tmp_path, JOINT, "command: {", "command: {release_after: 0.5, "))
    send_nominal(guard, 1.0, 1.5)
    targets = []
    for now in np.arange(1, 2, 0.02):
        send_values(guard, "joint_states", now, now, q=1.5)
        targets.append(sent(guard, now))
    assert targets[-1] is None and set(targets) == {1.5, None}
    send_nominal(guard, 9.0, 0.3)
    assert sent(guard, 9.0) is None
    send_values(guard, "joint_states", 9.02, 9.02, q=0.3)
    assert sent(guard, 9.02) == 0.3


def test_a_joint_that_was_moved_unseen_in_monitor_mode_is_not_sent_back():
    guard = Guard.from_yaml(JOINT, mode="monitor")
    send_values(guard, "joint_states", 1.0, 1.0, q=1.5)
    for now, target in ((1.0, 1.5), (2.0, 0.0), (3.0, -1.0)):
        send_nominal(guard, now, target)
        assert sent(guard, now) == target
    assert sent(guard, 4.0) == -1 and inside(guard).output.stop(4.1, "the end").command == [-1]


def test_a_joint_stays_put_through_a_jump_of_the_clock(tmp_path):
    guard, targets = Guard.from_yaml(write_variant(tmp_path, JOINT, "command: {", "command: {delay: 0.05, ")), []
    for now, place in ((10.0, -2.0), *((now, 1.5) for now in (*np.arange(11, 12, 0.02), 3.0, 3.02, 3.04))):
        send_values(guard, "joint_states", now, now, q=place)
        send_nominal(guard, now, place if now > 4 else math.nan)
        targets.append(sent(guard, now))
    assert targets[-3:] == pytest.approx([1.5] * 3, abs=0.01)


def test_limits_never_move_a_constant_fallback(tmp_path):
    inputs = "fallback: q}\n  v: {min: 0, max: 2, fallback: 0}\nlimits: {both: target + v <= 1}\n#"
    text = JOINT.read_text().replace("fallback: q}", inputs).replace('"data[0]"}', '"data[0]", v: "data[1]"}')
    (tmp_path / "f.yaml").write_text(text)
    assert load_spec(tmp_path / "f.yaml").rest_at("fallback", np.array([1.3])).tolist() == [pytest.approx(1), 0]


def test_a_negative_zero_does_not_steer_and_monitor_mode_writes_nothing_untried():
    guard = Guard.from_yaml(CAR, mode="monitor")
    assert plain_writer(inside(guard).program.spec.ros.command, "vw", False).write([-0.0, -0.0]).angular.z == 0
    send_scan(guard, 1.0, walls())
    inside(guard).sources.nominal.reading.update([-0.5, 0.2], 1.0)
    assert guard.step(1.0).command.tolist() == [0, 0]


def test_a_release_in_monitor_mode_ends_on_the_fallback_and_waits_for_a_lock(tmp_path):
    guard = Guard.from_yaml(
        write_variant(tmp_path, SETPOINT, "    topic: setpoint", "    topic: setpoint\n    release_after: 0.2"),
        mode="monitor",
    )
    send_nominal(guard, 1.0, 1.0)
    assert [sent(guard, now) for now in (1.0, 1.1, 1.3, 1.4)] == [1, 1, 0, None]
    guard.receive(2.0, "pause", SimpleNamespace(data=True))
    send_nominal(guard, 2.0, 1.0)
    assert [sent(guard, now) for now in (2.0, 2.3, 9.0)] == [0, 0, 0]


def test_an_idle_command_that_damps_follows_the_state(tmp_path):
    guard = Guard.from_yaml(write_variant(tmp_path, CART, "idle: 0.25", "idle: -2*x"))
    send_nominal(guard, 1.0, 0.0)
    for now, x in ((1.4, 0.1), (1.5, 0.3), (1.6, 0.9)):
        send_values(guard, "position", now, x=x)
        assert sent(guard, now) == pytest.approx(max(-2 * x, -1))


def test_the_library_holds_at_the_state_that_it_is_given():
    safety = SafetyFilter.from_yaml(JOINT)
    assert safety.filter([1.5], [math.nan]).command == [1.5] and safety.filter([4], [math.nan]).command == [3]
    assert np.isnan(safety.filter([math.nan], [1]).command)


def test_the_arm_under_position_control_stays_within_its_limits():
    run = simulated(CONFIG / "arm_position.yaml")
    assert run.barriers.min(axis=0).min() >= 0 and run.barriers.min(axis=0).max() < 0.05 and not run.share("fallback")


@pytest.mark.parametrize("backend", ["fast", "cvxpy"])
def test_a_car_never_gets_a_tighter_turn_even_when_the_barriers_cannot_hold(tmp_path, backend):
    guard, rng = (
        Guard.from_yaml(write_variant(tmp_path, CAR, 'alpha: "2*max(h, 0)"', "rate: 2"), backend=backend),
        np.random.default_rng(0),
    )
    writer, statuses = plain_writer(inside(guard).program.spec.ros.command, "vw", False), set()
    for step in range(1, 300 if backend == "fast" else 40):
        send_scan(guard, step, walls((rng.uniform(0.3, 2), rng.uniform(-2, 2))))
        inside(guard).sources.nominal.reading.update(rng.uniform([-1, -5], [4, 5]).tolist(), step)
        result = guard.step(step)
        statuses.add(result.status)
        assert abs(writer.write(result.command).angular.z) <= 0.4 + 1e-10
    assert statuses >= {"modified", "relaxed"} and "fallback" not in statuses
    assert inside(guard).program.filter(np.empty(0), np.array([0.0, 1.0]), np.empty((0, 2))).status == "modified"


def test_a_base_keeps_its_arc_within_the_speed_of_its_wheels(tmp_path):
    guard, rng = (
        Guard.from_yaml(base_file(tmp_path, limits={"wheels": "abs(v) + 0.25*abs(w) <= 1"}, people=False)),
        np.random.default_rng(0),
    )
    send_scan(guard, 1.0, walls())
    assert guard.step(1.0, [1.0, 1.0]).command == pytest.approx([0.8, 0.8])
    assert guard.step(1.0, [0.75, 1.0]).status == "passed"
    for now in np.arange(2, 6, 0.05):
        send_scan(guard, now, walls((rng.uniform(0.3, 2), rng.uniform(-3, 3))))
        assert np.abs(guard.step(now, rng.uniform(-2, 2, 2)).command) @ [1, 0.25] <= 1 + 1e-11


def test_a_round_limit_gives_up_half_a_percent(tmp_path):
    couplings = load_spec(
        write_variant(tmp_path, CAR, LIMIT, '"1 >= hypot(v, w/2)"', OF_THE_CAR, "fields: {v: linear.x, w: angular.z}")
    ).couplings
    shares = [
        couplings.share_of(np.array([9 * math.cos(angle), 18 * math.sin(angle)])) * 9
        for angle in np.linspace(0, 7, 300)
    ]
    assert min(shares) > 0.995 and max(shares) <= 1 + 1e-12


@pytest.mark.parametrize("monitor", [False, True])
def test_locks(tmp_path, monitor):
    locks = "[{topic: pause}, {topic: alive, timeout: 0.3}, {topic: boss, required: true}]"
    guard = Guard.from_yaml(
        write_variant(tmp_path, SETPOINT, "[{topic: pause}]", locks), mode="monitor" if monitor else "enforce"
    )

    def why(now, **heard):
        for topic, value in heard.items():
            guard.receive(now, topic, SimpleNamespace(data=value))
        send_values(guard, "x", now, x=0)
        send_nominal(guard, now, 1.0)
        decision = decide(guard, now)
        assert (decision.command[0], decision.is_the_drivers) == (not decision.is_locked,) * 2
        assert StatusTracker(inside(guard).program.spec, 5).update(decision, now) == (
            "stopped" if decision.is_locked else "passed"
        )
        return decision.result.reason.removeprefix("the lock ")

    assert why(10) == "alive has not been heard from"
    assert why(10.1, alive=False) == "boss has not been heard from"
    assert why(10.2, boss=False) == ""
    assert why(10.5) == "alive has been silent for 0.3 s"
    assert why(10.6, alive=False, pause=True) == "pause asks for a stop"
    assert why(2.0, alive=False) == "pause asks for a stop"  # the clock has jumped back
    assert why(2.1, pause=False) == ""
