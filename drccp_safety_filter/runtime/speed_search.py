"""Compiled: the largest share of a command after which the robot can still stop, on every path."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..model.integrator import STATES, Flow
from ..model.jit import allocating, call_back, compiled, entry_point
from ..model.model import ADDRESS, FIXED, PER_POINT
from .braking_paths import Tick, move, moves, plan, start, ways_through
from .clearance import Scene, Scratch, around, blocks_of, breach, new_scratch
from .envelope import travel

CLEAR, SLOWED, OVERRUN = range(3)
_OVERRUN = 0.03  # by how much h must fall short even in a stop, for that to be more than noise
_HALVINGS, _MOST_SEARCHES = 6, 12


class Paths(NamedTuple):
    search: Callable[..., tuple[int, float, int]]
    trace: Callable[..., np.ndarray]


@cache
def paths() -> Paths:
    """Both take the same arguments."""
    robot = "i8[::1], i8[::1], f8[::1], f8, f8[:, ::1], f8[:, ::1], f8, f8"
    tick = "f8[::1], f8[:, ::1], f8[::1], f8[:, :, ::1], f8[:, ::1], f8, f8[::1], f8[::1]"
    return Paths(
        entry_point(_search, f"Tuple((i8, f8, i8))({robot}, {tick})"),
        entry_point(_trace, f"f8[:, :, ::1]({robot}, {tick})"),
    )


@compiled
def _first_breach(
    scene: Scene,
    scratch: Scratch,
    planned: tuple[np.ndarray, np.ndarray],
    ways: np.ndarray,
    first: int,
    floors: np.ndarray,
    lowers: bool,
) -> tuple[int, int]:
    """The way and the entry, or -1 twice. The `first` is the likeliest."""
    for turn in range(len(ways)):
        way = (first - turn) % len(ways)
        entry = breach(scene, scratch, planned[0], planned[1], ways[way], floors, lowers)
        if entry >= 0:
            return way, entry
    return -1, -1


@allocating
def _largest_share(
    scene: Scene, scratch: Scratch, tick: Tick, command: np.ndarray, ways: np.ndarray, floors: np.ndarray
) -> tuple[float, int]:
    """And the entry that limits it; -1 if there is no such share.

    It searches on the path and the point that have failed, and then tries the answer on all the others.
    """
    share, way, entry = 1.0, -1, -1
    for _ in range(_MOST_SEARCHES):
        way, failed = _first_breach(scene, scratch, plan(scene.drive, tick, command, share), ways, way, floors, False)
        if way < 0:
            return share, entry
        if not share:
            break
        entry, culprit, share, unsafe = failed, around(scene, failed), 0.0, share
        for _ in range(_HALVINGS):
            middle = (share + unsafe) / 2
            times, steps = plan(scene.drive, tick, command, middle)
            is_safe = breach(culprit, scratch, times, steps, ways[way], floors, False) < 0
            share, unsafe = (middle, unsafe) if is_safe else (share, middle)
    return -1.0, entry


def _search(
    flow: Flow,
    levels: np.ndarray,
    tuned: np.ndarray,
    steepness: float,
    weights: np.ndarray,
    drive: np.ndarray,
    reach: float,
    spacing: float,
    state: np.ndarray,
    points: np.ndarray,
    spans: np.ndarray,
    areas: np.ndarray,
    bounds: np.ndarray,
    period: float,
    command: np.ndarray,
    stop: np.ndarray,
) -> tuple[int, float, int]:
    """The verdict, the share of the command that may be sent, and the entry that limits it. A share of -1 is `stop`.

    A command may be sent if no entry gets below 0, or none lower than it would under `stop`.
    """
    at_first = np.empty(levels[FIXED] + levels[PER_POINT] * len(points))
    call_back(levels[ADDRESS], state, points, len(points), command, tuned, at_first)
    blocks, centres, radii = blocks_of(points, at_first[levels[FIXED] :], steepness)
    scene = Scene(flow, levels, tuned, steepness, weights, drive, state, points, blocks, centres, radii)
    scratch, floors = new_scratch(scene, len(at_first)), np.zeros(len(at_first))
    tick = Tick(spans, areas, bounds, period)
    times, steps = plan(drive, tick, command, 1.0)
    ways = ways_through(drive, times, steps, reach, spacing)
    share, entry = _largest_share(scene, scratch, tick, command, ways, floors)
    if share <= 0:
        _first_breach(scene, scratch, plan(drive, tick, stop, 1.0), ways, -1, floors, True)
        for lowest in range(len(floors)):
            if not floors[lowest] >= min(at_first[lowest], 0.0) - _OVERRUN:
                return OVERRUN, -1.0, lowest
        if moves(floors):
            share, entry = _largest_share(scene, scratch, tick, command, ways, floors)
    return CLEAR if share == 1 else SLOWED, share, entry


def _trace(
    flow: Flow,
    levels: np.ndarray,
    tuned: np.ndarray,
    steepness: float,
    weights: np.ndarray,
    drive: np.ndarray,
    reach: float,
    spacing: float,
    state: np.ndarray,
    points: np.ndarray,
    spans: np.ndarray,
    areas: np.ndarray,
    bounds: np.ndarray,
    period: float,
    command: np.ndarray,
    stop: np.ndarray,
) -> np.ndarray:
    """For each path and step, where the origin and the unit vectors, taken as points, have gone."""
    times, steps = plan(drive, Tick(spans, areas, bounds, period), command, 1.0)
    ways = ways_through(drive, times, steps, reach, 1e9)  # the outermost
    traces, distances = np.empty((len(ways), len(times), 6)), np.empty(len(drive))
    values, work = np.empty(flow[STATES] + 6), np.empty((3, flow[STATES] + 6))
    for way in range(len(ways)):
        start(state, values)
        for step in range(len(times)):
            travel(drive, steps[step], times[step], ways[way], distances)
            move(flow, values, distances, weights[0], work)
            for i in range(6):
                traces[way, step, i] = values[flow[STATES] + i]
    return traces
