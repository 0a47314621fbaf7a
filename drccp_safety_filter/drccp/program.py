"""A compiled filter: the paper's program for one file and one setting of its uncertainty."""

import logging
import math
import os
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.footprint import footprint_of
from ..model.model import Model
from ..result import FilterResult, RowNames, Status
from ..spec.errors import config_error
from ..spec.filter_file import FilterSpec
from ..spec.loading import load_spec
from ..spec.profiles import is_assisted
from ..spec.values import to_choice
from .kernel_backend import FastBackend, Halted
from .problem import MODIFIED, UNSOLVED, problem_of
from .scale_only import LEAST_SHARE, InputLimits, Slowing, Solve
from .velocity_error import velocity_error_bound

if TYPE_CHECKING:
    from .reference.cvxpy_backend import CvxpyBackend

BACKENDS = ("fast", "cvxpy")
MARGIN = "margin"  # the tunable value that a base keeps clear
_STATUSES = (Status.PASSED, Status.MODIFIED, Status.RELAXED)  # by outcome


class Program:
    """It takes float arrays of the right shapes, in the file's units, and checks only their values.

    `state` is (states,); `nominal` and `command` are (inputs,); `points` is (N, point width), in the frame of the
    points.
    """

    def __init__(self, spec: FilterSpec, model: Model, backend: str | None = None) -> None:
        self.model = model
        self.max_speed = math.inf  # a node's setting, in m/s, that holds under every profile
        self._unadapted: Program | None = None
        self.profile = ""
        self.widening: np.ndarray | None = None
        try:
            self.requested_backend = "fast" if backend is None else to_choice(backend, BACKENDS)
        except ValueError as error:
            raise config_error(spec.path, str(error), ("override of backend",)) from None
        if spec.arm and self.requested_backend != "fast":
            raise config_error(spec.path, "an arm has only the back end fast", ("override of backend",))
        self.problem = problem_of(spec, model.conditions)
        self.fast = FastBackend(self.problem)
        self.cvxpy: CvxpyBackend | None = None
        self.cvxpy_solver: Callable[..., int] = self._solve_with_cvxpy  # a node gives it a deadline
        self.is_fast = self.requested_backend == "fast" and (bool(spec.arm) or not self.problem.on_general_polytope)
        self.backend = "fast" if self.is_fast else "cvxpy"
        self.expected_parameters = self.problem.expected_parameters
        self.fallback = spec.rest_at("fallback", np.full(len(spec.states), np.nan))  # NaN where it reads the state
        self.no_points = np.empty((0, spec.point_width))
        self.velocity_error_bound = velocity_error_bound(self.problem, spec.people)
        self._take_data(spec)
        self._slowing = Slowing(spec, self.problem) if spec.intervention == "slow" else None
        self._barriers = spec.barrier_names
        self._unknowns = len(spec.inputs) + len(spec.goals)
        self._row_names = RowNames(tuple(each.name for each in model.conditions), len(spec.goals), model.fixed_rows)
        if spec.arm:
            self._row_names = RowNames(self._barriers, 0, len(self._barriers))

    def _take_data(self, spec: FilterSpec) -> None:
        self.spec, self.limits, self.footprint = spec, InputLimits.of(spec), footprint_of(spec.body)
        self.tunables = self.tunables_for(self.footprint)
        if self.model.arm:
            self.arm_model, self.arm_tables = self.model.arm, self.model.arm.tables(self.profile)
        else:
            self._fill_rows = self.model.row_filler(self.tunables)
        self.assists = is_assisted(spec, self.profile)
        self.creep = (spec.wiring.memory and spec.wiring.memory.creep) or 0.0
        self.corner_speeds = np.sqrt([each.weight for each in spec.inputs.values()])  # for a unit of each input

    @classmethod
    def load(cls, path: str | os.PathLike[str], backend: str | None = None, **overrides: Any) -> "Program":
        spec = load_spec(path, **overrides)
        program = cls(spec, Model(spec), backend)
        if not program.is_fast:
            program.prepare_cvxpy()
        return program

    @property
    def unadapted(self) -> "Program":
        """The filter as its file gives it, before any widening."""
        return self._unadapted or self

    def tunables_for(self, footprint: np.ndarray, margin: float | None = None) -> np.ndarray:
        """What the barriers read as data: the tunable values, with another margin in metres if one is given; and then
        the `footprint`, as `model/footprint.py` has it.
        """
        values = self.spec.tunable if margin is None else self.spec.tunable | {MARGIN: margin}
        return np.concatenate([list(values.values()), footprint])

    def varied(self, spec: FilterSpec, profile: str) -> "Program":
        """A copy for the same file, as `spec/profiles.py` changes it. Nothing is compiled."""
        other = copy(self)
        other.profile = profile
        other._take_data(spec)
        if spec.people is not self.spec.people:
            other.velocity_error_bound = velocity_error_bound(self.problem, spec.people)
        return other

    def widened(self, widening: np.ndarray) -> "Program":
        """A copy whose barriers allow for more. `widening` is (2, parameters): how far below, ≤ 0, and above."""
        wider = copy(self)
        wider._unadapted, wider.fast, wider.widening = self, self.fast.widened(widening), widening
        return wider

    def filter(
        self,
        state: np.ndarray,
        nominal: np.ndarray,
        points: np.ndarray,
        tunables: np.ndarray | None = None,
        least_share: float = LEAST_SHARE,
        limits: InputLimits | None = None,
    ) -> FilterResult:
        """`tunables` takes the place of the file's tunable values and footprint. The last two are for `Slowing`."""
        model = self.model
        if len(points) > model.most_points:
            return self.fall_back(
                f"got {len(points):,} points, more than the limit of {model.most_points:,}", state=state
            )

        rows = model.empty_rows(len(points))
        barrier_values = np.empty(len(self._barriers))
        finite = (self._fill_rows if tunables is None else model.row_filler(tunables))(
            state, points, rows, barrier_values
        )
        barriers = dict(zip(self._barriers, barrier_values.tolist()))  # noqa: B905 (the lengths are equal, and this is hot)
        if not finite:
            return self.fall_back(self._what_is_not_finite(state, points), barriers, state)

        command, binding = np.empty(len(nominal)), np.empty(self._unknowns, np.int64)
        first = self._as_the_file_allows(self.fast.solve, least_share, limits)
        backend, outcome = "fast", first(rows, nominal, command, binding) if self.is_fast else UNSOLVED
        if outcome == UNSOLVED:
            if not np.isfinite(nominal).all():
                return self.fall_back("the nominal command is not finite", barriers, state)
            second = self._as_the_file_allows(
                lambda *arguments: self.cvxpy_solver(*arguments, self.fast), least_share, limits
            )
            backend, outcome = "cvxpy", second(rows, nominal, command, binding)
        if outcome == UNSOLVED:
            return self.fall_back("no back end gave a checked answer", barriers, state)
        if (couplings := self.problem.couplings) and not couplings.hold_at(command):  # by rounding
            command, outcome = self.problem.allowed(command), max(outcome, MODIFIED)
        return FilterResult(command, _STATUSES[outcome], barriers, backend, "", binding, self._row_names, points)

    def within_limits(self, nominal: np.ndarray, limits: InputLimits | None = None) -> np.ndarray:
        """What the program would make of a finite command if there were no barriers."""
        if self._slowing:
            return self._slowing.within_limits(nominal, limits or self.limits)[0]
        return self.problem.allowed(nominal)

    def rows_at(self, state: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(1 + inputs, 1 + parameters, rows): each row's matrix M."""
        rows = self.model.empty_rows(len(points))
        self._fill_rows(state, points, rows, np.empty(len(self._barriers)))
        return rows

    def amended(
        self, result: FilterResult, command: np.ndarray, status: Status, binding: np.ndarray, points: np.ndarray
    ) -> FilterResult:
        """The result with another command, which the rows in `binding` have shaped."""
        return FilterResult(command, status, result.barriers, result.backend, "", binding, self._row_names, points)

    def fall_back(
        self, reason: str, barriers: dict[str, float] | None = None, state: np.ndarray | None = None
    ) -> FilterResult:
        """The file's `fallback`, as a result. Where that reads the state and none is given, it is NaN."""
        barriers = barriers or dict.fromkeys(self._barriers, math.nan)
        command = self.fallback.copy() if state is None else self.fallback_at(state)
        return FilterResult(command, Status.FALLBACK, barriers, None, reason, None, None, self.no_points)

    def fallback_at(self, state: np.ndarray) -> np.ndarray:
        return self.spec.rest_at("fallback", state) if np.isnan(self.fallback).any() else self.fallback.copy()

    def prepare_cvxpy(self) -> "CvxpyBackend":
        if self.cvxpy is None:
            from .reference.cvxpy_backend import CvxpyBackend  # slow to import, and most programs never need it

            backend = CvxpyBackend(self.problem, self.fast)
            backend.prepare()
            self.cvxpy = backend
        return self.cvxpy

    def _as_the_file_allows(self, solve: Solve, least_share: float, limits: InputLimits | None) -> Solve:
        return partial(self._slowing.solve, solve, least_share, limits or self.limits) if self._slowing else solve

    def _what_is_not_finite(self, state: np.ndarray, points: np.ndarray) -> str:
        finite = [*np.isfinite(state), *np.isfinite(points).all(axis=0)[: len(self.spec.points)]]
        named = zip((*self.spec.states, *self.spec.points), finite, strict=True)
        names = [name for name, good in named if not good and name in self.model.needed]
        return f"not finite: {', '.join(names)}" if names else "a barrier or goal is not finite at this state"

    def _solve_with_cvxpy(self, *arguments: Any) -> int:
        try:
            return self.prepare_cvxpy().solve(*arguments)
        except Halted:
            return UNSOLVED
        except Exception:  # whatever a solver does, the caller gets a command
            logging.getLogger(__package__).exception("the cvxpy back end failed")
            return UNSOLVED
