"""What to send when. The node, replay and simulation all decide here."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core import Core
from ..result import FilterResult
from ..sensing.readings import Reading
from ..spec.wiring import DEFAULT_TIMEOUT
from .estimator import Estimator, resting_command
from .rounding import rounded


class Decision(NamedTuple):
    command: np.ndarray  # what to send: in monitor mode the nominal command, otherwise the result's
    nominal: Sequence[float]
    result: FilterResult
    idle_because: str = ""  # why the idle command stood in for the nominal one


class Supervisor:
    """`core` and `monitor` may be replaced between ticks."""

    def __init__(self, core: Core, monitor: bool = False) -> None:
        spec = core.spec
        self.core, self.monitor = core, monitor
        self.estimator = Estimator(spec, core.model)
        self.nominal = (
            Reading(spec.ros.nominal.topic, spec.ros.nominal.timeout)
            if spec.ros
            else Reading("nominal", DEFAULT_TIMEOUT)
        )
        self.whole_inputs: Sequence[bool] = ()  # set where a command field is an integer
        self.is_commanding = False
        self.idle = [each.idle for each in spec.inputs.values()]
        self._resting = resting_command(spec)
        self._release_after = (spec.ros and spec.ros.command.release_after) or math.inf
        self._latest = -math.inf
        self._last_command = self._resting

    def clock_went_back(self, now: float) -> bool:
        return now < self._latest

    def observe_clock(self, now: float) -> None:
        """Call before anything is received. When the clock has jumped back, all that came before is void."""
        if self.clock_went_back(now):
            self.estimator.forget()
            self.nominal.forget()
        self._latest = now

    def receive_nominal(self, values: Sequence[float | None], now: float, stamp: float = 0.0) -> None:
        self.observe_clock(now)
        usable = all(value is not None and math.isfinite(value) for value in values)
        self.nominal.forget()  # the last to arrive counts, whatever its stamp: it may be a stop
        self.nominal.update(values, now, stamp, "" if usable else "is incomplete or not finite")

    def tick(self, now: float) -> Decision | None:
        """The command to send now, or None for silence."""
        self.observe_clock(now)
        if self.nominal.value is None:
            return self.stop(now, "the clock jumped back")
        if now - self.nominal.arrival > self._release_after:
            return self._release(now)
        idle_because = self.nominal.problem(now)
        nominal = self.idle if idle_because else self.nominal.value
        core = self.core
        problem = self.estimator.problem(now) if now else "the clock has not started, so no age is known"
        if problem:
            result = core.fall_back(problem)
        else:
            state, points = self.estimator.estimate(now, core.expected_weights)
            result = core.filter(state, np.array(nominal), points)
            if self.whole_inputs:
                result = rounded(core, result, self.whole_inputs, state, points)
        command = np.array(nominal) if self.monitor else result.command
        return self._send(Decision(command, nominal, result, idle_because), now)

    def fail(self, now: float, reason: str) -> Decision | None:
        """The fallback command, in either mode, unless silence is due."""
        waiting = self.nominal.value is None or now - self.nominal.arrival > self._release_after
        if waiting:
            return self.stop(now, reason)
        return self._send(self._fallback(reason), now)

    def stop(self, now: float, reason: str) -> Decision | None:
        """One last fallback command, if commands were being sent."""
        decision = self._send(self._fallback(reason), now) if self.is_commanding else None
        self.is_commanding = False
        return decision

    def _release(self, now: float) -> Decision | None:
        """Silence; but a base may hold the last command, so that must be idle or else the fallback."""
        if any((self._last_command == command).all() for command in (self._resting, self.core.fallback)):
            self.is_commanding = False
        return self.stop(now, "the command is being released")

    def _fallback(self, reason: str) -> Decision:
        result = self.core.fall_back(reason)
        return Decision(result.command, self.idle, result)

    def _send(self, decision: Decision, now: float) -> Decision:
        self.is_commanding, self._last_command = True, decision.command
        self.estimator.sent(decision.command, now)
        return decision
