"""The worst-case functions against the definition: the worst distribution within the Wasserstein ball."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from support.problems import PROGRAMS, TWISTS, random_case

from drccp_safety_filter.drccp.kernel_backend import FastBackend


def rho(problem, direction):
    rows = np.zeros((1 + len(problem.lower), 1 + len(direction), len(problem.radii)))
    rows[0, 1:, 0] = direction
    return FastBackend(problem).worst_values(rows, np.zeros(len(problem.lower)))[0]


def by_transport(problem, direction):
    """Choose a share of each sample for the tail, and move it. `moves` are weighted by that share."""
    samples, radius, risk = problem.samples, problem.radii[0], problem.risks[0]
    shares, moves = cp.Variable(len(samples), nonneg=True), cp.Variable(samples.shape)
    cost = cp.sum(cp.norm(moves, 1 if problem.metric == "l1" else 2, axis=1))
    constraints = [cp.sum(shares) == 1, shares <= 1 / (risk * len(samples)), cost <= radius / risk]
    if problem.formulation == "drccp_bounded":
        for j in range(samples.shape[1]):
            constraints.append(moves[:, j] <= cp.multiply(shares, problem.support.upper[j] - samples[:, j]))
            constraints.append(moves[:, j] >= cp.multiply(shares, problem.support.lower[j] - samples[:, j]))
    value = shares @ (samples @ direction) + cp.sum(moves @ direction)
    return cp.Problem(cp.Maximize(value), constraints).solve(solver="CLARABEL")


@pytest.mark.parametrize("twist", TWISTS[:5])
@pytest.mark.parametrize("program", PROGRAMS[:4], ids="-".join)
def test_drccp_is_the_worst_transport(program, twist):
    for seed in range(6):
        case = random_case(seed, *program, twist, 1)
        direction = case.rng.normal(size=case.problem.samples.shape[1]) * case.rng.choice([0, 1, 1, 1], 4)[seed % 4]
        direction[0] *= seed % 2 or len(direction) == 1
        assert rho(case.problem, direction) == pytest.approx(by_transport(case.problem, direction), abs=1e-6)


@pytest.mark.parametrize("program", PROGRAMS[:4], ids="-".join)
@pytest.mark.parametrize("radius", [0.02, 0.1])
def test_many_samples(program, radius):
    problem = random_case(3, *program, "fractional_tail", 1).problem
    rng = np.random.default_rng(0)
    samples = rng.uniform(problem.support.lower, problem.support.upper, (300, problem.samples.shape[1]))
    problem = replace(problem, samples=samples, radii=problem.radii * 0 + radius, risks=problem.risks * 0 + 0.123)
    direction = rng.normal(size=samples.shape[1])
    assert rho(problem, direction) == pytest.approx(by_transport(problem, direction), abs=1e-6)


@pytest.mark.parametrize("pattern", ["rising", "falling", "equal", "organ_pipe", "two_values"])
def test_the_tail_of_patterned_samples(pattern):
    index = np.arange(5001.0)
    values = {
        "rising": index,
        "falling": -index,
        "equal": index * 0 + 1,
        "organ_pipe": np.minimum(index, index[::-1]),
        "two_values": index % 2,
    }[pattern]
    problem = random_case(0, "drccp_unbounded", "l2", "radius_zero", 1).problem
    problem = replace(problem, samples=values[:, None], support=None, risks=problem.risks * 0 + 0.5)
    ordered = np.sort(values)[::-1]
    assert rho(problem, [1.0]) == pytest.approx((ordered[:2500].sum() + 0.5 * ordered[2500]) / 2500.5)


def test_a_radius_beyond_the_support_is_robust():
    problem = random_case(2, "drccp_bounded", "l2", "fractional_tail", 1).problem
    direction = np.linspace(-1, 2, problem.samples.shape[1])
    corner = np.maximum(direction * problem.support.lower, direction * problem.support.upper).sum()
    assert rho(replace(problem, radii=problem.radii + 10), direction) == pytest.approx(corner)
    assert rho(replace(problem, formulation="robust"), direction) == pytest.approx(corner)


def test_gaussian_uses_the_chebyshev_factor_and_the_sample_covariance():
    problem = random_case(2, "gaussian", "l2", "fractional_tail", 1).problem
    direction = np.linspace(-1, 2, problem.samples.shape[1])
    values, risk = problem.samples @ direction, problem.risks[0]
    assert rho(problem, direction) == pytest.approx(values.mean() + np.sqrt((1 - risk) / risk) * values.std(ddof=1))
