"""Ticks that make a filter work, and timing them."""

import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...drccp.program import Program
from ...result import Status

_TRIES_PER_TICK = 300
_SEARCH_SECONDS = 20.0


class BusyTick(NamedTuple):
    state: np.ndarray
    nominal: np.ndarray
    points: np.ndarray


class Timing(NamedTuple):
    """In microseconds."""

    median: float
    p99: float
    longest: float
    calls: int

    @classmethod
    def of(cls, seconds: Sequence[float]) -> "Timing":
        median, p99, longest = np.percentile(seconds, [50, 99, 100]) * 1e6
        return cls(float(median), float(p99), float(longest), len(seconds))


def find_ticks(program: Program, status: Status, count: int, points: int, seed: int = 0) -> list[BusyTick]:
    """Up to `count` random ticks with this status; for `modified`, only those that a barrier shapes.

    States are drawn at many scales around the simulation's initial state, and around those already found.
    """
    spec, rng = program.spec, np.random.default_rng(seed)
    initial = np.array([spec.simulation.initial.get(name, 0.0) if spec.simulation else 0.0 for name in spec.states])
    problem = program.problem
    found: list[BusyTick] = []
    deadline = time.monotonic() + _SEARCH_SECONDS
    for _ in range(_TRIES_PER_TICK * count):
        if len(found) == count or time.monotonic() > deadline:
            break
        near_one = bool(found) and rng.random() < 0.3
        centre = found[rng.integers(len(found))].state if near_one else initial
        spread = 10 ** rng.uniform(-2, -0.5 if near_one else 0.5) * (1 + np.abs(initial) / 3)
        sets = list(spec.point_sets.values()) if program.model.rows_per_point else []
        clouds = [spec.padded(_cloud(rng, points // len(sets), len(names)), names) for names in sets]
        cloud = np.concatenate([program.no_points, *clouds])
        tick = BusyTick(rng.normal(centre, spread), rng.uniform(problem.lower, problem.upper), cloud)
        result = program.filter(*tick)
        if result.status is status and (status is not Status.MODIFIED or result.active):
            found.append(tick)
    return found


def _cloud(rng: np.random.Generator, count: int, dimensions: int) -> np.ndarray:
    """In the plane, a noisy scan of a rectangular room, in which every beam hits a wall."""
    if dimensions != 2:
        return rng.normal(0.0, 10 ** rng.uniform(-0.5, 1.5), (count, dimensions))
    angles = np.linspace(-math.pi, math.pi, count, endpoint=False)
    facing = np.cos(angles[:, None] - rng.uniform(0, math.tau) - np.arange(4) * math.pi / 2)
    ranges = 1 / (facing / 10 ** rng.uniform(-0.6, 0.7, 4)).max(axis=1) + rng.normal(0.0, 0.01, count)
    return np.column_stack([ranges * np.cos(angles), ranges * np.sin(angles)])


def durations(call: Callable[..., object], ticks: Sequence[Sequence[object]], seconds: float) -> list[float]:
    """How long each call takes, going round the ticks for about this long."""
    call(*ticks[0])
    clock, measured = time.perf_counter, []
    deadline = clock() + seconds
    while True:
        for tick in ticks:
            started = clock()
            call(*tick)
            ended = clock()
            measured.append(ended - started)
            if ended > deadline:
                return measured
