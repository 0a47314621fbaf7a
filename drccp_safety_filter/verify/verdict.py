"""What a verifier answers."""

import math
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from ..snapshot import Cause, Command, Limit, Snapshot


class Rule(IntEnum):
    """Under which a command is accepted. Where it needs several, the verdict names the last."""

    CLEAR = 0  # no barrier gets below 0
    NO_WORSE_THAN_STOP = 1  # none gets lower than under an immediate stop
    UNOBSERVED_AT_CREEP = 2  # unobserved space is entered, at no more than `creep`
    REDUCED_MARGIN = 3  # the robot found itself inside its margin, and keeps the gap that it has, slowly
    LEAVING_CONTACT = 4  # it has touched something, and slides along that or leaves it, slowly
    OVERRUN = 5  # the stop itself, though it ends well inside the margin
    RELAXED = 6  # the barriers do not hold, but are broken no more than by the backup command
    BACKUP = 7  # the backup command itself, though none of the above applies
    REFUSED = 8


class Contact(NamedTuple):
    """Where a check failed. All but the cause is for a stop."""

    cause: Cause
    min_allowed_h: float = 0.0  # the least h that was allowed there
    braking_model: int = 0  # among the snapshot's actuator states
    grid: np.ndarray = np.empty((0, 0))  # rows of the trajectory grid, among which it failed
    speed_limit: float = 0.0  # if that is a speed zone's edge
    hold: float = 0.0  # the seconds beyond a period for which the command was taken to be held


class Verdict(NamedTuple):
    rule: Rule
    clearance: float  # the least h that was found; inf if nothing came near enough to be looked at
    limiting: Contact | None = None

    @property
    def ok(self) -> bool:
        return self.rule is not Rule.REFUSED

    @property
    def is_last_resort(self) -> bool:
        """Whether the command may be sent only if no proposer has a better one."""
        return self.rule in (Rule.RELAXED, Rule.BACKUP)


BEYOND_THE_LIMITS = Verdict(Rule.REFUSED, math.nan, Contact(Cause(Limit.INPUTS)))


class Verifier(Protocol):
    def check(self, snapshot: Snapshot, command: Command) -> Verdict: ...


def is_within_limits(snapshot: Snapshot, inputs: np.ndarray) -> bool:
    """Whether the `inputs` (inputs,) are in their ranges, and in the limits that couple them. NaN is in none."""
    limits, couplings = snapshot.input_limits or snapshot.program.limits, snapshot.program.spec.couplings
    return limits.hold_at(inputs.tolist()) and (couplings is None or couplings.hold_at(inputs))
