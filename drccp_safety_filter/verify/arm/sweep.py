"""Compiled: the least gap of a pair of bodies along a stop.

From one pose to the next, a body stays within the convex hull of both, but for a bulge that its turn bounds. The
joints' doubts count to first order, along the direction in which the pair is nearest. Capsules rule out most work.
"""

import math
from typing import NamedTuple

import numpy as np

from ...geometry.vectors import (
    Triple,
    column,
    cross,
    dot,
    minus,
    norm,
    placed,
    put,
    segment_distance,
    triple,
    turned,
    turned_back,
)
from ...model.arm.chain import SLIDES, STATE, place_frames, relative
from ...model.arm.distance import ANSWER, DIRECTION, POINT, SIMPLEX, furthest, separation
from ...model.arm.shapes import (
    FRAME,
    ONE_END,
    OTHER_END,
    PLANES,
    PLANES_END,
    RADIUS,
    ROUNDING,
    VERTICES,
    VERTICES_END,
    Shapes,
    parts_of,
)
from ...model.arm.tables import BODY, ArmTables
from ...native.jit import allocating, compiled, embedded
from .stop import Stop

_FEW_FACES = 6


class Sweep(NamedTuple):
    """A stop, by pose. A step leads from one pose to the next, but not from the slow arm's last."""

    slow: int
    poses: np.ndarray  # [pose, frame, 3, 4]
    doubts: np.ndarray  # [pose, frame], of its joint
    steps: np.ndarray  # [pose, frame]: by how much its joint moves in the step
    ends: np.ndarray  # [pose, body, 6]: those of its capsule, in the root's frame
    moves: np.ndarray  # [pose, body]: by how much its capsule must grow, to hold all of the step
    relative: np.ndarray  # the rest is room to work in
    simplex: np.ndarray
    slopes: np.ndarray
    nearest: np.ndarray  # the least gap that the last search has found, and where that is in the root's frame


@allocating
def sweep_of(arm: ArmTables, stop: Stop) -> Sweep:
    count, frames, shapes, chain = len(stop.positions), len(arm.chain.tree), arm.shapes, arm.chain
    poses, doubts, steps = np.empty((count, frames, 3, 4)), np.zeros((count, frames)), np.zeros((count, frames))
    ends, moves = np.empty((count, shapes.bodies, 6)), np.zeros((count, shapes.bodies))
    for pose in range(count - 1, -1, -1):
        place_frames(chain, stop.positions[pose], poses[pose])
        later, turn = pose + (pose + 1 != count and pose + 1 != stop.slow), 0.0
        for frame in range(1, frames):
            state, factor = chain.tree[frame, STATE], abs(chain.factors[frame, 0])
            doubts[pose, frame] = factor * stop.doubts[pose, state]
            steps[pose, frame] = factor * abs(stop.positions[later, state] - stop.positions[pose, state])
            turn += steps[pose, frame] * arm.turns[frame]
        for body in range(shapes.bodies):
            shift = motion = 0.0
            for end in range(2):
                there = placed(poses[pose, shapes.layout[body, FRAME]], triple(shapes.sizes, body, ONE_END + 3 * end))
                put(ends[pose], body, 3 * end, there)
                shift = max(shift, norm(minus(triple(ends[later], body, 3 * end), there)))
            for frame in range(1, frames):
                motion += arm.body_levers[body, frame] * steps[pose, frame]
            moves[pose, body] = shift + motion * turn / 8
    work = np.empty((2, 3, 4)), np.empty(SIMPLEX), np.empty((frames, 4)), np.empty((1, 4))
    return Sweep(stop.slow, poses, doubts, steps, ends, moves, *work)


@embedded
def capsule_gap(one: Triple, other: Triple, radius: float, shapes: Shapes, shape: int) -> float:
    """From a capsule, by its ends in the shape's frame, at the least. A large box is far better told by its faces."""
    gap = segment_distance(one, other, triple(shapes.sizes, shape, ONE_END), triple(shapes.sizes, shape, OTHER_END))
    gap -= shapes.sizes[shape, RADIUS]
    first, end = shapes.layout[shape, PLANES], shapes.layout[shape, PLANES_END]
    for face in range(first, end if end - first <= _FEW_FACES else first):
        normal = triple(shapes.planes, face, 0)
        gap = max(
            gap, min(dot(normal, one), dot(normal, other)) - shapes.planes[face, 3] - shapes.sizes[shape, ROUNDING]
        )
    return gap - radius


@embedded
def capsule_gap_at(shapes: Shapes, shape: int, pose: np.ndarray, others: Shapes, other: int) -> float:
    """Between two shapes, at the least, with the first at a `pose` (3, 4) in the other's frame."""
    one = placed(pose, triple(shapes.sizes, shape, ONE_END))
    second = placed(pose, triple(shapes.sizes, shape, OTHER_END))
    return capsule_gap(one, second, shapes.sizes[shape, RADIUS], others, other)


class _Step(NamedTuple):
    pair: int
    pose: int
    floor: float
    bulge: float
    enough: float  # a gap of the swept hull that leaves the floor, whatever the doubts


@compiled
def least_gap(arm: ArmTables, sweep: Sweep, pair: int, others: Shapes, other: int, floor: float) -> float:
    """Between a pair's body and a body of `others`, in metres. One of at least the `floor` may be given as inf."""
    body, frame, sweep.nearest[0, 0] = arm.pairs[pair, BODY], others.layout[other, FRAME], math.inf
    radius, free = arm.shapes.sizes[body, RADIUS], -math.inf  # a gap that is known at the pose
    for pose in range(len(sweep.poses) - 1):
        if pose + 1 == sweep.slow:
            free = -math.inf
            continue
        motion = turn = doubt = 0.0
        for each in range(1, len(arm.turns)):
            lever = arm.levers[pair, each]
            motion += lever * sweep.steps[pose, each]
            turn += (lever > 0) * arm.turns[each] * sweep.steps[pose, each]
            doubt += lever * max(sweep.doubts[pose, each], sweep.doubts[pose + 1, each])
        move = min(motion, sweep.moves[pose, body] + (sweep.moves[pose, other] if frame else 0.0))
        if free < floor + doubt + move:
            ends = sweep.ends[pose]
            one, second = triple(ends, body, 0), triple(ends, body, 3)
            if frame:
                apart = segment_distance(one, second, triple(ends, other, 0), triple(ends, other, 3))
                free = max(free, apart - radius - others.sizes[other, RADIUS])
            else:
                free = max(free, capsule_gap(one, second, radius, others, other))
        if free >= floor + doubt + move:
            free -= move
        else:
            step = _Step(pair, pose, floor, motion * turn / 8, floor + doubt + motion * turn / 8)
            free = _look_closely(arm, sweep, step, others, other, move)
    return sweep.nearest[0, 0]


@compiled
def _look_closely(arm: ArmTables, sweep: Sweep, step: _Step, others: Shapes, other: int, move: float) -> float:
    """Note any gap below the floor in `nearest`. Returns one that the bodies surely have at the step's end."""
    shapes, body, simplex = arm.shapes, arm.pairs[step.pair, BODY], sweep.simplex
    start, end = sweep.relative[0], sweep.relative[1]
    relative(sweep.poses[step.pose], shapes.layout[body, FRAME], others.layout[other, FRAME], start)
    relative(sweep.poses[step.pose + 1], shapes.layout[body, FRAME], others.layout[other, FRAME], end)
    free = separation(shapes, body, start, end, others, other, step.enough, simplex)
    if free > step.enough or _is_clear(arm, sweep, step, body, others, other):
        return free
    for i in parts_of(shapes, body):
        if i != body and (
            capsule_gap_at(shapes, i, start, others, other) > step.enough + move
            or separation(shapes, i, start, end, others, other, step.enough, simplex) > step.enough
            or _is_clear(arm, sweep, step, i, others, other)
        ):
            continue
        for j in parts_of(others, other):
            if j != other and separation(shapes, i, start, end, others, j, step.enough, simplex) > step.enough:
                continue
            gap = _with_doubts(arm, sweep, step, i, others, j)
            if gap < min(step.floor, sweep.nearest[0, 0]):
                sweep.nearest[0, 0] = gap
                there = placed(sweep.poses[step.pose, others.layout[other, FRAME]], triple(simplex, ANSWER, POINT))
                put(sweep.nearest, 0, 1, there)
    return free


@embedded
def _is_clear(arm: ArmTables, sweep: Sweep, step: _Step, shape: int, others: Shapes, other: int) -> bool:
    return _with_doubts(arm, sweep, step, shape, others, other) >= step.floor


@compiled
def _with_doubts(arm: ArmTables, sweep: Sweep, step: _Step, shape: int, others: Shapes, other: int) -> float:
    """The least gap in a step, along the direction that `separation` has just found."""
    direction = triple(sweep.simplex, ANSWER, DIRECTION)
    beyond = dot(furthest(others, other, direction), direction) + others.sizes[other, ROUNDING]
    beyond += arm.shapes.sizes[shape, ROUNDING]
    frame = others.layout[other, FRAME]
    first = _lowest(arm, sweep, step, 0, shape, turned(sweep.poses[step.pose, frame], direction))
    last = _lowest(arm, sweep, step, 1, shape, turned(sweep.poses[step.pose + 1, frame], direction))
    # The bulge is a parabola over the step, so a body that moves off is no nearer than where it starts.
    rise = abs(last - first)
    dip = (4 * step.bulge - rise) ** 2 / (16 * step.bulge) if rise < 4 * step.bulge else 0.0
    return min(first, last) - dip - beyond


@compiled
def _lowest(arm: ArmTables, sweep: Sweep, step: _Step, at_the_end: int, shape: int, normal: Triple) -> float:
    """Of a shape's vertices along `normal`, in the root's frame, with each joint's doubt the wrong way."""
    shapes, poses, doubts = arm.shapes, sweep.poses[step.pose + at_the_end], sweep.doubts[step.pose + at_the_end]
    own, slopes, count = poses[shapes.layout[shape, FRAME]], sweep.slopes, 0
    for frame in range(1, len(poses)):
        if arm.levers[step.pair, frame] > 0 and doubts[frame] > 0:
            axis, slides = column(poses[frame], 2), arm.chain.tree[frame, SLIDES]
            across = (0.0, 0.0, 0.0) if slides else cross(normal, axis)
            constant = dot(axis, normal) if slides else dot(minus(column(own, 3), column(poses[frame], 3)), across)
            put(slopes, count, 0, turned_back(own, across))
            slopes[count, 3] = constant
            for index in range(4):
                slopes[count, index] *= doubts[frame]
            count += 1
    direction, pose, least = triple(sweep.simplex, ANSWER, DIRECTION), sweep.relative[at_the_end], math.inf
    local, most_doubt = turned_back(pose, direction), step.enough - step.floor
    for vertex in range(shapes.layout[shape, VERTICES], shapes.layout[shape, VERTICES_END]):
        point = triple(shapes.vertices, vertex, 0)
        value = dot(point, local)
        if value - most_doubt < least:
            for row in range(count):
                value -= abs(dot(point, triple(slopes, row, 0)) + slopes[row, 3])
            least = min(least, value)
    return least + dot(column(pose, 3), direction)
