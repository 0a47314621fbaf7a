"""A short run of each benchmark that no other test drives."""

from importlib.util import find_spec

import pytest
from support.files import CONFIG

from benchmarks import base_tick, bases
from drccp_safety_filter.cli.main import main

needs_mujoco = pytest.mark.skipif(not find_spec("mujoco"), reason="MuJoCo comes with the `bench` extra")


def test_the_tick_is_timed_while_it_passes_and_while_it_slows():
    path = CONFIG / "people.yaml"
    ticks, steps = base_tick.recorded(path, "people", 0), [base_tick.of_a_pipeline(path), base_tick.of_a_guard(path)]
    assert {has_passed for *_, has_passed in ticks} == {False, True}
    assert all(step(messages, now)[1] > 0 for messages, now, _ in ticks[:20] for step in steps)


@needs_mujoco
def test_under_real_physics_only_the_unfiltered_robot_touches_anything():
    from benchmarks import in_mujoco

    touched = [in_mujoco.rampage("Differential", kind, 1, 10)[0] for kind in (bases.NONE, bases.DRCCP)]
    assert touched == [True, False]


@pytest.mark.skipif(not find_spec("pinocchio"), reason="Pinocchio comes with the `judge` extra")
def test_by_its_true_shapes_only_the_unfiltered_arm_touches_anything(tmp_path):
    from benchmarks import arms

    assert main(["init", str(CONFIG / "six_joints.urdf"), "--out", str(tmp_path / "arm.yaml")]) == 0
    for control in ("velocity", "position"):
        free, filtered = (arms.drive(tmp_path / "arm.yaml", kind, control, 1) for kind in (arms.NONE, arms.DRCCP))
        assert free.has_touched and not filtered.has_touched and filtered.time < 8


@needs_mujoco
@pytest.mark.ros
def test_the_arm_in_mujoco_lifts_its_block_and_without_a_filter_hits_the_crate():
    from benchmarks import arm_in_mujoco

    outcome = arm_in_mujoco.pick(None, 0)
    assert outcome.lifted > 0.1 and "crate and hand" in outcome.contacts
