"""Compiled: the paper's rows for an arm, in the joints' speeds.

They are taken where the arm would come to rest, so they allow for its delay and its braking. With g the gradient of a
gap, and h that gap less the margin, a row says -Σ gᵢ uᵢ (1 + ξᵢ) - α(h) ≤ 0.
"""

import math
from typing import NamedTuple

import numpy as np

from ...geometry.vectors import Triple, along, column, cross, dot, minus, norm, placed, put, triple, turned
from ...model.arm.chain import SLIDES, STATE, carries, place_frames, relative, slope
from ...model.arm.distance import ANSWER, DIRECTION, POINT, SIMPLEX, separation
from ...model.arm.shapes import FRAME, ONE_END, OTHER_END, RADIUS, ROUNDING, Shapes, parts_of
from ...model.arm.tables import (
    BODY,
    CLOUD,
    HIGHEST,
    JOINT_LIMITS,
    KIND,
    LOWEST,
    OTHER,
    SENT_SPEED,
    ArmState,
    ArmTables,
)
from ...native.jit import Matrix, Tensor, Vector, allocating, compiled, embedded
from ...verify.arm.rules import LIMIT_MARGIN
from ...verify.arm.stop import braked, stop_after
from ...verify.arm.sweep import capsule_gap_at
from .wanted import LOWER, SPEED_ROWS, UPPER, WANTED, fill_speeds

RATE = 12.0  # of α, a second
REPORTED = 0.03  # h is found exactly up to this
_RESERVE = 0.002  # beyond the margin, so that the gate has some room
_PUSH = 0.3  # of the speed that is asked for: the most with which a gap that is too small is widened
_GAIN_ERROR, _ASKEW = 0.2, 0.2  # shares of a speed, by which a row that is left out could be nearer to breaking
_MOST_ROWS, _CLOSE = 400, 0.015
_braked = allocating(braked)


class _Rows(NamedTuple):
    table: np.ndarray  # a row each: α(h), and the gradient
    sources: np.ndarray  # a row each: its pair or -1 less its joint, a place in the root's frame, and h
    levels: np.ndarray  # the least h of each kind
    poses: np.ndarray
    doubts: np.ndarray  # by state
    speeds: np.ndarray
    pose: np.ndarray  # the rest is room to work in
    simplex: np.ndarray


def program_of(arm: ArmTables, state: ArmState, nominal: Vector) -> tuple[Tensor, Matrix, Matrix, Vector, bool]:
    """The rows, their sources, the speeds of `fill_speeds`, and h by kind.

    And last, whether `nominal` (commanded,) is within the arm's speeds and accelerations.
    """
    count = len(nominal)
    backup, speeds = _braked(arm.limits, state.joints[SENT_SPEED], state.elapsed), np.empty((SPEED_ROWS, count))
    is_as_asked, stop = fill_speeds(arm, state, nominal, backup, speeds), stop_after(arm, state, backup)
    rest, poses = stop.positions[stop.slow - 1], np.empty((len(arm.chain.tree), 3, 4))
    place_frames(arm.chain, rest, poses)
    table, sources, levels = np.empty((_MOST_ROWS, 1 + count)), np.empty((_MOST_ROWS, 5)), np.full(CLOUD + 1, REPORTED)
    rows = _Rows(table, sources, levels, poses, stop.doubts[stop.slow - 1], speeds, np.empty((3, 4)), np.empty(SIMPLEX))
    found = _add_limits(arm, rows, rest)
    for pair in range(len(arm.pairs)):
        found = _add_a_pair(arm, state, rows, pair, found)
    matrices = np.zeros((1 + count, 1 + count, found))
    for row in range(found):
        matrices[0, 0, row] = -table[row, 0]
        for i in range(1, 1 + count):
            matrices[i, 0, row] = matrices[i, i, row] = -table[row, i]
    return matrices, sources[:found], speeds, levels, is_as_asked


@compiled
def _keep(rows: _Rows, row: int, room: float) -> int:
    """Finish a row whose gradient is filled in. Returns the number of rows, which has it only if it could be broken."""
    gradient, doubt, asked, fastest = rows.table[row, 1:], 0.0, 0.0, 0.0
    for i in range(len(gradient)):
        doubt += abs(gradient[i]) * rows.doubts[i]
        asked += abs(gradient[i] * rows.speeds[WANTED, i])
        nearing = max(-gradient[i] * rows.speeds[LOWER, i], -gradient[i] * rows.speeds[UPPER, i])
        fastest += nearing + 2 * _GAIN_ERROR * abs(nearing)
    rows.table[row, 0], rows.sources[row, 4] = max(RATE * (room - doubt - _RESERVE), -_PUSH * asked), room
    return row + (rows.table[row, 0] < fastest and row + 1 < len(rows.table))


@compiled
def _add_limits(arm: ArmTables, rows: _Rows, rest: np.ndarray) -> int:
    count = 0
    for i in range(arm.limits.shape[1]):
        for side in (LOWEST, HIGHEST):
            sign = 1 if side == LOWEST else -1
            room = sign * (rest[i] - arm.limits[side, i]) - LIMIT_MARGIN
            rows.levels[JOINT_LIMITS] = min(rows.levels[JOINT_LIMITS], room)
            for j in range(arm.limits.shape[1]):
                rows.table[count, 1 + j] = sign * (i == j)
            rows.sources[count, 0] = -1 - i
            put(rows.sources, count, 1, (0.0, 0.0, 0.0))
            count = _keep(rows, count, room)
    return count


@compiled
def _add_a_pair(arm: ArmTables, state: ArmState, rows: _Rows, pair: int, count: int) -> int:
    """By its capsule, a body is compared only with what it could near fast enough to break a row."""
    shapes, body, other, cloud = arm.shapes, arm.pairs[pair, BODY], arm.pairs[pair, OTHER], state.cloud
    own, radius = rows.poses[shapes.layout[body, FRAME]], shapes.sizes[body, RADIUS]
    one, second = placed(own, triple(shapes.sizes, body, ONE_END)), placed(own, triple(shapes.sizes, body, OTHER_END))
    around, travel, shifts = _motion(arm, rows, pair, one, second)
    around, reported = arm.margin + _RESERVE + around, arm.margin + rows.levels[arm.pairs[pair, KIND]]
    within, frame = max(around + travel, reported), shapes.layout[other, FRAME] if other >= 0 else 0
    relative(rows.poses, shapes.layout[body, FRAME], frame, rows.pose)
    if other >= 0:
        is_near = capsule_gap_at(shapes, body, rows.pose, shapes, other) < within
        return _add_bodies(arm, rows, pair, shapes, other, within, count) if is_near else count
    axis = minus(second, one)
    inverse = 1 / (dot(axis, axis) + 1e-30)
    for block in range(cloud.bodies):
        offset = minus(triple(cloud.sizes, block, ONE_END), one)
        offset = along(offset, axis, -min(max(dot(offset, axis) * inverse, 0.0), 1.0))
        if dot(offset, offset) < (within + radius + cloud.sizes[block, RADIUS]) ** 2:
            towards = max(dot(shifts[0], offset), dot(shifts[1], offset), 0.0) / (norm(offset) + 1e-9)
            needed = max(around + min(towards + _ASKEW * travel, travel), reported)
            if norm(offset) < needed + radius + cloud.sizes[block, RADIUS]:
                count = _add_bodies(arm, rows, pair, cloud, block, needed, count)
    return count


@compiled
def _motion(
    arm: ArmTables, rows: _Rows, pair: int, one: Triple, second: Triple
) -> tuple[float, float, tuple[Triple, Triple]]:
    """By a capsule's ends: the doubt of its place, how far it may go in 1/RATE, and each end's way in that time."""
    radius, doubt, travel = arm.shapes.sizes[arm.pairs[pair, BODY], RADIUS], 0.0, 0.0
    first_way = second_way = (0.0, 0.0, 0.0)
    for frame in range(1, len(arm.turns)):
        i, factor, pose = arm.chain.tree[frame, STATE], arm.chain.factors[frame, 0], rows.poses[frame]
        if arm.levers[pair, frame] > 0 and i < arm.limits.shape[1]:
            first = last = column(pose, 2)
            if not arm.chain.tree[frame, SLIDES]:
                first, last = cross(first, minus(one, column(pose, 3))), cross(last, minus(second, column(pose, 3)))
            lever = abs(factor) * min(
                math.sqrt(max(dot(first, first), dot(last, last))) + radius, arm.levers[pair, frame]
            )
            doubt += lever * rows.doubts[i]
            travel += lever * max(rows.speeds[UPPER, i], -rows.speeds[LOWER, i]) / RATE
            way = factor * rows.speeds[WANTED, i] / RATE
            first_way, second_way = along(first_way, first, way), along(second_way, last, way)
    return doubt + _GAIN_ERROR * travel, travel, (first_way, second_way)


@compiled
def _add_bodies(arm: ArmTables, rows: _Rows, pair: int, others: Shapes, other: int, within: float, count: int) -> int:
    """One row while the bodies are well apart. Nearer, one for each part of the first, and what is nearest to that."""
    shapes, body, pose, simplex = arm.shapes, arm.pairs[pair, BODY], rows.pose, rows.simplex
    gap = separation(shapes, body, pose, pose, others, other, within, simplex)
    if gap > within:
        return count
    if gap > arm.margin + 2 * _CLOSE and _is_of_the_cloud(arm, pair) and len(parts_of(shapes, body)) == 1:
        return _add_a_row(arm, rows, pair, others.layout[other, FRAME], gap, count)
    for i in parts_of(shapes, body):
        if i != body:
            if capsule_gap_at(shapes, i, pose, others, other) > within:
                continue
            gap = separation(shapes, i, pose, pose, others, other, within, simplex)
        if gap > within:
            continue
        if len(parts_of(others, other)) == 1 or (
            _is_of_the_cloud(arm, pair) and _lies_on_it(others, other, gap, simplex)
        ):
            count = _add_a_row(arm, rows, pair, others.layout[other, FRAME], gap, count)
            continue
        least, nearest = within, -1
        for j in parts_of(others, other):
            if capsule_gap_at(shapes, i, pose, others, j) < least:
                gap = separation(shapes, i, pose, pose, others, j, least, simplex)
                least, nearest = (gap, j) if gap < least else (least, nearest)
        if nearest >= 0:
            gap = separation(shapes, i, pose, pose, others, nearest, math.inf, simplex)
            count = _add_a_row(arm, rows, pair, others.layout[other, FRAME], gap, count)
    return count


@embedded
def _is_of_the_cloud(arm: ArmTables, pair: int) -> bool:
    return arm.pairs[pair, OTHER] < 0


@compiled
def _lies_on_it(cloud: Shapes, block: int, gap: float, simplex: np.ndarray) -> bool:
    """Whether a block's hull is nearest to the arm at one of its points, and not where it bridges a hollow."""
    there = along(
        triple(simplex, ANSWER, POINT), triple(simplex, ANSWER, DIRECTION), -gap - cloud.sizes[block, ROUNDING]
    )
    for point in parts_of(cloud, block):
        offset = minus(triple(cloud.sizes, point, ONE_END), there)
        if gap > 0 and dot(offset, offset) < (cloud.sizes[point, ROUNDING] + _CLOSE / 3) ** 2:
            return True
    return False


@compiled
def _add_a_row(arm: ArmTables, rows: _Rows, pair: int, other_frame: int, gap: float, count: int) -> int:
    """At the point and along the direction that `separation` has just found."""
    chain, pose, own = arm.chain, rows.poses[other_frame], arm.shapes.layout[arm.pairs[pair, BODY], FRAME]
    point = placed(pose, triple(rows.simplex, ANSWER, POINT))
    direction = turned(pose, triple(rows.simplex, ANSWER, DIRECTION))
    rows.levels[arm.pairs[pair, KIND]] = min(rows.levels[arm.pairs[pair, KIND]], gap - arm.margin)
    for i in range(1, rows.table.shape[1]):
        rows.table[count, i] = 0.0
    for frame in range(1, len(arm.turns)):
        if arm.levers[pair, frame] > 0 and chain.tree[frame, STATE] < arm.limits.shape[1]:
            sign = 1 if carries(chain, frame, own) else -1
            rows.table[count, 1 + chain.tree[frame, STATE]] += sign * slope(chain, rows.poses, frame, point, direction)
    rows.sources[count, 0] = pair
    put(rows.sources, count, 1, point)
    return _keep(rows, count, gap - arm.margin)
