"""The public face of the paper's program."""

import os
import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..drccp.program import Program
from ..result import FilterResult


class SafetyFilter:
    """Changes a command as little as it can while the barriers of a filter file hold.

    Make one with `from_yaml`. A call depends on its arguments alone, and calls may come from several threads.
    """

    def __init__(self, _program: Program) -> None:
        self._program = _program
        self._sets = _program.spec.point_sets
        self._state_shape, self._command_shape = (len(self.states),), (len(self.inputs),)

    @classmethod
    def from_yaml(
        cls,
        path: str | os.PathLike[str],
        *,
        formulation: str | None = None,
        metric: str | None = None,
        radius: float | None = None,
        risk: float | None = None,
        backend: str | None = None,
    ) -> "SafetyFilter":
        """Load and compile a filter file. Raises ConfigError.

        The overrides replace entries of the file's `uncertainty`; a barrier or goal that has its own radius or
        risk keeps it. `backend` is "fast", the default, or "cvxpy".
        """
        program = Program.load(path, backend, formulation=formulation, metric=metric, radius=radius, risk=risk)
        if program.spec.arm:
            raise program.spec.error(("arm",), "needs to know the time and the speeds. Use Guard, or the node")
        if any(each.is_gradual for each in program.spec.inputs.values()):
            cause = "SafetyFilter knows no speeds, so it DOES NOT allow for `braking`. Guard and the node do"
            warnings.warn(f"{program.spec.path}: {cause}", stacklevel=2)
        return cls(program)

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the entries of `state`."""
        return self._program.spec.states

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the entries of a command."""
        return tuple(self._program.spec.inputs)

    @property
    def backend(self) -> str:
        """The back end that is asked first: "cvxpy" if chosen, or if the support is no box."""
        return self._program.backend

    def filter(
        self, state: ArrayLike, nominal: ArrayLike, points: ArrayLike | Mapping[str, ArrayLike] | None = None
    ) -> FilterResult:
        """The safe command nearest the nominal one.

        `state` and `nominal` are in file order, and `points` has one row a point; for a file with several
        sets, it maps each set's name to its rows. A wrong shape raises ValueError. A needed
        value that is not finite gives the fallback command.
        """
        state, nominal = np.array(state, dtype=np.float64), np.array(nominal, dtype=np.float64)
        if state.shape != self._state_shape:
            raise _shape_error("state", state, self.states)
        if nominal.shape != self._command_shape:
            raise _shape_error("nominal", nominal, self.inputs)
        program = self._program
        cloud = program.no_points if points is None and not program.model.rows_per_point else self._cloud(points)
        return program.filter(state, nominal, cloud)

    def _cloud(self, points: ArrayLike | Mapping[str, ArrayLike] | None) -> np.ndarray:
        spec, sets = self._program.spec, self._sets
        if not isinstance(points, Mapping) and len(sets) <= 1:
            return _rows("points", points, spec.points)
        if not isinstance(points, Mapping) or points.keys() != sets.keys():
            raise ValueError(f"points: expected a mapping with the keys {', '.join(sets)}")
        parts = [spec.padded(_rows(f"points[{key!r}]", points[key], names), names) for key, names in sets.items()]
        return np.concatenate([self._program.no_points, *parts])


def _rows(argument: str, points: ArrayLike | None, names: tuple[str, ...]) -> np.ndarray:
    if points is None:
        raise ValueError(f"{argument}: got None, expected shape (P, {len(names)}); for no points pass an empty list")
    cloud = np.array(points, dtype=np.float64, order="C")
    if cloud.shape == (0,):
        return cloud.reshape(0, len(names))
    if cloud.ndim != 2 or cloud.shape[1] != len(names):
        raise ValueError(f"{argument}: got shape {cloud.shape}, expected (P, {len(names)}): {', '.join(names)}")
    return cloud


def _shape_error(argument: str, values: np.ndarray, names: tuple[str, ...]) -> ValueError:
    return ValueError(f"{argument}: got shape {values.shape}, expected ({len(names)},): {', '.join(names)}")
