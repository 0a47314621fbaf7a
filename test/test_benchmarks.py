"""A short run of each benchmark that no other test drives."""

from importlib.util import find_spec

import pytest
from support.files import CONFIG

from benchmarks import base_tick, bases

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
