"""Holding an odometry's pose, its twist and the commands against each other.

A motion is three numbers in the robot's frame: forward, to the left, and the turn.
"""

import math
from collections.abc import Sequence

AxisValues = Sequence[float]
FORWARD, LEFT, TURN = AXES = range(3)
REST = (0.0, 0.0, 0.0)

_JUMP = (0.04, 0.04, 0.05)  # metres and radians by which a step may differ from what is expected; and half of that
_OWED_FOR = 0.5  # seconds over which a pose may make up for having lagged behind the twist
_WINDOW, _DOUBTED_FOR = 0.25, 2.0  # seconds
_TOLERANCE, _SHARE = (0.12, 0.12, 0.25), 0.3  # between the twist and the pose's rate: at the least, and as a share
_MOVING = (0.08, 0.15)  # a speed and a turn rate
_WINDOWS = 3  # in a row, in which the motion must go against the commands


def _is_between(value: float, ends: Sequence[float], tolerance: float, share: float) -> bool:
    low, high = min(ends), max(ends)
    return low - share * abs(low) - tolerance <= value <= high + share * abs(high) + tolerance


class OdometryConsistency:
    """A twist is NaN on an axis that is not read."""

    def __init__(self) -> None:
        self.rate: AxisValues = REST  # of the pose, in the last window
        self._doubted_at = -math.inf
        self._against = [0, 0]  # windows in a row: for the speed, and the turn
        self._frozen, self.lacks_a_pose = 0, False  # the second while only the twist shows motion
        self.restart()

    def restart(self) -> None:
        """After a pause."""
        self._twist: AxisValues | None = None
        self._last_rate: AxisValues = REST
        self._owed = [0.0, 0.0, 0.0]
        self._begin_a_window()

    def _begin_a_window(self) -> None:
        self._span, self._steps, self._commands = 0.0, [0.0, 0.0, 0.0], [0.0, 0.0, 0.0]
        self._twists: list[AxisValues] = []

    def forget(self) -> None:
        self._doubted_at = -math.inf
        self.restart()

    @property
    def opposes_commands(self) -> bool:
        return max(self._against) >= _WINDOWS

    @property
    def may_oppose_commands(self) -> bool:
        return any(self._against)

    @property
    def is_frozen(self) -> bool:
        """Whether the messages stay the same, though the commands ask for another speed."""
        return self._frozen >= _WINDOWS

    def doubts_twist(self, time: float) -> bool:
        return time - self._doubted_at < _DOUBTED_FOR

    def add(
        self, time: float, span: float, step: AxisValues, twist: AxisValues, command: AxisValues
    ) -> AxisValues | None:
        """With the pose's step over this span. If that is a jump, returns the step to take in its place."""
        twists = twist, self._twist or twist
        is_jump = not self.doubts_twist(time) and any(self._is_jump(axis, span, step, twists, command) for axis in AXES)
        last_rate, self._last_rate, self._twist = self._last_rate, [each / span for each in step], twist
        if is_jump:
            step = [span * (last_rate[i] if math.isnan(twist[i]) else (twist[i] + twists[1][i]) / 2) for i in AXES]
        kept = math.exp(-span / _OWED_FOR)
        for axis in AXES:
            if not math.isnan(twist[axis]):
                self._owed[axis] = kept * self._owed[axis] + twist[axis] * span - step[axis]
            self._steps[axis] += step[axis]
            self._commands[axis] += command[axis] * span
        self._twists += twists if not self._twists else [twist]
        self._span, self._frozen = self._span + span, self._frozen * (not any(step))
        if self._span >= _WINDOW:
            self._judge(time)
            self._begin_a_window()
        return step if is_jump else None

    def _is_jump(
        self, axis: int, span: float, step: AxisValues, twists: Sequence[AxisValues], command: AxisValues
    ) -> bool:
        """Neither the twist explains it, nor going on as before or as told. A step of the clock makes one short."""
        if abs(step[axis]) <= _JUMP[axis]:
            return False
        by_twist = [0.0 if math.isnan(each[axis]) else each[axis] * span for each in twists]
        if _is_between(step[axis], [0.0, *by_twist, by_twist[0] + self._owed[axis]], _JUMP[axis], 0.5):
            return False
        return not _is_between(step[axis], [self._last_rate[axis] * span, command[axis] * span], _JUMP[axis], 0.5)

    def _judge(self, time: float) -> None:
        rate, asked = ([each / self._span for each in sums] for sums in (self._steps, self._commands))
        by_axis = [(axis, each) for axis, each in enumerate(zip(*self._twists, strict=True)) if not math.isnan(each[0])]
        is_moving = any(abs(twists[-1]) > _MOVING[0] / 2 for _, twists in by_axis)
        self.lacks_a_pose = not any(rate) and (is_moving or self.lacks_a_pose)
        if any(rate):
            for axis, twists in by_axis:
                if not _is_between(rate[axis], twists, _TOLERANCE[axis], _SHARE):
                    self._doubted_at = time
        else:
            is_constant = all(min(twists) == max(twists) for _, twists in by_axis)
            is_asked = any(abs(twists[0] - asked[i]) > max(abs(asked[i]), _MOVING[0]) / 2 for i, twists in by_axis)
            self._frozen = max(self._frozen + 1 if is_constant and is_asked else 0, self._frozen * self.is_frozen)
        self._hold_against_commands(rate, asked)
        self.rate = rate

    def _hold_against_commands(self, rate: AxisValues, asked: AxisValues) -> None:
        """A robot that is still slowing down from an earlier command does not oppose this one."""
        parts = [[complex(each[FORWARD], each[LEFT]), each[TURN]] for each in (rate, asked, self.rate)]
        for kind, (moved, wanted, before) in enumerate(zip(*parts, strict=True)):
            least = _MOVING[kind] + (0.3 * abs(rate[TURN]) if kind == 0 else 0.0)  # a frame off the axle swings
            cosine = (moved * wanted.conjugate()).real / max(abs(moved * wanted), 1e-12)
            is_telling = min(abs(moved), abs(wanted)) > least
            is_slowing = (moved * before.conjugate()).real < 0.95 * abs(before) ** 2
            if is_telling and cosine < 0.5 and not is_slowing:
                self._against[kind] += 1
            elif (is_telling and cosine > 0.85) or self._against[kind] < _WINDOWS:
                self._against[kind] = 0
            if kind == 0 and is_telling and cosine > 0.85 and abs(rate[TURN]) < _MOVING[1]:
                self._against[1] = 0  # it drives straight as told, and may not turn again for long
