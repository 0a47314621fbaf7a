"""Several publishers on one topic of states or of commands."""

from types import SimpleNamespace

import numpy as np
import pytest
from support.files import CART, CASES
from support.rig import Rig

ARM = CASES / "two_publishers.yaml"


def joints(rig, topic, now, publishers=2, **values):
    message = SimpleNamespace(name=list(values), position=list(values.values()), velocity=list(values.values()))
    rig.senses.receive(rig.feeds[topic], message, now, publishers=publishers)


def test_an_arm_beside_a_gripper_however_noisy():
    rig, rng = Rig(ARM), np.random.default_rng(0)
    for now in np.arange(1, 2, 0.01):
        joints(rig, "joint_states", now, a=rng.normal(0, 0.2), b=0)
        joints(rig, "joint_states", now, finger=0.02)
        joints(rig, "jog", now, a=1, b=-1)
        joints(rig, "jog", now, finger=1)
        assert rig.tick(now).command.tolist() == [1, -1]
    assert rig.senses.nominal.discarded == 0


def test_wrong_names_are_listed():
    rig = Rig(ARM)
    joints(rig, "joint_states", 1.0, left=0, right=0)
    joints(rig, "jog", 1.0, left=1)
    assert rig.tick(1.0) is None
    assert rig.senses.nominal.discarded_because == "jog names only left"
    assert "never came: the messages name only left, right" in rig.answer(1.0, 0, 0).reason


@pytest.mark.parametrize("every", [1, 3, 90])
@pytest.mark.parametrize("others", [{}, {"finger": 0}])
def test_a_rival_who_contradicts_gives_the_fallback(every, others):
    rig, statuses = Rig(ARM), []
    for step in range(400):
        now = 1 + 0.01 * step
        joints(rig, "joint_states", now, a=1.99, b=0)
        if step % every == 0:
            joints(rig, "joint_states", now, a=0, b=0, **others)
        statuses.append(rig.answer(now, 1, 0).status)
    assert set(statuses[1:]) == {"fallback"}
    assert rig.tick(now).result.reason.startswith("a on joint_states is disputed")
    joints(rig, "joint_states", 5.1, publishers=1, a=1.99, b=0)
    assert rig.answer(5.1, 1, 0).command == pytest.approx([0.04, 0])


def test_a_neighbour_with_many_kinds_of_message_hides_no_rival():
    rig = Rig(ARM)
    for now in np.arange(1, 1.2, 0.01):
        for values in ({"a": 1.99, "b": 0}, {"left": 0}, {"right": 0}, {"a": 1.8, "b": 0}):
            joints(rig, "joint_states", now, publishers=3, **values)
    assert "disputed" in rig.answer(now, 1, 0).reason


@pytest.mark.parametrize(("offset", "is_disputed"), [(0, False), (1, True)])
def test_noise_is_no_dispute(offset, is_disputed):
    rig, rng, reasons = Rig(CART), np.random.default_rng(0), []
    for step in range(1500):
        rig.send("position", 1 + 0.02 * step, publishers=2, x=rng.normal(-5 - offset * (step % 2), 0.03))
        reasons.append(bool(rig.senses.problem(1 + 0.02 * step)))
    assert set(reasons[3:]) == {is_disputed}


def test_rivals_who_agree_are_both_read_though_one_lags():
    rig, rng = Rig(CART), np.random.default_rng(0)
    for now in np.arange(1, 3, 0.02):
        for stamp in (now, now - 0.21):
            rig.send("position", now, stamp, publishers=2, x=-2 * stamp + rng.uniform(-0.02, 0.02))
        assert rig.answer(now, -1).status == "passed"


def test_a_jump_is_no_dispute_and_the_tolerance_is_a_key(variant):
    lenient = variant(CART, "timeout: 0.3, fields: {x", "agree_within: 0.5, fields: {x")
    for path, values in ((CART, [0, 0, -3, -3, -3]), (lenient, [0, -0.4] * 20)):
        rig = Rig(path)
        for step, value in enumerate(values):
            rig.send("position", 1 + 0.02 * step, publishers=2, x=value)
            assert rig.answer(1 + 0.02 * step, 0).status == "passed"


def test_two_frames_from_one_publisher_are_rivals():
    rig = Rig(CART)
    for step in range(4):
        rig.send("position", 1 + 0.01 * step, frame=("map", "odom")[step % 2], x=-(step % 2))
    assert "disputed" in rig.answer(1.03, 0).reason
