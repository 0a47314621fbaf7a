"""What is known of the perturbations, in the form that compiled code takes."""

from typing import NamedTuple

import numpy as np

from ..native.jit import allocating
from .problem import Problem

DETERMINISTIC, ROBUST, GAUSSIAN, UNBOUNDED, BOUNDED = range(5)
_KINDS = {
    "deterministic": DETERMINISTIC,
    "robust": ROBUST,
    "gaussian": GAUSSIAN,
    "drccp_unbounded": UNBOUNDED,
    "drccp_bounded": BOUNDED,
}
# Rows of `geometry`; the covariance takes the remaining ones.
LOWER, UPPER, MEAN, COVARIANCE = range(4)
# Rows of `vectors`.
DIRECTION, POINT, MOVE, NEAR, FAR = range(5)


class Ambiguity(NamedTuple):
    """The data and the scratch space of the worst-case functions."""

    kind: int
    l1: bool
    samples: np.ndarray  # one column a sample, so that loops over samples vectorise
    geometry: np.ndarray
    vectors: np.ndarray
    values: np.ndarray  # one a sample, as is the order
    order: np.ndarray


def pack_ambiguity(problem: Problem) -> tuple[int, bool, np.ndarray, np.ndarray]:
    """The arguments of `new_ambiguity`. A general polytope becomes its box, which can only raise ρ."""
    samples, support = problem.samples, problem.support
    geometry = np.zeros((COVARIANCE + samples.shape[1], samples.shape[1]))
    if support is not None:
        geometry[LOWER], geometry[UPPER] = support.lower, support.upper
        samples = np.clip(samples, support.lower, support.upper)  # they may lie outside by rounding
    if problem.formulation == "gaussian":
        geometry[MEAN], geometry[COVARIANCE:] = samples.mean(axis=0), np.cov(samples, rowvar=False)
    return _KINDS[problem.formulation], problem.metric == "l1", np.array(samples.T, order="C"), geometry


def reaches(problem: Problem) -> np.ndarray:
    """For each condition, how far its worst case lies from the samples: r/ε, or standard deviations."""
    if problem.formulation == "gaussian":
        return np.sqrt((1 - problem.risks) / problem.risks)
    return problem.radii / problem.risks


@allocating
def new_ambiguity(kind: int, l1: bool, samples: np.ndarray, geometry: np.ndarray) -> Ambiguity:
    """`samples` is (parameters, N), and `geometry` (3 + parameters, parameters), as `pack_ambiguity` gives them."""
    width, count = samples.shape
    order = np.empty(count, np.uint32)
    for i in range(count):
        order[i] = i
    return Ambiguity(kind, l1, samples, geometry, np.empty((5, width)), np.empty(count), order)
