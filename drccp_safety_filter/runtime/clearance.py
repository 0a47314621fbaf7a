"""Compiled: the lowest that each barrier gets along a braking path.

A path is followed under the middle of the worst-case weights, and with each weight at either edge. An entry's worst
case adds up what the worse edge of each takes away.
Entries are the barriers that hold once, then each of the others for every point.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.integrator import STATES, Flow
from ..model.intrinsics import smaller
from ..model.jit import allocating, call_back, compiled, embedded
from ..model.model import ADDRESS, FIXED, PER_POINT
from .braking_paths import move, moves, place, start, stretch
from .envelope import travel

_ROUNDING = 1e-5
_BLOCK_SHARE, _SMALLEST_BLOCK = 0.4, 0.04  # a block's radius: of its distance from the boundary, or in metres


class Scene(NamedTuple):
    flow: Flow
    levels: np.ndarray
    tuned: np.ndarray
    steepness: float  # of the barriers that hold for each point
    weights: np.ndarray
    drive: np.ndarray
    state: np.ndarray
    points: np.ndarray
    blocks: np.ndarray  # where each run of neighbouring points begins, and the end
    centres: np.ndarray  # each block's first point, whose barriers stand for it while they are high enough
    radii: np.ndarray


class Scratch(NamedTuple):
    values: np.ndarray  # a row for each set of weights, as in `out`
    work: np.ndarray
    distances: np.ndarray
    near: np.ndarray
    chosen: np.ndarray
    placed: np.ndarray
    out: np.ndarray


@allocating
def new_scratch(scene: Scene, entries: int) -> Scratch:
    trials, width, shape = len(scene.weights), scene.flow[STATES] + 6, scene.points.shape
    moving = np.empty((trials, width)), np.empty((3, width)), np.empty(len(scene.drive))
    return Scratch(*moving, np.empty(shape[0], np.int64), np.empty(shape), np.empty(shape), np.empty((trials, entries)))


@allocating
def blocks_of(points: np.ndarray, levels: np.ndarray, steepness: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A scan's points come in order, so neighbours in the array are mostly neighbours in space."""
    firsts, centres, radii = np.empty(len(points) + 1, np.int64), np.empty((len(points), 2)), np.zeros(len(points))
    count, allowed = 0, -1.0
    for point in range(len(points)):
        square = (points[point, 0] - centres[count - 1, 0]) ** 2 + (points[point, 1] - centres[count - 1, 1]) ** 2
        if count and square <= allowed:
            radii[count - 1] = max(radii[count - 1], square)
            continue
        firsts[count], centres[count, 0], centres[count, 1] = point, points[point, 0], points[point, 1]
        count, allowed = count + 1, max(_BLOCK_SHARE * levels[point] / steepness, _SMALLEST_BLOCK) ** 2
    firsts[count] = len(points)
    for block in range(count):
        radii[block] = math.sqrt(radii[block])
    return firsts[: count + 1], centres[:count], radii[:count]


@allocating
def around(scene: Scene, entry: int) -> Scene:
    """The scene with no point but this entry's."""
    count, point = 0, 0
    if entry >= scene.levels[FIXED]:
        count, point = 1, (entry - scene.levels[FIXED]) % len(scene.points)
    block = np.empty(2, np.int64)
    block[0], block[1] = point, point + 1
    flow, levels, tuned, steepness, weights, drive, state, points, _, _, _ = scene
    centres = points[point : point + count]
    return Scene(flow, levels, tuned, steepness, weights, drive, state, points, block, centres, np.zeros(count))


@embedded
def _apart(frame: np.ndarray, other: np.ndarray) -> tuple[float, float]:
    """How far apart two frames put the origin, and how much further for each metre from it."""
    x, y = other[0] - frame[0], other[1] - frame[1]
    xx, xy, yx, yy = other[2] - frame[2], other[3] - frame[3], other[4] - frame[4], other[5] - frame[5]
    return math.sqrt(x * x + y * y), stretch(xx - x, xy - y, yx - x, yy - y)


@embedded
def _gather(scene: Scene, scratch: Scratch) -> int:
    """List in `near` and `chosen` the points that some weights could take below 0. Returns their count."""
    values, _, _, near, chosen, placed, outs = scratch
    first, levels, count, out = scene.flow[STATES], scene.levels, len(scene.radii), outs[0]
    frame = values[0, first:]
    growth = stretch(frame[2] - frame[0], frame[3] - frame[1], frame[4] - frame[0], frame[5] - frame[1])
    shift = twist = 0.0
    for trial in range(1, len(values), 2):
        up, down = _apart(frame, values[trial, first:]), _apart(frame, values[trial + 1, first:])
        shift, twist = shift + max(up[0], down[0]), twist + max(up[1], down[1])
    place(frame, scene.centres, count, placed)
    call_back(levels[ADDRESS], values[0], placed, count, out, scene.tuned, out)
    found = 0
    for block in range(count):
        reach = abs(scene.centres[block, 0]) + abs(scene.centres[block, 1]) + scene.radii[block]
        slack = scene.steepness * (growth * scene.radii[block] + shift + twist * reach)
        if _is_within(levels, out, count, block, slack):
            for point in range(scene.blocks[block], scene.blocks[block + 1]):
                near[found], chosen[found, 0], chosen[found, 1] = point, scene.points[point, 0], scene.points[point, 1]
                found += 1
    if not found:
        return 0
    place(frame, chosen, found, placed)
    call_back(levels[ADDRESS], values[0], placed, found, out, scene.tuned, out)
    kept = 0
    for index in range(found):
        x, y = chosen[index, 0], chosen[index, 1]
        if _is_within(levels, out, found, index, scene.steepness * (shift + twist * (abs(x) + abs(y)))):
            near[kept], chosen[kept, 0], chosen[kept, 1], kept = near[index], x, y, kept + 1
    return kept


@embedded
def _is_within(levels: np.ndarray, out: np.ndarray, count: int, point: int, slack: float) -> bool:
    is_clear = True
    for barrier in range(levels[PER_POINT]):
        is_clear &= out[levels[FIXED] + barrier * count + point] > slack
    return not is_clear


@compiled
def breach(
    scene: Scene,
    scratch: Scratch,
    times: np.ndarray,
    steps: np.ndarray,
    way: np.ndarray,
    floors: np.ndarray,
    lowers: bool,
) -> int:
    """The first entry to get below its floor on one path, or -1. With `lowers`, the floors give way instead."""
    values, work, distances, near, chosen, placed, out = scratch
    levels, points, first, trials = scene.levels, scene.points, scene.flow[STATES], len(scene.weights)
    fixed = levels[FIXED]
    for trial in range(trials):
        start(scene.state, values[trial])
    for step in range(len(times)):
        travel(scene.drive, steps[step], times[step], way, distances)
        if step and not moves(distances):
            continue
        for trial in range(trials):
            move(scene.flow, values[trial], distances, scene.weights[trial], work)
        count = _gather(scene, scratch)
        for trial in range(trials if count or fixed else 0):
            place(values[trial, first:], chosen, count, placed)
            call_back(levels[ADDRESS], values[trial], placed, count, distances, scene.tuned, out[trial])
        found, deepest = -1, 0.0
        for slot in range(fixed + levels[PER_POINT] * count):
            worst = out[0, slot]
            for trial in range(1, trials, 2):
                worst += smaller(smaller(out[trial, slot], out[trial + 1, slot]) - out[0, slot], 0.0)
            if worst >= 0:
                continue
            worst, entry = worst if worst < 0 else -math.inf, slot  # NaN is the worst of all
            if slot >= fixed:
                entry = fixed + (slot - fixed) // count * len(points) + near[(slot - fixed) % count]
            if lowers:
                floors[entry] = min(floors[entry], worst)
            elif worst < min(floors[entry] - _ROUNDING, deepest):
                found, deepest = entry, worst
        if found >= 0:
            return found
    return -1
