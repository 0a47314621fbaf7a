"""The latency that is allowed for, from the fits of a lidar's motion."""

import math

from ...perception.tracker_kernels import HISTORY
from .motion_fit import LONGEST_LATENCY, Fit

_NOTICEABLE, MOST_DOUBT = 0.045, 0.25  # seconds


class Latency:
    """`value` is the one in force, which is never below the file's. `fit` is the last that narrowed it down."""

    def __init__(self, given: float) -> None:
        self.value = self._given = given
        self.fit: Fit | None = None
        self._doubt: float | None = None  # by how much the value may be too low; None until scans have been matched
        self._changed_at = -math.inf

    def error(self, now: float) -> float:
        """Seconds by which recent scans may have been misplaced in time, beyond what any lidar's are."""
        return MOST_DOUBT if 0 <= now - self._changed_at < HISTORY else self._doubt or 0.0

    def note_a_match(self) -> None:
        self._doubt = MOST_DOUBT if self._doubt is None else self._doubt

    def update(self, fit: Fit, at_least: float, now: float) -> None:
        """`at_least` is allowed for anyway, as half of a sweep that is stamped on arrival is.

        Once it has been narrowed down, it changes only for a fit that is as good, or that rules it out by far.
        """
        (least, most), allowed = fit.latencies, max(self._given, at_least)
        found = in_force = max(self.value, allowed)
        is_narrow, is_late = most - least < 2.5 * _NOTICEABLE, least > allowed + _NOTICEABLE / 2
        is_the_best_yet = not self.fit and is_late and most < LONGEST_LATENCY
        if (is_narrow or is_the_best_yet) and abs(fit.latency - in_force) > _NOTICEABLE / 2:
            found = fit.latency
        elif least > in_force + _NOTICEABLE * (2 if self.fit else 0.5):
            found = min(fit.latency, least + _NOTICEABLE)
        self.fit = fit if is_narrow else self.fit
        if abs(found - in_force) > _NOTICEABLE:
            self._changed_at = now
        if found != in_force:
            self.value = round(found, 2) if is_late and found > allowed + _NOTICEABLE else self._given
        most = (self.fit or fit).latencies[1]
        self._doubt = min(max(most - max(self.value, allowed) - _NOTICEABLE, 0.0), MOST_DOUBT)
