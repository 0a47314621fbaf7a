"""One word for what the filter is doing."""

from ...result import Status
from ...spec.filter_file import FilterSpec
from ..decision import Decision

WAITING, BLOCKED, STOPPED = "waiting", "blocked", "stopped"
_LEAST_PROGRESS = 0.1  # the share of a request below which the robot counts as held back


class StatusTracker:
    """`waiting` while silent, `stopped` under a lock, `blocked` once held back for long, else the status."""

    def __init__(self, spec: FilterSpec, blocked_after: float) -> None:
        self._inputs = [each.weight for each in spec.inputs.values()]
        self._blocked_after = blocked_after
        self._held_since: float | None = None

    def update(self, decision: Decision | None, now: float) -> str:
        if decision is None or decision.result.status is not Status.MODIFIED or not self._is_held_back(decision):
            self._held_since = None
            return WAITING if decision is None else STOPPED if decision.is_locked else decision.result.status.value
        if self._held_since is None or now < self._held_since:
            self._held_since = now
        return BLOCKED if now - self._held_since >= self._blocked_after else Status.MODIFIED.value

    def _is_held_back(self, decision: Decision) -> bool:
        """Whether the command, measured from idle, goes hardly any of the way towards the nominal one."""
        asked = granted = 0.0
        for weight, idle, nominal, command in zip(
            self._inputs, decision.idle, decision.nominal, decision.result.command.tolist(), strict=True
        ):
            asked += weight * (nominal - idle) * (nominal - idle)
            granted += weight * (nominal - idle) * (command - idle)
        return asked > 0 and granted < _LEAST_PROGRESS * asked and bool(decision.result.active or decision.cause)
