"""Least squares on the integrated dynamics, over blocks of time.

Within a block, each state obeys s(t) - ∫f = c + Σ ξⱼ∫Wⱼ with a constant c of its own. Taking the block's mean from both
sides removes c, and nothing noisy is ever differentiated. The normal equations of blocks add up, so a longer window is
a sum.

`precision` (parameters,) is the standard error up to which each counts as determined. `noise` (equations,) is a
standard deviation, in the unit of each state.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..model.equations import Equation
from .signals import Signal

FEWEST_VALUES = 3  # of a state in a block
_GAP = 5  # spacings
_PRIOR = 1e-6  # of 1/precision²: it keeps singular blocks solvable, and biases a determined parameter by as little


@dataclass(frozen=True, eq=False)
class Blocks:
    """One entry a block, and within it one an equation. Blocks with a gap hold zeros."""

    starts: np.ndarray
    whole: np.ndarray
    grams: np.ndarray  # XᵀX, with the left side as column 0 of X and the parameters after it
    freedoms: np.ndarray

    def normal_equations(self, noise: np.ndarray) -> np.ndarray:
        """All equations together, each weighted by its noise."""
        return np.einsum("beij,e->bij", self.grams, noise**-2.0)

    def squares(self, parameters: np.ndarray) -> np.ndarray:
        """Each equation's sum of squared residuals, under `parameters` (blocks, parameters)."""
        coefficients = np.column_stack([np.ones(len(parameters)), -parameters])
        return np.maximum(np.einsum("bi,beij,bj->be", coefficients, self.grams, coefficients), 0.0)


def solve(normal: np.ndarray, precision: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The parameters and their covariance, for `normal` equations (..., 1 + parameters, 1 + parameters)."""
    scale = np.outer(precision, precision)
    values, vectors = np.linalg.eigh(normal[..., 1:, 1:] * scale)
    # What is below rounding in the largest direction is no information.
    values = np.where(values > 1e-12 * values[..., -1:], values, 0.0)
    covariance = (vectors / (values + _PRIOR)[..., None, :]) @ np.swapaxes(vectors, -1, -2) * scale
    projected = (
        np.einsum("...ij,...i->...j", vectors, normal[..., 1:, 0] * precision) * (values > 0) / (values + _PRIOR)
    )
    return np.einsum("...ij,...j->...i", vectors, projected) * precision, covariance


def estimate_noise(blocks: Blocks, precision: np.ndarray) -> np.ndarray:
    """Each equation's residual, as a root mean square, when every block has its own parameters."""
    freedoms = np.maximum(blocks.freedoms.sum(axis=0), 1)
    # A log without noise still has the error of integrating it.
    floor = np.sqrt(np.einsum("beii,i->e", blocks.grams[:, :, 1:, 1:], precision**2) / freedoms) * 1e-3 + 1e-12
    noise = np.maximum(np.sqrt(blocks.grams[:, :, 0, 0].sum(axis=0) / freedoms), floor)
    for _ in range(3):
        parameters, _ = solve(blocks.normal_equations(noise), precision)
        noise = np.maximum(np.sqrt(blocks.squares(parameters).sum(axis=0) / freedoms), floor)
    return noise


def cut_into_blocks(
    equations: Sequence[Equation],
    signals: Mapping[str, Signal],
    inputs: Collection[str],
    edges: np.ndarray,
    delay: float,
    lead: float = 0.0,
) -> Blocks:
    """Inputs are held, and act `delay` late. They must also be free of gaps for `lead` before each block.

    `edges` (blocks + 1,) are the times between the blocks. All times are in seconds.
    """
    whole = np.ones(len(edges) - 1, dtype=bool)
    for name in {name for equation in equations for name in (equation.state, *equation.reads)}:
        before = max(lead, delay) if name in inputs else 0.0
        whole &= ~_has_gap(signals[name], edges[:-1] - before, edges[1:], edges[1] - edges[0])
    grams, freedoms = [], []
    for equation in equations:
        gram, counts = _grams(equation, signals, inputs, edges, delay)
        whole &= (counts >= FEWEST_VALUES) & np.isfinite(gram).all(axis=(1, 2))
        grams.append(gram)
        freedoms.append(counts - 2)
    kept = np.where(whole[:, None, None, None], np.stack(grams, axis=1), 0.0)
    return Blocks(edges[:-1], whole, kept, np.stack(freedoms, axis=1) * whole[:, None])


def _has_gap(signal: Signal, starts: np.ndarray, ends: np.ndarray, length: float) -> np.ndarray:
    times, longest = signal.times, max(_GAP * signal.spacing, length / 4)
    gaps = np.flatnonzero(np.diff(times) > longest)
    opening, closing = np.append(times[gaps], times[-1] + signal.spacing), np.append(times[gaps + 1], np.inf)
    return (starts < times[0] - 1e-9) | (
        np.searchsorted(opening, ends - 1e-9) > np.searchsorted(closing, starts, "right")
    )


def arguments_between(
    grid: np.ndarray, names: Iterable[str], signals: Mapping[str, Signal], inputs: Collection[str], delay: float
) -> dict[str, np.ndarray]:
    """These signals, midway between the times of a `grid` (N,) that holds all of their own.

    Between those every input is constant and every state is a line, so the midpoint rule does well.
    """
    middles = (grid[1:] + grid[:-1]) / 2
    return {
        name: signals[name].held(middles - delay)
        if name in inputs
        else np.interp(middles, signals[name].times, signals[name].values)
        for name in names
    }


def _integrated(
    equation: Equation, signals: Mapping[str, Signal], inputs: Collection[str], delay: float
) -> tuple[np.ndarray, np.ndarray]:
    """s - ∫f and each ∫Wⱼ, at the times of the state; and the times at which the equation is undefined."""
    state = signals[equation.state]
    grid = np.unique(np.concatenate([state.times, *(signals[n].times + delay * (n in inputs) for n in equation.reads)]))
    middles, steps = (grid[1:] + grid[:-1]) / 2, np.diff(grid)
    arguments = arguments_between(grid, equation.reads, signals, inputs, delay).values()
    with np.errstate(all="ignore"):
        terms = equation.terms(*arguments)
        displacements = np.zeros((len(terms), len(grid)))
        for area, term in zip(displacements, terms, strict=True):
            area[1:] = term * steps
    undefined = ~np.isfinite(displacements.sum(axis=0))
    displacements[:, undefined] = 0.0
    columns = np.cumsum(displacements, axis=1, out=displacements)[:, grid.searchsorted(state.times)]
    columns[0] = state.values - columns[0]
    return columns, middles[undefined[1:]]


def _grams(
    equation: Equation, signals: Mapping[str, Signal], inputs: Collection[str], edges: np.ndarray, delay: float
) -> tuple[np.ndarray, np.ndarray]:
    times, (whole, undefined) = signals[equation.state].times, _integrated(equation, signals, inputs, delay)
    inside = (edges[0] <= times) & (times < edges[-1])
    block, count = np.searchsorted(edges, times[inside], "right") - 1, len(edges) - 1
    counts, columns = np.bincount(block, minlength=count), list(whole[:, inside])
    columns = [column - (np.bincount(block, column, count) / np.maximum(counts, 1))[block] for column in columns]
    gram = np.empty((count, len(columns), len(columns)))
    for i, first in enumerate(columns):
        for j, second in enumerate(columns[: i + 1]):
            gram[:, i, j] = gram[:, j, i] = np.bincount(block, first * second, count)
    gram[np.histogram(undefined, edges)[0] > 0] = np.nan
    return gram, counts
