"""What one call of the filter returns."""

from enum import Enum
from typing import NamedTuple

import numpy as np


class Status(str, Enum):
    PASSED = "passed"  # the nominal command is already the optimum
    MODIFIED = "modified"
    RELAXED = "relaxed"  # the barriers cannot all hold within the input limits
    FALLBACK = "fallback"

    def __str__(self) -> str:
        return self.value


class RowNames(NamedTuple):
    """The name of the condition behind each row."""

    names: tuple[str, ...]
    goals: int
    fixed_rows: int


class FilterResult:
    """The outcome of one tick.

    Attributes:
        command: A new array, finite and within the input limits. Only a `fallback` that reads a state can be NaN,
            where that state is; then send nothing.
        status: How the command came about.
        barriers: Each barrier's h by name; the smallest over the points, and inf if there are none.
        backend: The back end that answered, or None for a fallback.
        reason: Why the status is `fallback`; otherwise empty.
    """

    __slots__ = ("_binding", "_layout", "_points", "backend", "barriers", "command", "reason", "status")

    def __init__(
        self,
        command: np.ndarray,
        status: Status,
        barriers: dict[str, float],
        backend: str | None = None,
        reason: str = "",
        _binding: np.ndarray | None = None,
        _layout: RowNames | None = None,
        _points: np.ndarray | None = None,
    ) -> None:
        """Only the package makes one. `command` is (inputs,)."""
        self.command = command
        self.status = status
        self.barriers = barriers
        self.backend = backend
        self.reason = reason
        self._binding, self._layout, self._points = _binding, _layout, _points

    @property
    def active(self) -> tuple[str, ...]:
        """The barriers that shaped the command."""
        return tuple(dict.fromkeys(name for name, _ in self._binding_rows()))

    @property
    def limiting_points(self) -> np.ndarray:
        """The points at which a barrier shaped the command, one a row."""
        indices = sorted({point for _, point in self._binding_rows() if point is not None})
        return np.empty((0, 0)) if self._points is None else self._points[indices]

    def _binding_rows(self) -> list[tuple[str, int | None]]:
        if self._binding is None or self._layout is None or self._points is None or self.status is Status.PASSED:
            return []
        names, goals, fixed = self._layout
        rows = sorted(row for row in self._binding.tolist() if row >= goals)
        count = len(self._points)
        return [
            (names[row], None) if row < fixed else (names[fixed + (row - fixed) // count], (row - fixed) % count)
            for row in rows
        ]

    def __repr__(self) -> str:
        reason = f", reason={self.reason!r}" if self.reason else ""
        return f"FilterResult(command={self.command}, status='{self.status}', barriers={self.barriers}{reason})"
