"""Each check of the verifier for files that plan no stops."""

from dataclasses import replace

import numpy as np
import pytest
from support.files import CART, CASES, CONFIG
from support.rig import Rig

from drccp_safety_filter.snapshot import Command


def rules(rig, *commands, **changes):
    rig.want(1.0, *0 * np.array(commands[0]))
    snapshot = replace(rig.tick(1.0).snapshot, **changes)
    return [rig.holding.verifier.check(snapshot, Command(np.array(each, dtype=float))).rule.name for each in commands]


def cart_at(position, path=CART, **overrides):
    rig = Rig(path, **overrides)
    rig.send("position", 1.0, x=position)
    return rig


def test_the_limits_and_the_programs_rows():
    assert rules(cart_at(-50), [1], [1.01], [np.nan]) == ["CLEAR", "REFUSED", "REFUSED"]
    most = cart_at(0.5).answer(1.0, 1).command.item()
    assert rules(cart_at(0.5), [most], [most + 1e-4]) == ["CLEAR", "REFUSED"]


def test_the_time_until_the_next_tick():
    rig = Rig(CASES / "kink.yaml")
    rig.send("s", 1.0, x=0)
    assert rules(rig, [0.79], [0.81]) == ["CLEAR", "REFUSED"]


def test_whole_numbers():
    assert rules(cart_at(-50), [1], [0.5], whole_inputs=(True,)) == ["CLEAR", "REFUSED"]


def test_where_nothing_holds_a_command_must_be_no_worse_than_the_backup():
    rig = Rig(CONFIG / "drone.yaml", formulation="deterministic")
    rig.send("pose", 1.0, x=9.999, y=0)
    rig.send("velocity", 1.0, vx=1, vy=0)
    backup = Command(np.array([-3.0, 0.0]))
    assert rules(rig, [-6, 0.5], [-3, 0], [-2, 0], backup=backup) == ["RELAXED", "RELAXED", "REFUSED"]


@pytest.mark.parametrize(("fallback", "expected"), [(-2, ["REFUSED", "BACKUP"]), (0, ["RELAXED", "RELAXED"])])
def test_where_no_input_acts_on_a_violated_row_it_must_be_better(variant, fallback, expected):
    rig = Rig(variant(CASES / "creep.yaml", 'alpha: "max(h,0)"', "rate: 1", "fallback: -2", f"fallback: {fallback}"))
    rig.send("s", 1.0, x=5.2, v=0)
    assert rules(rig, [-1], [-2]) == expected
