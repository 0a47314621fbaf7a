"""What to send when. The node, replay and simulation all tick here, and every command comes from the gate."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..core import Core
from ..result import FilterResult, Status
from ..sensing.motion_check import MotionCheck
from ..sensing.senses import Senses
from ..snapshot import Command, Estimate, Limit, Motion
from ..spec.stream_checks import misreader
from ..verify.outlook import prepare_outlooks
from .decision import Bypass, Decision
from .estimator import Estimator, Unknown
from .following import Following
from .gate import bypass
from .holding import Holding
from .odometer import ByModel, ByOdometry
from .release import Release
from .resting import Resting
from .stopping import Stopping
from .watch import Watch

_HELD_BACK = 0.03  # of what was asked


class Supervisor:
    """Messages go to `senses`. `core` and `monitor` may be replaced between ticks."""

    def __init__(self, core: Core, monitor: bool = False, watches: bool = True) -> None:
        spec = core.spec
        self.core, self.monitor = core, monitor
        self.senses = Senses(spec, core.model, on_forget=self._forget)
        self.estimator = Estimator(spec, core.model, self.senses)
        self.following = Following(core, self.senses, self.estimator) if spec.plans_stops else None
        self.stopping, self.holding = Stopping(core) if spec.plans_stops else None, Holding(core)
        self.whole_inputs: Sequence[bool] = ()  # set where a command field is an integer
        self.is_commanding = False
        self.before_sending: Callable[[], None] = lambda: None  # may raise, and nothing is then remembered as sent
        self.silent_because = ""  # why not even the fallback command can be sent
        self._nominal, self._resting, self._misread = self.senses.nominal.reading, Resting(core), misreader(spec)
        self._release, self._release_after = Release(core, self._resting), spec.wiring.command.release_after or math.inf
        self._last_command, self._was_fallback = core.fallback, False
        if self.senses.point_sources and core.model.points_are_affine:
            senses, memory = self.senses, spec.wiring.memory
            model = ByModel(lambda: self.core, self.estimator, self.following)
            odometry = (
                ByOdometry(senses.track, memory.drift, senses.feedback, model)
                if senses.track and memory and memory.pose
                else None
            )
            senses.surroundings.odometer = odometry or model
            for feed in senses.scans if spec.plans_stops and spec.body else ():
                if feed.sensor.check_motion:
                    feed.motion_check = MotionCheck(feed.sensor, senses.track, model, len(spec.inputs) > 2)
        self._remembers, self._last_tick = bool(spec.wiring.memory and self.senses.point_sources), math.inf
        self.prepare(core)
        self.watch = Watch(core, self.senses, self.following) if watches or spec.uncertainty.adapt else None

    def learn(self, now: float, until: float = math.inf) -> bool:
        """Call after each tick, once its command has gone out. Returns whether the watch has looked."""
        self.senses.check_motion(now, self.is_commanding)
        if not (self.watch and now and self.watch.update(self.core, now, until)):
            return False
        self.prepare(self.watch.in_force(self.core))
        return True

    def prepare(self, core: Core) -> None:
        """Do now what a first tick with this filter would."""
        (self.stopping.prepare if self.stopping else prepare_outlooks)(core)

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
        if self.following and not self.is_commanding and self.senses.show_uncommanded_motion(now):
            self.following.allow_any_speed(now)
        core = self.watch.in_force(self.core) if self.watch else self.core
        estimate, motion, problem = self._estimate(now, core)
        for lock in self.senses.locks:
            if request := lock.objection(now):
                return self.record(self.stand_in(request, Bypass.LOCK), now)
        objection = self._release.objection(core, estimate) if is_overdue else ""
        if is_overdue and not objection:
            if not self._release.may_be_last(core, estimate, self._last_command, self._was_fallback):
                return self.stop(now, "the command is being released")
            self._fall_silent(now)
            return None
        nominal, idle_because = self._nominal_or_idle(now)
        wanted = self._command_of(nominal, None if idle_because else self.senses.nominal.angle)
        decision = self._decide(now, core, estimate, motion, wanted) if estimate else self.stand_in(problem)
        if self._remembers and decision.result.status is not Status.PASSED:
            self._doubt(decision.result, nominal, min(max(now - self._last_tick, 0.0), core.spec.period))
        if self._remembers:
            self.senses.creeping.update(now, decision.is_slowed_by(Limit.UNOBSERVED), decision.result.command)
        self._last_tick = now
        if self.monitor:
            decision = self._monitored(decision, wanted)
        if self._misread and np.isfinite(decision.command).all() and (name := self._misread(decision.command)):
            return self.record(self.stand_in(f"the command's message cannot carry this value of {name}"), now)
        if self.monitor and self._resting.varies and not idle_because:
            self.before_sending()
            self._resting.pass_by(decision.command, estimate is not None)
        idle = self._resting.idle
        return self.record(
            decision._replace(nominal=nominal, idle=idle, idle_because=idle_because, unreleased_because=objection), now
        )

    def _nominal_or_idle(self, now: float) -> tuple[list[float], str]:
        """And why it is the idle command."""
        if idle_because := self._nominal.problem(now):
            return self._resting.take("idle").tolist(), idle_because
        self._resting.leave("idle")
        return self._nominal.value, ""

    def _estimate(self, now: float, core: Core) -> tuple[Estimate | None, Motion | None, str]:
        """Or why there is none."""
        if not now:
            return None, None, "the clock has not started, so no age is known"
        try:
            if self.following:
                return *self.following.estimate(now, core), ""
            estimate = self.estimator.estimate(now, core.expected_weights)
        except Unknown as unknown:
            return None, None, str(unknown)
        self._resting.observe(estimate.state)
        return estimate, None, ""

    def _command_of(self, inputs: Sequence[float], angle: float | None) -> Command:
        """A car's stop leaves its wheels as they are, unless the message has a field for their angle."""
        command = np.array(inputs)
        return Command(command, self.following.angle_to_send(command, angle) if self.following else None)

    def _decide(self, now: float, core: Core, estimate: Estimate, motion: Motion | None, wanted: Command) -> Decision:
        backup = self._command_of(self._resting.take("fallback").tolist(), None)
        if self.stopping and motion:
            decision = self.stopping.decide(now, core, estimate, motion, wanted, backup)
        else:
            decision = self.holding.decide(now, core, estimate, wanted, backup, self.whole_inputs)
        if isinstance(decision, Decision):
            return decision
        decision.command = backup.inputs
        return bypass(Bypass.FAULT, backup, decision)

    @staticmethod
    def _monitored(decision: Decision, wanted: Command) -> Decision:
        """The driver's command, with the report of what would have been sent."""
        unverified = bypass(Bypass.MONITOR, wanted, decision.result)
        return unverified._replace(cause=decision.cause, snapshot=decision.snapshot)

    def owes_a_command(self, now: float) -> bool:
        is_asked = self._nominal.value is not None and now - self._nominal.arrival <= self._release_after
        return self.is_commanding or is_asked

    def fail(self, now: float, reason: str, source: Bypass = Bypass.FAULT) -> Decision | None:
        """The fallback command, in either mode, unless silence is due."""
        is_overdue = now - self._nominal.arrival > self._release_after
        is_released = is_overdue and not (self.is_commanding and self._release.objection(self.core, None))
        if self._nominal.value is None or is_released:
            return self.stop(now, reason)
        return self.record(self.stand_in(reason, source), now)

    def stop(self, now: float, reason: str) -> Decision | None:
        """One last fallback command, if commands were being sent."""
        decision = self.record(self.stand_in(reason, Bypass.RELEASE), now) if self.is_commanding else None
        if decision:
            self._fall_silent(now + self.core.spec.period)
        self._resting.forget()
        return decision

    def _doubt(self, result: FilterResult, nominal: Sequence[float], time: float) -> None:
        pairs = zip(result.command.tolist(), nominal, strict=True)
        if any(abs(sent) < _HELD_BACK * abs(asked) for sent, asked in pairs):
            self.senses.surroundings.doubt(result, time)

    def _fall_silent(self, time: float) -> None:
        self.is_commanding = False
        if self.senses.odometry:
            self.senses.odometry.note_command(self._release.zero.tolist(), time)
        if self.watch:
            self.watch.let_go(time)
        if self.following:
            self.following.let_go(time)
        else:
            self.estimator.sent(self._release.zero, time)  # as the base's own timeout will
        self._resting.forget()

    def _forget(self, jump: float) -> None:
        is_held = self._resting.varies and self.is_commanding  # its receiver keeps the last target
        self.estimator.history.clear(self._last_command if is_held else None)
        if self.watch:
            self.watch.forget()
        if self.following and self.stopping:
            self.following.shift(jump)
            self.stopping.history.forget()

    def stand_in(self, reason: str, source: Bypass = Bypass.FAULT) -> Decision:
        """The fallback command, which is not yet sent. Another thread may ask for it during a tick."""
        result, command = self.core.fall_back(reason), self._command_of(self._resting.take("fallback").tolist(), None)
        result.command = command.inputs
        return bypass(source, command, result)._replace(nominal=self._resting.idle, idle=self._resting.idle)

    def can_carry(self, decision: Decision) -> bool:
        """Whether there is a command, and its message can hold it."""
        return bool(np.isfinite(decision.command).all()) and not (self._misread and self._misread(decision.command))

    def record(self, decision: Decision, now: float) -> Decision | None:
        """Take note that this is sent, and return it; or None if it cannot be."""
        self.before_sending()
        is_fallback = decision.is_fallback
        if self._resting.varies:
            if not is_fallback:
                self._resting.leave("fallback")
            else:
                self._resting.leave("idle")  # the joint now holds where the fallback says
            if not self.can_carry(decision):
                self.silent_because = f"{decision.result.reason}. There is no good state to hold, so nothing is sent"
                return None
        self.is_commanding, self._last_command, self._was_fallback = True, decision.command.copy(), is_fallback
        if self.following:
            # A driver may ask for far more than any robot does. With the filter in charge, it would not have gone out.
            is_unfiltered = decision.source is Bypass.MONITOR
            followed = np.clip(decision.command, *self.core.spec.ranges) if is_unfiltered else decision.command
            self.following.sent(followed, decision.angle, now)
        else:
            self.estimator.sent(decision.command, now)
        if self.senses.odometry:
            self.senses.odometry.note_command(decision.command.tolist(), now)
        if self.watch:
            self.watch.sent(decision.command, now)
        return decision
