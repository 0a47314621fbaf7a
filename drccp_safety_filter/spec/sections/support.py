"""The set in which the perturbations are known to lie."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from .. import size_limits
from ..values import BadKey, Number, Section

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Polytope:
    """The set Cξ ≤ d, with rows of unit length, and the smallest box around it."""

    C: np.ndarray
    d: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    is_box: bool

    def outside(self, points: np.ndarray) -> np.ndarray:
        """The indices of the `points` (N, parameters) that lie outside by more than rounding."""
        beyond = np.zeros(len(points), dtype=bool)
        for normal, offset in zip(self.C, self.d, strict=True):
            beyond |= points @ normal - offset > _ROUNDING * (np.abs(points) @ np.abs(normal) + abs(offset))
        return np.flatnonzero(beyond)


def box(lower: np.ndarray, upper: np.ndarray) -> Polytope:
    """Between `lower` and `upper`, each (parameters,)."""
    identity = np.eye(len(lower))
    return Polytope(np.vstack([identity, -identity]), np.concatenate([upper, -lower]), lower, upper, True)


def polytope(C: np.ndarray, d: np.ndarray) -> Polytope:
    """Raises ValueError if the set is empty or unbounded."""
    from scipy.optimize import linprog  # slow to import, and most supports are boxes

    lengths = np.linalg.norm(C, axis=1)
    if not lengths.all():
        raise BadKey(("C", int(np.argmin(lengths))), "a row of zeros bounds nothing")
    C, d = C / lengths[:, None], d / lengths
    extent = []
    for direction in np.vstack([np.eye(C.shape[1]), -np.eye(C.shape[1])]):
        answer = linprog(direction, A_ub=C, b_ub=d, bounds=(None, None))
        if not answer.success:
            raise ValueError("C and d must enclose a set that is bounded on every side and not empty")
        extent.append(answer.fun)
    lower, upper = np.array(extent[: C.shape[1]]), -np.array(extent[C.shape[1] :])
    if (np.count_nonzero(C, axis=1) == 1).all():
        return box(lower, upper)
    return Polytope(C, d, lower, upper, False)


class Support(Section):
    """A box, with `lower` and `upper`, or a polytope Cξ ≤ d."""

    lower: tuple[Number, ...] | None = None
    upper: tuple[Number, ...] | None = None
    C: tuple[tuple[Number, ...], ...] | None = Field(default=None, min_length=1, max_length=size_limits.SUPPORT_FACES)
    d: tuple[Number, ...] | None = None

    def as_polytope(self, names: tuple[str, ...]) -> Polytope:
        """Raises ValueError."""
        per_name = f"expected {len(names)} ({', '.join(names)})"
        if self.lower is not None and self.upper is not None and self.C is None and self.d is None:
            for key, values in (("lower", self.lower), ("upper", self.upper)):
                if len(values) != len(names):
                    raise BadKey((key,), f"got {len(values)} values, {per_name}")
            for name, lowest, highest in zip(names, self.lower, self.upper, strict=True):
                if lowest > highest:
                    raise BadKey(("lower",), f"{lowest:g} is above the upper bound {highest:g} of {name}")
            return box(np.array(self.lower), np.array(self.upper))
        if self.C is None or self.d is None or self.lower is not None or self.upper is not None:
            raise ValueError("give either lower and upper, or C and d")
        for index, row in enumerate(self.C):
            if len(row) != len(names):
                raise BadKey(("C", index), f"got {len(row)} values, {per_name}")
        if len(self.d) != len(self.C):
            raise BadKey(("d",), f"got {len(self.d)} values, expected {len(self.C)}, one for each row of C")
        return polytope(np.array(self.C), np.array(self.d))
