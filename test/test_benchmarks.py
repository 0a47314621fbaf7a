"""A short run of each benchmark that no other test drives."""

from importlib.util import find_spec

import pytest

from benchmarks import base_tick, bases

needs_mujoco = pytest.mark.skipif(not find_spec("mujoco"), reason="MuJoCo comes with the `bench` extra")


def test_the_tick_is_timed_while_it_passes_and_while_it_slows():
    assert {has_passed for _, has_passed in base_tick.ticks("drccp_safety_filter", "people", 0)} == {False, True}


@needs_mujoco
def test_under_real_physics_only_the_unfiltered_robot_touches_anything():
    from benchmarks import in_mujoco

    touched = [in_mujoco.rampage("Differential", kind, 1, 10)[0] for kind in (bases.NONE, bases.DRCCP)]
    assert touched == [True, False]
