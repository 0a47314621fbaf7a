"""Each check of the verifier for files that plan no stops."""

from dataclasses import replace

import numpy as np
import pytest
from support.files import CART, CASES, CONFIG
from support.inside import decide, inside
from support.messages import send_nominal, send_values

from drccp_safety_filter import Guard
from drccp_safety_filter.snapshot import Command


def rules(guard, *commands, **changes):
    send_nominal(guard, 1.0, *0 * np.array(commands[0]))
    snapshot = replace(decide(guard, 1.0).snapshot, **changes)
    return [
        inside(guard).decider.verifier.check(snapshot, Command(np.array(each, dtype=float))).rule.name
        for each in commands
    ]


def cart_at(position, path=CART, **overrides):
    guard = Guard.from_yaml(path, **overrides)
    send_values(guard, "position", 1.0, x=position)
    return guard


def test_the_limits_and_the_programs_rows():
    assert rules(cart_at(-50), [1], [1.01], [np.nan]) == ["CLEAR", "REFUSED", "REFUSED"]
    most = cart_at(0.5).step(1.0, [1]).command.item()
    assert rules(cart_at(0.5), [most], [most + 1e-4]) == ["CLEAR", "REFUSED"]


def test_the_time_until_the_next_tick():
    guard = Guard.from_yaml(CASES / "kink.yaml")
    send_values(guard, "s", 1.0, x=0)
    assert rules(guard, [0.79], [0.81]) == ["CLEAR", "REFUSED"]


def test_whole_numbers():
    assert rules(cart_at(-50), [1], [0.5], whole_inputs=(True,)) == ["CLEAR", "REFUSED"]


def test_where_nothing_holds_a_command_must_be_no_worse_than_the_backup():
    guard = Guard.from_yaml(CONFIG / "drone.yaml", formulation="deterministic")
    send_values(guard, "pose", 1.0, x=9.999, y=0)
    send_values(guard, "velocity", 1.0, vx=1, vy=0)
    backup = Command(np.array([-3.0, 0.0]))
    assert rules(guard, [-6, 0.5], [-3, 0], [-2, 0], backup=backup) == ["RELAXED", "RELAXED", "REFUSED"]


@pytest.mark.parametrize(("fallback", "expected"), [(-2, ["REFUSED", "BACKUP"]), (0, ["RELAXED", "RELAXED"])])
def test_where_no_input_acts_on_a_violated_row_it_must_be_better(variant, fallback, expected):
    guard = Guard.from_yaml(
        variant(CASES / "creep.yaml", 'alpha: "max(h,0)"', "rate: 1", "fallback: -2", f"fallback: {fallback}")
    )
    send_values(guard, "s", 1.0, x=5.2, v=0)
    assert rules(guard, [-1], [-2]) == expected
