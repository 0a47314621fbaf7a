"""For a robot that stops when it is told to: can it hold this command for a period, and then brake safely?"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..drccp.program import Program
from ..model.footprint import REACH, footprint_of
from ..model.model import Model
from ..native.jit import typed_entry_point
from ..snapshot import ActuatorState, Cause, Command, Limit, Obstacles, Snapshot
from .broad_phase import padding_of
from .contact import leaves
from .moving_obstacles import first_meeting
from .reduced_margin import times_too_fast
from .speed_zones import edges_to_avoid
from .static_obstacles import first_breach, lowest_values
from .stop_trajectories import Robot, Trajectories, trajectory_fields
from .verdict import BEYOND_THE_LIMITS, Contact, Rule, Verdict, is_within_limits

_OVERRUN = 0.03  # by how much h must fall short even in a stop, for that to be more than noise
_LONGEST_STEP, _STEP_AMONG_PEOPLE = 0.3, 0.15  # seconds
_ORIGIN = footprint_of(None)


class _Check(NamedTuple):
    """The points under one of the snapshot's braking models, and the exceptions that are made."""

    snapshot: Snapshot
    braking_model: int
    ignores_unobserved: bool = False
    margin: float | None = None  # the reduced one
    leaves_contact: bool = False
    is_compared_with_the_stop: bool = False

    @property
    def actuators(self) -> ActuatorState:
        return self.snapshot.motion.actuators[self.braking_model]

    @property
    def obstacles(self) -> Obstacles:
        touch = self.snapshot.touch
        return touch.others if touch and self.leaves_contact else self.snapshot.motion.obstacles

    @property
    def points(self) -> np.ndarray:
        return self.obstacles.static if self.ignores_unobserved else self.obstacles.points

    @property
    def rule(self) -> Rule:
        if self.leaves_contact:
            return Rule.LEAVING_CONTACT
        if self.margin is not None:
            return Rule.REDUCED_MARGIN
        if self.ignores_unobserved:
            return Rule.UNOBSERVED_AT_CREEP
        return Rule.NO_WORSE_THAN_STOP if self.is_compared_with_the_stop else Rule.CLEAR

    def cause(self, entry: int) -> Cause:
        point = point_of(self.snapshot.program.model, self.points, entry)
        is_unobserved = point.start >= len(self.obstacles.static) and point.stop
        return Cause(Limit.UNOBSERVED if is_unobserved else Limit.BARRIER, np.array([entry]), self.points)


def point_of(model: Model, points: np.ndarray, entry: int) -> slice:
    """Where an entry's point is among the `points` (N, 2); an empty slice for a barrier that holds once."""
    if entry < model.fixed_rows:
        return slice(0, 0)
    index = (entry - model.fixed_rows) % len(points)
    return slice(index, index + 1)


def times_creep(snapshot: Snapshot, inputs: np.ndarray) -> float:
    """The speed of the fastest corner under the `inputs` (inputs,), over `creep`.

    It is inf if unobserved space may not be entered at all.
    """
    program = snapshot.program
    return float(np.abs(inputs) @ program.corner_speeds) / program.creep if program.creep else math.inf


class StopVerifier:
    """It keeps only what cannot change while the file runs, and memos of what follows from a snapshot."""

    def __init__(self, program: Program, may_heed_people: bool = False) -> None:
        """`may_heed_people` is for a file that does so only under a profile."""
        spec, model = program.spec, program.model
        self._period, self.steered, self._sends_angle = spec.period, spec.steered, spec.wiring.command.steering_angle
        self._lipschitz = max([1e-9, *model.lipschitz])
        self._trajectories, self._first_breach = typed_entry_point(trajectory_fields), typed_entry_point(first_breach)
        self._lowest_values, self._padding = typed_entry_point(lowest_values), typed_entry_point(padding_of)
        self._heeds_people = bool((spec.people or may_heed_people) and model.rows_per_point)
        if self._heeds_people:
            self._first_meeting = typed_entry_point(first_meeting)
            if math.isinf(model.lipschitz[0]):
                raise spec.error(("people",), "needs the first barrier on the points to be a distance, less a margin")
        self._settings = lru_cache(maxsize=8)(self._settings_of)
        self._min_allowed_h = lru_cache(maxsize=4)(self._min_allowed_under_the_stop)

    def prepare(self, program: Program) -> None:
        """Do now what a first check under this filter would."""
        for among_people in (False, True)[: 1 + self._heeds_people]:
            self._settings(program, program.footprint.tobytes(), None, among_people)

    def check(self, snapshot: Snapshot, command: Command) -> Verdict:
        """Every rule, under every braking model."""
        is_backup, verdicts = command.equals(snapshot.backup), []
        if not (is_within_limits(snapshot, command.inputs) and (is_backup or self._can_steer(command))):
            return BEYOND_THE_LIMITS
        for braking_model in range(len(snapshot.motion.actuators)):
            check = _Check(snapshot, braking_model)
            verdict = self._check_the_stop(check) if is_backup else self._check_a_move(check, command)
            if verdict.rule is Rule.REFUSED:
                return verdict
            verdicts.append(verdict)
        return verdict if len(verdicts) == 1 else max(verdicts, key=lambda each: (each.rule, -each.clearance))

    def robot(self, snapshot: Snapshot, margin: float | None = None, among_people: bool = False) -> Robot:
        """For compiled code, under the file's margin or another."""
        settings = self._settings(snapshot.program, snapshot.footprint.tobytes(), margin, among_people)
        return Robot(snapshot.estimate.vector_field, snapshot.motion.state, *settings)

    def trajectories(self, snapshot: Snapshot, braking_model: int, command: Command, robot: Robot) -> Trajectories:
        actuators = snapshot.motion.actuators[braking_model]
        return Trajectories(*self._trajectories(robot, actuators, command.as_followed(self.steered)))

    def _can_steer(self, command: Command) -> bool:
        """Whether the angle is within its limit, and is what the message will make of the command."""
        if self.steered is None:
            return True
        steering, angle = self.steered.steering, command.angle
        speed, turn = command.inputs.item(self.steered.speed), command.inputs.item(self.steered.turn)
        if angle is None or not abs(angle) <= steering.max:
            return False
        return self._sends_angle or (speed != 0 and abs(turn / speed - steering.curvature(angle)) < 1e-9)

    def _check_a_move(self, check: _Check, command: Command) -> Verdict:
        verdict, obstacles = self._check_points(check, command), check.snapshot.motion.obstacles
        if len(obstacles.moving) and verdict.ok:
            verdict = self._meeting(check, command) or verdict
        if obstacles.speed_zones.owners and verdict.ok:
            verdict = self._speeding(check, command) or verdict
        return verdict

    def _check_points(self, check: _Check, command: Command) -> Verdict:
        """No entry may get below its least allowed h.

        If one does and a rule excuses that, all are checked under that rule.
        """
        snapshot, points, model = check.snapshot, check.points, check.snapshot.program.model
        if check.is_compared_with_the_stop:
            min_allowed_h = self._min_allowed_h(check)[0]
        else:
            min_allowed_h = np.zeros(model.fixed_rows + model.rows_per_point * len(points))
        robot, followed = self.robot(snapshot, check.margin), command.as_followed(self.steered)
        entry, clearance, where = self._first_breach(robot, check.actuators, followed, points, min_allowed_h)
        if entry < 0:
            return Verdict(check.rule, clearance)
        cause = check.cause(entry)
        if excepted := self._exception(check, command, cause):
            return self._check_points(excepted, command)
        return Verdict(
            Rule.REFUSED, clearance, Contact(cause, min_allowed_h.item(entry), check.braking_model, where[None])
        )

    def _exception(self, check: _Check, command: Command, cause: Cause) -> _Check | None:
        """The check under the next rule that applies."""
        snapshot = check.snapshot
        if cause.limit is Limit.UNOBSERVED and times_creep(snapshot, command.inputs) <= 1:
            return check._replace(ignores_unobserved=True, is_compared_with_the_stop=False)
        if not check.is_compared_with_the_stop and self._does_the_stop_breach(check, cause):
            compared = check._replace(is_compared_with_the_stop=True)
            if (
                self._min_allowed_h(compared)[1] is None
            ):  # or else it must brake in full, which may do better than planned
                return compared
        may_reduce = snapshot.reduced_margin is not None and check.margin is None
        may_leave = snapshot.touch is not None and not check.leaves_contact
        if not (may_reduce or may_leave) or times_too_fast(snapshot, command.inputs) > 1:
            return None
        if may_reduce:
            return check._replace(margin=snapshot.reduced_margin, is_compared_with_the_stop=False)
        if self._leaves_contact(check, command):
            return check._replace(leaves_contact=True, is_compared_with_the_stop=False)
        return None

    def _leaves_contact(self, check: _Check, command: Command) -> bool:
        snapshot, robot = check.snapshot, self.robot(check.snapshot)
        move, stop = (
            self.trajectories(snapshot, check.braking_model, each, robot) for each in (command, snapshot.backup)
        )
        return snapshot.touch is not None and leaves(snapshot.touch, move, stop)

    def _does_the_stop_breach(self, check: _Check, cause: Cause) -> bool:
        """At this point alone, which is quick to find out."""
        point = cause.points[point_of(check.snapshot.program.model, cause.points, cause.rows.item())]
        return any(self._values_under_the_stop(check, point)[1].tolist())

    def _meeting(self, check: _Check, command: Command) -> Verdict | None:
        """A refusal, if the robot may meet something that moves. No rule excuses that."""
        robot, obstacles = self.robot(check.snapshot, None, True), check.snapshot.motion.obstacles
        moving, error = obstacles.moving, obstacles.velocity_error_bound
        person, grid = self._first_meeting(robot, check.actuators, command.as_followed(self.steered), moving, error)
        if person < 0:
            return None
        cause = Cause(Limit.MOVING, points=moving[person : person + 1])
        return Verdict(Rule.REFUSED, math.nan, Contact(cause, 0.0, check.braking_model, grid))

    def _speeding(self, check: _Check, command: Command) -> Verdict | None:
        """A refusal, if the stop would reach a zone that the robot is too fast for. No rule excuses that."""
        snapshot, model = check.snapshot, check.snapshot.program.model
        edges = snapshot.motion.obstacles.speed_zones
        slower, hold = edges_to_avoid(snapshot, command.inputs)
        if not len(slower):
            return None
        points, min_allowed_h = edges.points[slower], np.zeros(model.fixed_rows + model.rows_per_point * len(slower))
        min_allowed_h[: model.fixed_rows] = -math.inf
        robot, followed = self.robot(snapshot)._replace(period=self._period + hold), command.as_followed(self.steered)
        entry, clearance, where = self._first_breach(robot, check.actuators, followed, points, min_allowed_h)
        if entry < 0:
            return None
        row = slower.item(point_of(model, points, entry).start)
        cause = Cause(Limit.SPEED_ZONE, np.array([entry]), points, edges.owner(row)[1])
        contact = Contact(cause, 0.0, check.braking_model, where[None], edges.limits.item(row), hold)
        return Verdict(Rule.REFUSED, clearance, contact)

    def _check_the_stop(self, check: _Check) -> Verdict:
        """No obstacle refuses the backup, since nothing else could be sent. The verdict says how it will end."""
        check = check._replace(ignores_unobserved=check.snapshot.program.creep > 0, is_compared_with_the_stop=True)
        min_allowed_h, overrun = self._min_allowed_h(check)
        lowest = min_allowed_h.item(min_allowed_h.argmin()) if len(min_allowed_h) else 0.0
        if overrun is not None:
            return Verdict(Rule.OVERRUN, lowest, Contact(check.cause(overrun)))
        return Verdict(Rule.NO_WORSE_THAN_STOP if lowest < 0 else Rule.CLEAR, lowest)

    def _min_allowed_under_the_stop(self, check: _Check) -> tuple[np.ndarray, int | None]:
        """The lowest that each entry gets, or 0; and an entry that overruns, if any does."""
        depths, min_allowed_h = self._values_under_the_stop(check, check.points)
        deepest = int(depths.argmax()) if len(depths) else None
        return min_allowed_h, None if deepest is None or depths.item(deepest) <= _OVERRUN else deepest

    def _values_under_the_stop(self, check: _Check, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        stop = check.snapshot.backup.as_followed(self.steered)
        return self._lowest_values(self.robot(check.snapshot, check.margin), check.actuators, stop, points)

    def _settings_of(
        self, program: Program, outline: bytes, margin: float | None, among_people: bool
    ) -> tuple[Any, ...]:
        """The fields of a `Robot` after its state.

        Among people it is taken to have the highest gains, and is looked at more often.
        """
        model, footprint = program.model, np.frombuffer(outline).copy()
        tunables, guarded, padding = program.tunables_for(footprint, margin), footprint, math.inf
        if model.distance_to:
            guarded = footprint if model.distance_to == "body" else _ORIGIN
            padding = self._padding(model.barrier_layout, np.zeros(len(program.spec.states)), tunables, guarded)
        extent = padding + (footprint.item(REACH) if guarded is footprint else 0.0)
        parameters, step, lipschitz = program.fast.trials, _LONGEST_STEP, self._lipschitz
        if among_people:
            parameters, step, lipschitz = program.fast.extremes[1:], _STEP_AMONG_PEOPLE, model.lipschitz[0]
        return (
            parameters,
            self._period,
            step,
            footprint,
            model.barrier_layout,
            tunables,
            lipschitz,
            guarded,
            padding,
            extent,
        )
