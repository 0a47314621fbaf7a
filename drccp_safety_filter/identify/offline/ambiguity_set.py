"""Samples, a support box and a radius, from fitted windows.

A window is covered when its parameters ξ are no worse than the filter's worst case, a·ξ ≤ ρ(a), in every
direction a. The radius is the smallest that covers the wanted share of each stretch of held-out windows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...drccp.kernel_backend import FastBackend
from ...drccp.problem import Problem
from ...spec.sections.support import Polytope, box
from ...spec.sections.uncertainty import Uncertainty

DEFAULT_RISK = 0.1
_FOR_SAMPLES = 2 / 3  # of each log, where there is no other to validate on
_STRETCHES, _SHORTEST_STRETCH = 4, 20
_SUPPORT_MARGIN = 0.1  # of the range seen, on each side
_DIRECTIONS = 150  # for each parameter


@dataclass(frozen=True, eq=False)
class AmbiguitySet:
    samples: np.ndarray
    splits: list[int]  # for each log, the first window that was held out
    support: Polytope
    formulation: str
    risk: float
    radius: float | None  # None where nothing was held out
    held_out: int
    coverage: float
    worst_coverage: float
    coverage_without_radius: float
    assumed: np.ndarray | None = None  # the lowest and the highest value of each parameter in its worst cases


def ambiguity_set_of(
    uncertainty: Uncertainty,
    estimates: Sequence[np.ndarray],
    validation: Sequence[np.ndarray],
    precision: np.ndarray,
    most_samples: int,
    coverage: float,
) -> AmbiguitySet:
    """Each array holds one log's windows in order of time, as (windows, parameters).

    `precision` (parameters,) is the standard error up to which each counts as determined.
    """
    splits = [len(each) for each in estimates] + [0] * len(validation)
    if not validation:
        splits = [int(np.ceil(_FOR_SAMPLES * len(each))) for each in estimates]
        validation = [each[split:] for each, split in zip(estimates, splits, strict=True)]
        estimates = [each[:split] for each, split in zip(estimates, splits, strict=True)]
    samples, held_out = np.concatenate(estimates), np.concatenate(validation)
    seen = np.concatenate([samples, held_out])
    margin = _SUPPORT_MARGIN * np.ptp(seen, axis=0) + precision
    support = box(_rounded(seen.min(axis=0) - margin, -1), _rounded(seen.max(axis=0) + margin, 1))
    if len(samples) > most_samples:  # at random, since a fixed stride could keep step with a repeated manoeuvre
        samples = samples[np.sort(np.random.default_rng(0).choice(len(samples), most_samples, replace=False))]
    samples = np.array([[float(f"{value:.6g}") for value in row] for row in samples])  # as they will be written
    formulation = "drccp_bounded" if uncertainty.formulation == "drccp_bounded" else "drccp_unbounded"
    risk = uncertainty.risk or DEFAULT_RISK
    proposal = AmbiguitySet(samples, splits, support, formulation, risk, None, len(held_out), 0.0, 0.0, 0.0)
    if not len(held_out):
        return proposal

    stretches = [
        stretch
        for windows in validation
        if len(windows)
        for stretch in np.array_split(windows, min(max(len(windows) // _SHORTEST_STRETCH, 1), _STRETCHES))
    ]
    cover = _Cover(proposal, uncertainty.metric, seen)
    low, high = 0.0, 1.01 * risk * float(np.sum(support.upper - support.lower))  # this one covers the whole box
    if min(cover.shares(0.0, stretches)) >= coverage - 1e-9:
        high = 0.0
    while high - low > 1e-3 * high + 1e-12:
        middle = (low + high) / 2
        low, high = (low, middle) if min(cover.shares(middle, stretches)) >= coverage - 1e-9 else (middle, high)
    radius = float(_rounded(np.array([high]), 1)[0])
    overall, *by_stretch = cover.shares(radius, [held_out, *stretches])
    (without,) = cover.shares(0.0, [held_out])
    return replace(
        proposal,
        assumed=cover.extremes(radius),
        radius=radius,
        coverage=overall,
        worst_coverage=min(by_stretch),
        coverage_without_radius=without,
    )


def _rounded(values: np.ndarray, towards: int) -> np.ndarray:
    """To three digits, upwards or downwards."""
    units = 10.0 ** (np.floor(np.log10(np.where(values == 0, 1.0, np.abs(values)))) - 2)
    return np.array([float(f"{value:.3g}") for value in towards * np.ceil(towards * values / units) * units])


class _Cover:
    """Asks the filter's own kernel for ρ, along the axes and many random directions."""

    def __init__(self, proposal: AmbiguitySet, metric: str, seen: np.ndarray) -> None:
        width = seen.shape[1]
        random = np.random.default_rng(0).normal(size=(_DIRECTIONS * (width - 1), width))
        by_spread = random / np.maximum(seen.std(axis=0), 1e-12)
        directions = np.vstack([np.eye(width), -np.eye(width), random, by_spread])
        self._directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        self._rows = np.zeros((1, 1 + width, len(directions)))
        self._rows[0, 1:] = self._directions.T
        nothing, risks = np.empty(0), np.array([proposal.risk])
        settings = proposal.formulation, metric, proposal.samples, proposal.support
        self._problem = Problem(nothing, nothing, nothing, *settings, np.zeros(1), risks, nothing, 0)

    def _backend(self, radius: float) -> FastBackend:
        return FastBackend(replace(self._problem, radii=np.array([radius])))

    def extremes(self, radius: float) -> np.ndarray:
        return self._backend(radius).extremes

    def shares(self, radius: float, groups: Sequence[np.ndarray]) -> list[float]:
        worst = self._backend(radius).worst_values(self._rows, np.empty(0))
        return [float((group @ self._directions.T <= worst + 1e-9).all(axis=1).mean()) for group in groups]
