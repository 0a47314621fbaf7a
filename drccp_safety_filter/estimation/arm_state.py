"""For an arm: where it will be when the next command acts, from where it was measured and what has been sent."""

import math

import numpy as np

from ..drccp.program import Program
from ..model.arm.tables import (
    BRAKING,
    FIRST_SPEED,
    JOINT_ROWS,
    LAG,
    MEASURED,
    QUICK,
    SENT_SPEED,
    SLOW,
    SLOW_SPEED,
    TOP_SPEED,
    ArmState,
)
from ..model.integrator import last_at_or_before
from ..native.jit import Matrix, Vector, compiled, embedded, typed_entry_point
from ..snapshot import Command, Estimate, Motion
from ..sources.hub import SourceHub
from ..verify.arm.stop import braked, follow
from .arm_targets import Targets
from .predictor import Unknown

# A row of the history is a time, and then for each joint: the way that the commands have led, the way that the slow arm
# has come without its delay, and that arm's speed.
_COMMANDED, _FOLLOWED, _SPEED = range(3)
_KEPT, _ROOM = 8.0, 2048  # seconds, beyond the delay; and rows
_SHORTEST, _LONGEST = 1e-4, 2.0  # between two commands: in seconds, and in periods
_NO_FIELD = np.empty(0, np.int64)


class ArmEstimator:
    """It also keeps the stop that is under way. `delay` is the one that is planned with, in seconds.

    A `command` is (inputs,). Each tick calls `begin`, and then `sent` if anything is.
    """

    def __init__(self, program: Program, sources: SourceHub) -> None:
        spec, self._sources, self._tables = program.spec, sources, program.arm_tables
        self._readings = [sources.states[name] for name in spec.states]
        self._count, self._period, self.delay = len(spec.inputs), spec.period, spec.delay
        self._advance, self._joints, self._braked = map(typed_entry_point, (advance, joints_of, braked))
        self._history, self._rows = np.zeros((_ROOM, 1 + 3 * self._count)), 1
        self._no_points = program.no_points
        self._speeds, self._elapsed = np.zeros(self._count), spec.period
        self._sent_at = -math.inf
        self._targets = Targets(program, self._readings[: self._count]) if self._tables.is_by_position else None

    @property
    def is_moving(self) -> bool:
        return bool(self._speeds.any())

    @property
    def displaced_at(self) -> float:
        """When it was last found far from its target."""
        return self._targets.displaced_at if self._targets else -math.inf

    def follow(self, program: Program) -> None:
        self._tables = program.arm_tables

    def must_stop_for(self, program: Program) -> bool:
        """The stop that was last verified cannot be made under limits that let it brake less."""
        new, old = program.arm_tables.limits, self._tables.limits
        return self.is_moving and bool((new[BRAKING] < old[BRAKING]).any() or (new[LAG] > old[LAG]).any())

    def begin(self, now: float, is_monitoring: bool = True) -> None:
        elapsed = now - self._sent_at if self._sent_at > -math.inf else self._period
        self._elapsed = min(max(elapsed, _SHORTEST), _LONGEST * self._period)
        if self._targets and self._targets.begin(now, self.is_moving, is_monitoring):
            self._speeds = np.zeros(self._count)

    def backup(self) -> Command:
        """The next command of the stop. It needs no measurement, so it goes on when those fail."""
        speeds = self._braked(self._tables.limits, self._speeds, self._elapsed)
        if self._targets is None:
            return Command(speeds)
        return Command(self._targets.held + self._elapsed * speeds * (not self._targets.is_the_drivers))

    def at_rest(self) -> Command:
        """A stop at once, for when no other command may follow. It is NaN for a position that is not known."""
        return Command(self._targets.held if self._targets else np.zeros(self._count))

    def sent(self, command: np.ndarray, now: float, is_unfiltered: bool = False) -> None:
        limits, before, speeds = self._tables.limits, self._speeds, command.copy()
        if self._targets:
            speeds = before = self._targets.sent(command, is_unfiltered) / self._elapsed
            if now - self._sent_at > self._elapsed > 0:  # the way is the same, however late this tick is
                before = before * (self._elapsed / (now - self._history.item(self._rows - 1, 0)))
        self._advance(self._history, self._rows, now, before, limits)
        # A driver may ask for anything, and braking from that would keep the arm going for seconds.
        self._speeds = speeds.clip(-limits[TOP_SPEED], limits[TOP_SPEED]) if is_unfiltered else speeds
        self._rows, self._sent_at = self._rows + 1, now
        if self._rows == len(self._history):
            first = _last_row_before(self._history, now - _KEPT - self.delay)
            self._rows -= first
            self._history = np.concatenate([self._history[first:], np.zeros((_ROOM, self._history.shape[1]))])

    def let_go(self) -> None:
        """Something else may move the arm from now on."""
        self._speeds, self._sent_at = np.zeros(self._count), -math.inf
        if self._targets:
            self._targets.let_go()

    def shift(self, seconds: float) -> None:
        """The clock has jumped by so much."""
        self._history[:, 0] += seconds
        self._sent_at += seconds
        if self._targets:
            self._targets.outlast_a_jump(self.delay)
            self._speeds = np.zeros(self._count)

    def commanded_way(self) -> tuple[np.ndarray, np.ndarray]:
        """Times (N,), and the integrals of the speeds that were sent until each, (N, inputs)."""
        rows = self._history[: self._rows]
        return rows[:, 0], rows[:, 1 : 1 + self._count]

    def estimate(self, now: float, program: Program) -> tuple[Estimate, Motion]:
        """Raises Unknown."""
        if problem := self._sources.problem(now):
            raise Unknown(problem)
        measured = np.array([[each.value for each in self._readings], [each.time for each in self._readings]])
        target = self._targets.beside(measured[0, : self._count]) if self._targets else None
        joints = self._joints(self._history, self._rows, now, self._speeds, self._tables.limits, measured, self.delay)
        if target is not None:
            joints[QUICK, : self._count] = target
        state = ArmState(joints, self._elapsed, program.fast.extremes, self._sources.arm_clouds.shapes())
        return Estimate(joints[SLOW], self._no_points, _NO_FIELD), Motion(arm=state)


def _last_row_before(history: np.ndarray, time: float) -> int:
    """`history` (N, columns) has the times in its first column."""
    return max(int(history[:, 0].searchsorted(time)) - 1, 0)


def advance(history: Matrix, rows: int, now: float, speeds: Vector, limits: Matrix) -> None:
    """Fill the row after the last of the `history`, under the `speeds` until now. `limits` are the tables'."""
    _fill_a_row(history, rows, now, speeds, limits)


@embedded
def _possible(limits: np.ndarray, joint: int, speed: float) -> float:
    return min(max(speed, -2 * limits[TOP_SPEED, joint] - 5), 2 * limits[TOP_SPEED, joint] + 5)


@compiled
def _fill_a_row(history: np.ndarray, rows: int, now: float, speeds: np.ndarray, limits: np.ndarray) -> None:
    last, row, count = history[rows - 1], history[rows], len(speeds)
    row[0], time = max(now, last[0]), max(now - last[0], 0.0)
    for i in range(count):
        speed, way = follow(limits, i, last[1 + _SPEED * count + i], _possible(limits, i, speeds[i]), time)
        row[1 + _COMMANDED * count + i] = last[1 + _COMMANDED * count + i] + time * _possible(limits, i, speeds[i])
        row[1 + _FOLLOWED * count + i], row[1 + _SPEED * count + i] = last[1 + _FOLLOWED * count + i] + way, speed


@compiled
def _at(history: np.ndarray, time: float, index: int) -> float:
    row = min(last_at_or_before(history[:, 0], time), len(history) - 2)
    span = history[row + 1, 0] - history[row, 0]
    share = min(max((time - history[row, 0]) / span, 0.0), 1.0) if span > 0 else 1.0
    return history[row, index] + share * (history[row + 1, index] - history[row, index])


def joints_of(
    history: Matrix, rows: int, now: float, speeds: Vector, limits: Matrix, measured: Matrix, delay: float
) -> Matrix:
    """As in `ArmState`. `measured` (2, states) has the positions, and when each was.

    `history`, `speeds` and `limits` are as for `advance`.
    """
    _fill_a_row(history, rows, now, speeds, limits)
    joints, count, known = np.zeros((JOINT_ROWS, measured.shape[1])), len(speeds), history[: rows + 1]
    for i in range(measured.shape[1]):
        joints[MEASURED, i] = joints[QUICK, i] = joints[SLOW, i] = measured[0, i]
    for i in range(count):
        time, commanded, followed, speed = measured[1, i], 1 + i, 1 + _FOLLOWED * count + i, 1 + _SPEED * count + i
        joints[QUICK, i] += known[-1, commanded] - _at(known, time, commanded)
        joints[SLOW, i] += known[-1, followed] - _at(known, time - delay, followed)
        joints[SLOW_SPEED, i], joints[FIRST_SPEED, i] = known[-1, speed], _at(known, time - delay, speed)
        joints[SENT_SPEED, i] = speeds[i]
    return joints
