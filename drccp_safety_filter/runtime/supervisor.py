"""What to send when. The node, replay and simulation all decide here."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..core import Core
from ..result import FilterResult, Status
from ..sensing.senses import Senses
from ..spec.stream_checks import misreader
from .estimator import Estimate, Estimator, Unknown
from .holding import MOMENTS, held_safely
from .odometer import ByModel, ByOdometry
from .outlook import Outlook, prepare_outlooks
from .release import Release
from .resting import Resting
from .rounding import rounded
from .stopping import Stopping
from .watch import Watch

_HELD_BACK = 0.03  # of what was asked


class Decision(NamedTuple):
    command: np.ndarray  # what to send: in monitor mode the nominal command, otherwise the result's
    nominal: Sequence[float]
    result: FilterResult
    idle_because: str = ""  # why the idle command stood in for the nominal one
    unreleased_because: str = ""  # why anything is sent, though `release_after` has passed
    angle: float | None = None  # the steering angle that goes with the command, for a car
    yields: bool = False  # whether it was slowed for something that moves
    idle: Sequence[float] = ()  # at this state
    is_locked: bool = False

    @property
    def is_the_drivers(self) -> bool:
        """Whether it answers a good nominal command, whose other fields may then be forwarded."""
        is_monitored = self.command is not self.result.command
        return not self.idle_because and (is_monitored or self.result.status is not Status.FALLBACK)


def _holds(core: Core, estimate: Estimate, result: FilterResult) -> bool:
    """Whether the command meets this filter's barriers, now and until the next tick."""
    values = core.fast.worst_values(core.rows_at(estimate.state, estimate.points), result.command)
    outlook = Outlook(core, estimate, core.spec.period * MOMENTS)
    return bool((values[len(core.spec.goals) :] <= 0).all()) and outlook.is_safe(result.command)


class Supervisor:
    """Messages go to `senses`. `core` and `monitor` may be replaced between ticks."""

    def __init__(self, core: Core, monitor: bool = False, watches: bool = True) -> None:
        spec = core.spec
        self.core, self.monitor = core, monitor
        self.senses = Senses(spec, core.model, on_forget=self._forget)
        self.estimator = Estimator(spec, core.model, self.senses)
        self.stopping = Stopping(core, self.senses, self.estimator) if spec.plans_stops else None
        self.whole_inputs: Sequence[bool] = ()  # set where a command field is an integer
        self.is_commanding = False
        self.before_sending: Callable[[], None] = lambda: None  # may raise, and nothing is then remembered as sent
        self.silent_because = ""  # why not even the fallback command can be sent
        self._nominal, self._resting, self._misread = self.senses.nominal.reading, Resting(core), misreader(spec)
        self._release, self._release_after = Release(core, self._resting), spec.wiring.command.release_after or math.inf
        self._moments = spec.period * MOMENTS
        self._last_command, self._was_fallback = core.fallback, False
        if self.senses.point_sources and core.model.points_are_affine:
            senses, memory = self.senses, spec.wiring.memory
            model = ByModel(lambda: self.core, self.estimator, self.stopping)
            odometry = (
                ByOdometry(senses.track, memory.drift, senses.feedback, model) if senses.track and memory else None
            )
            senses.surroundings.odometer = odometry or model
        self._remembers, self._last_tick = bool(spec.wiring.memory and self.senses.point_sources), math.inf
        self.prepare(core)
        self.watch = Watch(core, self.senses, self.stopping) if watches or spec.uncertainty.adapt else None

    def learn(self, now: float, until: float = math.inf) -> bool:
        """Call after each tick, once its command has gone out. Returns whether the watch has looked."""
        if not (self.watch and now and self.watch.update(self.core, now, until)):
            return False
        self.prepare(self.watch.in_force(self.core))
        return True

    def prepare(self, core: Core) -> None:
        """Do now what a first tick with this filter would."""
        (Stopping.prepare if self.stopping else prepare_outlooks)(core)

    def tick(self, now: float) -> Decision | None:
        """The command to send now, or None for silence."""
        self.senses.observe_clock(now)
        self.senses.surroundings.keep_up(now)
        self.silent_because = ""
        if self._nominal.value is None:
            return self.stop(now, "the clock jumped back")
        is_overdue = now - self._nominal.arrival > self._release_after
        if is_overdue and not self.is_commanding:
            return None
        if self._resting.varies and not self.is_commanding:
            self.estimator.take_to_rest()
        core = self.watch.in_force(self.core) if self.watch else self.core
        estimate, motion, problem = None, None, "the clock has not started, so no age is known"
        try:
            if now and self.stopping:
                estimate, motion = self.stopping.estimate(now, core.expected_weights)
            elif now:
                estimate = self.estimator.estimate(now, core.expected_weights)
        except Unknown as unknown:
            problem = str(unknown)
        if estimate:
            self._resting.observe(estimate.state)
        for lock in self.senses.locks:
            if request := lock.objection(now):
                return self.record(self.stand_in(request)._replace(is_locked=True), now)
        objection = self._release.objection(core, estimate) if is_overdue else ""
        if is_overdue and not objection:
            if not self._release.may_be_last(core, estimate, self._last_command, self._was_fallback):
                return self.stop(now, "the command is being released")
            self._fall_silent(now)
            return None
        if not (idle_because := self._nominal.problem(now)):
            self._resting.leave("idle")
        nominal = self._resting.take("idle").tolist() if idle_because else self._nominal.value
        wanted, asked = np.array(nominal), None if idle_because else self.senses.nominal.angle
        if estimate is None:
            result, angle = core.fall_back(problem), None
        elif self.stopping and motion:
            result, angle = self.stopping.filter(core, estimate, motion, wanted, asked)
        else:
            result, angle = self._filter(core, estimate, wanted), None
        if self._remembers and result.status is not Status.PASSED:
            self._doubt(result, nominal, min(max(now - self._last_tick, 0.0), core.spec.period))
        self._last_tick, yields = now, bool(motion and self.stopping and self.stopping.is_yielding)
        if result.status is Status.FALLBACK:
            result.command = self._resting.take("fallback")
        command, angle = (wanted, asked) if self.monitor else (result.command, angle)
        if self._misread and np.isfinite(command).all() and (name := self._misread(command)):
            return self.record(self.stand_in(f"the command's message cannot carry this value of {name}"), now)
        if self.monitor and self._resting.varies and not idle_because:
            self.before_sending()
            self._resting.pass_by(command, estimate is not None)
        return self.record(
            Decision(command, nominal, result, idle_because, objection, angle, yields, self._resting.idle), now
        )

    def owes_a_command(self, now: float) -> bool:
        is_asked = self._nominal.value is not None and now - self._nominal.arrival <= self._release_after
        return self.is_commanding or is_asked

    def fail(self, now: float, reason: str) -> Decision | None:
        """The fallback command, in either mode, unless silence is due."""
        is_overdue = now - self._nominal.arrival > self._release_after
        is_released = is_overdue and not (self.is_commanding and self._release.objection(self.core, None))
        if self._nominal.value is None or is_released:
            return self.stop(now, reason)
        return self.record(self.stand_in(reason), now)

    def stop(self, now: float, reason: str) -> Decision | None:
        """One last fallback command, if commands were being sent."""
        decision = self.record(self.stand_in(reason), now) if self.is_commanding else None
        if decision:
            self._fall_silent(now + self.core.spec.period)
        self._resting.forget()
        return decision

    def _doubt(self, result: FilterResult, nominal: Sequence[float], time: float) -> None:
        pairs = zip(result.command.tolist(), nominal, strict=True)
        if any(abs(sent) < _HELD_BACK * abs(asked) for sent, asked in pairs) and len(points := result.limiting_points):
            spec, sensor = self.core.spec, self.senses.point_sources[0].sensor
            self.senses.surroundings.doubt(spec.narrowed(points, spec.names_given_by(sensor)), time)

    def _fall_silent(self, time: float) -> None:
        self.is_commanding = False
        if self.watch:
            self.watch.let_go(time)
        if self.stopping:
            self.stopping.let_go(time)
        else:
            self.estimator.sent(self._release.zero, time)  # as the base's own timeout will
        self._resting.forget()

    def _forget(self) -> None:
        is_held = self._resting.varies and self.is_commanding  # its receiver keeps the last target
        self.estimator.history.clear(self._last_command if is_held else None)
        if self.watch:
            self.watch.forget()
        if self.stopping:
            self.stopping.forget()

    def _filter(self, core: Core, estimate: Estimate, nominal: np.ndarray) -> FilterResult:
        result = core.filter(estimate.state, nominal, estimate.points)
        if result.status is Status.FALLBACK:
            return result
        outlook = Outlook(core, estimate, self._moments)
        result = held_safely(core, outlook, estimate, nominal, result)
        if self.whole_inputs:
            result = rounded(core, outlook, estimate, result, self.whole_inputs)
        if result.status is Status.RELAXED and core is not core.plain and not _holds(core.plain, estimate, result):
            # Where an input may be useless, the least violation can be to do nothing. The file's barriers come first.
            result = self._filter(core.plain, estimate, result.command)
            result.status = result.status if result.status is Status.FALLBACK else Status.RELAXED
        return result

    def stand_in(self, reason: str) -> Decision:
        """The fallback command, which is not yet sent. Another thread may ask for it during a tick."""
        result = self.core.fall_back(reason)
        result.command = self._resting.take("fallback")
        angle = self.stopping.angle_to_send(result.command, None) if self.stopping else None
        return Decision(result.command, self._resting.idle, result, angle=angle, idle=self._resting.idle)

    def can_carry(self, decision: Decision) -> bool:
        """Whether there is a command, and its message can hold it."""
        return bool(np.isfinite(decision.command).all()) and not (self._misread and self._misread(decision.command))

    def record(self, decision: Decision, now: float) -> Decision | None:
        """Take note that this is sent, and return it; or None if it cannot be."""
        self.before_sending()
        is_fallback = decision.result.status is Status.FALLBACK and decision.command is decision.result.command
        if self._resting.varies:
            if not is_fallback:
                self._resting.leave("fallback")
            else:
                self._resting.leave("idle")  # the joint now holds where the fallback says
            if not self.can_carry(decision):
                self.silent_because = f"{decision.result.reason}. There is no good state to hold, so nothing is sent"
                return None
        self.is_commanding, self._last_command, self._was_fallback = True, decision.command, is_fallback
        if self.stopping:
            angle = self.stopping.sent(decision.command, decision.angle, now)
            decision = decision if angle == decision.angle else decision._replace(angle=angle)
        else:
            self.estimator.sent(decision.command, now)
        if self.watch:
            self.watch.sent(decision.command, now)
        return decision
