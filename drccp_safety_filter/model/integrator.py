"""Fourth-order Runge-Kutta under a history of held commands."""

import math
from collections.abc import Callable

import numpy as np

from .jit import compiled, inlined


@compiled
def mean_command(times: np.ndarray, commands: np.ndarray, start: float, end: float, mean: np.ndarray) -> None:
    """Average over [start, end]. Each command holds from its time to the next; the first has always held."""
    index, beyond = 0, len(times)
    while beyond - index > 1:
        middle = (index + beyond) // 2
        if times[middle] <= start:
            index = middle
        else:
            beyond = middle
    for i in range(len(mean)):
        mean[i] = commands[index, i]
    for later in range(index + 1, len(times)):
        if times[later] >= end:
            break
        share = (end - times[later]) / (end - start)
        for i in range(len(mean)):
            mean[i] += share * (commands[later, i] - commands[later - 1, i])


@inlined
def integrate(
    rates: Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], None],
    values: np.ndarray,
    start: float,
    end: float,
    longest_step: float,
    times: np.ndarray,
    commands: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Advance the values in place. The dynamics are affine in the command, so a step can take its mean."""
    steps = max(math.ceil((end - start) / longest_step - 1e-6), 1)
    step = (end - start) / steps
    command = np.empty(commands.shape[1])
    trial, slope, total = np.empty(len(values)), np.empty(len(values)), np.empty(len(values))
    for index in range(steps):
        mean_command(times, commands, start + index * step, start + (index + 1) * step, command)
        for i in range(len(values)):
            trial[i] = values[i]
            total[i] = 0.0
        for weight, reach in ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)):
            rates(trial, command, weights, slope)
            for i in range(len(values)):
                total[i] += weight * slope[i]
                trial[i] = values[i] + reach * step * slope[i]
        for i in range(len(values)):
            values[i] += step / 6 * total[i]
