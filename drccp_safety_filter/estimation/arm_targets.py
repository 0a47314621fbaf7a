"""For an arm under position control: the target from which the next one goes on."""

import math
from collections.abc import Sequence

import numpy as np

from ..drccp.program import Program
from ..model.arm.tables import LAG, TOP_SPEED
from ..sources.source import Reading

DISPLACED, _DISPLACED_IF_IT_SLIDES = 0.1, 0.02  # radians and metres; more than a working joint sags
_STANDING, _STILL = 0.3, 0.05  # seconds; and the share of that distance within which it stays meanwhile


class Targets:
    """Each array is (inputs,). While `is_the_drivers`, the last target went out unfiltered, and may be anywhere."""

    def __init__(self, program: Program, readings: Sequence[Reading]) -> None:
        joints, self._readings = program.arm_model.joints[: len(readings)], readings
        self._limits, self._is_continuous = program.arm_tables.limits, program.arm_model.is_continuous[: len(joints)]
        self._far = np.array([_DISPLACED_IF_IT_SLIDES if each.kind == "prismatic" else DISPLACED for each in joints])
        self._unknown, self.displaced_at = np.full(len(joints), math.nan), -math.inf
        self._before_a_jump: tuple[np.ndarray, np.ndarray] | None = None  # the target, and how far behind it may be
        self._standing = self._unknown, math.inf  # where, and since when
        self.let_go()

    def let_go(self) -> None:
        self._last: np.ndarray | None = None
        self._place: np.ndarray | None = None  # where it is measured, while the target is the driver's
        self.is_the_drivers = False

    def outlast_a_jump(self, delay: float) -> None:
        """Of the clock. It goes on from its target, unless a simulator has put the arm elsewhere."""
        if self._last is not None and not self.is_the_drivers:
            self._before_a_jump = self._last, self._limits[TOP_SPEED] * (delay + 2 * self._limits[LAG])

    @property
    def held(self) -> np.ndarray:
        """The target of a stop at once; NaN if there is none."""
        return next(each for each in (self._place, self._last, self._unknown) if each is not None)

    def begin(self, now: float, is_moving: bool, is_monitoring: bool) -> bool:
        """Call before each tick. Returns whether it starts afresh from rest."""
        if self._last is None or (is_moving and not self.is_the_drivers):
            self._standing = self._unknown, math.inf
            return False
        is_known = not any(each.problem(now) for each in self._readings)
        place = self._unwrapped(np.array([each.value for each in self._readings])) if is_known else None
        if not self.is_the_drivers:
            if place is not None and self._is_displaced(place, self._last, now):
                self._last, self.displaced_at = place, now
            return False
        self._place = place
        if not is_monitoring:
            self._last, self._place, self.is_the_drivers = self.held, None, False
        return not is_monitoring

    def beside(self, measured: np.ndarray) -> np.ndarray:
        """The last target, or one to take over with. `measured` gets the whole turns that its driver has left out."""
        if self._before_a_jump:
            (target, behind), self._before_a_jump = self._before_a_jump, None
            self._last = target if (np.abs(self._unwrapped(measured) - target) <= behind).all() else None
        if self._last is None:
            self._last = measured.copy()
        measured[:] = self._unwrapped(measured)
        return self._last

    def sent(self, command: np.ndarray, is_unfiltered: bool) -> np.ndarray:
        """Returns the step from the last target to this `command`."""
        last = self._last
        holds = last is not None and np.array_equal(command, self.held)
        step = 0 * command if holds or last is None else command - last
        self.is_the_drivers = is_unfiltered and not (holds and (self._place is not None or not self.is_the_drivers))
        self._last, self._place = command.copy(), self._place if self.is_the_drivers else None
        return step

    def _unwrapped(self, measured: np.ndarray) -> np.ndarray:
        if self._last is None or not self._is_continuous.any():
            return measured
        return measured + math.tau * np.round((self._last - measured) / math.tau) * self._is_continuous

    def _is_displaced(self, place: np.ndarray, target: np.ndarray, now: float) -> bool:
        """As by hand, with its drives off. It would swing back unchecked once they are on."""
        where, since = self._standing
        if not (np.abs(place - where) <= _STILL * self._far).all() or now < since:
            self._standing = place, now
            return False
        return now - since >= _STANDING and bool((np.abs(place - target) > self._far).any())
