"""From a study's runs to its table."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import stats

from .runner import Cell, Outcome

_CONFIDENCE = 0.95


class Summary(NamedTuple):
    cell: Cell
    runs: int
    violation_rate: float
    interval: tuple[float, float]
    rates_by_draw: tuple[float, ...]
    settled: float
    smallest: float
    relaxed: float


def summarise(outcomes: Iterable[Outcome], tolerance: float) -> list[Summary]:
    by_cell: dict[Cell, list[Outcome]] = {}
    for outcome in outcomes:
        by_cell.setdefault(outcome.cell, []).append(outcome)
    summaries = []
    for cell, draws in by_cell.items():
        smallest = np.array([draw.smallest for draw in draws])
        violated = ~(smallest >= -tolerance)  # a run that ends in NaN counts as a violation
        rates = violated.mean(axis=1)
        settled, relaxed = np.mean([draw.settled for draw in draws]), np.mean([draw.relaxed for draw in draws])
        figures = float(settled), float(smallest.min()), float(relaxed)
        summaries.append(
            Summary(cell, violated.size, float(violated.mean()), interval(violated), tuple(rates), *figures)
        )
    return summaries


def interval(violated: np.ndarray) -> tuple[float, float]:
    """Clopper and Pearson's, for `violated` (draws, runs).

    Runs on one draw share its luck, so it is widened to the draws' t interval.
    """
    low, high = stats.binomtest(int(violated.sum()), violated.size).proportion_ci(_CONFIDENCE)
    if len(violated) > 1:
        rates = violated.mean(axis=1)
        half = stats.t.ppf((1 + _CONFIDENCE) / 2, len(rates) - 1) * stats.sem(rates)
        low, high = min(low, rates.mean() - half), max(high, rates.mean() + half)
    return max(float(low), 0.0), min(float(high), 1.0)
