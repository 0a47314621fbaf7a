"""Compiled: the largest share of a command after which the robot is at rest before anyone can reach it.

Someone who is at p with the velocity v may be anywhere within `spread` times t of p + vt. Nothing can keep them from
walking into the robot, so a path fails only while the robot moves towards such a place, and not away from them.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..model.integrator import STATES, Flow
from ..model.jit import allocating, call_back, compiled, entry_point
from ..model.model import ADDRESS, FIXED, PER_POINT
from .braking_paths import Tick, move, place, plan, start, ways_through
from .envelope import travel

_LOOK = 0.15  # seconds between two looks at a path
_STILL = 0.03  # metres a second towards someone, which is as good as rest
_AWAY = 0.5  # the share of its motion that must take the robot from where someone is, for it to be leaving
_HALVINGS = 5


class Crowd(NamedTuple):
    flow: Flow
    levels: np.ndarray
    tuned: np.ndarray
    steepness: float
    weights: np.ndarray
    drive: np.ndarray
    state: np.ndarray
    people: np.ndarray  # x, y, the velocity and the radius
    spread: float


@cache
def yielder() -> Callable[..., float]:
    robot = "i8[::1], i8[::1], f8[::1], f8, f8[::1], f8[:, ::1], f8"
    tick = "f8[::1], f8[:, ::1], f8[::1], f8[::1], f8, f8[::1], f8[:, :, ::1], f8[:, ::1], f8, f8[::1]"
    return entry_point(_share, f"f8({robot}, {tick})")


@compiled
def _meets(crowd: Crowd, frames: np.ndarray, time: float, span: float, places: np.ndarray, out: np.ndarray) -> bool:
    """Over a short span that ends at this time, between two frames. `places` has room for six rows a person."""
    people, count, levels = crowd.people, len(crowd.people), crowd.levels
    both = places[: 2 * count]  # where each will be, and where each is
    for person in range(count):
        for axis in range(2):
            both[person, axis] = people[person, axis] + time * people[person, 2 + axis]
            both[count + person, axis] = people[person, axis]
    placed = places[2 * count :]
    place(frames[0], both, 2 * count, placed)
    place(frames[1], both, 2 * count, placed[2 * count :])
    call_back(levels[ADDRESS], crowd.state, placed, 4 * count, out, crowd.tuned, out)
    level = out[levels[FIXED] :]  # of the first barrier on the points
    for person in range(count):
        before, after = person, 2 * count + person
        if level[after] > crowd.steepness * (people[person, 4] + crowd.spread * time):
            continue
        nearer = math.hypot(placed[before, 0], placed[before, 1]) - math.hypot(placed[after, 0], placed[after, 1])
        is_towards = not max(nearer, (level[before] - level[after]) / crowd.steepness) <= _STILL * span
        before, after = before + count, after + count
        moved = math.hypot(placed[after, 0] - placed[before, 0], placed[after, 1] - placed[before, 1])
        if is_towards and not level[after] - level[before] > _AWAY * crowd.steepness * moved:
            return True
    return False


@allocating
def _is_clear(crowd: Crowd, tick: Tick, command: np.ndarray, share: float, ways: np.ndarray) -> bool:
    """What is under way cannot be helped, and the tail of a stop is slower than counts."""
    times, steps = plan(crowd.drive, tick, command, share)
    first, count = crowd.flow[STATES], len(crowd.people)
    values, work, distances = np.empty(first + 6), np.empty((3, first + 6)), np.empty(len(crowd.drive))
    frames, places = np.empty((2, 6)), np.empty((6 * count, 2))
    out = np.empty(crowd.levels[FIXED] + 4 * count * crowd.levels[PER_POINT])
    for way in range(len(ways) - 1, -1, -1):
        start(crowd.state, values)
        time = 0.0
        for step in range(len(times) - 1):
            is_under_way = step < len(tick.spans)
            looks = 1 if is_under_way else min(max(math.ceil(times[step] / _LOOK), 1), 20)
            travel(crowd.drive, steps[step], times[step], ways[way], distances)
            distances /= looks
            for _ in range(looks):
                for i in range(6):
                    frames[0, i] = values[first + i]
                move(crowd.flow, values, distances, crowd.weights, work)
                for i in range(6):
                    frames[1, i] = values[first + i]
                time += times[step] / looks
                if not is_under_way and _meets(crowd, frames, time, times[step] / looks, places, out):
                    return False
    return True


def _share(
    flow: Flow,
    levels: np.ndarray,
    tuned: np.ndarray,
    steepness: float,
    weights: np.ndarray,
    drive: np.ndarray,
    reach: float,
    state: np.ndarray,
    points: np.ndarray,
    radii: np.ndarray,
    ages: np.ndarray,
    spread: float,
    spans: np.ndarray,
    areas: np.ndarray,
    bounds: np.ndarray,
    period: float,
    command: np.ndarray,
) -> float:
    """`points` and `radii` are as in Movers, and `reach` is the furthest that the body can get."""
    tick = Tick(spans, areas, bounds, period)
    times, steps = plan(drive, tick, command, 1.0)
    people, count, horizon = np.empty((len(radii), 5)), 0, times[:-1].sum()
    for person in range(len(radii)):
        for axis in range(2):
            people[count, 2 + axis] = points[2 * person + 1, axis] - points[2 * person, axis]
            people[count, axis] = points[2 * person, axis] + ages[person] * people[count, 2 + axis]
        x, y, vx, vy, _ = people[count]
        people[count, 4] = radii[person] + spread * ages[person]
        nearest = min(max(-(x * vx + y * vy) / (vx * vx + vy * vy + 1e-9), 0.0), horizon)
        count += math.hypot(x + nearest * vx, y + nearest * vy) <= reach + people[count, 4] + spread * horizon
    crowd = Crowd(flow, levels, tuned, steepness, weights, drive, state, people[:count], spread)
    ways = ways_through(drive, times, steps, 1.0, 1e9)  # the outermost; a person is too wide to fit between
    if not count or _is_clear(crowd, tick, command, 1.0, ways):
        return 1.0
    share, unsafe = 0.0, 1.0
    for _ in range(_HALVINGS if _is_clear(crowd, tick, command, 0.5**_HALVINGS, ways) else 0):
        middle = (share + unsafe) / 2
        share, unsafe = (middle, unsafe) if _is_clear(crowd, tick, command, middle, ways) else (share, middle)
    return share
