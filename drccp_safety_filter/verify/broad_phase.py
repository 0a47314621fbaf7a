"""Compiled: ruling out the points that cannot matter at a pose. This saves time, and changes no verdict.

A point is ruled out only if every barrier is above 0 for it under all the trials, and half-way to each neighbouring
pose. For a distance to the body, a separating line shows that. For other barriers, their Lipschitz constant does.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.footprint import CORNERS, FIRST_CORNER, PER_CORNER, RADIUS, X, Y, body_distance
from ..model.jit import Integers, Vector, allocating, call_back, compiled, embedded
from ..model.model import ADDRESS, FIXED, PER_POINT
from ..model.poses import affine, place
from .stop_trajectories import HALF_WAY, Robot, Trajectories

_BLOCK_SHARE, _SMALLEST_BLOCK = 0.1, 0.06  # a block's radius: of its distance from the robot, or in metres
_BENDING = 0.3  # of a gap times its turn: how far the way between two poses may be from a line


class Blocks(NamedTuple):
    """Runs of neighbouring points, which are ruled out together; and room to work in."""

    points: np.ndarray
    ends: np.ndarray  # of each run: its first point, and that after its last
    circles: np.ndarray  # around each: x, y and the radius
    in_reach: np.ndarray  # the runs that are not ruled out at the step in hand
    near: np.ndarray  # the points that are not ruled out at the pose in hand
    placed: np.ndarray
    levels: np.ndarray


def padding_of(levels: Integers, state: Vector, tuned: Vector, guarded: Vector) -> float:
    """For a barrier that is the distance to an outline less some padding: that padding."""
    point, values = np.ones(2), np.empty(levels[FIXED] + 1)
    call_back(levels[ADDRESS], state, point, 1, values, tuned, values)
    return body_distance(guarded, 0, point[0], point[1])[0] - values[-1]


@allocating
def blocks_of(robot: Robot, trajectories: Trajectories, points: np.ndarray) -> Blocks:
    """Of the points within reach. A scan's come in order, so neighbours in the array are mostly neighbours in space."""
    size, count, allowed = len(points), 0, -1.0
    ends, circles = np.empty((size, 2), np.int64), np.empty((size, 3))
    furthest = 0.0
    for x, y, radius in trajectories.circles:
        furthest = max(furthest, math.sqrt(x * x + y * y) + radius + robot.extent)
    for point in range(size):
        x, y = points[point, 0], points[point, 1]
        square = (x - circles[count - 1, 0]) ** 2 + (y - circles[count - 1, 1]) ** 2
        if x * x + y * y > furthest**2:
            allowed = -1.0
        elif count and square <= allowed:
            ends[count - 1, 1], circles[count - 1, 2] = point + 1, max(circles[count - 1, 2], math.sqrt(square))
        else:
            ends[count, 0], ends[count, 1] = point, point + 1
            circles[count, 0], circles[count, 1], circles[count, 2] = x, y, 0.0
            count, allowed = count + 1, max(_BLOCK_SHARE**2 * (x * x + y * y), _SMALLEST_BLOCK**2)
    levels = np.empty(robot.levels[FIXED] + robot.levels[PER_POINT])
    lists = np.empty(count, np.int64), np.empty(size, np.int64)
    return Blocks(points, ends[:count], circles[:count], *lists, np.empty(2), levels)


@embedded
def blocks_in_reach(robot: Robot, circle: np.ndarray, blocks: Blocks) -> int:
    """List in `in_reach` those of a robot whose origin is anywhere in a circle. Returns their number."""
    count = 0
    for block in range(len(blocks.ends)):
        x, y, radius = blocks.circles[block, 0], blocks.circles[block, 1], blocks.circles[block, 2]
        if not (x - circle[0]) ** 2 + (y - circle[1]) ** 2 > (circle[2] + robot.extent + radius) ** 2:
            blocks.in_reach[count], count = block, count + 1
    return count


@compiled
def near_points(
    robot: Robot, poses: np.ndarray, step: int, row: int, neighbours: np.ndarray, in_reach: np.ndarray, blocks: Blocks
) -> int:
    """List in `near` the points that are not ruled out. Returns their number."""
    pose, found = poses[step, row, 0], 0
    shift, twist, bend = _spread(poses, step, row, neighbours)
    _, _, xx, xy, yx, yy = affine(pose)
    growth = math.sqrt(_stretch_squared(xx, xy, yx, yy))
    for block in in_reach:
        px, py, radius = blocks.circles[block, 0], blocks.circles[block, 1], growth * blocks.circles[block, 2]
        x, y = place(pose, px, py)
        if x * x + y * y > (robot.extent + shift + radius) ** 2:
            continue
        movement = shift + twist * (math.sqrt(x * x + y * y) + radius)
        along_x = along_y = least = 0.0
        if robot.extent < math.inf:
            distance, nx, ny, _ = body_distance(robot.guarded, 0, x, y)
            if distance - robot.padding > radius + movement:
                continue
            # The body lies behind a line with this normal. A point that stays in front of it is clear.
            approach = _approach(poses, step, row, neighbours, px, py, nx, ny) + twist * radius + bend
            along_x, along_y = nx * xx + ny * xy, nx * yx + ny * yy
            least = _support(robot.guarded, nx, ny) + robot.padding + approach - nx * pose[-6] - ny * pose[-5]
            if along_x * px + along_y * py - radius > least:
                continue
        elif _is_above(robot, pose, blocks, x, y, radius + movement):
            continue
        for point in range(blocks.ends[block, 0], blocks.ends[block, 1]):
            px, py = blocks.points[point, 0], blocks.points[point, 1]
            if robot.extent < math.inf:
                is_clear = along_x * px + along_y * py > least
            else:
                x, y = place(pose, px, py)
                is_clear = _is_above(robot, pose, blocks, x, y, movement)
            if not is_clear:
                blocks.near[found], found = point, found + 1
    return found


@embedded
def _is_above(robot: Robot, pose: np.ndarray, blocks: Blocks, x: float, y: float, radius: float) -> bool:
    """Whether every barrier is above 0 all over a circle."""
    if robot.lipschitz == math.inf:
        return False
    blocks.placed[0], blocks.placed[1], is_above = x, y, True
    call_back(robot.levels[ADDRESS], pose, blocks.placed, 1, blocks.levels, robot.tuned, blocks.levels)
    for barrier in range(robot.levels[FIXED], len(blocks.levels)):
        is_above &= blocks.levels[barrier] > robot.lipschitz * radius
    return is_above


@embedded
def _support(footprint: np.ndarray, nx: float, ny: float) -> float:
    """How far the outline reaches in a direction."""
    furthest = -math.inf
    for corner in range(int(footprint[CORNERS])):
        at = FIRST_CORNER + corner * PER_CORNER
        furthest = max(furthest, nx * footprint[at + X] + ny * footprint[at + Y])
    return furthest + footprint[RADIUS]


@embedded
def _approach(
    poses: np.ndarray, step: int, row: int, neighbours: np.ndarray, px: float, py: float, nx: float, ny: float
) -> float:
    """The most that the trials, and half the way to a neighbour, move a point against a direction."""
    x, y = place(poses[step, row, 0], px, py)
    level, by_trials, by_neighbours = nx * x + ny * y, 0.0, 0.0
    for trial in range(1, poses.shape[2], 2):
        (x, y), (other_x, other_y) = place(poses[step, row, trial], px, py), place(poses[step, row, trial + 1], px, py)
        by_trials += max(level - min(nx * x + ny * y, nx * other_x + ny * other_y), 0.0)
    for neighbour in range(len(neighbours)):
        x, y = place(poses[neighbours[neighbour, 0], neighbours[neighbour, 1], 0], px, py)
        by_neighbours = max(by_neighbours, level - nx * x - ny * y)
    return by_trials + HALF_WAY * by_neighbours


@embedded
def _spread(poses: np.ndarray, step: int, row: int, neighbours: np.ndarray) -> tuple[float, float, float]:
    """The same move a point at r from the robot by at most shift + twist * r. Returns those, and the bend."""
    pose, shift, twist = poses[step, row, 0], 0.0, 0.0
    for trial in range(1, poses.shape[2], 2):
        up, down = _apart(pose, poses[step, row, trial]), _apart(pose, poses[step, row, trial + 1])
        shift, twist = shift + math.sqrt(max(up[0], down[0])), twist + math.sqrt(max(up[1], down[1]))
    gap = turn = 0.0
    for neighbour in range(len(neighbours)):
        squares = _apart(pose, poses[neighbours[neighbour, 0], neighbours[neighbour, 1], 0])
        gap, turn = max(gap, squares[0]), max(turn, squares[1])
    gap, turn = math.sqrt(gap), math.sqrt(turn)
    return shift + HALF_WAY * gap, twist + HALF_WAY * turn, _BENDING * gap * turn


@embedded
def _apart(pose: np.ndarray, other: np.ndarray) -> tuple[float, float]:
    """The squares of how far the other moves a point at the robot's origin, and how much further for each metre."""
    x, y, xx, xy, yx, yy = affine(pose)
    ox, oy, oxx, oxy, oyx, oyy = affine(other)
    scale = 1 / (xx * yy - xy * yx)
    axx, axy = (oxx * yy - oyx * xy) * scale, (oxy * yy - oyy * xy) * scale
    ayx, ayy = (oyx * xx - oxx * yx) * scale, (oyy * xx - oxy * yx) * scale
    dx, dy = ox - axx * x - ayx * y, oy - axy * x - ayy * y
    return dx * dx + dy * dy, _stretch_squared(axx - 1, axy, ayx, ayy - 1)


@embedded
def _stretch_squared(xx: float, xy: float, yx: float, yy: float) -> float:
    """At least the square of the most that a matrix lengthens a vector; for a scaled rotation, just that."""
    return max(xx * xx + xy * xy, yx * yx + yy * yy) + abs(xx * yx + xy * yy)
