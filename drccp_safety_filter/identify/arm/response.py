"""Fitting an arm's motion as its commands' own, some time later and times a gain for each joint.

That time is the delay and the lag together: to a ramp, the two look the same.
"""

from typing import NamedTuple

import numpy as np

from ...model.integrator import last_at_or_before
from ...native.jit import Matrix, Vector, typed_entry_point

LONGEST, WINDOW = 0.6, 1.2  # seconds: the latest response that is found, and how much motion is fitted at a time
_LATENCIES = np.arange(0.0, LONGEST + 1e-9, 0.01)
_SPAN, _CONTRAST = 0.04, 3  # seconds between the positions that are compared; steps of the latency
_LEAST_WAY, _CLEARLY = 0.02, 2.0  # the radians or metres that a joint must have been told to go; a ratio of costs
_LEAST_VARIATION = 0.15  # of the speed. At the start of a steady one, the tail of the lag would look like a long delay
_WAY_FOR_A_GAIN, _GAIN_DOUBT = 0.3, 0.02  # a short to and fro is damped by the lag, and would look like a low gain


class Response(NamedTuple):
    latency: float  # in seconds; NaN if the motion does not show it
    gain_errors: np.ndarray  # (joints,); NaN for one that has not moved enough


def costs_of(
    times: Vector, steps: Matrix, sent_at: Vector, way: Matrix, latencies: Vector
) -> tuple[Vector, Matrix, Matrix]:
    """For each of the `latencies`: the squares that are left; and by joint the gain, and the squares of what was sent.

    `steps` (N - 1, joints) are those of the positions between the `times` (N,). `sent_at` and `way` are as for
    `response_of`.
    """
    count = way.shape[1]
    costs, gains, sent = np.zeros(len(latencies)), np.zeros((len(latencies), count)), np.zeros((len(latencies), count))
    before = np.empty(count)
    for index in range(len(latencies)):
        for sample in range(len(times)):
            time = times[sample] - latencies[index]
            row = min(last_at_or_before(sent_at, time), len(sent_at) - 2)
            share = min(max((time - sent_at[row]) / max(sent_at[row + 1] - sent_at[row], 1e-9), 0.0), 1.0)
            for joint in range(count):
                there = way[row, joint] + share * (way[row + 1, joint] - way[row, joint])
                if sample:
                    gains[index, joint] += (there - before[joint]) * steps[sample - 1, joint]
                    sent[index, joint] += (there - before[joint]) ** 2
                    costs[index] += steps[sample - 1, joint] ** 2
                before[joint] = there
        for joint in range(count):
            gain = min(max(gains[index, joint] / (sent[index, joint] + 1e-30), 0.5), 2.0)
            costs[index] += gain * (gain * sent[index, joint] - 2 * gains[index, joint])
            gains[index, joint] /= sent[index, joint] + 1e-30
    return costs, gains, sent


def sample_times(start: float, end: float) -> np.ndarray:
    return np.arange(end, start, -_SPAN)[::-1].copy()


def response_of(times: np.ndarray, positions: np.ndarray, sent_at: np.ndarray, way: np.ndarray) -> Response:
    """From the `positions` (N, joints) at the `times` (N,) of `sample_times`.

    `way` (M, joints) has the integrals of the speeds that were sent until the times `sent_at` (M,); or the targets.
    """
    unknown = np.full(way.shape[1], np.nan)
    if len(times) < 5 or len(sent_at) < 2 or np.ptp(way, axis=0).max() < _LEAST_WAY:
        return Response(np.nan, unknown)
    steps = np.diff(positions, axis=0)
    if np.linalg.norm(steps.std(axis=0)) < _LEAST_VARIATION * np.linalg.norm(steps.mean(axis=0)):
        return Response(np.nan, unknown)
    arrays = (np.ascontiguousarray(each) for each in (times, steps, sent_at, way))
    costs, gains, sent = typed_entry_point(costs_of)(*arrays, _LATENCIES)
    best = int(costs.argmin())
    least = max(costs[best], 1e-10)
    others = costs[np.abs(np.arange(len(costs)) - best) >= _CONTRAST]
    if not (others.min() > _CLEARLY * least and sent[best].sum() * len(times) > _LEAST_WAY**2):
        return Response(np.nan, unknown)
    latency = _LATENCIES.item(best)
    if 0 < best < len(costs) - 1:  # the vertex of a parabola
        before, at, after = costs[best - 1 : best + 2].tolist()
        latency += 0.005 * (before - after) / max(before - 2 * at + after, 1e-30)
    is_known = (sent[best] * len(times) > _WAY_FOR_A_GAIN**2) & (least < sent[best] * _GAIN_DOUBT**2 * len(times))
    return Response(latency, np.where(is_known, gains[best] - 1, np.nan))
