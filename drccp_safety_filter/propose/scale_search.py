"""Slowing a refused command along its arc, until the robot can stop after it."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..model.actuator_bounds import STEERED_BY
from ..model.model import FIXED, PER_POINT
from ..native.jit import Matrix, Vector, typed_entry_point
from ..snapshot import ActuatorState, Command, Limit, Snapshot
from ..verify.moving_obstacles import meeting
from ..verify.reduced_margin import times_too_fast
from ..verify.speed_zones import axis_limits, zone_speed
from ..verify.static_obstacles import scan
from ..verify.stop_trajectories import Robot, plan_of, roll_out
from ..verify.stop_verifier import StopVerifier, point_of, times_creep
from ..verify.verdict import BEYOND_THE_LIMITS, Contact
from .margin_recovery import BARELY
from .proposer import Attempt, with_angle

# Seconds by which it takes a command to be held for longer. Right at the limit, the next tick would allow only a stop.
_EXTRA_HOLD = 0.1
_NEVER_EXCUSED = (Limit.MOVING, Limit.SPEED_ZONE)
_SCALES, _MOST_SEARCHES = 64, 12


class ScaleSearch:
    """It bisects on the one trajectory and obstacle that failed. If the gate finds another, it goes on from there."""

    name = "scale search"

    def __init__(self, verifier: StopVerifier) -> None:
        self._verifier, self._bisect = verifier, typed_entry_point(_bisect)
        self.last_scale = _SCALES // 2  # where the next search begins

    def propose(self, snapshot: Snapshot, nominal: Command, tried: Sequence[Attempt]) -> Iterator[Command]:
        _, command, verdict = min(
            tried, key=lambda each: (each.verdict is BEYOND_THE_LIMITS, np.abs(each.command.inputs).sum())
        )
        for _ in range(_MOST_SEARCHES):
            if not (slower := self._slowed(snapshot, nominal, command, verdict.limiting)):
                return
            yield slower
            _, command, verdict = tried[-1]

    def estimate(self, snapshot: Snapshot, nominal: Command, commands: Iterable[Command]) -> Command:
        """The first of these that would be accepted; or else the first that this would make of the last."""
        for command in commands:
            if (verdict := self._verifier.check(snapshot, command)).ok:
                return command
        return self._slowed(snapshot, nominal, command, verdict.limiting) or command

    def _slowed(
        self, snapshot: Snapshot, nominal: Command, command: Command, contact: Contact | None
    ) -> Command | None:
        """A command that should clear this contact; None where slowing cannot help."""
        if contact is None or contact.cause.limit is Limit.INPUTS or not any(command.inputs.tolist()):
            return None
        scale = max(self._largest_scale(snapshot, command, contact), self._excepted(snapshot, command, contact))
        return with_angle(snapshot, scale * command.inputs + 0.0, nominal.angle, contact.cause)

    def _excepted(self, snapshot: Snapshot, command: Command, contact: Contact) -> float:
        """The scale from which a rule makes an exception, if one does."""
        if contact.cause.limit is Limit.SPEED_ZONE:
            tops = zip(axis_limits(snapshot.motion.speed_bound, contact.speed_limit), command.inputs, strict=False)
            scales = (top / abs(speed) for top, speed in tops if speed)
            scale = min([contact.speed_limit / zone_speed(snapshot, command.inputs), *scales])
            return scale if scale < BARELY else 0.0
        excesses = [times_creep(snapshot, command.inputs)] if contact.cause.limit is Limit.UNOBSERVED else []
        if (snapshot.reduced_margin is not None or snapshot.touch) and contact.cause.limit is not Limit.MOVING:
            excesses.append(times_too_fast(snapshot, command.inputs))
        return max((BARELY / each for each in excesses if each > 1), default=0.0)

    def _largest_scale(self, snapshot: Snapshot, command: Command, contact: Contact) -> float:
        verifier, model, (limit, rows, culprit, _) = self._verifier, snapshot.program.model, contact.cause
        margin = snapshot.reduced_margin
        if margin is not None and (limit in _NEVER_EXCUSED or times_too_fast(snapshot, command.inputs) > 1):
            margin = None
        robot = verifier.robot(snapshot, margin, limit is Limit.MOVING)
        if limit is not Limit.MOVING:
            culprit = culprit[point_of(model, culprit, rows.item())]
        actuators, followed = snapshot.motion.actuators[contact.braking_model], command.as_followed(verifier.steered)
        robot = robot._replace(period=robot.period + contact.hold + _EXTRA_HOLD)
        bound = snapshot.motion.obstacles.velocity_error_bound if limit is Limit.MOVING else contact.min_allowed_h
        self.last_scale = self._bisect(robot, actuators, followed, contact.grid, culprit, bound, self.last_scale)
        return self.last_scale / _SCALES


def _bisect(
    robot: Robot, actuators: ActuatorState, command: Vector, grid: Matrix, culprit: Matrix, bound: float, guess: int
) -> int:
    """The largest scale that clears the culprit, out of _SCALES. It works outwards from the guess.

    The culprit is a person, and the bound that of their velocity's error. Or it is a point, or no point for a barrier
    that holds once, and the bound is its least allowed h.
    """
    limits, scaled, no_neighbours = actuators.limits, command.copy(), np.ones(len(command), np.int64)
    min_allowed_h = np.full(robot.barrier_layout[FIXED] + robot.barrier_layout[PER_POINT] * len(culprit), bound)
    min_allowed_h[: robot.barrier_layout[FIXED] if len(culprit) else 0] = -np.inf
    safe, unsafe, scale, stride = 0, _SCALES, max(guess, 1), 1
    while unsafe - safe > 1:
        for i in range(len(command)):
            scaled[i] = scale / _SCALES * command[i] if limits[i, STEERED_BY] < 0 else command[i]
        trajectories = roll_out(robot, limits, plan_of(robot, actuators, scaled), grid, no_neighbours)
        if culprit.shape[1] > 2:
            is_safe = meeting(robot, trajectories, len(actuators.durations), culprit, bound) < 0
        else:
            is_safe = scan(robot, trajectories, culprit, min_allowed_h, False)[0] < 0
        safe, unsafe, scale = (scale, unsafe, scale + stride) if is_safe else (safe, scale, scale - stride)
        scale, stride = scale if safe < scale < unsafe else (safe + unsafe) // 2, 2 * stride
    return safe
