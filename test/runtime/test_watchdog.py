"""The watchdog's thread is real. Its clocks move only when a test says, so none depends on the machine's speed."""

import threading
import time

import numpy as np
import pytest
from support.files import CART, CASES, DATA
from support.inside import inside
from support.messages import send_nominal, send_values
from support.problems import random_case, solve

from drccp_safety_filter import Guard
from drccp_safety_filter.drccp.kernel_backend import FastBackend, Halted
from drccp_safety_filter.drccp.problem import UNSOLVED
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.runtime import watchdog
from drccp_safety_filter.runtime.watchdog import TOO_LATE, Watchdog

FALLBACK = -0.5


class Clocks:
    def __init__(self):
        self.wall = self.work = self.of_other_threads = 0.0
        self._naps = threading.Semaphore(0)

    def perf_counter(self):
        return self.wall

    def process_time(self):
        return self.work

    def thread_time(self):
        return self.work - self.of_other_threads

    def pthread_getcpuclockid(self, _):
        return 0

    def clock_gettime(self, _):
        return self.thread_time()

    def sleep(self, _):
        self._naps.release()
        time.sleep(1e-3)

    def spend(self, seconds, is_busy):
        """Returns once the watchdog has had a whole look."""
        self.work += seconds * is_busy
        self.wall += seconds
        while self._naps.acquire(blocking=False):
            pass
        assert self._naps.acquire(timeout=60) and self._naps.acquire(timeout=60)


class Watched:
    def __init__(self, clocks, path=CART, monitor=False, is_simulated=False):
        self.clocks = clocks
        self.guard, self.now, self.sent, self.errors = (
            Guard.from_yaml(path, mode="monitor" if monitor else "enforce"),
            10.0,
            [],
            [],
        )
        self.dog = Watchdog(inside(self.guard), self._publish, self._clock, lambda: self.errors.append(1), is_simulated)

    def _clock(self):
        return round(self.now * 1e9)

    def _publish(self, decision, nanoseconds):
        self.sent.append(decision)

    def tick(self):
        return self.dog.tick(self._clock())

    def cart_tick(self, now, position=0.35):
        self.now = now
        send_values(self.guard, "position", now, x=position)
        send_nominal(self.guard, now, 1.0)
        return self.tick()

    def spend(self, periods, is_busy=True):
        self.clocks.spend(periods * inside(self.guard).program.spec.period, is_busy)

    def wake(self):
        """Its thread sleeps while nothing is commanded, but may still be in its last look."""
        assert not self.dog._is_needed.is_set()
        self.dog._is_needed.set()

    def commands(self):
        return [round(float(each.command[0]), 6) for each in self.sent]


@pytest.fixture
def watch(monkeypatch):
    made, clocks = [], Clocks()
    monkeypatch.setattr(watchdog, "time", clocks)
    yield lambda *arguments, **options: made.append(Watched(clocks, *arguments, **options)) or made[-1]
    for each in made:
        each.dog.close()


@pytest.fixture
def before_the_program(monkeypatch):
    """A list of things to do, one in each tick."""
    jobs, working = [], Program.filter
    monkeypatch.setattr(Program, "filter", lambda *arguments: (jobs and jobs.pop()(), working(*arguments))[1])
    return jobs


@pytest.mark.parametrize("monitor", [False, True])
@pytest.mark.parametrize("is_simulated", [False, True])
def test_a_long_tick_gives_fallback_again_and_again_and_its_answer_is_dropped(
    watch, before_the_program, monitor, is_simulated
):
    cart = watch(monitor=monitor, is_simulated=is_simulated)
    before_the_program.append(lambda: [cart.spend(1.9) for _ in range(3)])
    (decision,) = cart.cart_tick(10.0)
    assert cart.commands() == [FALLBACK] * 4
    assert (decision.result.status, decision.result.reason) == ("fallback", TOO_LATE)
    assert inside(cart.guard).predictor.history.arrays()[1][1:].tolist() == [[FALLBACK]], (
        "only what was sent is remembered"
    )
    assert cart.cart_tick(10.1)[-1].command == pytest.approx([1.0 if monitor else 0.5])
    assert not cart.errors


def test_a_tick_that_only_waits_is_late_too(watch, before_the_program):
    cart = watch()
    before_the_program.extend([lambda: cart.spend(1.9, is_busy=False), lambda: cart.spend(1.7)])
    assert cart.cart_tick(10.0)[-1].result.status == "modified"
    assert cart.cart_tick(10.0)[-1].result.reason == TOO_LATE


def test_an_answer_from_before_a_freeze_is_dropped_though_the_thread_has_not_run(watch, before_the_program):
    cart = watch()
    before_the_program.append(lambda: setattr(cart.clocks, "wall", 3.0))
    with cart.dog._lock:
        assert cart.cart_tick(10.0)[-1].result.reason == TOO_LATE
    assert set(cart.commands()) == {FALLBACK}


def test_a_filter_that_always_overruns_is_still_released(watch):
    cart = watch()
    cart.cart_tick(10.0)
    estimate = inside(cart.guard).predictor.estimate
    inside(cart.guard).predictor.estimate = lambda *arguments: (cart.spend(1.9), estimate(*arguments))[1]
    cart.now += 60
    assert cart.tick()[-1].result.reason == TOO_LATE
    assert cart.tick() == [None]


@pytest.mark.parametrize(("milliseconds", "count"), [(4, 1), (11, 2)])
def test_at_a_high_rate_a_short_chore_between_ticks_may_finish(watch, variant, milliseconds, count):
    cart = watch(variant(CART, "rate: 20", "rate: 1000"))
    cart.cart_tick(10.0)
    cart.spend(milliseconds)
    assert len(cart.sent) == count
    assert cart.cart_tick(10.02)[-1].result.status == "modified"


def test_a_stand_in_from_before_the_clock_jumped_back_is_not_remembered_as_still_to_come(watch):
    cart = watch()
    cart.cart_tick(10.0)
    cart.spend(1.9)
    cart.cart_tick(1.0)
    assert inside(cart.guard).predictor.history.arrays()[0][-1] == pytest.approx(1.0)


def test_in_monitor_mode_a_late_target_that_was_never_sent_is_not_held(watch):
    joint = watch(CASES / "position_command.yaml", monitor=True)
    send_values(joint.guard, "joint_states", joint.now, q=1.0)
    send_nominal(joint.guard, joint.now, 1.0)
    joint.tick()
    joint.now += 5
    send_nominal(joint.guard, joint.now, 1.5)
    estimate = inside(joint.guard).predictor.estimate
    inside(joint.guard).predictor.estimate = lambda *arguments: (joint.spend(1.9), estimate(*arguments))[1]
    joint.tick()
    joint.spend(1.9)
    assert set(joint.commands()) == {1.0}


def test_work_between_ticks_is_covered_and_the_next_tick_knows_what_was_sent(watch):
    cart = watch()
    cart.cart_tick(10.0)
    cart.now = 10.1
    cart.spend(1.9)
    cart.now = 10.2
    earlier, decision = cart.tick()
    assert earlier.result.reason == TOO_LATE
    # From 0.35, the cart went at 0.5 and then at -0.5 for 0.1 s each.
    assert decision.result.barriers["wall"] == pytest.approx(0.65)


def test_nothing_is_sent_for_a_late_wake_up_or_before_the_first_command_or_after_the_release(watch):
    cart = watch()
    assert cart.tick() == [None]
    cart.wake()
    cart.spend(5)
    cart.cart_tick(10.0)
    cart.spend(5, is_busy=False)
    assert cart.commands() == [0.5]
    while inside(cart.guard).output.is_commanding:
        cart.now += 2
        cart.tick()
    count = len(cart.sent)
    cart.wake()
    cart.spend(5)
    assert len(cart.sent) == count


def test_nor_between_ticks_under_a_simulated_clock(watch):
    cart = watch(is_simulated=True)
    cart.cart_tick(10.0)
    cart.spend(5)
    assert cart.commands() == [0.5]


def test_a_joint_is_held_at_one_place_through_many_long_ticks(watch, before_the_program):
    joint = watch(CASES / "position_command.yaml")
    for step in range(3):
        joint.now += 0.02
        send_values(joint.guard, "joint_states", joint.now, q=1.0 - 0.01 * step)
        send_nominal(joint.guard, joint.now, 1.5)
        before_the_program.append(lambda: joint.spend(1.9))
        joint.tick()
    assert len(set(joint.commands())) == 1 and joint.commands()[0] == pytest.approx(1.0, abs=0.01)


def test_a_car_keeps_its_wheels_where_they_were(watch):
    car = watch(DATA / "car.yaml")
    send_nominal(car.guard, 10.0, 0.0, 0.0)
    car.tick()
    inside(car.guard).actuators.angle = 0.3
    car.spend(1.9)
    assert (car.sent[-1].command.tolist(), car.sent[-1].angle) == ([0, 0], 0.3)
    car.now = 1.0
    assert car.tick()[-1].angle == 0.3, "the clock jumped back"


def test_a_halted_kernel_answers_nothing_and_then_recovers():
    case = random_case(0, "drccp_bounded", "l2", "points", 3)
    fast, (rows, nominal) = FastBackend(case.problem), case.tick()
    rows[0, 0] += 10
    outcome, command = solve(fast, case.problem, rows, nominal)
    wider = fast.widened(np.zeros((2, case.problem.samples.shape[1])))
    fast.halt[0] = True
    assert [solve(each, case.problem, rows, nominal)[0] for each in (fast, wider)] == [UNSOLVED] * 2
    with pytest.raises(Halted):
        fast.check(rows, command)
    fast.halt[0] = False
    assert solve(fast, case.problem, rows, nominal)[0] == outcome != UNSOLVED


def test_the_work_of_another_thread_does_not_make_a_tick_slow(watch, variant, before_the_program):
    cart = watch(variant(CART, "rate: 20", "rate: 500"))
    cart.cart_tick(10.0)

    def take_in_a_cloud():
        cart.clocks.of_other_threads += 0.004
        cart.spend(2)

    before_the_program.append(take_in_a_cloud)
    assert cart.cart_tick(10.004)[-1].result.status == "modified" and len(cart.sent) == 2
