"""The stream of commands: what has been sent, the fallback command, and falling silent."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..drccp.program import Program
from ..estimation.actuator_state import ActuatorEstimator
from ..estimation.arm_state import ArmEstimator
from ..estimation.predictor import Predictor
from ..identify.arm.monitor import ArmMonitor
from ..identify.online.model_monitor import ModelMonitor
from ..snapshot import Command, Estimate
from ..sources.hub import SourceHub
from ..spec.encoding_checks import misreader
from .decision import Bypass, Decision
from .fallback import FallbackPolicy
from .gate import bypass
from .release import Release


class Output:
    """Every decision that is sent passes `record`, so that all which predicts the robot knows of it.

    What the watchdog repeats during a late tick is recorded once, after that tick. Nothing is verified here.
    """

    def __init__(
        self,
        program: Program,
        sources: SourceHub,
        predictor: Predictor | ArmEstimator,
        actuators: ActuatorEstimator | None,
        model_monitor: ModelMonitor | ArmMonitor | None,
    ) -> None:
        spec = program.spec
        self.program, self.fallback_policy = program, FallbackPolicy(program)
        self.release = Release(program, self.fallback_policy)
        self.is_commanding = False
        self.silent_because = ""  # why not even the fallback command can be sent
        self.before_sending: Callable[[], None] = lambda: None  # may raise, and nothing is then remembered as sent
        self._sources, self._predictor, self._actuators, self._model_monitor = (
            sources,
            predictor,
            actuators,
            model_monitor,
        )
        self._arm = predictor if isinstance(predictor, ArmEstimator) else None
        self._nominal, self._release_after = sources.nominal.reading, spec.wiring.command.release_after or math.inf
        self._misread, self._last_command, self._was_fallback = misreader(spec), program.fallback, False
        self.last_filtered = -math.inf, np.zeros(len(spec.inputs))  # its time, and the command that would be sent

    def is_release_due(self, now: float) -> bool:
        return now - self._nominal.arrival > self._release_after

    def reason_to_stay(self, program: Program, estimate: Estimate | None) -> str:
        """Why it may not fall silent now, or nothing."""
        is_braking = self._arm and self._arm.is_moving
        return "the arm has not come to rest" if is_braking else self.release.reason_to_stay(program, estimate)

    def owes_a_command(self, now: float) -> bool:
        return self.is_commanding or (self._nominal.value is not None and not self.is_release_due(now))

    def command_of(self, inputs: Sequence[float], angle: float | None) -> Command:
        """A car's stop leaves its wheels as they are, unless the message has a field for their angle, in radians."""
        command = np.array(inputs)
        return Command(command, self._actuators.angle_to_send(command, angle) if self._actuators else None)

    def backup(self, is_last: bool = False) -> Command:
        """The file's `fallback`, at the last good state. An arm brakes along its path, if more commands can follow."""
        if self._arm:
            return self._arm.at_rest() if is_last else self._arm.backup()
        return self.command_of(self.fallback_policy.take("fallback").tolist(), None)

    def held_command(self) -> np.ndarray | None:
        """The last one, if it is a target that its receiver keeps."""
        return self._last_command if self.fallback_policy.varies and self.is_commanding else None

    def fallback_decision(self, reason: str, source: Bypass = Bypass.FAULT) -> Decision:
        """The fallback command, which is not yet sent. Another thread may ask for it during a tick."""
        result, command = self.program.fall_back(reason), self.backup(source in (Bypass.WATCHDOG, Bypass.RELEASE))
        result.command = command.inputs
        return bypass(source, command, result)._replace(
            nominal=self.fallback_policy.idle, idle=self.fallback_policy.idle
        )

    def encoding_fault(self, decision: Decision) -> str:
        """Why its message would misstate a command, or nothing."""
        if self._misread and np.isfinite(decision.command).all() and (name := self._misread(decision.command)):
            return f"the command's message cannot carry this value of {name}"
        return ""

    def can_carry(self, decision: Decision) -> bool:
        """Whether there is a command, and its message can hold it."""
        return bool(np.isfinite(decision.command).all()) and not self.encoding_fault(decision)

    def pass_by(self, decision: Decision, is_state_known: bool) -> None:
        """Call before a driver's command is recorded in monitor mode."""
        if self.fallback_policy.varies:
            self.before_sending()
            self.fallback_policy.pass_by(decision.command, is_state_known)

    def record(self, decision: Decision, now: float) -> Decision | None:
        """Take note that this is sent, and return it; or None if it cannot be."""
        self.before_sending()
        is_fallback, command = decision.is_fallback, decision.command
        if self.fallback_policy.varies or (self._arm and isinstance(decision.source, Bypass)):
            self.fallback_policy.leave(
                "idle" if is_fallback else "fallback"
            )  # a joint holds where the last of them says
            if not self.can_carry(decision):
                self.silent_because = f"{decision.result.reason}. There is no good state to hold, so nothing is sent"
                return None
        self.is_commanding, self._last_command, self._was_fallback = True, command.copy(), is_fallback
        if self._actuators:
            self.last_filtered = now, decision.result.command
            # A driver may ask for far more than any robot does. With the filter in charge, it would not have gone out.
            followed = np.clip(command, *self.program.spec.ranges) if decision.source is Bypass.MONITOR else command
            self._actuators.sent(followed, decision.angle, now)
        elif self._arm:
            self._arm.sent(command, now, decision.source is Bypass.MONITOR)
        else:
            self._predictor.sent(command, now)
        inputs = command.tolist()
        if self._sources.odometry:
            self._sources.odometry.note_command(inputs, now)
        if self._model_monitor:
            self._model_monitor.note_command(inputs, now)
        return decision

    def fail(self, now: float, reason: str, source: Bypass = Bypass.FAULT) -> Decision | None:
        """The fallback command, in either mode, unless silence is due."""
        if self._arm:
            self._arm.begin(now)
        is_released = self.is_release_due(now) and not (self.is_commanding and self.reason_to_stay(self.program, None))
        if self._nominal.value is None or is_released:
            return self.stop(now, reason)
        return self.record(self.fallback_decision(reason, source), now)

    def let_go(self, now: float, program: Program, estimate: Estimate | None) -> Decision | None:
        """Fall silent; after the fallback command, unless the last one may stand."""
        if not self.release.may_be_last(program, estimate, self._last_command, self._was_fallback):
            return self.stop(now, "the command is being released")
        self._fall_silent(now)
        return None

    def stop(self, now: float, reason: str) -> Decision | None:
        """One last fallback command, if commands were being sent."""
        decision = self.record(self.fallback_decision(reason, Bypass.RELEASE), now) if self.is_commanding else None
        if decision:
            self._fall_silent(now + self.program.spec.period)
        self.fallback_policy.forget()
        return decision

    def _fall_silent(self, time: float) -> None:
        self.is_commanding = False
        if self._sources.odometry:
            self._sources.odometry.note_command(self.release.zero.tolist(), time)
        if self._model_monitor:
            self._model_monitor.let_go()
        if self._actuators:
            self._actuators.let_go(time)
        elif self._arm:
            self._arm.let_go()
        else:
            self._predictor.sent(self.release.zero, time)  # as the base's own timeout will
        self.fallback_policy.forget()
