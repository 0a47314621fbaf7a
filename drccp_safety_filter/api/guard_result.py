"""What one step of a guard returns."""

import numpy as np

from ..result import Status
from ..runtime.decision import Decision
from ..runtime.report.explanation import Explanation, explain
from ..spec.filter_file import FilterSpec


class GuardResult:
    """The decision of one step.

    Attributes:
        command: What to send: a new array, in the order of the inputs. Where the file's command carries a steering
            angle, that takes the place of the turn rate. None only if `fallback` reads a state that has never come.
        status: How it came about; in monitor mode, how the command that was not sent did.
    """

    __slots__ = ("_decision", "_spec", "command", "status")

    def __init__(self, _spec: FilterSpec, _decision: Decision, _is_sent: bool = True) -> None:
        self._spec, self._decision = _spec, _decision
        self.command: np.ndarray | None = np.array(_decision.values_to_send(_spec)) if _is_sent else None
        self.status: Status = _decision.result.status

    @property
    def cause(self) -> Explanation | None:
        """Why the nominal command has not passed, or None if it has. As text, it is one sentence."""
        return explain(self._spec, self._decision)

    @property
    def reason(self) -> str:
        """Why the status is `fallback`; otherwise empty."""
        return self._decision.result.reason

    @property
    def barriers(self) -> dict[str, float]:
        """Each barrier's h by name, for when the command acts; the smallest over the points."""
        return self._decision.result.barriers

    @property
    def active(self) -> tuple[str, ...]:
        """The barriers that shaped the command."""
        return self._decision.result.active

    @property
    def limiting_points(self) -> np.ndarray:
        """The points at which they did, one a row."""
        return self._decision.result.limiting_points

    def __repr__(self) -> str:
        cause = f", cause={cause.text!r}" if (cause := self.cause) else ""
        return f"GuardResult(command={self.command}, status='{self.status}'{cause})"
