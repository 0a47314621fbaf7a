"""Compiled: the steps of `sliding_window.py`. On arrays this small, NumPy's calls would take ten times as long.

A series is one equation at the `times` (N,) of its state, in the form y = Xδ, with δ the parameters less their `centre`
(parameters,). Its `columns` (1 + parameters + doubts, N) hold y, X, and what each doubt about an input adds to y.
"""

import math

import numpy as np

from ...native.jit import Booleans, Matrix, Tensor, Vector, allocating, compiled

SIGMAS = 3.0  # standard errors by which a finding must stand out
_JUMP = 10.0  # times the noise


def integrate_series(
    terms: Tensor, grid: Vector, times: Vector, values: Vector, centre: Vector, columns: Matrix
) -> None:
    """Fill the columns; with NaN, if the equation is undefined anywhere. `values` (N,) are the state's.

    `terms` (1 + parameters, 1 + doubts, steps) has f and each Wⱼ in each step of the `grid`, which holds all the times.
    """
    sums, column, total = np.zeros(terms.shape[:2]), 0, 0.0
    for step in range(len(grid)):
        for term in range(len(terms) if step else 0):
            for doubt in range(terms.shape[1]):
                sums[term, doubt] += terms[term, doubt, step - 1] * (grid[step] - grid[step - 1])
                total += sums[term, doubt]
        if column == len(times) or times[column] != grid[step]:
            continue
        for doubt in range(terms.shape[1]):
            side = values[column] - sums[0, doubt]
            for parameter in range(len(centre)):
                side -= centre[parameter] * sums[1 + parameter, doubt]
                columns[1 + parameter, column] = sums[1 + parameter, 0]
            columns[len(centre) + doubt if doubt else 0, column] = side - columns[0, column] if doubt else side
        column += 1
    if not math.isfinite(total):
        columns.fill(math.nan)


def last_jump(times: Vector, sides: Vector, noise: float, least: float) -> float:
    """The time from which y, the `sides` (N,), has moved without a step, as a new target or localisation makes."""
    steps = len(times) - 1
    for step in range(steps - 1 if steps > 1 else -1, -1, -1):
        before = _slope(times, sides, step - 1 if step else 1)
        after, slope = _slope(times, sides, step + 1 if step + 1 < steps else step - 1), _slope(times, sides, step)
        beyond = max(slope - max(before, after), min(before, after) - slope) * (times[step + 1] - times[step])
        if beyond > max(_JUMP * noise, least):
            return times[step + 1]
    return times[0]


@compiled
def _slope(times: np.ndarray, values: np.ndarray, step: int) -> float:
    return (values[step + 1] - values[step]) / (times[step + 1] - times[step])


def fill_gram(times: Vector, columns: Matrix, start: float, fewest: int, gram: Matrix) -> int:
    """The `gram` gets the products of the columns about their means, from the start on. Returns their length.

    That is 0 if it is less than the fewest.
    """
    first = 0
    while first < len(times) and times[first] < start - 1e-6:
        first += 1
    count, means = len(times) - first, np.zeros(len(columns))
    if count < fewest:
        return 0
    for i in range(len(columns)):
        for time in range(first, len(times)):
            means[i] += columns[i, time] / count
        for j in range(i + 1):
            product = 0.0
            for time in range(first, len(times)):
                product += (columns[i, time] - means[i]) * (columns[j, time] - means[j])
            gram[i, j] = gram[j, i] = product
    return count


def regress(
    grams: Tensor, counts: Vector, noise: Vector, notable: Vector, spread: Vector, is_unexplained: Booleans
) -> tuple[np.ndarray, np.ndarray]:
    """δ and its covariance, under a prior of this `spread` (parameters,). All else has an entry for each equation.

    The `grams` and their `counts` are from `fill_gram`. `noise` and `notable` are sizes of a residual, as a root mean
    square. `is_unexplained` gets whether no parameters account for the equation.
    """
    width, least, doubts = len(spread), np.empty(len(grams)), np.zeros(len(grams))
    for each in range(len(grams)):
        least[each] = max(noise[each], 1e-3 * notable[each] + 1e-12)  # even integrating has its error
        for doubt in range(1 + width, grams.shape[1]):  # not noise: they may take any shape, and never average out
            doubts[each] += math.sqrt(grams[each, doubt, doubt])
    residuals, coefficients = least.copy(), np.ones(1 + width)
    for _ in range(2):
        normal = np.zeros((1 + width, 1 + width))
        for each in range(len(grams)):
            variance = max(least[each], residuals[each]) ** 2 + (doubts[each] / SIGMAS) ** 2
            for i in range(1 + width):
                for j in range(1 + width):
                    normal[i, j] += grams[each, i, j] / variance
        shift, covariance = _solve(normal, spread)
        for i in range(width):
            coefficients[1 + i] = -shift[i]
        for each in range(len(grams)):
            squares, freedoms = 0.0, max(counts[each] - 2, 1.0)
            for i in range(1 + width):
                for j in range(1 + width):
                    squares += coefficients[i] * grams[each, i, j] * coefficients[j]
            residuals[each] = math.sqrt(max(squares, 0.0) / freedoms)
            allowed = SIGMAS * least[each] + notable[each] + doubts[each] / math.sqrt(freedoms)
            is_unexplained[each] = residuals[each] > max(allowed, math.sqrt(grams[each, 0, 0] / freedoms) / 2)
    return shift, covariance


@allocating
def _solve(normal: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By Gauss and Jordan, since Numba's solvers would load SciPy. In units of the spread, a pivot is at least 1."""
    width = len(spread)
    table = np.empty((width, width + 1))
    for i in range(width):
        table[i, width] = normal[1 + i, 0] * spread[i]
        for j in range(width):
            # The last term keeps rounding in the largest direction from passing for information.
            table[i, j] = normal[1 + i, 1 + j] * spread[i] * spread[j] * (1 + 1e-12 * (i == j)) + (i == j)
    for pivot in range(width):
        size, table[pivot, pivot] = max(table[pivot, pivot], 1.0), 1.0
        for j in range(width + 1):
            table[pivot, j] /= size
        for i in range(width):
            if i != pivot:
                factor, table[i, pivot] = table[i, pivot], 0.0
                for j in range(width + 1):
                    table[i, j] -= factor * table[pivot, j]
    shift, covariance = np.empty(width), np.empty((width, width))
    for i in range(width):
        shift[i] = table[i, width] * spread[i]
        for j in range(width):
            covariance[i, j] = table[i, j] * spread[i] * spread[j]
    return shift, covariance
