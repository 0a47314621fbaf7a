"""Events in, decisions out. The node, `Guard`, simulation and replay all drive this, and `_tick` is the whole tick."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..drccp.program import Core
from ..estimation.actuator_state import Following
from ..estimation.ego_motion import ByModel
from ..estimation.predictor import Estimator, Unknown
from ..identify.online.model_monitor import Watch
from ..messages.command_writer import whole_inputs_of
from ..result import FilterResult, Status
from ..snapshot import Command, Estimate, Limit, Motion
from ..sources.hub import Senses
from ..spec.errors import Key
from .decision import Bypass, Decision
from .events import Event, Failure, Idle, Message, Reconfigure, Shutdown, Tick, Transforms
from .gate import bypass
from .hold_decider import Holding
from .output import Output
from .report.health import Health
from .report.scene import Scene, scene_of
from .stop_decider import Stopping
from .topics import topics_of

_HELD_BACK = 0.03  # of what was asked
_SLACK = 1e-9  # seconds, so that a command at the filter's own rate comes before the timer


class Pipeline:
    """The whole filter for one robot, with time as an argument.

    Its driver hands it each message of its `topics`, and a `Tick` and then an `Idle` at `next_tick`. That is at once
    after a nominal command or a request to stop, and otherwise a period after the last.
    """

    def __init__(
        self,
        core: Core,
        is_monitoring: bool = False,
        identifies: bool = True,
        whole_inputs: Sequence[bool] | None = None,
    ) -> None:
        """`whole_inputs` says which inputs go into integer fields. A file that adapts `identifies` in any case."""
        spec = core.spec
        whole_inputs = whole_inputs_of(spec) if whole_inputs is None else whole_inputs
        self.core, self.is_monitoring, self.next_tick = core, is_monitoring, -math.inf
        by_model = ByModel(spec, core.model, lambda: self.core, self._state_before, self._inputs_between)
        self.senses = Senses(spec, core.model, by_model, self._on_clock_jump)
        self.estimator = Estimator(spec, core.model, self.senses)
        self.following = Following(core, self.senses, self.estimator) if spec.plans_stops else None
        self.decider = Stopping(core) if spec.plans_stops else Holding(core, whole_inputs)
        has_watch = identifies or spec.uncertainty.adapt
        self.watch = Watch(core, self.senses, self.estimator.history, self.following) if has_watch else None
        self.output = Output(core, self.senses, self.estimator, self.following, self.watch)
        self.topics, self.reads_tf = topics_of(spec, self.senses), self.senses.reads_tf
        self.health = Health(lambda: self.core, self.senses, self.output, self.watch)
        self._remembers, self._last_tick = bool(spec.wiring.memory and self.senses.point_sources), math.inf
        self._period = spec.period
        self._handlers: dict[type, Callable[[Any], Decision | None]] = {
            Message: self._receive,
            Transforms: lambda event: self.senses.receive_transforms(event.message, event.time, *event[2:]),
            Tick: lambda event: self._tick(event.time),
            Idle: self._work_while_idle,
            Failure: lambda event: self.output.fail(event.time, event.reason),
            Shutdown: lambda event: self.output.stop(event.time, "the node is shutting down"),
            Reconfigure: self._reconfigure,
        }
        self.prepare(core)

    def handle(self, event: Event) -> Decision | None:
        """What to send, if anything. A message that raises leaves its topic unusable until the next."""
        return self._handlers[type(event)](event)

    def prepare(self, core: Core) -> None:
        """Do now what a first tick under this program would."""
        self.decider.prepare(core)

    def ignore_lock(self, key: Key) -> None:
        """For a driver that cannot hear it: it is taken to be open."""
        self.senses.locks[:] = [lock for lock in self.senses.locks if lock.key != key]
        self.topics = [topic for topic in self.topics if topic.key != key]

    def expect_no_tf(self, why: str) -> None:
        """The sentence is added to the reason of a sensor that cannot be placed."""
        self.senses.frames.absence = why

    def is_fit_due(self, now: float) -> bool:
        """Whether an `Idle` would begin a fit, which takes far longer than a tick."""
        return self.watch is not None and self.watch.is_due(now)

    def origin_of(self, decision: Decision) -> tuple[str, Any]:
        """The frame of the nominal commands; and their last message, if its other fields may be forwarded."""
        nominal = self.senses.nominal
        return nominal.frame, nominal.message if decision.is_the_drivers else None

    def scene(self, decision: Decision, now: float) -> Scene:
        return scene_of(self.core.spec, self.senses, decision, self.decider.traces(decision), now)

    def _tick(self, now: float) -> Decision | None:
        senses, output = self.senses, self.output
        self.next_tick, output.silent_because = now + self._period + _SLACK, ""
        senses.observe_clock(now)
        senses.surroundings.keep_up(now)
        if senses.nominal.reading.value is None:
            return output.stop(now, "the clock jumped back")
        is_release_due = output.is_release_due(now)
        if not output.is_commanding:
            if is_release_due:
                return None
            self._take_over(now)
        core = self.watch.in_force(self.core) if self.watch else self.core
        estimate, motion, problem = self._estimate(now, core)
        if request := senses.stop_request(now):
            return output.record(output.stand_in(request, Bypass.LOCK), now)
        objection = output.release.objection(core, estimate) if is_release_due else ""
        if is_release_due and not objection:
            return output.let_go(now, core, estimate)
        nominal, idle_because = self._nominal_or_idle(now)
        wanted = output.command_of(nominal, None if idle_because else senses.nominal.angle)
        decision = self._decide(now, core, estimate, motion, wanted) if estimate else output.stand_in(problem)
        if self._remembers:
            self._note_what_holds_it_back(now, decision, nominal)
        if self.is_monitoring:
            decision = _unfiltered(decision, wanted)
        if fault := output.encoding_fault(decision):
            return output.record(output.stand_in(fault), now)
        if self.is_monitoring and not idle_because:
            output.pass_by(decision, estimate is not None)
        idle = output.resting.idle
        return output.record(
            decision._replace(nominal=nominal, idle=idle, idle_because=idle_because, unreleased_because=objection), now
        )

    def _take_over(self, now: float) -> None:
        """Something else may have been driving."""
        if self.output.resting.varies:
            self.estimator.take_to_rest()
        if self.following and self.senses.show_uncommanded_motion(now):
            self.following.allow_any_speed(now)

    def _estimate(self, now: float, core: Core) -> tuple[Estimate | None, Motion, str]:
        """Or why there is none."""
        if not now:
            return None, Motion(), "the clock has not started, so no age is known"
        try:
            estimate, motion = (self.following or self.estimator).estimate(now, core)
        except Unknown as unknown:
            return None, Motion(), str(unknown)
        self.output.resting.observe(estimate.state)
        return estimate, motion, ""

    def _nominal_or_idle(self, now: float) -> tuple[list[float], str]:
        """And why it is the idle command."""
        nominal, resting = self.senses.nominal.reading, self.output.resting
        if idle_because := nominal.problem(now):
            return resting.take("idle").tolist(), idle_because
        resting.leave("idle")
        return nominal.value, ""

    def _decide(self, now: float, core: Core, estimate: Estimate, motion: Motion, wanted: Command) -> Decision:
        backup = self.output.backup()
        decision = self.decider.decide(now, core, estimate, motion, wanted, backup)
        if isinstance(decision, FilterResult):  # the program has no answer
            decision.command = backup.inputs
            return bypass(Bypass.FAULT, backup, decision)
        return decision

    def _note_what_holds_it_back(self, now: float, decision: Decision, nominal: Sequence[float]) -> None:
        result, elapsed = decision.result, min(max(now - self._last_tick, 0.0), self._period)
        if result.status is not Status.PASSED:
            pairs = zip(result.command.tolist(), nominal, strict=True)
            if any(abs(sent) < _HELD_BACK * abs(asked) for sent, asked in pairs):
                self.senses.surroundings.doubt(result, elapsed)
        self.senses.creeping.update(now, decision.is_slowed_by(Limit.UNOBSERVED), result.command)
        self._last_tick = now

    def _receive(self, event: Message) -> None:
        now, key, message, publishers, sent_by = event
        senses = self.senses
        try:
            senses.receive(key, message, now, sent_by, publishers)
            if key in senses.point_keys:
                self.estimator.gather(now)  # now, and so not while a command waits
        finally:
            is_a_stop = key[1] == "locks" and self.output.is_commanding and senses.stop_request(now, key)
            if is_a_stop or key == senses.nominal.key:
                self.next_tick = now

    def _work_while_idle(self, event: Idle) -> None:
        now, is_out_of_time = event
        self.senses.check_motion(now, self.output.is_commanding)
        if self.watch and now and self.watch.update(self.core, now, is_out_of_time):
            self.prepare(self.watch.in_force(self.core))

    def _reconfigure(self, event: Reconfigure) -> None:
        if event.core is not None:
            self.core = self.output.core = event.core
        if event.is_monitoring is not None:
            self.is_monitoring = event.is_monitoring

    def _on_clock_jump(self, seconds: float) -> None:
        if self.following:
            self.following.shift(seconds)
        else:
            self.estimator.history.clear(self.output.held_command())
        if self.watch:
            self.watch.forget()
        self.decider.forget()

    def _state_before(self, time: float, now: float) -> tuple[float, np.ndarray]:
        (self.following or self.estimator).estimate(now, self.core)
        return self.estimator.state_before(time)

    def _inputs_between(self, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
        return (self.following or self.estimator).inputs_between(start, end)


def _unfiltered(decision: Decision, wanted: Command) -> Decision:
    """For monitor mode: the driver's command, with the report of what would have been sent."""
    unverified = bypass(Bypass.MONITOR, wanted, decision.result)
    return unverified._replace(cause=decision.cause, snapshot=decision.snapshot)
