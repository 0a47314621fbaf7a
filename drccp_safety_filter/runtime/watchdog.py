"""The node's own work leaves no gap of two periods between commands: a thread sends `fallback` meanwhile."""

import math
import threading
import time
from collections.abc import Callable

import numpy as np

from ..drccp.kernel_backend import Halted
from .decision import Bypass, Decision
from .events import Tick
from .pipeline import Pipeline

TOO_LATE = "the work took too long for `ros.rate`: lower that, or the number of samples or points"
_HEAD_START, _LONGEST_HEAD_START = 0.35, 0.01  # in which to wake and publish: periods, and seconds
# The processor time, in periods, that makes a gap the node's own doing. To stop for each hiccup of the system's
# scheduler would only add a jolt.
_WORK = 0.5
_CHORE = 0.01  # seconds of work between ticks that always may finish, such as a fit of the parameters
_STUCK = 0.05  # seconds after which a tick is late, even if it only waits
_LEAST_SLEEP = 2e-4


class Watchdog:
    """Every tick of the node runs and is published through `tick`, so that a late one can be replaced.

    Under a simulated clock, which may stand, it times ticks alone.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        publish: Callable[[Decision, int], None],
        clock: Callable[[], int],
        on_error: Callable[[], None],
        is_simulated: bool = False,
    ) -> None:
        """`publish` and `clock` have nanoseconds, and are called from both threads. So is `on_error`, in a handler."""
        self._pipeline, self._output = pipeline, pipeline.output
        self._publish, self._clock, self._on_error = publish, clock, on_error
        self._period, self._is_simulated = pipeline.program.spec.period, is_simulated
        self._gap = 2 * self._period - min(_HEAD_START * self._period, _LONGEST_HEAD_START)
        self._lock, self._is_closed = threading.RLock(), False
        self._due = self._began = math.inf  # the next command's deadline, and the start of the tick under way
        self._work_at_command = self._work_at_tick = 0.0
        self._ticking = 0  # the clock of the tick's own thread: a cloud that another takes in does not make it slow
        self._halt: np.ndarray | None = None  # of the tick under way
        self._fallback_decision: tuple[Decision, float] | None = (
            None  # what was sent, and since when, until it is recorded
        )
        self._is_needed = threading.Event()  # or else its thread sleeps
        self.elapsed = 0.0  # by the last tick
        self._output.before_sending = self._claim
        threading.Thread(target=self._keep_watch, daemon=True).start()

    def tick(self, nanoseconds: int) -> list[Decision | None]:
        """The tick's decision, after any that was made in its place since the last."""
        pipeline, output, now, started = self._pipeline, self._output, nanoseconds * 1e-9, time.perf_counter()
        with self._lock:
            earlier, due, self._fallback_decision = self._fallback_decision, self._due, None
            # The clock may have jumped back since.
            decisions = [output.record(earlier[0], min(earlier[1], now))] if earlier else []
            self._due = due
            if self._due == math.inf and output.owes_a_command(now):
                self._expect()
            self._ticking = time.pthread_getcpuclockid(threading.get_ident())
            self._began, self._work_at_tick, self._halt = started, time.thread_time(), pipeline.program.fast.halt
        decision, failure = None, ""
        try:
            decision = pipeline.handle(Tick(now))
        except Halted:
            failure = TOO_LATE
        except Exception as error:
            failure = f"unexpected {type(error).__name__}: {error}"
            self._on_error()
        if late := self._stand_down():
            output.record(*late)
            failure, nanoseconds = TOO_LATE, self._clock()
        if failure:
            decision = output.fail(
                nanoseconds * 1e-9, failure, Bypass.WATCHDOG if failure is TOO_LATE else Bypass.FAULT
            )
        self.elapsed = time.perf_counter() - started
        self._send(decision, nanoseconds)
        if decision and output.is_commanding and not self._is_simulated:
            with self._lock:
                self._expect()
        elif not output.is_commanding:
            self._is_needed.clear()
        return [*decisions, decision]

    def close(self) -> None:
        """It sends nothing after this."""
        self._is_closed = True
        self._is_needed.set()
        self.stand_by()

    def stand_by(self) -> None:
        """No command is due until the next tick."""
        if late := self._stand_down():
            self._output.record(*late)

    def _send(self, decision: Decision | None, nanoseconds: int) -> None:
        try:
            if decision:
                self._publish(decision, nanoseconds)
        except Exception as error:
            self._on_error()
            if decision := self._output.fail(nanoseconds * 1e-9, f"unexpected {type(error).__name__}: {error}"):
                self._publish(decision, nanoseconds)

    def _expect(self) -> None:
        self._due, self._work_at_command = time.perf_counter() + self._gap, time.process_time()
        if not self._is_needed.is_set():
            self._is_needed.set()

    def _claim(self) -> None:
        """A late answer was checked for a moment that has passed, so it is neither sent nor remembered."""
        with self._lock:
            if self._began < math.inf and self._is_overdue():  # after a freeze, the other thread may not have run yet
                self._step_in()
            if self._fallback_decision:
                raise Halted
            self._due = math.inf

    def _stand_down(self) -> tuple[Decision, float] | None:
        with self._lock:
            if self._halt is not None:
                self._halt[0] = False
            late, self._fallback_decision, self._halt, self._due, self._began = (
                self._fallback_decision,
                None,
                None,
                math.inf,
                math.inf,
            )
        return late

    def _keep_watch(self) -> None:
        while self._is_needed.wait() and not self._is_closed:
            left = self._due - time.perf_counter()
            time.sleep(min(left, self._gap) if left > 0 else max(0.05 * self._period, _LEAST_SLEEP))
            if time.perf_counter() < self._due:
                continue
            with self._lock:
                if self._is_overdue():
                    try:
                        self._step_in()
                    except Exception:
                        self._on_error()

    def _is_overdue(self) -> bool:
        if (clock := time.perf_counter()) < self._due:
            return False
        work, limit = time.process_time(), _WORK * self._period
        is_slow = self._began < math.inf and (
            time.clock_gettime(self._ticking) - self._work_at_tick >= limit or clock - self._began >= _STUCK
        )
        return is_slow or work - self._work_at_command >= max(limit, _CHORE)

    def _step_in(self) -> None:
        self._expect()
        nanoseconds = self._clock()
        self._fallback_decision = self._fallback_decision or (
            self._output.fallback_decision(TOO_LATE, Bypass.WATCHDOG),
            nanoseconds * 1e-9,
        )
        if self._halt is not None:
            self._halt[0] = True
        if self._output.can_carry(self._fallback_decision[0]):
            self._publish(self._fallback_decision[0], nanoseconds)
