"""The parameters over the latest short window and the latest long one, by the regression that calibration uses."""

from collections.abc import Generator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...model.equations import Equation
from ..regression import FEWEST_VALUES, integrated, solve
from ..signals import Signal

SIGMAS = 3.0  # standard errors by which a finding must stand out
_JUMP = 10.0  # times the noise
_NOTABLE = 0.1  # of an equation's usual rate


class Prior(NamedTuple):
    """What holds for a parameter that the motion says nothing of."""

    centre: np.ndarray
    spread: np.ndarray


class Latest(NamedTuple):
    """An input's signal has several rows of values: the likeliest, and then one for each doubt about it."""

    signals: Mapping[str, Signal]
    inputs: Sequence[str]
    end: float
    spans: tuple[float, float]  # of the short window and the long one


class Recent(NamedTuple):
    start: float
    parameters: np.ndarray
    covariance: np.ndarray
    unexplained: frozenset[str]  # the states that no parameters account for


class _Series(NamedTuple):
    """One equation at the times of its state, in the form y = Xδ, with δ the parameters less their centre."""

    times: np.ndarray
    columns: np.ndarray  # y, X, and then what each doubt about the inputs would add to y
    noise: float


def usual_rate(equation: Equation, input_sizes: Mapping[str, float], spread: np.ndarray) -> float:
    """How fast the inputs and the parameters can move its state, at states of about 1: a scale for what is negligible.

    `spread` (parameters,) is the usual size of each.
    """
    draws = np.random.default_rng(0).uniform(-1, 1, (len(equation.reads), 32))
    with np.errstate(all="ignore"):
        terms = equation.terms(
            *(input_sizes.get(name, 2.0) * row for name, row in zip(equation.reads, draws, strict=True))
        )
    rates = np.ravel(sum(np.abs(term) * size for term, size in zip(terms, [1.0, *spread], strict=True)))
    return float(np.percentile(np.nan_to_num(rates, posinf=0.0), 90))


def fit_recent(
    equations: Sequence[Equation], rates: Sequence[float], latest: Latest, prior: Prior
) -> Generator[None, None, list[Recent | None]]:
    """One for each span, or None where too little has come since the last jump of a state. It yields between steps."""
    signals, inputs, end, spans = latest
    every = []
    for equation in equations:
        yield
        every.append(_series(equation, signals, inputs, prior.centre))
    since = max(_last_jump(each, _NOTABLE * rate * spans[0]) for each, rate in zip(every, rates, strict=True))
    starts = [end - spans[0], max(end - spans[1], since)]
    fits: list[Recent | None] = [None, None]
    for index, start in enumerate(starts):
        if since <= start + 0.2 * spans[0] and end - start >= spans[0] * (0.9 + index):
            yield
            fits[index] = _fit(equations, rates, every, max(start, since), end, prior)
    return fits


def _series(equation: Equation, signals: Mapping[str, Signal], inputs: Sequence[str], centre: np.ndarray) -> _Series:
    times = signals[equation.state].times
    columns, undefined = integrated(equation, signals, inputs, 0.0)
    columns = columns.reshape(len(columns), -1, len(times))
    sides = columns[0] - np.tensordot(centre, columns[1:], 1)
    columns = np.vstack([sides[:1], columns[1:, 0], sides[1:] - sides[0]])
    return _Series(times, columns * np.nan if len(undefined) else columns, Signal(times, sides[0]).noise)


def _last_jump(series: _Series, least: float) -> float:
    """The time from which a state has moved without a step, as a new target or a new localisation makes."""
    times, steps = series.times, np.diff(series.times)
    slopes = np.diff(series.columns[0]) / steps
    if len(slopes) < 2:
        return float(times[0])
    before, after = np.append(slopes[1], slopes[:-1]), np.append(slopes[1:], slopes[-2])
    beyond = np.maximum(slopes - np.maximum(before, after), np.minimum(before, after) - slopes) * steps
    jumps = np.flatnonzero(beyond > max(_JUMP * series.noise, least))
    return float(times[jumps[-1] + 1 if len(jumps) else 0])


def _fit(
    equations: Sequence[Equation], rates: Sequence[float], every: list[_Series], start: float, end: float, prior: Prior
) -> Recent | None:
    width, size = len(prior.centre), max(len(each.columns) for each in every)
    grams, counts = np.zeros((len(every), size, size)), np.zeros(len(every))
    for index, each in enumerate(every):
        columns = each.columns[:, each.times.searchsorted(start - 1e-6) :]
        if columns.shape[1] >= FEWEST_VALUES:
            columns = columns - columns.sum(axis=1, keepdims=True) / columns.shape[1]
            grams[index, : len(columns), : len(columns)], counts[index] = columns @ columns.T, columns.shape[1]
    if not (counts.any() and np.isfinite(grams).all()):
        return None
    fitted, freedoms = grams[:, : 1 + width, : 1 + width], np.maximum(counts - 2, 1)
    notable = _NOTABLE * np.array(rates) * (end - start) / 12**0.5  # as a root mean square
    least = np.maximum([each.noise for each in every], 1e-3 * notable + 1e-12)  # even integrating has its error
    residual, belief = least, np.diag([0.0, *prior.spread**-2.0])
    lengths = np.sqrt(np.einsum("eii->ei", grams))
    doubts = lengths[:, 1 + width :].sum(axis=1)  # not noise: they may take any shape, and so never average out
    for _ in range(2):
        variances = np.maximum(least, residual) ** 2 + (doubts / SIGMAS) ** 2
        shift, covariance = solve(np.einsum("eij,e->ij", fitted, 1 / variances) + belief, prior.spread)
        coefficients = np.append(1.0, -shift)
        residual = np.sqrt(np.maximum(fitted @ coefficients @ coefficients, 0.0) / freedoms)
    allowed = np.maximum(SIGMAS * least + notable + doubts / freedoms**0.5, lengths[:, 0] / freedoms**0.5 / 2)
    unexplained = frozenset(each.state for each, is_so in zip(equations, residual > allowed, strict=True) if is_so)
    return Recent(start, prior.centre + shift, covariance, unexplained)
