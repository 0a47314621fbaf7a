"""The commands that a robot can be given: each input's range, and the limits that couple inputs.

A `command`, and the limits `lower` and `upper`, are (inputs,), in the file's units.
"""

from dataclasses import dataclass

import numpy as np

_ROUNDING, _NEGLIGIBLE = 1e-12, 1e-9  # of a limit's terms; of an input's range
_MOST_PROJECTIONS = 100


@dataclass(frozen=True, eq=False)
class Couplings:
    """Each row r says r·[1; u] ≤ 0. The centre lies well inside all of them, and within the ranges."""

    rows: np.ndarray
    centre: np.ndarray

    @property
    def about_centre(self) -> np.ndarray:
        """Each row a says a·(u - centre) ≤ 1."""
        return self.rows[:, 1:] / -(self.rows[:, :1] + self.rows[:, 1:] @ self.centre[:, None])

    def hold_at(self, command: np.ndarray) -> bool:
        terms = self.rows * np.append(1.0, command)
        return bool((terms.sum(axis=1) <= _ROUNDING * np.abs(terms).sum(axis=1)).all())

    def share_of(self, command: np.ndarray) -> float:
        """The most of it that they allow, given that they allow zero."""
        slopes = self.rows[:, 1:] @ command
        return 1.0 if self.hold_at(command) else float((-self.rows[slopes > 0, 0] / slopes[slopes > 0]).min(initial=1))


def couplings_of(rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Couplings:
    """From `rows` (N, 1 + inputs), as in `Couplings`. Raises ValueError if they leave no room."""
    from scipy.optimize import linprog  # slow to import, and most files have none

    middle, half = (upper + lower) / 2, (upper - lower) / 2
    faces = np.vstack([rows[:, 1:] * half, np.eye(len(half)), -np.eye(len(half))])
    room = np.concatenate([-rows[:, 0] - rows[:, 1:] @ middle, np.ones(2 * len(half))])
    lengths = np.linalg.norm(faces, axis=1)
    lengths[lengths == 0] = 1.0
    table = np.column_stack([faces / lengths[:, None], np.ones(len(faces))])
    ball = linprog([*0 * half, -1], table, (room / lengths).clip(-1e9, 1e9), bounds=(None, None))
    if not ball.success or ball.x[-1] < 1e-6:
        raise ValueError("together with each input's min and max, these leave no room for a command")
    return Couplings(rows, middle + half * ball.x[:-1])


def within(command: np.ndarray, lower: np.ndarray, upper: np.ndarray, couplings: Couplings | None) -> np.ndarray:
    """The command, or one nearby that is allowed: a solver's is off by rounding, which would matter near zero."""
    command = np.minimum(np.maximum(command, lower), upper)
    if couplings is None or not np.isfinite(command).all() or couplings.hold_at(command):
        return command
    snapped = np.clip(np.where(np.abs(command) < _NEGLIGIBLE * (upper - lower), 0.0, command), lower, upper)
    if couplings.hold_at(snapped):
        return snapped
    offset = command - couplings.centre
    return couplings.centre + offset / (max((couplings.about_centre @ offset).max(), 1.0) + _ROUNDING)


def moved_within(
    command: np.ndarray, movable: np.ndarray, lower: np.ndarray, upper: np.ndarray, couplings: Couplings | None
) -> np.ndarray:
    """Only the `movable` (inputs,) inputs of the limits that it breaks are changed.

    They are NaN if that will not do.
    """
    command = np.clip(command, lower, upper)
    if couplings is None or not np.isfinite(command).all():
        return command
    for _ in range(_MOST_PROJECTIONS):
        if couplings.hold_at(command):
            return command
        excesses = couplings.about_centre @ (command - couplings.centre) - 1
        face = couplings.about_centre[excesses.argmax()] * movable
        command = np.clip(command - (excesses.max() + _NEGLIGIBLE) * face / max(face @ face, 1e-300), lower, upper)
    return np.where(movable, np.nan, command)
