"""One line for the log as an intervention begins, and never a flood."""

import math

from ...result import Status
from ...spec.filter_file import FilterSpec
from ..decision import Decision
from .explanation import explain

LINES_APART, _OVER_AFTER = 2.0, 1.0  # seconds between two lines; and of passed commands, after which the next is new


class InterventionLog:
    """Within one intervention, each further kind of cause gets a line too. A fallback is logged as trouble instead."""

    def __init__(self, spec: FilterSpec) -> None:
        self._spec, self._causes = spec, set[tuple[object, ...]]()
        self._last, self._logged_at = -math.inf, -math.inf
        self._waiting: Decision | None = None
        self._skipped = 0

    def note(self, decision: Decision, now: float) -> None:
        """Call after each tick. It is quick."""
        result, cause = decision.result, decision.cause
        if result.status is not Status.MODIFIED or decision.idle_because:
            return
        if not 0 <= now - self._last <= _OVER_AFTER:
            self._causes.clear()
        self._last, key = now, (cause.limit, cause.name) if cause else result.active
        if key not in self._causes and not (cause is None and result.active and self._causes):
            self._causes.add(key)
            self._skipped += self._waiting is not None
            self._waiting = self._waiting or decision

    def line(self, clock: float) -> str:
        """Or nothing. `clock` is in seconds, and must go on while the robot's time stands."""
        if self._waiting is None or clock - self._logged_at < LINES_APART:
            return ""
        cause, more = explain(self._spec, self._waiting), f" ({self._skipped} more since)" * bool(self._skipped)
        self._waiting, self._skipped, self._logged_at = None, 0, clock
        return f"modified: {cause.with_advice}{more}" if cause else ""
