"""The stream of commands: what has been sent, the fallback command, and falling silent."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..drccp.program import Core
from ..estimation.actuator_state import Following
from ..estimation.predictor import Estimator
from ..identify.online.model_monitor import Watch
from ..snapshot import Command, Estimate
from ..sources.hub import Senses
from ..spec.encoding_checks import misreader
from .decision import Bypass, Decision
from .fallback import Resting
from .gate import bypass
from .release import Release


class Output:
    """Every decision that is sent passes `record`, so that all which predicts the robot knows of it."""

    def __init__(
        self, core: Core, senses: Senses, estimator: Estimator, following: Following | None, watch: Watch | None
    ) -> None:
        spec = core.spec
        self.core, self.resting = core, Resting(core)
        self.release = Release(core, self.resting)
        self.is_commanding = False
        self.silent_because = ""  # why not even the fallback command can be sent
        self.before_sending: Callable[[], None] = lambda: None  # may raise, and nothing is then remembered as sent
        self._senses, self._estimator, self._following, self._watch = senses, estimator, following, watch
        self._nominal, self._release_after = senses.nominal.reading, spec.wiring.command.release_after or math.inf
        self._misread, self._last_command, self._was_fallback = misreader(spec), core.fallback, False

    def is_release_due(self, now: float) -> bool:
        return now - self._nominal.arrival > self._release_after

    def owes_a_command(self, now: float) -> bool:
        return self.is_commanding or (self._nominal.value is not None and not self.is_release_due(now))

    def command_of(self, inputs: Sequence[float], angle: float | None) -> Command:
        """A car's stop leaves its wheels as they are, unless the message has a field for their angle, in radians."""
        command = np.array(inputs)
        return Command(command, self._following.angle_to_send(command, angle) if self._following else None)

    def backup(self) -> Command:
        """The file's `fallback`, at the last good state."""
        return self.command_of(self.resting.take("fallback").tolist(), None)

    def held_command(self) -> np.ndarray | None:
        """The last one, if it is a target that its receiver keeps."""
        return self._last_command if self.resting.varies and self.is_commanding else None

    def stand_in(self, reason: str, source: Bypass = Bypass.FAULT) -> Decision:
        """The fallback command, which is not yet sent. Another thread may ask for it during a tick."""
        result, command = self.core.fall_back(reason), self.backup()
        result.command = command.inputs
        return bypass(source, command, result)._replace(nominal=self.resting.idle, idle=self.resting.idle)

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
        if self.resting.varies:
            self.before_sending()
            self.resting.pass_by(decision.command, is_state_known)

    def record(self, decision: Decision, now: float) -> Decision | None:
        """Take note that this is sent, and return it; or None if it cannot be."""
        self.before_sending()
        is_fallback, command = decision.is_fallback, decision.command
        if self.resting.varies:
            self.resting.leave("idle" if is_fallback else "fallback")  # a joint holds where the last of them says
            if not self.can_carry(decision):
                self.silent_because = f"{decision.result.reason}. There is no good state to hold, so nothing is sent"
                return None
        self.is_commanding, self._last_command, self._was_fallback = True, command.copy(), is_fallback
        if self._following:
            # A driver may ask for far more than any robot does. With the filter in charge, it would not have gone out.
            followed = np.clip(command, *self.core.spec.ranges) if decision.source is Bypass.MONITOR else command
            self._following.sent(followed, decision.angle, now)
        else:
            self._estimator.sent(command, now)
        if self._senses.odometry:
            self._senses.odometry.note_command(command.tolist(), now)
        if self._watch:
            self._watch.note_command(now)
        return decision

    def fail(self, now: float, reason: str, source: Bypass = Bypass.FAULT) -> Decision | None:
        """The fallback command, in either mode, unless silence is due."""
        is_released = self.is_release_due(now) and not (self.is_commanding and self.release.objection(self.core, None))
        if self._nominal.value is None or is_released:
            return self.stop(now, reason)
        return self.record(self.stand_in(reason, source), now)

    def let_go(self, now: float, core: Core, estimate: Estimate | None) -> Decision | None:
        """Fall silent; after the fallback command, unless the last one may stand."""
        if not self.release.may_be_last(core, estimate, self._last_command, self._was_fallback):
            return self.stop(now, "the command is being released")
        self._fall_silent(now)
        return None

    def stop(self, now: float, reason: str) -> Decision | None:
        """One last fallback command, if commands were being sent."""
        decision = self.record(self.stand_in(reason, Bypass.RELEASE), now) if self.is_commanding else None
        if decision:
            self._fall_silent(now + self.core.spec.period)
        self.resting.forget()
        return decision

    def _fall_silent(self, time: float) -> None:
        self.is_commanding = False
        if self._senses.odometry:
            self._senses.odometry.note_command(self.release.zero.tolist(), time)
        if self._watch:
            self._watch.let_go()
        if self._following:
            self._following.let_go(time)
        else:
            self._estimator.sent(self.release.zero, time)  # as the base's own timeout will
        self.resting.forget()
