"""A filter file's model: derived once, compiled on first use."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Literal

import numpy as np
import sympy

from ..native.jit import load_callback, load_generated
from ..spec import size_limits
from ..spec.expr.expression import BODY
from ..spec.filter_file import FilterSpec
from . import codegen
from .cbf_conditions import derive_conditions
from .dynamics import Dynamics
from .footprint import footprint_of
from .integrator import VectorField, new_vector_field
from .lipschitz import lipschitz_constant
from .nonsmooth import BodyDistance
from .symbolic import constant

if TYPE_CHECKING:
    from .arm.arm_model import ArmModel

# A callback that gives each level of each barrier; how many hold once, which come first; and how many for each point.
ADDRESS, FIXED, PER_POINT = range(3)


def _arm_of(spec: FilterSpec) -> "ArmModel":
    from .arm.arm_model import ArmModel  # no other robot needs it

    return ArmModel(spec)


class Model:
    """Everything that follows from a file apart from its `uncertainty`, which may change live."""

    def __init__(self, spec: FilterSpec) -> None:
        self.dynamics = Dynamics(spec)
        self.conditions = derive_conditions(self.dynamics)
        self.needed = spec.states_of_rest.union(*(condition.reads for condition in self.conditions))
        self.arm = _arm_of(spec) if spec.arm else None
        self.needed |= frozenset(spec.states if spec.arm else ())
        self.rows_per_point = sum(condition.per_point for condition in self.conditions)
        self.fixed_rows = len(self.conditions) - self.rows_per_point
        self.row_shape = (1 + len(spec.inputs), 1 + len(spec.perturbations))
        entries_per_point = max(self.rows_per_point, 1) * self.row_shape[0] * self.row_shape[1]
        self.most_points = min(size_limits.POINTS, size_limits.ROW_ENTRIES // entries_per_point)
        # All that the needed states depend on, at any remove.
        self.influential = self.needed
        while more := self._read_by(self.influential) - self.influential:
            self.influential |= more
        # The condition behind each level ψ of each barrier, in the order in which their callback gives them.
        self.psi_owners = [i for i, each in enumerate(self.conditions) if not each.is_goal for _ in each.psis]
        self.fixed_psis = sum(owner < self.fixed_rows for owner in self.psi_owners)
        if spec.plans_stops and not (self.rests_under(np.zeros(len(spec.inputs))) and self.points_are_affine):
            cause = "must stand still under a zero command, and be affine in the points, for `braking` or `slow`"
            raise spec.error(("dynamics",), cause)
        if (spec.wiring.memory or spec.wiring.ignore_specks) and not self.points_are_affine:
            raise spec.error(("dynamics",), "must be affine in the points for `memory` or `ignore_specks`")

    def empty_rows(self, points: int) -> np.ndarray:
        return np.zeros((*self.row_shape, self.fixed_rows + self.rows_per_point * points))

    def row_filler(self, tunables: np.ndarray) -> Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], bool]:
        """`fill(state, points, rows, barriers)`, under these `tunables`: the tunable values, then the footprint."""
        return partial(self._rows, tunables)

    @cached_property
    def fill_rows(self) -> Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], bool]:
        """Under the file's own tunable values and footprint."""
        spec = self.dynamics.spec
        return self.row_filler(np.concatenate([list(spec.tunable.values()), footprint_of(spec.body)]))

    @cached_property
    def _rows(self) -> Callable[..., bool]:
        return load_generated(codegen.rows_source(self.dynamics, self.conditions), codegen.ROWS_SIGNATURE)

    @cached_property
    def barrier_layout(self) -> np.ndarray:
        """For compiled code, the whole numbers that ADDRESS, FIXED and PER_POINT name."""
        psis = [level for each in self.conditions if not each.is_goal for level in each.psis]
        split = self.fixed_psis
        address = load_callback(codegen.barriers_source(self.dynamics, psis[:split], psis[split:]))
        return np.array([address, split, len(psis) - split])

    def predictable(self, known: frozenset[str]) -> frozenset[str]:
        """Those of the known states and points whose derivatives read no others."""
        return frozenset(name for name in known if self._read_by([name]) <= known)

    @cached_property
    def predicted(self) -> frozenset[str]:
        """The states and points that a running filter advances, given what its topics measure."""
        measured = {name for source in self.dynamics.spec.wiring.state for name in source.fields}
        return self.predictable(self.needed | (self.influential & measured))

    @cached_property
    def points_are_affine(self) -> bool:
        """In the points, as they are under any rigid motion."""
        dynamics, points = self.dynamics, self.dynamics.spec.points
        slopes = [dynamics.rates[name].diff(dynamics.symbols[other]) for name in points for other in points]
        return dynamics.names_in(slopes).isdisjoint(points)

    @cached_property
    def points_read_states(self) -> bool:
        spec = self.dynamics.spec
        return not self._read_by(spec.points).isdisjoint(spec.states)

    @cached_property
    def lipschitz(self) -> list[float]:
        """The Lipschitz constant of each barrier that holds for each point."""
        spec, barriers = self.dynamics.spec, (each.constraint for each in self.conditions if each.per_point)
        return [lipschitz_constant(each.function, spec.points, spec.tunable) for each in barriers]

    @cached_property
    def distance_to(self) -> Literal["body", "origin"] | None:
        """If the points move rigidly, and their one barrier is a distance less some padding: what it is measured to."""
        if self.point_speeds is None or self.rows_per_point != 1:
            return None
        dynamics, spec = self.dynamics, self.dynamics.spec
        x, y = (dynamics.symbols[name] for name in spec.points)
        slopes = sympy.Matrix([dynamics.rates[name] for name in spec.points]).jacobian([x, y])
        if not (slopes + slopes.T).expand().is_zero_matrix:
            return None
        barrier, body = self.conditions[-1].function, dynamics.symbols[BODY]
        if dynamics.names_in([barrier - BodyDistance(x, y, body)]) <= spec.tunable.keys():
            return "body"
        if dynamics.names_in([barrier - sympy.sqrt(x**2 + y**2)]) <= spec.tunable.keys():
            return "origin"
        return None

    @cached_property
    def point_speeds(self) -> np.ndarray | None:
        """[0 or 1, 1 + input, 1 + parameter]: how fast a point at the origin moves, and how much faster for each metre.

        None unless the points are planar, and move by the inputs alone.
        """
        dynamics, names = self.dynamics, self.dynamics.spec.points
        if len(names) != 2 or self.points_read_states or not self.points_are_affine:
            return None
        x, y = (dynamics.symbols[name] for name in names)
        terms = [
            [[[each.subs({x: 0, y: 0}), each.diff(x), each.diff(y)] for each in row] for row in dynamics.terms[name]]
            for name in names
        ]
        parts = np.array(terms, dtype=np.float64).transpose(1, 2, 0, 3)
        return np.array([np.linalg.norm(part, 2, axis=(2, 3)) for part in (parts[..., :1], parts[..., 1:])])

    def vector_field(self, moving: Iterable[str], alone: Sequence[str] = ()) -> VectorField:
        """The dynamics, for the integrator, with all other states and points held; or for one set of points `alone`."""
        dynamics, names = self.dynamics, set(moving)
        spec = dynamics.spec
        address = load_callback(codegen.rates_source(dynamics, names, self.points_are_affine, alone))
        return new_vector_field(address, len(spec.states), len(alone) or spec.point_width, self.points_are_affine)

    def rests_under(self, command: np.ndarray) -> bool:
        """Whether all that the conditions read stands still under a `command` (inputs,), whatever the rest."""
        dynamics = self.dynamics
        inputs = zip(dynamics.spec.inputs, command.tolist(), strict=True)
        values = {dynamics.symbols[name]: constant(value) for name, value in inputs}
        return all(dynamics.rates[name].xreplace(values) == 0 for name in self.influential)

    def _read_by(self, names: Iterable[str]) -> frozenset[str]:
        """The states and points in the derivatives of these."""
        rates = self.dynamics.rates
        return self.dynamics.names_in(rates[name] for name in names).intersection(rates)
