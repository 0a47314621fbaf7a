"""A filter file's model: derived once, compiled on first use."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..spec import limits
from ..spec.filter_file import FilterSpec
from . import codegen
from .conditions import derive_conditions
from .dynamics import Dynamics
from .jit import load_generated

Advance = Callable[[np.ndarray, float, float, float, np.ndarray, np.ndarray, np.ndarray], None]


class Model:
    """Everything that follows from a file apart from its `uncertainty`, which may change live."""

    def __init__(self, spec: FilterSpec) -> None:
        self.dynamics = Dynamics(spec)
        self.conditions = derive_conditions(self.dynamics)
        self.needed = frozenset().union(*(condition.reads for condition in self.conditions))
        self.rows_per_point = sum(condition.per_point for condition in self.conditions)
        self.fixed_rows = len(self.conditions) - self.rows_per_point
        self.row_shape = (1 + len(spec.inputs), 1 + len(spec.perturbations))
        entries_per_point = max(self.rows_per_point, 1) * self.row_shape[0] * self.row_shape[1]
        self.most_points = min(limits.POINTS, limits.ROW_ENTRIES // entries_per_point)
        # One whose derivative reads a state that may be unknown is held instead.
        known = self.needed.union(spec.inputs, spec.perturbations)
        rates = self.dynamics.rates
        self.predictable = frozenset(name for name in self.needed if self.dynamics.names_in([rates[name]]) <= known)

    def empty_rows(self, points: int) -> np.ndarray:
        return np.zeros((*self.row_shape, self.fixed_rows + self.rows_per_point * points))

    @cached_property
    def fill_rows(self) -> Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], bool]:
        return load_generated(codegen.rows_source(self.dynamics, self.conditions), codegen.ROWS_SIGNATURE)

    @cached_property
    def predict(self) -> Advance:
        """Advances what the conditions read, and reads nothing else."""
        return load_generated(codegen.advance_source(self.dynamics, self.predictable), codegen.ADVANCE_SIGNATURE)

    @cached_property
    def advance(self) -> Advance:
        """Advances every state and point."""
        return load_generated(codegen.advance_source(self.dynamics, self.dynamics.rates), codegen.ADVANCE_SIGNATURE)
