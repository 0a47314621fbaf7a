"""What an arm's driver and its integrator may count on. Contact is judged by the plant's own positions."""

from types import SimpleNamespace

import numpy as np
import pytest
from support.arms import ARRAY, BRAKING, HOME, JOINTS, MARGIN, PERIOD, TOP, Arm, towards
from support.inside import inside

from drccp_safety_filter import Guard
from drccp_safety_filter.model.arm.tables import JOINT_LIMITS, OBSTACLES, QUICK, SELF, SENT_SPEED
from drccp_safety_filter.propose.arm.proposer import ArmProgram
from drccp_safety_filter.runtime.events import Reconfigure
from drccp_safety_filter.snapshot import Command
from drccp_safety_filter.verify.arm.verifier import ArmVerifier

CONTROLS = ["velocity", "position"]
INTO_THE_TABLE, INTO_ITSELF = [0, 1.5, 1.2, 0, 0.6, 0], [0, 0.2, 2.55, 0, 1.6, 0]
POST = {"cylinder": [0.03, 0.8], "at": {"x": 0.3, "y": 0.3, "z": 0.4}}
BALL = {"sphere": 0.12, "at": {"x": 0.2, "y": -0.45, "z": 0.45}}
CELL = {"table": {"box": [2, 2, 0.1], "at": {"z": -0.05}}, "post": POST, "ball": BALL}


def heading_for(goal, control):
    return goal if control == "position" else towards(goal)


def rampage(arm, control, seed):
    """Under the worst of the plants that the file allows, and towards goals that change before they are reached."""
    rng = np.random.default_rng(seed)
    arm.restart(HOME)
    arm.delay, arm.lags = rng.choice([0.0, 0.04]), rng.uniform(0.04, 0.08, 6)
    arm.gains = 1 + 0.1 * rng.choice([-1, 1], 6)
    goals = rng.uniform([-2, 0, -1, -3.5, -2.5, -3], [2, 2.5, 3, 3.5, 2.5, 3], (4, 6))
    return [arm.drive(heading_for(goal, control), 1.2) for goal in goals]


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.repeated(every=2)
def test_it_touches_nothing_and_keeps_its_limits_whatever_is_asked(tmp_path, control):
    arm = Arm(tmp_path, control=control, obstacles=CELL)
    order, nearest = 1 + (control == "position"), []
    for seed in range(6):
        runs = rampage(arm, control, seed)
        gaps, sent = (np.concatenate([getattr(run, name) for run in runs]) for name in ("gaps", "sent"))
        nearest.append(gaps.min(axis=0))
        assert (
            np.abs(np.diff(sent, order, axis=0)).max() <= (BRAKING * (0.8 if order == 2 else 1) + 1e-4) * PERIOD**order
        )
        assert np.abs(np.diff(sent, order - 1, axis=0)).max() <= (TOP + 1e-6) * PERIOD ** (order - 1)
        assert {each.status for run in runs for each in run.results} <= {"passed", "modified"}
    least = np.min(nearest, axis=0)
    assert least[JOINT_LIMITS] > 0 and MARGIN / 2 < least[OBSTACLES] < 0.02 and least[SELF] > MARGIN / 2


@pytest.mark.parametrize("control", CONTROLS)
def test_the_gate_alone_keeps_it_safe(tmp_path, monkeypatch, control):
    """In place of the program's answer it gets nonsense, and then the driver's speeds with no regard for anything."""
    rng = np.random.default_rng(0)

    def reckless(self, snapshot, nominal, tried):
        joints = snapshot.motion.arm.joints[:, :6]
        asked = 4 * (nominal.inputs - joints[QUICK]) if control == "position" else nominal.inputs
        speeds = joints[SENT_SPEED] + (asked.clip(-TOP, TOP) - joints[SENT_SPEED]).clip(-0.031, 0.031)
        yield Command(rng.normal(0, 2, 6))
        yield Command(np.full(6, np.nan))
        yield Command(joints[QUICK] + PERIOD * speeds if control == "position" else speeds)

    monkeypatch.setattr(ArmProgram, "propose", reckless)
    arm = Arm(tmp_path, control=control, obstacles=CELL)
    gaps = np.concatenate([run.gaps for seed in range(4) for run in rampage(arm, control, seed)])
    assert gaps.min() > 0 and MARGIN / 2 < gaps[:, OBSTACLES].min() < 0.01


def test_a_new_verifier_accepts_each_command_and_refuses_to_go_on_at_the_table(tmp_path):
    run, verifier = Arm(tmp_path).drive(towards(INTO_THE_TABLE), 1.0), ArmVerifier()
    decisions = [each._decision for each in run.results]
    assert all(verifier.check(each.snapshot, Command(each.command.copy())).ok for each in decisions)
    harder = [Command(each.command + np.array([0, BRAKING * PERIOD, 0, 0, 0, 0])) for each in decisions]
    assert not all(verifier.check(each.snapshot, one).ok for each, one in zip(decisions, harder, strict=True))


@pytest.mark.parametrize("control", CONTROLS)
def test_a_smooth_command_with_room_passes_bit_for_bit(tmp_path, control):
    def wave(arm):
        phase, sizes = 2 * (arm.time - 1), np.array([0.3, -0.2, -0.2, 0.3, 0.3, 0.3])
        return HOME + sizes * (1 - np.cos(phase)) if control == "position" else 2 * sizes * np.sin(phase)

    run = Arm(tmp_path, control=control).drive(wave, 3.0)
    assert {each.status for each in run.results} == {"passed"} and run.sent.tolist() == np.array(run.asked).tolist()


@pytest.mark.parametrize(
    ("goal", "kind", "words", "barrier"),
    [
        (INTO_THE_TABLE, "obstacle", "finger and table would come too close", OBSTACLES),
        (INTO_ITSELF, "self", "would come too close", SELF),
        ([3.5, 0.3, 1.2, 0, 0.6, 0], "joint_limit", "waist would reach its limit", JOINT_LIMITS),
    ],
)
@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.repeated(every=2)
def test_it_comes_close_says_why_it_stops_and_leaves_as_fast_as_ever(tmp_path, control, goal, kind, words, barrier):
    arm = Arm(tmp_path, control=control)
    run = arm.drive(heading_for(goal, control), 3.5)
    assert run.gaps.min() > 0 and run.gaps[-1, barrier] < 0.012
    assert (run.last.status, run.last.cause.kind) == ("modified", kind) and words in run.last.cause.text
    start, away = arm.positions[:6], np.array(HOME)
    arm.restart(start)
    leaving = arm.drive(heading_for(away, control), 0.5)
    (folder := tmp_path / "wide").mkdir()
    wide = Arm(folder, start, control=control, obstacles={}, margin=0.0)
    assert leaving.sent == pytest.approx(wide.drive(heading_for(away, control), 0.5).sent, abs=1e-9)
    assert np.abs(leaving.positions[-1, :6] - start).max() > 0.25


def test_it_slides_along_the_table_and_does_not_just_stop(tmp_path):
    run = Arm(tmp_path).drive(towards([1.5, *INTO_THE_TABLE[1:]]), 3.0)
    assert run.positions[-1, 0] == pytest.approx(1.5, abs=0.02) and run.gaps[-1, OBSTACLES] < 0.012
    assert run.positions[:, 0].max() < 1.55, "a joint that is held back must not make the others sluggish"


def test_an_arm_that_starts_in_the_table_can_only_leave(tmp_path):
    arm = Arm(tmp_path, [0, 0.88, 1.2, 0, 0.6, 0], obstacles={"table": {"box": [0.4, 1, 0.3], "at": {"x": 0.55}}})
    pressing = arm.drive([0, 1.0, 0, 0, 0, 0], 0.5)
    assert pressing.gaps[0, OBSTACLES] < 0 and pressing.gaps[:, OBSTACLES].min() > pressing.gaps[0, OBSTACLES] - 1e-4
    assert arm.drive(towards(HOME), 2.5).positions[-1, :6] == pytest.approx(HOME, abs=0.02)


def test_a_far_target_is_approached_on_a_straight_line_and_not_passed(tmp_path):
    goal = np.array([2.0, 0.0, 0.5, -1.0, 0.0, 5.0])
    run = Arm(tmp_path, control="position").drive(goal, 4.5)
    shares = (run.sent - HOME) / (goal - HOME)
    assert np.ptp(shares, axis=1).max() < 1e-6 and shares.max() < 1 + 1e-6
    assert run.last.status == "passed" and run.sent[-1].tolist() == goal.tolist()


@pytest.mark.parametrize("control", CONTROLS)
def test_without_joint_states_it_brakes_along_its_path_and_holds(tmp_path, control):
    arm, driver = Arm(tmp_path, control=control), heading_for([2.5, 0.3, 0.4, 0, 0.6, 0], control)
    before = arm.drive(driver, 0.6)
    arm.measures = False
    run, order = arm.drive(driver, 1.0), 1 + (control == "position")
    assert run.last.status == "fallback" and "joint_states" in run.last.reason
    changes = np.diff(np.concatenate([before.sent, run.sent]), order, axis=0)
    assert np.abs(changes).max() <= (BRAKING + 1e-4) * PERIOD**order
    assert run.sent[-1] == pytest.approx(arm.positions[:6] * (control == "position"), abs=1e-3)
    assert arm.positions[0] < 1.4
    arm.measures = True
    assert arm.drive(driver, 2.0).positions[-1, 0] == pytest.approx(2.5, abs=0.03)


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("nominal", [None, [np.nan] * 6])
def test_it_comes_to_rest_when_the_driver_falls_silent_or_sends_nonsense(tmp_path, control, nominal):
    arm = Arm(tmp_path, control=control)
    arm.drive(heading_for([3, *HOME[1:]], control), 0.4)
    assert np.abs(arm.drive(nominal, 1.6).positions[-10:] - arm.positions).max() < 1e-3 and arm.positions[0] < 1.8


def test_with_no_position_to_hold_nothing_is_sent(tmp_path):
    result = Arm(tmp_path, control="position").guard.step(1.0, HOME)
    assert (result.status, result.command) == ("fallback", None)


def test_a_target_does_not_run_away_from_an_arm_that_is_stuck(tmp_path):
    arm = Arm(tmp_path, control="position")
    arm.lags = np.full(6, 1e9)
    assert arm.drive([3, *HOME[1:]], 3.0).sent[:, 0].max() < 1.4


def test_a_profile_lowers_the_speed_by_braking_and_expires(tmp_path):
    arm = Arm(tmp_path, [-2.9, *HOME[1:]], profiles={"slow": {"speed": {"waist": {"max": 0.3}}, "expires": 1}})
    command = [1.5, 0, 0, 0, 0, 0]
    arm.drive(command, 0.5)
    arm.guard.set_profile("slow")
    run = arm.drive(command, 0.9)
    assert run.sent[-1, 0] == pytest.approx(0.3) and np.abs(np.diff(run.sent[:, 0])).max() <= BRAKING * PERIOD + 1e-9
    assert run.last.cause.text == "the speed of waist is limited to 0.3 of the profile slow"
    assert arm.drive(command, 0.6).last.status == "passed"


def test_what_it_holds_is_kept_from_the_table_too(tmp_path):
    rod = {"link": "hand", "cylinder": [0.01, 0.3], "at": {"z": 0.2}}
    arm = Arm(tmp_path, profiles={"carry": {"holds": rod}})
    arm.guard.set_profile("carry")
    run = arm.drive(towards(INTO_THE_TABLE), 2.0)
    assert 0 < run.gaps[:, OBSTACLES].min() < 0.012 and run.last.cause.name == "held and table"


@pytest.mark.parametrize("formulation", ["drccp_bounded", "robust", "gaussian", "deterministic"])
def test_every_formulation_guards_it(tmp_path, formulation):
    arm = Arm(tmp_path, file={"uncertainty": {"formulation": formulation}})
    arm.gains = np.full(6, 1.0 if formulation == "deterministic" else 1.1)
    assert 0 < arm.drive(towards(INTO_THE_TABLE), 2.0).gaps[:, OBSTACLES].min() < 0.015


def swing(arm):
    return 1.2 * np.sin(4 * (arm.time - 1) + np.arange(6)) * [1, 0.3, 0.3, 1, 1, 1]


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("delay", [0.03, 0.12, 0.25])
@pytest.mark.repeated(every=2)
def test_the_delay_is_measured_and_one_that_is_too_long_is_allowed_for(tmp_path, control, delay):
    arm = Arm(tmp_path, control=control)
    arm.delay = delay
    arm.drive((lambda arm: HOME + swing(arm) / 6) if control == "position" else lambda arm: swing(arm) / 2, 2.5)
    assert inside(arm.guard).health.latency == pytest.approx(delay + 0.055, abs=0.015)
    assert [each for each in arm.guard.warnings if "later than" in each] == arm.guard.warnings
    assert bool(arm.guard.warnings) == (delay > 0.04)
    assert arm.drive(heading_for(INTO_THE_TABLE, control), 2.5).gaps[:, OBSTACLES].min() > 0


def test_without_adapting_it_says_that_the_delay_is_not_allowed_for(tmp_path):
    arm = Arm(tmp_path, file={"uncertainty": {"adapt": False}})
    arm.delay = 0.15
    arm.drive(lambda arm: swing(arm) / 2, 2.5)
    assert "NOT ALLOWED FOR" in arm.guard.warnings[0]


def test_a_joint_that_is_too_fast_widens_its_own_gain_alone(tmp_path):
    arm = Arm(tmp_path)
    arm.gains[0] = 1.3
    run = arm.drive(lambda arm: 0.6 * np.sin(2.5 * (arm.time - 1)) * np.array([1, 0, 0, 1, 1, 1]), 4.0)
    highest = run.last._decision.snapshot.motion.arm.gains[1]
    assert highest[0] > 0.25 and highest[1:].max() < 0.15
    assert [each.split()[0] for each in arm.guard.warnings] == [JOINTS[0]]


LOCK = {"locks": [{"topic": "stop"}]}


def lock(arm, is_locked=True):
    arm.guard.receive(arm.time, "stop", SimpleNamespace(data=is_locked))


def test_it_is_released_only_at_rest(tmp_path):
    command = {"topic": "command", "type": ARRAY, "delay": 0.04, "release_after": 0.6}
    arm = Arm(tmp_path, [-2.5, *HOME[1:]], ros={"command": command}, speed={"max": TOP, "braking": 1})
    sent = list(arm.drive([1.0, 0, 0, 0, 0, 0], 1.2).sent[-1:, 0])
    while result := arm.guard.step(arm.time + PERIOD * len(sent)):
        sent.append(result.command[0])
    assert sent[0] == 1 and sent[-1] == 0 and np.abs(np.diff(sent)).max() < 0.021


@pytest.mark.parametrize("step", [0.05, 2.5])
@pytest.mark.parametrize("how", ["lock", "enforce", "nonsense"])
def test_a_step_that_was_only_monitored_is_no_speed_to_brake_from(tmp_path, how, step):
    arm, goal = Arm(tmp_path, control="position", ros=LOCK), [step, *HOME[1:]]
    inside(arm.guard).handle(Reconfigure(is_monitoring=True))
    arm.drive(HOME, 0.1)
    arm.drive(goal, 0.01 if step < 1 else 0.05)
    here = arm.positions[0]
    lock(arm) if how == "lock" else inside(arm.guard).handle(Reconfigure(is_monitoring=how != "enforce"))
    run = arm.drive([np.nan] * 6 if how == "nonsense" else goal, 3.0)
    assert run.sent[0, 0] == pytest.approx(here, abs=1e-3) and run.sent[:, 0].max() <= step + 1e-3
    assert run.sent[-1, 0] == pytest.approx(step if how == "enforce" else here, abs=1e-3)


def test_a_monitored_speed_that_no_arm_has_is_not_braked_from(tmp_path):
    arm = Arm(tmp_path, ros=LOCK)
    inside(arm.guard).handle(Reconfigure(is_monitoring=True))
    arm.drive([50, 0, 0, 0, 0, 0], 0.02)
    lock(arm)
    assert arm.drive([50, 0, 0, 0, 0, 0], 0.5).sent[[0, -1], 0] == pytest.approx([TOP, 0], abs=0.04)


@pytest.mark.parametrize("control", CONTROLS)
def test_it_stops_before_a_profile_that_brakes_less(tmp_path, control):
    arm = Arm(tmp_path, [1, *HOME[1:]], control=control, profiles={"laden": {"speed": {"max": 0.3, "braking": 1}}})
    driver = heading_for([3.5, *HOME[1:]], control)
    arm.drive(driver, 1.1)
    arm.guard.set_profile("laden")
    run = arm.drive(driver, 2.5)
    assert 0 < run.gaps[:, JOINT_LIMITS].min() < 0.02 and arm.guard.profile == "laden"
    assert "stops first" in run.results[0].cause.text


def test_a_stop_that_will_pass_a_limit_is_relaxed(tmp_path):
    arm = Arm(tmp_path)
    arm.drive([1.5, 0, 0, 0, 0, 0], 0.5)
    arm.positions[0] = 2.9
    last = arm.drive([1.5, 0, 0, 0, 0, 0], 0.01).last
    assert (last.status, last.cause.kind) == ("relaxed", "joint_limit")


def test_an_arm_that_was_guided_by_hand_is_held_where_it_is(tmp_path):
    arm = Arm(tmp_path, control="position", ros=LOCK)
    arm.drive(HOME, 0.1)
    lock(arm)
    arm.lags, arm.positions[0] = np.full(6, 1e9), 0.05
    assert arm.drive(None, 1.0).sent[-1, 0] == 0, "a joint that sags must not creep"
    arm.positions[0] = 1.4
    assert arm.drive(None, 0.5).sent[-1, 0] == pytest.approx(1.4) and "moved by hand" in arm.guard.warnings[0]


@pytest.mark.parametrize("is_reset", [False, True])
def test_after_a_jump_of_the_clock_the_target_goes_on_unless_the_arm_is_elsewhere(tmp_path, is_reset):
    arm, goal = Arm(tmp_path, control="position"), [2.5, *HOME[1:]]
    last = arm.drive(goal, 0.8).sent[-1, 0]
    arm.time, arm.positions[0] = arm.time - 0.03, -1.0 if is_reset else arm.positions[0]
    sent = arm.drive(goal, 0.03).sent[:, 0]
    assert sent[-1] == pytest.approx(-1.0 if is_reset else last, abs=0.1 if is_reset else 0.01)


@pytest.mark.parametrize("control", CONTROLS)
def test_a_continuous_joint_may_be_reported_within_one_turn(tmp_path, control):
    arm, set_joints = Arm(tmp_path, [*HOME[:5], 2.5], control=control), Guard.set_joints

    def wrapping(t, joints):
        set_joints(arm.guard, t, joints | {"hand_roll": (joints["hand_roll"] + np.pi) % (2 * np.pi) - np.pi})

    arm.guard.set_joints = wrapping
    assert arm.drive(heading_for([*HOME[:5], 5.0], control), 3.5).positions[-1, 5] == pytest.approx(5, abs=0.01)
    assert not arm.guard.warnings


def test_in_monitor_mode_too_nothing_is_sent_for_a_position_that_is_not_known(tmp_path):
    guard = Guard.from_yaml(Arm(tmp_path, control="position").path, mode="monitor")
    result = guard.step(1.0, [np.nan] * 6)
    assert result is None or result.command is None
