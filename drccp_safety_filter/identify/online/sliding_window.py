"""The parameters over the latest short window and the latest long one, by the regression that calibration uses."""

from collections.abc import Generator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...model.equations import Equation
from ...native.jit import typed_entry_point
from ..regression import FEWEST_VALUES, arguments_between
from ..signals import Signal
from .window_kernels import fill_gram, integrate_series, last_jump, regress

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
    """As `window_kernels.py` has one."""

    times: np.ndarray
    columns: np.ndarray
    noise: float


def load_kernels() -> None:
    for kernel in (integrate_series, last_jump, fill_gram, regress):
        typed_entry_point(kernel)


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
    yield
    signals, inputs, end, spans = latest
    grid = np.unique(np.concatenate([each.times for each in signals.values()]))
    arguments, every, since = arguments_between(grid, signals, signals, inputs, 0.0), list[_Series](), -np.inf
    for equation, rate in zip(equations, rates, strict=True):
        yield
        series = _series(equation, signals[equation.state], grid, arguments, prior.centre)
        jump = typed_entry_point(last_jump)(series.times, series.columns[0], series.noise, _NOTABLE * rate * spans[0])
        every, since = [*every, series], max(since, jump)
    starts = [end - spans[0], max(end - spans[1], since)]
    fits: list[Recent | None] = [None, None]
    for index, start in enumerate(starts):
        if since <= start + 0.2 * spans[0] and end - start >= spans[0] * (0.9 + index):
            yield
            fits[index] = _fit(equations, rates, every, max(start, since), end, prior)
    return fits


def _series(
    equation: Equation, state: Signal, grid: np.ndarray, arguments: Mapping[str, np.ndarray], centre: np.ndarray
) -> _Series:
    read, times = [arguments[name] for name in equation.reads], np.ascontiguousarray(state.times)
    rows = max([1, *(len(each) for each in read if each.ndim > 1)])
    terms, columns = np.empty((1 + len(centre), rows, len(grid) - 1)), np.empty((len(centre) + rows, len(times)))
    with np.errstate(all="ignore"):
        for index, term in enumerate(equation.terms(*read)):
            terms[index] = term
    typed_entry_point(integrate_series)(terms, grid, times, np.ascontiguousarray(state.values), centre, columns)
    return _Series(times, columns, Signal(times, columns[0]).noise)


def _fit(
    equations: Sequence[Equation], rates: Sequence[float], every: list[_Series], start: float, end: float, prior: Prior
) -> Recent | None:
    size, fill = max(len(each.columns) for each in every), typed_entry_point(fill_gram)
    grams, is_unexplained = np.zeros((len(every), size, size)), np.empty(len(every), dtype=bool)
    counts = [fill(*each[:2], start, FEWEST_VALUES, gram) for each, gram in zip(every, grams, strict=True)]
    if not (any(counts) and np.isfinite(grams).all()):
        return None
    notable = [_NOTABLE * rate * (end - start) / 12**0.5 for rate in rates]  # as a root mean square
    by_equation = np.array([counts, [each.noise for each in every], notable])
    shift, covariance = typed_entry_point(regress)(grams, *by_equation, prior.spread, is_unexplained)
    unexplained = frozenset(each.state for each, is_so in zip(equations, is_unexplained.tolist(), strict=True) if is_so)
    return Recent(start, prior.centre + shift, covariance, unexplained)
