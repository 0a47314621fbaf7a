"""Seeded random problems at the level of the back ends."""

from dataclasses import dataclass

import numpy as np

from drccp_safety_filter.drccp.problem import Problem
from drccp_safety_filter.spec.sections.support import box

PROGRAMS = [
    ("drccp_unbounded", "l2"),
    ("drccp_unbounded", "l1"),
    ("drccp_bounded", "l2"),
    ("drccp_bounded", "l1"),
    ("robust", "l2"),
    ("gaussian", "l2"),
    ("deterministic", "l2"),
]
TWISTS = [
    "fractional_tail",
    "radius_zero",
    "one_sample",
    "duplicate_samples",
    "samples_on_edge",
    "badly_scaled",
    "zero_gradients",
    "points",
]


@dataclass
class Case:
    problem: Problem
    units: np.ndarray
    twist: str
    rng: np.random.Generator

    def tick(self):
        """Rows and a nominal command. The offsets range from easily safe to infeasible."""
        problem, rng = self.problem, self.rng
        inputs, width = len(problem.lower), problem.samples.shape[1]
        count = problem.fixed_rows + 40 * (len(problem.radii) - problem.fixed_rows)
        rows = rng.normal(size=(1 + inputs, 1 + width, count))
        rows[:, 1:] *= rng.choice([0.03, 0.1, 0.4])
        rows[0, 0] -= rng.choice([0.0, 1.0, 2.0, 6.0]) + (self.twist == "points")
        if self.twist == "zero_gradients":
            rows[1:, :, rng.integers(count)] = 0.0
            rows[:, 1:, rng.integers(count)] = 0.0
            rows[1 + rng.integers(inputs)] = 0.0
            rows[:, 1 + rng.integers(width)] *= rng.integers(2)
        if self.twist == "badly_scaled":
            rows[:, :, len(problem.penalties) :] *= 10.0 ** rng.uniform(-3, 3)
        rows[1:] /= self.units[:, None, None]
        return rows, self.units * rng.uniform(-1.5, 1.5, inputs) * rng.choice([0.3, 1.0])


def random_case(seed, formulation, metric, twist, inputs):
    rng = np.random.default_rng([seed, PROGRAMS.index((formulation, metric)), TWISTS.index(twist), inputs])
    width, goals, barriers = rng.integers(1, 5), rng.integers(0, 3), rng.integers(1, 5)
    count = int(rng.integers(3, 16))
    if twist == "one_sample":
        count = 2 if formulation == "gaussian" else 1
    lower, upper = -rng.uniform(0.3, 2, width), rng.uniform(0.3, 2, width)
    samples = rng.uniform(lower, upper, (count, width))
    if twist == "duplicate_samples":
        samples = samples[rng.integers(0, 2, count)]
    if twist == "samples_on_edge":
        samples = np.clip(3 * samples, lower, upper)
    conditions = goals + barriers + (twist == "points")
    radii = 10 ** rng.uniform(-3, -0.3, conditions) * (twist != "radius_zero")
    units = 10.0 ** rng.uniform(-4, 4, inputs) if twist == "badly_scaled" else np.ones(inputs)
    problem = Problem(
        lower=-units * rng.uniform(0.5, 2, inputs),
        upper=units * rng.uniform(0.5, 2, inputs),
        input_costs=10 ** rng.uniform(-1, 1, inputs) / units**2,
        formulation=formulation,
        metric=metric,
        samples=samples,
        support=box(lower, upper),
        radii=radii,
        risks=rng.uniform(0.05, 0.7, conditions),
        penalties=10 ** rng.uniform(-1, 2, goals),
        fixed_rows=goals + barriers,
    )
    return Case(problem, units, twist, rng)


def solve(backend, problem, rows, nominal):
    command = np.full(len(nominal), np.nan)
    binding = np.empty(len(nominal) + len(problem.penalties), dtype=np.int64)
    return backend.solve(rows, nominal, command, binding), command
