"""A filter file's model: derived once, compiled on first use."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Literal, cast

import numpy as np

from ..native.jit import load_callback, load_generated
from ..spec import size_limits
from ..spec.filter_file import FilterSpec
from .condition import Condition
from .footprint import footprint_of
from .integrator import VectorField, new_vector_field
from .lipschitz import lipschitz_constant
from .remembered import Remembered

if TYPE_CHECKING:
    from .arm.arm_model import ArmModel
    from .symbolic.derivation import Derivation

_ROWS_SIGNATURE = "b1(f8[::1], f8[::1], f8[:, ::1], f8[:, :, ::1], f8[::1])"
# A callback that gives each level of each barrier; how many hold once, which come first; and how many for each point.
ADDRESS, FIXED, PER_POINT = range(3)


def _arm_of(spec: FilterSpec) -> "ArmModel":
    from .arm.arm_model import ArmModel  # no other robot needs it

    return ArmModel(spec)


class Model:
    """Everything that follows from a file apart from its `uncertainty`, which may change live."""

    def __init__(self, spec: FilterSpec) -> None:
        self.spec, self._remembered = spec, Remembered(spec)
        names, constraints = [name for _, name in spec.constraints], list(spec.constraints.values())
        self.derived = cast("Derivation", self._remembered)
        self.conditions = tuple(
            Condition(names[place], constraints[place], degree, tuple(inputs), frozenset(reads), per_point)
            for place, degree, inputs, reads, per_point in self.derived.summaries()
        )
        self.reads = {name: frozenset(names) for name, names in self.derived.reads().items()}  # by its derivative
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
        self.psi_owners = [i for i, each in enumerate(self.conditions) if not each.is_goal for _ in range(each.degree)]
        self.fixed_psis = sum(owner < self.fixed_rows for owner in self.psi_owners)
        if spec.plans_stops and not (self.rests_under(np.zeros(len(spec.inputs))) and self.points_are_affine):
            cause = "must stand still under a zero command, and be affine in the points, for `braking` or `slow`"
            raise spec.error(("dynamics",), cause)
        if (spec.wiring.memory or spec.wiring.ignore_specks) and not self.points_are_affine:
            raise spec.error(("dynamics",), "must be affine in the points for `memory` or `ignore_specks`")

    @property
    def symbolic(self) -> "Derivation":
        """With its expressions, which only reports need. It imports SymPy."""
        return self._remembered.derivation

    def empty_rows(self, points: int) -> np.ndarray:
        return np.zeros((*self.row_shape, self.fixed_rows + self.rows_per_point * points))

    def row_filler(self, tunables: np.ndarray) -> Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], bool]:
        """`fill(state, points, rows, barriers)`, under these `tunables`: the tunable values, then the footprint."""
        return partial(self._rows, tunables)

    @cached_property
    def fill_rows(self) -> Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], bool]:
        """Under the file's own tunable values and footprint."""
        spec = self.spec
        return self.row_filler(np.concatenate([list(spec.tunable.values()), footprint_of(spec.body)]))

    @cached_property
    def _rows(self) -> Callable[..., bool]:
        return load_generated(self.derived.rows_source(), _ROWS_SIGNATURE)

    @cached_property
    def barrier_layout(self) -> np.ndarray:
        """For compiled code, the whole numbers that ADDRESS, FIXED and PER_POINT name."""
        fixed = self.fixed_psis
        return np.array([load_callback(self.derived.barriers_source(fixed)), fixed, len(self.psi_owners) - fixed])

    def predictable(self, known: frozenset[str]) -> frozenset[str]:
        """Those of the known states and points whose derivatives read no others."""
        return frozenset(name for name in known if self._read_by([name]) <= known)

    @cached_property
    def predicted(self) -> frozenset[str]:
        """The states and points that a running filter advances, given what its topics measure."""
        measured = {name for source in self.spec.wiring.state for name in source.fields}
        return self.predictable(self.needed | (self.influential & measured))

    @cached_property
    def points_are_affine(self) -> bool:
        """In the points, as they are under any rigid motion."""
        return self.derived.points_are_affine()

    @cached_property
    def points_read_states(self) -> bool:
        spec = self.spec
        return not self._read_by(spec.points).isdisjoint(spec.states)

    @cached_property
    def lipschitz(self) -> list[float]:
        """The Lipschitz constant of each barrier that holds for each point."""
        spec, barriers = self.spec, (each.constraint for each in self.conditions if each.per_point)
        return [lipschitz_constant(each.function, spec.points, spec.tunable) for each in barriers]

    @cached_property
    def distance_to(self) -> Literal["body", "origin"] | None:
        """If the points move rigidly, and their one barrier is a distance less some padding: what it is measured to."""
        return None if self.point_speeds is None or self.rows_per_point != 1 else self.derived.distance_to()

    @cached_property
    def point_speeds(self) -> np.ndarray | None:
        """[0 or 1, 1 + input, 1 + parameter]: how fast a point at the origin moves, and how much faster for each metre.

        None unless the points are planar, and move by the inputs alone.
        """
        if len(self.spec.points) != 2 or self.points_read_states or not self.points_are_affine:
            return None
        parts = np.array(self.derived.point_motion()).transpose(1, 2, 0, 3)
        return np.array([np.linalg.norm(part, 2, axis=(2, 3)) for part in (parts[..., :1], parts[..., 1:])])

    def vector_field(self, moving: Iterable[str], alone: Sequence[str] = ()) -> VectorField:
        """The dynamics, for the integrator, with all other states and points held; or for one set of points `alone`."""
        spec, address = self.spec, load_callback(self.derived.rates_source(sorted(set(moving)), list(alone)))
        return new_vector_field(address, len(spec.states), len(alone) or spec.point_width, self.points_are_affine)

    def rests_under(self, command: np.ndarray) -> bool:
        """Whether all that the conditions read stands still under a `command` (inputs,), whatever the rest."""
        return self.influential.issubset(self.derived.resting(command.tolist()))

    def _read_by(self, names: Iterable[str]) -> frozenset[str]:
        """The states and points in the derivatives of these."""
        return frozenset().union(*(self.reads[name] for name in names)).intersection(self.reads)
