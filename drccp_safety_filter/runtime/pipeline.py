"""Events in, decisions out. The node, `Guard`, simulation and replay all drive this, and `_tick` is the whole tick."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ..drccp.program import Program
from ..estimation.actuator_state import ActuatorEstimator
from ..estimation.arm_state import ArmEstimator
from ..estimation.ego_motion import ModelEgoMotion
from ..estimation.predictor import Predictor, Unknown
from ..identify.arm.monitor import ArmMonitor
from ..identify.online.model_monitor import ModelMonitor
from ..messages.command_writer import whole_inputs_of
from ..result import FilterResult, Status
from ..snapshot import Command, Estimate, Limit, Motion
from ..sources.hub import SourceHub
from ..spec.errors import Key
from ..spec.profiles import profile_of
from ..spec.sections.footprint import Body
from .arm.decider import ArmDecider
from .arm.scene import ArmScene, arm_scene_of
from .decision import Bypass, Decision
from .events import Event, Failure, Idle, Message, Reconfigure, Shutdown, Tick, Transforms
from .gate import bypass
from .hold_decider import HoldDecider
from .output import Output
from .profiles import program_under
from .report.health import Health
from .report.scene import Scene, scene_of
from .stop_decider import StopDecider
from .topics import topics_of

_HELD_BACK = 0.03  # of what was asked
_FOR_A_PROFILE = "the new profile brakes less, so the arm stops first"
_SLACK = 1e-9  # seconds, so that a command at the filter's own rate comes before the timer


class Pipeline:
    """The whole filter for one robot, with time as an argument.

    Its driver hands it each message of its `topics`, and a `Tick` and then an `Idle` at `next_tick`. That is at once
    after a nominal command or a request to stop, and otherwise a period after the last. `Guard` leaves the timing
    to its caller.
    """

    def __init__(
        self,
        program: Program,
        is_monitoring: bool = False,
        identifies: bool = True,
        whole_inputs: Sequence[bool] | None = None,
    ) -> None:
        """`whole_inputs` says which inputs go into integer fields. A file that adapts `identifies` in any case."""
        spec = program.spec
        whole_inputs = whole_inputs_of(spec) if whole_inputs is None else whole_inputs
        self.program, self.is_monitoring, self.next_tick = program, is_monitoring, -math.inf
        by_model = ModelEgoMotion(spec, program.model, lambda: self.program, self._state_before, self._inputs_between)
        self.sources = SourceHub(spec, program.model, by_model, self._on_clock_jump)
        self.arm = ArmEstimator(program, self.sources) if spec.arm else None
        self.actuators: ActuatorEstimator | None = None
        self.model_monitor: ModelMonitor | ArmMonitor | None = None
        self.decider: StopDecider | HoldDecider | ArmDecider
        if self.arm:
            self._set_up_an_arm(self.arm, whole_inputs)
        else:
            self._set_up(identifies or spec.uncertainty.adapt, whole_inputs)
        self._configured = program  # before any profile
        self._choice: tuple[Program, str, Body | None] = program, "", None
        self.topics, self.reads_tf = topics_of(spec, self.sources), self.sources.reads_tf
        self.health = Health(lambda: self.program, self.sources, self.output, self.model_monitor)
        self._remembers, self._last_tick = bool(spec.wiring.memory and self.sources.point_sources), math.inf
        self._period, self._stops_for_a_profile = spec.period, False
        self.on_message: Callable[[Message | Transforms], None] = lambda _: None  # for a recorder
        self._handlers: dict[type, Callable[[Any], Decision | None]] = {
            Message: self._receive,
            Transforms: self._receive_transforms,
            Tick: lambda event: self._tick(*event),
            Idle: self._work_while_idle,
            Failure: lambda event: self.output.fail(event.time, event.reason),
            Shutdown: self._shut_down,
            Reconfigure: self._reconfigure,
        }
        self.prepare(program)

    def _set_up(self, has_monitor: bool, whole_inputs: Sequence[bool]) -> None:
        program, sources, spec = self.program, self.sources, self.program.spec
        self.predictor = Predictor(spec, program.model, sources)
        self.actuators = ActuatorEstimator(program, sources, self.predictor) if spec.plans_stops else None
        if has_monitor:
            self.model_monitor = ModelMonitor(program, sources, self.predictor.history, self.actuators)
        self.output = Output(program, sources, self.predictor, self.actuators, self.model_monitor)
        self.decider = (
            StopDecider(program, sources, self.predictor, self.output)
            if spec.plans_stops
            else HoldDecider(program, whole_inputs)
        )

    def _set_up_an_arm(self, arm: ArmEstimator, whole_inputs: Sequence[bool]) -> None:
        if any(whole_inputs):
            raise self.program.spec.error(("ros", "command"), "an arm's commands cannot go into integer fields")
        self.model_monitor, self.decider = ArmMonitor(self.program, self.sources, arm), ArmDecider()
        self.output = Output(self.program, self.sources, arm, None, self.model_monitor)

    def take_clouds_on(self, executor: Executor) -> None:
        """From now on an arm's clouds are taken in there, and count from the first tick after that."""
        self.sources.arm_clouds.executor = executor

    def handle(self, event: Event) -> Decision | None:
        """What to send, if anything. A message that raises leaves its topic unusable until the next."""
        return self._handlers[type(event)](event)

    def prepare(self, program: Program) -> None:
        """Do now what a first tick under this program would."""
        for name in ("", *program.spec.profiles):
            self.decider.prepare(program_under(program, name, None))

    def ignore_lock(self, key: Key) -> None:
        """For a driver that cannot hear it: it is taken to be open."""
        self.sources.locks[:] = [lock for lock in self.sources.locks if lock.key != key]
        self.topics = [topic for topic in self.topics if topic.key != key]

    def expect_no_tf(self, why: str) -> None:
        """The sentence is added to the reason of a sensor that cannot be placed."""
        self.sources.tf_buffer.absence = why

    def is_fit_due(self, now: float) -> bool:
        """Whether an `Idle` would begin a fit, which takes far longer than a tick."""
        return self.model_monitor is not None and self.model_monitor.is_due(now)

    def is_released(self, now: float) -> bool:
        """Whether nothing will be sent before another nominal command comes."""
        return not self.output.owes_a_command(now)

    def has_measurements(self, now: float) -> bool:
        """Whether all that a tick needs has come, and is recent enough."""
        return not self.sources.problem(now)

    def origin_of(self, decision: Decision) -> tuple[str, Any]:
        """The frame of the nominal commands; and their last message, if its other fields may be forwarded."""
        nominal = self.sources.nominal
        return nominal.frame, nominal.message if decision.is_the_drivers else None

    def scene(self, decision: Decision, now: float) -> Scene | ArmScene | None:
        """None for an arm whose state is not known."""
        if self.arm:
            return arm_scene_of(decision.snapshot, decision.cause) if decision.snapshot else None
        spec, decider, fields = self.program.spec, self.decider, None
        if spec.base and spec.base.fields and isinstance(decider, StopDecider):
            fields = [each.shape.body.outline for each in decider.speed_limits.fields]
        return scene_of(spec, self.sources, decision, fields, now)

    def _tick(self, now: float, obeyed: Command | None) -> Decision | None:
        sources, output = self.sources, self.output
        self.next_tick, output.silent_because = now + self._period + _SLACK, ""
        sources.observe_clock(now)
        self._follow_the_profile(now)
        self.arm.begin(now, self.is_monitoring) if self.arm else sources.local_map.keep_up(now)
        if sources.nominal.reading.value is None:
            return output.stop(now, "the clock jumped back")
        is_release_due = output.is_release_due(now)
        if not output.is_commanding:
            if is_release_due:
                return None
            self._take_over(now)
        program = self.model_monitor.in_force(self.program) if self.model_monitor else self.program
        estimate, motion, problem = self._estimate(now, program)
        if request := sources.stop_request(now):
            return output.record(output.fallback_decision(request, Bypass.LOCK), now)
        reason_to_stay = output.reason_to_stay(program, estimate) if is_release_due else ""
        if is_release_due and not reason_to_stay:
            return output.let_go(now, program, estimate)
        nominal, idle_because = self._nominal_or_idle(now)
        wanted = output.command_of(nominal, None if idle_because else sources.nominal.angle)
        decision = (
            self._decide(now, program, estimate, motion, wanted) if estimate else output.fallback_decision(problem)
        )
        if self._remembers:
            self._age_what_holds_it_back(now, decision, nominal)
        if self.is_monitoring:
            decision = _unfiltered(decision, obeyed or wanted)
        if fault := output.encoding_fault(decision):
            return output.record(output.fallback_decision(fault), now)
        if self.is_monitoring and not idle_because:
            output.pass_by(decision, estimate is not None)
        idle = self.arm.at_rest().inputs.tolist() if self.arm else output.fallback_policy.idle
        return output.record(
            decision._replace(
                nominal=nominal,
                nominal_angle=wanted.angle,
                idle=idle,
                idle_because=idle_because,
                unreleased_because=reason_to_stay,
            ),
            now,
        )

    def _follow_the_profile(self, now: float) -> None:
        """And the footprint of a topic, and the node's settings."""
        profile, footprint = self.sources.profile, self.sources.footprint
        if profile:
            profile.expire(now)
        choice = self._configured, profile.name if profile else "", footprint.body if footprint else None
        self._stops_for_a_profile = False
        if choice == self._choice or isinstance(self.decider, HoldDecider):
            return
        program = program_under(*choice)
        if self.arm and not self.is_monitoring and self.arm.must_stop_for(program):
            self._stops_for_a_profile = True
            return
        self.program = self.output.program = program
        if self.arm:
            self.sources.arm_clouds.profile = program.profile
            self.arm.follow(program)
        elif self.actuators and isinstance(self.decider, StopDecider):
            self.sources.follow(program.spec, now)
            self.actuators.follow(program)
            if isinstance(self.model_monitor, ModelMonitor):
                self.model_monitor.follow(program)
            self.decider.follow(program, profile_of(program.spec, choice[1]))
        self._choice = choice

    def _take_over(self, now: float) -> None:
        """Something else may have been driving."""
        if self.output.fallback_policy.varies:
            self.predictor.take_to_rest()
        if self.actuators and self.sources.show_uncommanded_motion(now):
            self.actuators.allow_any_speed(now)

    def _estimate(self, now: float, program: Program) -> tuple[Estimate | None, Motion, str]:
        """Or why there is none."""
        if not now:
            return None, Motion(), "the clock has not started, so no age is known"
        try:
            estimate, motion = (self.arm or self.actuators or self.predictor).estimate(now, program)
        except Unknown as unknown:
            return None, Motion(), str(unknown)
        self.output.fallback_policy.observe(estimate.state)
        return estimate, motion, ""

    def _nominal_or_idle(self, now: float) -> tuple[list[float], str]:
        """And why it is the idle command."""
        nominal, fallback_policy = self.sources.nominal.reading, self.output.fallback_policy
        if idle_because := nominal.problem(now) or _FOR_A_PROFILE * self._stops_for_a_profile:
            return (self.arm.backup().inputs if self.arm else fallback_policy.take("idle")).tolist(), idle_because
        fallback_policy.leave("idle")
        return nominal.value, ""

    def _decide(self, now: float, program: Program, estimate: Estimate, motion: Motion, wanted: Command) -> Decision:
        backup = self.output.backup()
        decision = self.decider.decide(now, program, estimate, motion, wanted, backup)
        if isinstance(decision, FilterResult):  # the program has no answer
            decision.command = backup.inputs
            return bypass(Bypass.FAULT, backup, decision)
        return decision

    def _age_what_holds_it_back(self, now: float, decision: Decision, nominal: Sequence[float]) -> None:
        """A remembered obstacle that stops the robot for the file's `patience` becomes unobserved space."""
        result, elapsed = decision.result, min(max(now - self._last_tick, 0.0), self._period)
        if result.status is not Status.PASSED and not (decision.cause and decision.cause.name):
            pairs = list(zip(result.command.tolist(), nominal, strict=True))
            if decision.is_steered:  # an input that is steered away does not hold the robot back
                pairs = [(math.hypot(*result.command[:-1].tolist()), math.hypot(*nominal[:-1]))]
            if any(abs(sent) < _HELD_BACK * abs(asked) for sent, asked in pairs):
                self.sources.local_map.decay(result, elapsed)
        self.sources.creep_advice.update(now, decision.is_slowed_by(Limit.UNOBSERVED), result.command)
        self._last_tick = now

    def _receive(self, event: Message) -> None:
        now, key, message, publishers, sent_by = event
        sources = self.sources
        self.on_message(event)
        try:
            sources.receive(key, message, now, sent_by, publishers)
            if key in sources.point_keys:
                self.predictor.gather(now)  # now, and so not while a command waits
            elif key[0] == "base":
                self._follow_the_profile(now)
        finally:
            is_a_stop = sources.stop_request(now, key) if key[1] == "locks" else sources.has_met_a_cliff(key)
            if (is_a_stop and self.output.is_commanding) or key == sources.nominal.key:
                self.next_tick = now

    def _receive_transforms(self, event: Transforms) -> None:
        self.on_message(event)
        self.sources.receive_transforms(event.message, event.time, *event[2:])

    def _work_while_idle(self, event: Idle) -> None:
        now, is_out_of_time = event
        self.sources.check_motion(now, self.output.is_commanding)
        if self.model_monitor and now and self.model_monitor.update(self.program, now, is_out_of_time):
            self.prepare(self.model_monitor.in_force(self.program))

    def _shut_down(self, event: Shutdown) -> Decision | None:
        self.sources.nominal.forget()
        return self.output.stop(*event)

    def _reconfigure(self, event: Reconfigure) -> None:
        if event.program is not None:
            self._configured = event.program
            if self._choice[1:] == ("", None):  # or else the next tick makes the profile's of it
                self.program = self.output.program = event.program
        if event.is_monitoring is not None:
            self.is_monitoring = event.is_monitoring

    def _on_clock_jump(self, seconds: float) -> None:
        if estimator := self.arm or self.actuators:
            estimator.shift(seconds)
        else:
            self.predictor.history.clear(self.output.held_command())
        if self.model_monitor:
            self.model_monitor.forget()
        self.decider.forget()

    def _state_before(self, time: float, now: float) -> tuple[float, np.ndarray]:
        (self.actuators or self.predictor).estimate(now, self.program)
        return self.predictor.state_before(time)

    def _inputs_between(self, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
        return (self.actuators or self.predictor).inputs_between(start, end)


def _unfiltered(decision: Decision, wanted: Command) -> Decision:
    """For monitor mode: the driver's command, with the report of what would have been sent."""
    unverified = bypass(Bypass.MONITOR, wanted, decision.result)
    return unverified._replace(
        cause=decision.cause,
        verdict=decision.verdict,
        snapshot=decision.snapshot,
        proposer_state=decision.proposer_state,
        filtered_angle=decision.angle,
    )
