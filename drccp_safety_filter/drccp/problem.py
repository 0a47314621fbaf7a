"""The part of a tick's problem that does not depend on the state.

With ū = [1; u] and a row's matrix M = [q R], a tick solves

    minimise  Σ weightᵢ (uᵢ - nominalᵢ)² + Σ penalty·δ²
    such that lower ≤ u ≤ upper, the couplings hold, and  ū·q + ρ(Rᵀū) ≤ 0 for a barrier's rows, or ≤ δ for a goal's.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.condition import Condition
from ..spec.filter_file import Constraint, FilterSpec, Goal
from ..spec.profiles import widest
from ..spec.sections.input_set import Couplings, within
from ..spec.sections.support import Polytope
from ..spec.sections.uncertainty import NEEDS

# What a back end reports.
PASSED, MODIFIED, RELAXED, UNSOLVED = range(4)


@dataclass(frozen=True, eq=False)
class Problem:
    """Conditions are in row order: goals, barriers, then from `fixed_rows` on those with a row a point."""

    lower: np.ndarray
    upper: np.ndarray
    input_costs: np.ndarray
    formulation: str
    metric: str
    samples: np.ndarray
    support: Polytope | None
    radii: np.ndarray  # one a condition, as are the risks
    risks: np.ndarray
    penalties: np.ndarray  # one a goal
    fixed_rows: int
    may_be_widened: bool = False
    couplings: Couplings | None = None

    def allowed(self, command: np.ndarray) -> np.ndarray:
        """A `command` (inputs,), brought within all limits."""
        return within(command, self.lower, self.upper, self.couplings)

    @property
    def on_general_polytope(self) -> bool:
        uses_support = self.formulation in ("drccp_bounded", "robust")
        return uses_support and self.support is not None and not self.support.is_box

    @property
    def expected_parameters(self) -> np.ndarray:
        """The perturbations under which the robot's motion is predicted."""
        if "samples" in NEEDS[self.formulation]:
            return self.samples.mean(axis=0)
        zeros = np.zeros(self.samples.shape[1])
        is_robust = self.formulation == "robust"
        return np.clip(zeros, self.support.lower, self.support.upper) if is_robust and self.support else zeros

    @property
    def program_size(self) -> int:
        """Roughly the number of variables in the paper's program, with eight rows for the points."""
        rows = self.fixed_rows + 8 * (len(self.radii) > self.fixed_rows)
        faces = len(self.support.d) if self.support and self.formulation == "drccp_bounded" else 0
        return rows * (len(self.samples) if self.formulation.startswith("drccp") else 1) * (1 + faces)

    def owners(self, row_count: int) -> np.ndarray:
        """The condition of each row."""
        repeated = np.arange(self.fixed_rows, len(self.radii))
        points = (row_count - self.fixed_rows) // max(len(repeated), 1)
        return np.concatenate([np.arange(self.fixed_rows), np.repeat(repeated, points)])


def problem_of(spec: FilterSpec, conditions: Sequence[Condition]) -> Problem:
    uncertainty, inputs = spec.uncertainty, spec.inputs.values()
    # An arm's rows all have the file's own radius and risk.
    constraints: list[Constraint | None] = [condition.constraint for condition in conditions] or [None]
    lower, upper = widest(spec).ranges  # a base's limits change as it runs, and `Slowing` keeps those
    return Problem(
        lower=lower,
        upper=upper,
        input_costs=np.array([each.weight for each in inputs]),
        formulation=uncertainty.formulation,
        metric=uncertainty.metric,
        samples=uncertainty.samples.values if uncertainty.samples else np.zeros((1, len(spec.perturbations))),
        support=uncertainty.support,
        # Loading has made sure that a formulation which reads these finds them.
        radii=np.array([spec.setting(each, "radius") or 0.0 for each in constraints]),
        risks=np.array([spec.setting(each, "risk") or 1.0 for each in constraints]),
        penalties=np.array([each.penalty for each in constraints if isinstance(each, Goal)]),
        fixed_rows=sum(not condition.per_point for condition in conditions),
        may_be_widened=spec.adapts_parameters,
        couplings=None
        if spec.intervention == "slow"
        else spec.couplings,  # that solves for shares, and keeps them itself
    )
