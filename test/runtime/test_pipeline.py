import math

import numpy as np
import pytest
from support.files import CART, with_integer_command
from support.inside import decide, inside
from support.messages import send_nominal, send_values

from drccp_safety_filter import Guard
from drccp_safety_filter.estimation.command_history import CommandHistory
from drccp_safety_filter.runtime.report.status import StatusTracker

FALLBACK, IDLE = -0.5, 0.25


def cart(path=CART, **options):
    return Guard.from_yaml(path, **options)


def step(guard, now, position=None, nominal=None, stamp=0.0):
    if position is not None:
        send_values(guard, "position", now, stamp, x=position)
    if nominal is not None:
        send_nominal(guard, now, nominal)
    decision = decide(guard, now)
    return None if decision is None else pytest.approx(decision.command[0])


def test_the_life_of_a_command():
    guard = cart()
    assert step(guard, 10.0, position=0.35) is None
    assert step(guard, 10.1, position=0.35, nominal=1) == 0.5
    assert step(guard, 10.3, position=0.61) == 0.3
    assert step(guard, 10.5, position=0.35) == IDLE
    assert step(guard, 10.9) == FALLBACK
    assert step(guard, 11.2, position=0.35) is None
    assert inside(guard).output.stop(11.3, "") is None
    assert step(guard, 11.4, position=0.35, nominal=math.inf) == IDLE
    assert inside(guard).output.stop(11.5, "").command == [FALLBACK]


def test_a_moving_command_is_never_the_last_before_a_release(variant):
    early = cart(variant(CART, "release_after: 1.0", "release_after: 0.1"))
    assert [step(early, 10 + 0.06 * i, 0.35, None if i else 1) for i in range(4)] == [0.5, 0.5, FALLBACK, None]
    backing = cart()
    assert [step(backing, 10 + 0.6 * i, 1.1, None if i else 1) for i in range(4)] == [-0.1, -0.1, FALLBACK, None]


def test_the_last_nominal_to_arrive_counts_whatever_its_stamp():
    guard = cart()
    send_nominal(guard, 10.0, 0.4, stamp=10.05)
    send_nominal(guard, 10.01, 0.0, stamp=9.99)
    assert step(guard, 10.01, 0.35) == 0


def test_a_command_for_an_integer_field_is_checked_after_rounding(variant):
    guard = cart(with_integer_command(variant(CART, "min: -1, max: 1", "min: -9, max: 9")))
    assert [step(guard, 10, position, 5) for position in (0.3, -2.8, -50, 1.2)] == [0, 2, 5, -1]
    assert step(guard, 10, -50, 1.7) == 2
    assert guard.step(10).status == "modified"


def test_an_ancient_measurement_is_advanced_only_so_far(variant):
    guard = cart(variant(CART, "timeout: 0.3, fields: {x", "timeout: 1e10, fields: {x"))
    step(guard, 1e9, 0.0, 0.25, stamp=1.0)
    assert guard.step(1e9).barriers["wall"] == pytest.approx(1 - 5 * 1.15 * IDLE)


def test_a_rewound_clock_voids_everything():
    guard = cart()
    assert step(guard, 10.0, 0.35, 1) == 0.5
    assert step(guard, 9.99) == FALLBACK
    assert step(guard, 10.0) is None
    assert step(guard, 10.01, nominal=1) == FALLBACK


@pytest.mark.parametrize(
    ("stamp", "reason"),
    [(0.0, ""), (10.0, ""), (10.2, ""), (10.4, "stamped in the future"), (9.6, "stamps older than 0.3 s")],
)
def test_stamps(stamp, reason):
    guard = cart()
    assert step(guard, 10.0, 0.35, 1, stamp) == (FALLBACK if reason else 0.5)
    assert reason in guard.step(10.0).reason
    assert step(guard, 10.31, nominal=1) == FALLBACK  # a stamp ahead buys no extra time


def test_a_frozen_stamp_goes_stale_and_an_overtaken_message_is_dropped():
    guard = cart()
    step(guard, 10.0, 0.35, 0, stamp=10.0)
    assert step(guard, 10.1, -5, 1, stamp=9.9) == 0.5
    assert step(guard, 10.4, 0.35, 1, stamp=10.0) == FALLBACK


def test_measurements_are_advanced_through_the_commands_already_sent(variant):
    guard = cart(variant(CART, "release_after: 1.0", "delay: 0.4"))
    for now, nominal in ((10.0, 0.1), (10.2, -0.2), (10.33, 0.3)):
        assert step(guard, now, -5, nominal) == nominal
    send_values(guard, "position", 10.5, stamp=10.35, x=0.0)
    # From 10.35 to 10.9: idle until 10.4, then each command 0.4 s after it was sent; the mean gain is 1.15.
    expected = 1.15 * (0.05 * IDLE + 0.2 * 0.1 - 0.13 * 0.2 + 0.17 * 0.3)
    assert guard.step(10.5).barriers["wall"] == pytest.approx(1 - expected)


def test_an_unstamped_measurement_is_advanced_from_its_arrival_unless_the_tick_comes_with_it():
    guard = cart()
    send_values(guard, "position", 9.998, x=0.35)
    assert step(guard, 10.0, nominal=1) == 0.5
    assert guard.step(10.04).barriers["wall"] == pytest.approx(0.65 - 1.15 * 0.5 * 0.04)
    guard = cart()
    send_values(guard, "position", 9.98, x=0.35)
    assert guard.step(10.0, [1]).barriers["wall"] == pytest.approx(0.65 - 1.15 * IDLE * 0.02)


@pytest.mark.parametrize(
    ("nominal", "stamp", "cause"),
    [
        (math.nan, 0.0, "nominal has u missing or not finite"),
        (1, 1.7e9, "nominal is stamped in the future"),
        (1, 2.0, "nominal arrives with stamps older than 0.3 s"),
    ],
)
def test_a_discarded_command_is_counted_with_its_cause(nominal, stamp, cause):
    guard = cart()
    send_nominal(guard, 10.0, nominal, stamp=stamp)
    assert step(guard, 10.0, 0.35) == IDLE
    assert step(guard, 10.1, 0.35, 1) == 0.5
    assert step(guard, 10.6, 0.35) == IDLE  # a pause is no discarded command
    assert inside(guard).sources.nominal.discarded == 1
    assert cause in inside(guard).sources.nominal.discarded_because


def test_monitor_mode_forwards_and_reports_but_never_on_a_fault():
    guard = cart(mode="monitor")
    assert step(guard, 10.0, nominal=1) == 1
    assert guard.step(10.0).status == "fallback"
    assert step(guard, 10.0, 0.35, 7) == 7
    assert decide(guard, 10.0).result.command == pytest.approx([0.5])
    assert step(guard, 10.0, 0.35, math.nan) == IDLE
    assert inside(guard).output.fail(10.0, "injected").command == [FALLBACK]


def test_blocked_only_after_being_held_back_for_long():
    guard = cart()
    activity = StatusTracker(inside(guard).program.spec, blocked_after=2.0)

    def word(now, position, nominal=1):
        step(guard, now, position, nominal)
        return activity.update(decide(guard, now), now)

    assert [word(10, 0.35), word(13, 0.35)] == ["modified", "modified"]
    assert [word(14, 0.99), word(15.9, 0.99), word(16, 0.99)] == ["modified", "modified", "blocked"]
    assert [word(17, 0.99, -0.5), word(18, 0.99), activity.update(None, 19)] == ["passed", "modified", "waiting"]


def test_the_history_stays_small_and_keeps_its_horizon():
    history = CommandHistory(np.zeros(1), horizon=1.0)
    for index in range(20_000):
        history.add(min(index, 10_000) / 1000, np.array([index]))
    times, commands = history.arrays()
    assert len(times) < 2100
    assert times[0] <= 9.0
    assert (times[-1], commands[-1, 0], commands[-2, 0]) == (10.0, 19_999, 9_999)
