"""What a tick has decided, and how that is reported."""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..propose.proposer import Attempt
from ..propose.smoothing import SpeedMemory
from ..propose.steering.assist import Steering, SteeringMemory
from ..result import FilterResult, Status
from ..snapshot import Cause, Command, Limit, Snapshot
from ..spec.filter_file import FilterSpec
from ..verify.verdict import Rule, Verdict

BACKUP = "backup"


class Bypass(str, Enum):
    """Why a command goes out unverified. All but the first send the file's `fallback`."""

    MONITOR = "monitor mode"
    LOCK = "lock"
    RELEASE = "release"  # the last command before silence
    WATCHDOG = "watchdog"
    FAULT = "fault"  # nothing can be verified: the state is unknown, or the tick failed


class ProposerState(NamedTuple):
    """What the proposers knew before a tick. With its snapshot and the nominal command, that decides it."""

    last_scale: int
    speeds: SpeedMemory | None
    steering: SteeringMemory | None = None


class Decision(NamedTuple):
    """Only the gate makes one."""

    command: np.ndarray  # what to send, read-only
    angle: float | None  # the steering angle that goes with it, for a car
    source: str  # a proposer's name, BACKUP or a Bypass
    result: FilterResult  # in monitor mode, of what would have been sent
    cause: Cause | None = None  # why it is less than the program's answer
    verdict: Verdict | None = None
    snapshot: Snapshot | None = None
    proposer_state: ProposerState | None = None

    # For reports, from the pipeline:
    nominal: Sequence[float] = ()
    nominal_angle: float | None = None
    filtered_angle: float | None = None  # in monitor mode, the one that would have been sent
    idle: Sequence[float] = ()  # at this state
    idle_because: str = ""  # why the idle command stood in for the nominal one
    unreleased_because: str = ""  # why anything is sent, though `release_after` has passed

    @property
    def is_fallback(self) -> bool:
        """Whether the fallback command is what is sent."""
        return self.result.status is Status.FALLBACK and self.source is not Bypass.MONITOR

    @property
    def is_the_drivers(self) -> bool:
        """Whether it answers a good nominal command, whose other fields may then be forwarded."""
        return not self.idle_because and not self.is_fallback

    @property
    def filtered(self) -> Command:
        """What is sent; or in monitor mode, what would have been."""
        return Command(self.result.command, self.filtered_angle if self.source is Bypass.MONITOR else self.angle)

    @property
    def is_locked(self) -> bool:
        return self.source is Bypass.LOCK

    @property
    def is_steered(self) -> bool:
        return self.source == Steering.name

    def values_to_send(self, spec: FilterSpec) -> list[float]:
        """The inputs; with the steering angle in place of the turn rate, if the command's message carries that."""
        values = self.command.tolist()
        if spec.steered and spec.wiring.command.steering_angle:
            values[spec.steered.turn] = self.angle
        return values

    def is_slowed_by(self, limit: Limit) -> bool:
        return self.cause is not None and self.cause.limit is limit


def result_of(snapshot: Snapshot, nominal: Command, attempt: Attempt, answer: FilterResult) -> FilterResult:
    """The program's answer, brought in line with what is sent."""
    program, (source, command, verdict) = snapshot.program, attempt
    cause = verdict.limiting.cause if verdict.limiting and verdict.rule is Rule.OVERRUN else command.cause
    if verdict.rule is Rule.BACKUP or (source == BACKUP and not (snapshot.motion.actuators or snapshot.motion.arm)):
        result = program.fall_back(_why_nothing_holds(snapshot, attempt, answer), answer.barriers)
        result.command = command.inputs
        return result
    if answer.status is Status.RELAXED or verdict.rule in (Rule.RELAXED, Rule.OVERRUN):
        status = Status.RELAXED
    else:
        is_angle_as_asked = command.angle == nominal.angle or not program.spec.wiring.command.steering_angle
        is_as_asked = is_angle_as_asked and command.inputs.tolist() == nominal.inputs.tolist()
        status = Status.PASSED if is_as_asked else Status.MODIFIED
    if cause is None:
        answer.command, answer.status = command.inputs, status
        return answer
    return program.amended(
        answer, command.inputs, status, cause.rows, cause.points if len(cause.rows) else program.no_points
    )


def _why_nothing_holds(snapshot: Snapshot, attempt: Attempt, answer: FilterResult) -> str:
    limiting = attempt.verdict.limiting
    cause = attempt.command.cause or (limiting.cause if limiting else None)
    if cause and cause.limit is Limit.INPUTS and snapshot.whole_inputs:
        return "no whole numbers near the command lie within the limits"
    if cause and len(cause.rows):
        (name,) = snapshot.program.amended(answer, answer.command, Status.RELAXED, cause.rows, cause.points).active
        return f"the barrier {name} is violated, and no input acts on it"
    return "no command was found that stays safe until the next tick"
