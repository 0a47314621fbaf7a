"""Each rule and check of the stop's verifier, on either side of its limit."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.bases import ANGLED, ANGLES, RECTANGLE, base_file, walls
from support.gate import Judge, post_at
from support.inside import decide
from support.messages import send_nominal, send_scan

from drccp_safety_filter.model.actuator_bounds import BRAKING
from drccp_safety_filter.model.footprint import footprint_of
from drccp_safety_filter.snapshot import Limit
from drccp_safety_filter.spec.sections.footprint import Body
from drccp_safety_filter.verify.reduced_margin import ReducedMargin

FRONT, SIDE, LEFT = 0.254, 0.215, math.pi / 2
ODOMETRY = {"odometry": "odom"}


def test_the_input_limits(tmp_path):
    judge = Judge(base_file(tmp_path, limits={"wheel": "v + 0.2*w <= 1.25"}), walls())
    assert judge.rule(1.2, 0.2) == judge.rule(-0.5, -1.5) == "CLEAR"
    for inputs in ((1.21, 0), (-0.51, 0), (0, 1.51), (math.nan, 0), (1.2, 0.3)):
        assert judge.verdict(*inputs).limiting.cause.limit is Limit.INPUTS


def test_a_cars_angle_is_within_its_limit_and_is_what_its_message_will_give(tmp_path):
    turn = math.tan(0.3) / 0.33
    twist, angled = (
        Judge(base_file(tmp_path, "car"), walls()),
        Judge(base_file(tmp_path, "car", message=ANGLED), walls()),
    )
    assert twist.rule(1, turn, angle=0.3) == angled.rule(1, turn, angle=0.3) == angled.rule(0, 0, angle=0.3) == "CLEAR"
    assert twist.rule(1, turn, angle=0.1) == twist.rule(0, 0, angle=0.3) == "REFUSED"
    assert angled.rule(0.5, 0, angle=0.41) == angled.rule(0.5, 0) == "REFUSED"


def test_the_stop_must_be_clear_under_the_worst_gains(tmp_path):
    for formulation, rule in (("deterministic", "CLEAR"), ("drccp_unbounded", "REFUSED")):
        judge = Judge(base_file(tmp_path), walls((FRONT + 0.6, 0)), formulation=formulation)
        assert (judge.rule(0.84, 0), judge.rule(0.87, 0)) == ("CLEAR", rule)


def test_the_commands_under_way_count(tmp_path):
    path, wall = base_file(tmp_path, base=ODOMETRY, delay=0.3), walls((FRONT + 0.9, 0))
    assert Judge(path, wall).rule(1, 0) == "CLEAR" and Judge(path, wall, [1, 0]).rule(1, 0) == "REFUSED"


@pytest.mark.parametrize("order", [1, -1])
def test_every_braking_model_counts(tmp_path, order):
    judge = Judge(base_file(tmp_path), walls((FRONT + 0.6, 0)))
    (sound,), motion = judge.snapshot.motion.actuators, judge.snapshot.motion
    weak = sound._replace(limits=sound.limits.copy())
    weak.limits[:, BRAKING] /= 2
    assert judge.rule(0.8, 0) == "CLEAR"
    judge.snapshot = replace(judge.snapshot, motion=motion._replace(actuators=(sound, weak)[::order]))
    assert (judge.rule(0.5, 0), judge.rule(0.8, 0)) == ("CLEAR", "REFUSED")


def test_the_footprint_is_that_of_the_snapshot(tmp_path):
    judge = Judge(base_file(tmp_path), walls((FRONT + 0.6, 0)))
    assert judge.rule(0.8, 0) == "CLEAR"
    judge.snapshot = replace(judge.snapshot, footprint=footprint_of(Body(footprint=(2 * np.array(RECTANGLE)).tolist())))
    assert judge.rule(0.8, 0) == "REFUSED"


def test_a_turn_goes_on_while_the_speed_falls_unless_the_motors_are_not_shared(tmp_path):
    for is_shared, rule in ((True, "REFUSED"), (False, "CLEAR")):
        path = base_file(tmp_path, "round", ODOMETRY, shared_motors=is_shared)
        assert Judge(path, post_at(0.72 + 0.92j), [1.2, 1.2]).rule(1.2, 1.2) == rule


def test_no_worse_than_a_stop(tmp_path):
    judge = Judge(base_file(tmp_path, "round"), walls((0.22 + 0.035, 0)))
    assert judge.rule(-0.5, 0) == judge.rule(0, 1.5) == judge.rule(0, 0) == "NO_WORSE_THAN_STOP"
    assert judge.rule(0.3, 0) == "REFUSED"


def test_a_robot_that_cannot_stop_in_time_is_sent_nothing_but_the_stop(tmp_path):
    """As planned, a slower command brakes as hard as zero does; but the real robot may do better under zero."""
    path = base_file(tmp_path, base=ODOMETRY, delay=0)
    close, closer = (Judge(path, walls((FRONT + gap, 0)), [1, 0]) for gap in (0.735, 0.6))
    assert close.rule(0.5, 0) == close.rule(0, 0) == "NO_WORSE_THAN_STOP"
    assert (closer.rule(0.5, 0), closer.rule(0, 0)) == ("REFUSED", "OVERRUN")


def test_unobserved_space_is_entered_only_at_a_creep_and_obstacles_still_count(tmp_path):
    ahead = np.where(np.abs(ANGLES) < 1.5, 6.0, math.nan)
    judge = Judge(base_file(tmp_path, "round"), ahead)
    assert (judge.rule(-0.1, 0), judge.rule(-0.11, 0)) == ("UNOBSERVED_AT_CREEP", "REFUSED")
    assert judge.verdict(-0.11, 0).limiting.cause.limit is Limit.UNOBSERVED
    assert Judge(base_file(tmp_path, "round", ros={"memory": {"creep": 0}}), ahead).rule(-0.05, 0) == "REFUSED"
    assert Judge(base_file(tmp_path, "round"), np.minimum(ahead, walls((0.27, 0)))).rule(0.1, 0) == "REFUSED"


def test_the_reduced_margin_is_for_slow_moves_that_keep_the_gap(tmp_path):
    judge = Judge(base_file(tmp_path), walls((SIDE + 0.035, LEFT)))
    assert judge.snapshot.touch is None and judge.rule(0.24, 0) == "REDUCED_MARGIN"
    assert judge.rule(0.25, 0) == judge.rule(0.2, 0.3) == "REFUSED"


def test_the_reduced_margin_shrinks_only_at_a_stroke_and_not_below_a_quarter():
    gradual, sudden = ReducedMargin(), ReducedMargin()
    assert [gradual.update(gap, 0.04) for gap in (0.1, 0.075, 0.05, 0.035, 0.02)] == [None] * 5
    margins = [sudden.update(gap, 0.04) for gap in (0.1, 0.02, 0.03, 0.02, 0.1, 0.011, 0.1, 0.005)]
    assert margins == [None, pytest.approx(0.017), pytest.approx(0.027), None, None, 0.01, None, None]


def noisy(ranges, seed=0):
    return ranges + np.random.default_rng(seed).normal(0, 0.01, len(ranges))


def test_a_robot_that_touches_a_wall_may_slide_along_it_slowly_and_not_press_on_it(tmp_path):
    judge = Judge(base_file(tmp_path, "omnidirectional"), noisy(walls((SIDE, LEFT))))
    assert judge.rule(0.1, 0, 0) == judge.rule(-0.1, 0, 0) == "LEAVING_CONTACT" and judge.verdict(0, -0.2, 0).ok
    for inputs in ((0.25, 0, 0), (0, 0.005, 0), (0.1, 0.015, 0), (0, 0, 0.2)):
        assert judge.rule(*inputs) == "REFUSED"


def test_what_stands_beside_a_touched_wall_is_still_guarded(tmp_path):
    ranges = np.minimum(noisy(walls((SIDE, LEFT))), post_at(FRONT + 0.065 - 0.1j, 0.01))
    judge = Judge(base_file(tmp_path), ranges)
    assert (judge.rule(0.12, 0), judge.rule(-0.1, 0)) == ("REFUSED", "LEAVING_CONTACT")


def test_it_may_slide_only_while_the_gap_does_not_shrink(tmp_path):
    guard, grazing = Judge(base_file(tmp_path), walls((SIDE + 0.028, LEFT))).guard, []
    for now, gap in zip(10.05 + 0.05 * np.arange(60), [0.028] * 20 + [0.018] * 40, strict=True):
        send_scan(guard, now, walls((SIDE + gap, LEFT)))
        send_nominal(guard, now, 0, 0)
        grazing.append(decide(guard, now).snapshot.touch.grazing)
    assert grazing[19] > 0 > grazing[-1]


def among(judge, *people, error=0.0):
    obstacles = judge.snapshot.motion.obstacles._replace(
        moving=np.array(people, dtype=float), velocity_error_bound=error
    )
    judge.snapshot = replace(judge.snapshot, motion=judge.snapshot.motion._replace(obstacles=obstacles))
    return judge


def test_it_must_be_at_rest_before_anyone_can_reach_it_or_be_leaving(tmp_path):
    judge = among(Judge(base_file(tmp_path, "round"), walls()), [0.9, -1.5, 0, 1.4, 0.2])
    assert judge.rule(0.2, 0) == "CLEAR" and judge.verdict(1.2, 0).limiting.cause.limit is Limit.MOVING
    beside = [0.9, -0.9, 0.3, 0, 0.2]
    assert among(judge, beside).rule(1.2, 0) == "CLEAR" and among(judge, beside, error=0.45).rule(1.2, 0) == "REFUSED"
    assert among(judge, [-0.6, 0, 3, 0, 0.2]).rule(1.2, 0) == "CLEAR", "someone who overtakes"


def test_no_rule_excuses_meeting_someone(tmp_path):
    judge = among(Judge(base_file(tmp_path), walls((SIDE + 0.035, LEFT))), [0.8, 0, -1.5, 0, 0.2])
    assert judge.rule(0.2, 0) == "REFUSED"
