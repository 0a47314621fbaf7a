"""The latency and the mount under which a lidar's own motion agrees with the robot's.

For each latency, the motion between two scans is linear in five unknowns: the scale and the turn of the lidar's steps,
as one complex factor; its shift, which swings as the robot turns; and the gain of its turns, which is -1 upside down.

A motion is (3,): x and y in metres, and the turn in radians. `errors` (3,) are the standard errors of an expected one.
"""

import math
from typing import NamedTuple

import numpy as np

LONGEST_LATENCY = 0.7  # seconds
LATENCIES = np.linspace(0, LONGEST_LATENCY, 36)

_PAIRS, _FEWEST_PAIRS = 60, 3
# Seconds by which a latency has clearly grown; and the fall in chi-squared that shows it in one pair. Among people,
# chance gives about 2 in three pairs in a row.
_GROWTH, _SHOWS_GROWTH = 0.12, 8.0
_FEATURE_ERROR, _LEAST_INFORMATION = 0.015, 4.5  # metres; and features, below which a direction counts as unseen
_EXPECTED, _PRIOR = np.array([1.0, 0.0, 0.0, 0.0, 1.0]), np.diag([1.0, 1.0, 25.0, 25.0, 1.0])
_NEARLY = 0.3  # seconds
_CLEARLY = 2.5  # standard errors
_TAILS = 4.0  # degrees of freedom of the errors' distribution: people and slip make outliers
_LEAST_VARIANCE, _SURE = 0.15, 16.0  # times the assumed one; and the rise in chi-squared that rules a latency out
_SMOOTHING = np.maximum(1 - np.abs(LATENCIES - LATENCIES[:, None]) / 0.08, 0.0)
_SMOOTHING /= _SMOOTHING.sum(axis=1, keepdims=True)


class Fit(NamedTuple):
    latency: float
    latencies: tuple[float, float]  # the least and the most that fit
    factor: complex
    factor_error: float  # as a standard deviation
    turn_gain: float
    turn_gain_error: float
    steps: int  # the pairs in which the lidar clearly moved
    turns: int  # and turned


def weights_of(information: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """(3, 3): the inverse covariance of a matched motion, which has this `information` (3, 3), less an expected one."""
    turn = max(information[2, 2], 1e-9)
    coupling = np.outer(information[:, 2], information[:, 2]) / turn
    sizes, axes = np.linalg.eigh((information - coupling)[:2, :2])
    known = coupling * (turn >= _LEAST_INFORMATION)
    known[:2, :2] += axes * (sizes * (sizes >= _LEAST_INFORMATION)) @ axes.T
    return known @ np.linalg.inv(_FEATURE_ERROR**2 * np.eye(3) + errors[:, None] ** 2 * known)


def without_noise(motions: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The `motions` (latencies, 3), smoothed. Noise in the odometry would favour some latencies by chance."""
    smooth = _SMOOTHING @ motions
    return np.where(np.ptp(smooth, axis=0) > 4 * errors, smooth, smooth.mean(axis=0))


class _Evidence(NamedTuple):
    gram: np.ndarray  # of the unknowns and the measured motion, under each latency
    has_moved: bool  # clearly
    has_turned: bool
    shows_latency: bool


class MotionFit:
    """Over the last pairs of scans between which the robot moved. A steady run does not push out all the others."""

    def __init__(self) -> None:
        self._pairs: list[_Evidence] = []

    def keep_last(self, count: int) -> None:
        del self._pairs[:-count]

    def drop_if_outdated(self, fit: Fit, latency: float) -> bool:
        """Keep only the last pairs that show a latency, if each fits one well above this `latency` far better.

        A latency can grow, as under load, and all the scans from before would outvote the few since. The mount stays
        that of the `fit`, or so few pairs could be made to fit anything.
        """
        telling = [index for index, each in enumerate(self._pairs) if each.shows_latency][-_FEWEST_PAIRS:]
        if len(telling) < _FEWEST_PAIRS or telling[-1] != len(self._pairs) - 1:
            return False
        unknowns = np.array([fit.factor.real, fit.factor.imag, 0.0, 0.0, fit.turn_gain, 1.0])
        squares = np.stack([self._pairs[index].gram for index in telling]) @ np.outer(unknowns, unknowns).ravel()
        falls = squares[:, [np.abs(LATENCIES - latency).argmin()]] - squares[:, latency + _GROWTH - 1e-9 < LATENCIES]
        if is_outdated := bool((falls > _SHOWS_GROWTH).all(axis=0).any()):
            del self._pairs[: telling[0]]
        return is_outdated

    def add(self, measured: np.ndarray, weights: np.ndarray, expected: np.ndarray) -> None:
        """A `measured` motion with its `weights` (3, 3), and the robot's `expected` one under each latency."""
        (x, y, turn), design = expected.T, np.zeros((len(expected), 3, 6))
        cosine, sine = math.cos(measured[2]) - 1, math.sin(measured[2])
        design[:, 0, 0], design[:, 0, 1], design[:, 1, 0], design[:, 1, 1], design[:, 2, 4] = x, -y, y, x, turn
        design[:, :2, 2:4], design[:, :, 5] = [[cosine, -sine], [sine, cosine]], -measured
        parts = np.vstack([measured * [1, 1, 0], measured * [0, 0, 1], expected - expected.mean(axis=0)])
        has_moved, has_turned, *differ = ((parts @ weights * parts).sum(axis=1) > _CLEARLY**2).tolist()
        gram = (design.swapaxes(1, 2) @ weights @ design).reshape(-1, 36)
        self._pairs.append(_Evidence(gram, has_moved, has_turned, any(differ)))
        if len(self._pairs) > _PAIRS:
            steady = [index for index, each in enumerate(self._pairs) if not each.shows_latency]
            del self._pairs[steady[0] if len(steady) > _PAIRS // 3 else 0]

    def solve(self, latency: float) -> Fit | None:
        """Least squares, reweighted for outliers. `latency` is the one that is believed so far."""
        if len(self._pairs) < _FEWEST_PAIRS:
            return None
        each_gram, *flags = zip(*self._pairs, strict=True)
        steps, turns, telling = map(sum, flags)
        grams = np.stack(each_gram, axis=1)  # [latency, pair, entry]
        trust, variance, unknowns = np.ones(grams.shape[:2]), 1.0, np.ones((len(grams), 6))
        for _ in range(3):
            normal = (trust[:, None] @ grams).reshape(-1, 6, 6) / variance
            information = normal[:, :5, :5] + _PRIOR
            unknowns[:, :5] = np.linalg.solve(information, (_PRIOR @ _EXPECTED - normal[:, :5, 5])[..., None])[..., 0]
            squares = np.maximum(grams @ (unknowns[:, :, None] * unknowns[:, None]).reshape(-1, 36, 1), 0.0)[..., 0]
            pairs = squares.shape[1]
            variance = max((trust * squares).sum(axis=1).min() / max(2 * pairs - 5, 1), _LEAST_VARIANCE)
            trust = (_TAILS + 2) / (_TAILS + squares / variance)
        offsets = unknowns[:, :5] - _EXPECTED
        costs = (_TAILS + 2) * np.log1p(squares / variance / _TAILS).sum(axis=1) + (offsets @ _PRIOR * offsets).sum(
            axis=1
        )
        # To a robot that weaves, half a period of latency looks like a lidar that is the wrong way round.
        is_reversed = (unknowns[:, 0] < 0) | (unknowns[:, 4] < 0)
        is_clear = telling >= _FEWEST_PAIRS and costs[~is_reversed].min(initial=math.inf) < costs.min() + _SURE
        costs += is_reversed * np.where(np.abs(LATENCIES - latency) < _NEARLY, _SURE + pairs, 1e3 * pairs)
        best = int(costs.argmin())
        fitting, errors = (
            LATENCIES[costs < costs[best] + _SURE],
            np.sqrt(np.linalg.inv(information[best]).diagonal()).tolist(),
        )
        along, across, _, _, turn_gain, _ = unknowns[best].tolist()
        latencies = (fitting.item(0), fitting.item(-1)) if is_clear else (0.0, LONGEST_LATENCY)
        mount = complex(along, across), max(errors[:2]), turn_gain, errors[4]
        return Fit(LATENCIES.item(best), latencies, *mount, steps, turns)
