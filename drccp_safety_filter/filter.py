"""The safety filter."""

import logging
import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .model.model import Model
from .result import FilterResult, Status, _Layout
from .solve.fast import FastBackend
from .solve.problem import UNSOLVED, problem_of
from .spec.errors import config_error
from .spec.filter_file import FilterSpec
from .spec.loading import load_spec
from .spec.uncertainty import NEEDS
from .spec.values import to_choice

if TYPE_CHECKING:
    from .solve.reference import CvxpyBackend

BACKENDS = ("fast", "cvxpy")
_STATUSES = (Status.PASSED, Status.MODIFIED, Status.RELAXED)  # by outcome


class SafetyFilter:
    """Changes a command as little as it can while the barriers of a filter file hold.

    Make one with `from_yaml`. A call depends on its arguments alone, and calls may come from several threads.
    """

    def __init__(self, _spec: FilterSpec, _model: Model, _backend: str | None = None) -> None:
        self._spec, self._model = _spec, _model
        try:
            self._requested_backend = "fast" if _backend is None else to_choice(_backend, BACKENDS)
        except ValueError as error:
            raise config_error(_spec.path, str(error), ("override of backend",)) from None
        self._problem = problem_of(_spec, _model.conditions)
        self._fast = FastBackend(self._problem)
        self._cvxpy: CvxpyBackend | None = None
        self._hand_over: Callable[..., int] = self._solve_with_cvxpy  # a node gives it a deadline
        self._is_fast = self._requested_backend == "fast" and not self._problem.on_general_polytope
        uses_samples = "samples" in NEEDS[self._problem.formulation]
        self._expected_weights = self._problem.samples.mean(axis=0) * uses_samples
        self._fill_rows = _model.fill_rows
        self._fallback = np.array([each.fallback for each in _spec.inputs.values()])
        self._barriers = tuple(_spec.barriers)
        self._state_shape, self._command_shape = (len(_spec.states),), (len(_spec.inputs),)
        self._no_points = np.empty((0, len(_spec.points)))
        self._unknowns = len(_spec.inputs) + len(_spec.goals)
        names = tuple(condition.name for condition in _model.conditions)
        self._layout = _Layout(names, len(_spec.goals), _model.fixed_rows)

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
        spec = load_spec(path, formulation=formulation, metric=metric, radius=radius, risk=risk)
        safety = cls(spec, Model(spec), backend)
        if not safety._is_fast:
            safety._prepare_cvxpy()
        return safety

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the entries of `state`."""
        return self._spec.states

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the entries of a command."""
        return tuple(self._spec.inputs)

    @property
    def backend(self) -> str:
        """The back end that is asked first: "cvxpy" if chosen, or if the support is no box."""
        return "fast" if self._is_fast else "cvxpy"

    def filter(self, state: ArrayLike, nominal: ArrayLike, points: ArrayLike | None = None) -> FilterResult:
        """The safe command nearest the nominal one.

        `state` and `nominal` are in file order, and `points` has one row a point. A wrong shape raises
        ValueError. A needed value that is not finite gives the fallback command.
        """
        state, nominal = np.array(state, dtype=np.float64), np.array(nominal, dtype=np.float64)
        if state.shape != self._state_shape:
            raise _shape_error("state", state, self.states)
        if nominal.shape != self._command_shape:
            raise _shape_error("nominal", nominal, self.inputs)
        model = self._model
        cloud = self._no_points if points is None and not model.rows_per_point else self._cloud(points)
        if len(cloud) > model.most_points:
            return self._fall_back(f"got {len(cloud):,} points, more than the limit of {model.most_points:,}")

        rows = model.empty_rows(len(cloud))
        levels = np.empty(len(self._barriers))
        finite = self._fill_rows(state, cloud, rows, levels)
        barriers = dict(zip(self._barriers, levels.tolist()))  # noqa: B905 (the lengths are equal, and this is hot)
        if not finite:
            return self._fall_back(self._what_is_not_finite(state, cloud), barriers)

        command, binding = np.empty(self._command_shape), np.empty(self._unknowns, np.int64)
        backend, outcome = (
            "fast",
            self._fast.solve(rows, nominal, command, binding) if self._is_fast else UNSOLVED,
        )
        if outcome == UNSOLVED:
            if not np.isfinite(nominal).all():
                return self._fall_back("the nominal command is not finite", barriers)
            backend, outcome = "cvxpy", self._hand_over(rows, nominal, command, binding)
        if outcome == UNSOLVED:
            return self._fall_back("no back end gave a checked answer", barriers)
        return FilterResult(command, _STATUSES[outcome], barriers, backend, "", binding, self._layout, cloud)

    def _cloud(self, points: ArrayLike | None) -> np.ndarray:
        names = self._spec.points
        if points is None:
            raise ValueError(f"points: got None, expected shape (P, {len(names)}); for no points pass an empty list")
        cloud = np.array(points, dtype=np.float64, order="C")
        if cloud.shape == (0,):
            return self._no_points
        if cloud.ndim != 2 or cloud.shape[1] != len(names):
            raise ValueError(f"points: got shape {cloud.shape}, expected (P, {len(names)}): {', '.join(names)}")
        return cloud

    def _fall_back(self, reason: str, barriers: dict[str, float] | None = None) -> FilterResult:
        barriers = barriers or dict.fromkeys(self._barriers, math.nan)
        return FilterResult(self._fallback.copy(), Status.FALLBACK, barriers, None, reason, _points=self._no_points)

    def _what_is_not_finite(self, state: np.ndarray, cloud: np.ndarray) -> str:
        finite = [*np.isfinite(state), *np.isfinite(cloud).all(axis=0)]
        named = zip((*self.states, *self._spec.points), finite, strict=True)
        names = [name for name, good in named if not good and name in self._model.needed]
        return f"not finite: {', '.join(names)}" if names else "a barrier or goal is not finite at this state"

    def _solve_with_cvxpy(self, *arguments: np.ndarray) -> int:
        try:
            return self._prepare_cvxpy().solve(*arguments)
        except Exception:  # whatever a solver does, the caller gets a command
            logging.getLogger(__package__).exception("the cvxpy back end failed")
            return UNSOLVED

    def _prepare_cvxpy(self) -> "CvxpyBackend":
        if self._cvxpy is None:
            from .solve.reference import CvxpyBackend  # slow to import, and most programs never need it

            backend = CvxpyBackend(self._problem, self._fast)
            backend.prepare()
            self._cvxpy = backend
        return self._cvxpy


def _shape_error(argument: str, values: np.ndarray, names: tuple[str, ...]) -> ValueError:
    return ValueError(f"{argument}: got shape {values.shape}, expected ({len(names)},): {', '.join(names)}")
