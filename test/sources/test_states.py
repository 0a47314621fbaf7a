"""Several publishers on one topic of states or of commands."""

from types import SimpleNamespace

import numpy as np
import pytest
from support.files import CART, CASES
from support.inside import inside
from support.messages import send_values

from drccp_safety_filter import Guard

ARM = CASES / "two_publishers.yaml"


def joints(guard, topic, now, publishers=2, **values):
    message = SimpleNamespace(name=list(values), position=list(values.values()), velocity=list(values.values()))
    guard.receive(now, topic, message, publishers=publishers)


def test_an_arm_beside_a_gripper_however_noisy():
    guard, rng = Guard.from_yaml(ARM), np.random.default_rng(0)
    for now in np.arange(1, 2, 0.01):
        joints(guard, "joint_states", now, a=rng.normal(0, 0.2), b=0)
        joints(guard, "joint_states", now, finger=0.02)
        joints(guard, "jog", now, a=1, b=-1)
        joints(guard, "jog", now, finger=1)
        assert guard.step(now).command.tolist() == [1, -1]
    assert inside(guard).sources.nominal.discarded == 0


def test_wrong_names_are_listed():
    guard = Guard.from_yaml(ARM)
    joints(guard, "joint_states", 1.0, left=0, right=0)
    joints(guard, "jog", 1.0, left=1)
    assert guard.step(1.0) is None
    assert inside(guard).sources.nominal.discarded_because == "jog names only left"
    assert "never came: the messages name only left, right" in guard.step(1.0, [0, 0]).reason


@pytest.mark.parametrize("every", [1, 3, 90])
@pytest.mark.parametrize("others", [{}, {"finger": 0}])
def test_a_rival_who_contradicts_gives_the_fallback(every, others):
    guard, statuses = Guard.from_yaml(ARM), []
    for step in range(400):
        now = 1 + 0.01 * step
        joints(guard, "joint_states", now, a=1.99, b=0)
        if step % every == 0:
            joints(guard, "joint_states", now, a=0, b=0, **others)
        statuses.append(guard.step(now, [1, 0]).status)
    assert set(statuses[1:]) == {"fallback"}
    assert guard.step(now).reason.startswith("a on joint_states is disputed")
    joints(guard, "joint_states", 5.1, publishers=1, a=1.99, b=0)
    assert guard.step(5.1, [1, 0]).command == pytest.approx([0.04, 0])


def test_a_neighbour_with_many_kinds_of_message_hides_no_rival():
    guard = Guard.from_yaml(ARM)
    for now in np.arange(1, 1.2, 0.01):
        for values in ({"a": 1.99, "b": 0}, {"left": 0}, {"right": 0}, {"a": 1.8, "b": 0}):
            joints(guard, "joint_states", now, publishers=3, **values)
    assert "disputed" in guard.step(now, [1, 0]).reason


@pytest.mark.parametrize(("offset", "is_disputed"), [(0, False), (1, True)])
def test_noise_is_no_dispute(offset, is_disputed):
    guard, rng, reasons = Guard.from_yaml(CART), np.random.default_rng(0), []
    for step in range(1500):
        send_values(guard, "position", 1 + 0.02 * step, publishers=2, x=rng.normal(-5 - offset * (step % 2), 0.03))
        reasons.append(bool(inside(guard).sources.problem(1 + 0.02 * step)))
    assert set(reasons[3:]) == {is_disputed}


def test_rivals_who_agree_are_both_read_though_one_lags():
    guard, rng = Guard.from_yaml(CART), np.random.default_rng(0)
    for now in np.arange(1, 3, 0.02):
        for stamp in (now, now - 0.21):
            send_values(guard, "position", now, stamp, publishers=2, x=-2 * stamp + rng.uniform(-0.02, 0.02))
        assert guard.step(now, [-1]).status == "passed"


def test_a_jump_is_no_dispute_and_the_tolerance_is_a_key(variant):
    lenient = variant(CART, "timeout: 0.3, fields: {x", "agree_within: 0.5, fields: {x")
    for path, values in ((CART, [0, 0, -3, -3, -3]), (lenient, [0, -0.4] * 20)):
        guard = Guard.from_yaml(path)
        for step, value in enumerate(values):
            send_values(guard, "position", 1 + 0.02 * step, publishers=2, x=value)
            assert guard.step(1 + 0.02 * step, [0]).status == "passed"


def test_two_frames_from_one_publisher_are_rivals():
    guard = Guard.from_yaml(CART)
    for step in range(4):
        send_values(guard, "position", 1 + 0.01 * step, frame=("map", "odom")[step % 2], x=-(step % 2))
    assert "disputed" in guard.step(1.03, [0]).reason
