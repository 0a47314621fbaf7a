"""Compiled: ruling out the points that cannot matter at a pose. This saves time, and changes no verdict.

A point is ruled out only if every barrier is above 0 for it under all the trials, and half-way to each neighbouring
pose. For a distance to the body, a separating line shows that. For other barriers, their Lipschitz constant does.

`points` are (N, 2), in metres in the robot's frame at the start, and `poses` are those of `Trajectories`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.footprint import CORNERS, FIRST_CORNER, PER_CORNER, RADIUS, X, Y, body_distance
from ..model.model import ADDRESS, FIXED, PER_POINT
from ..model.poses import affine, place, position
from ..native.jit import Integers, Vector, allocating, call_back, compiled, embedded
from .stop_trajectories import Robot, Trajectories

_BLOCK_SHARE, _SMALLEST_BLOCK = 0.1, 0.06  # a block's radius: of its distance from the robot, or in metres
_BENDING = 0.3  # of a gap times its turn: how far the way between two poses may be from a line
_HALF_WAY = 0.6  # to a neighbour, with room for the gains to stretch it
# A box around all that the robot may touch at a step, seen from that step's middle pose: its centre, half its sides,
# and how far beyond those it reaches.
_X, _Y, _HALF_X, _HALF_Y, _ROUNDED, _BOX = range(6)


class Blocks(NamedTuple):
    """Runs of neighbouring points, which are ruled out together; and room to work in."""

    points: np.ndarray
    ends: np.ndarray  # of each run: its first point, and that after its last
    circles: np.ndarray  # around each: x, y and the radius
    boxes: np.ndarray  # one for each step
    in_reach: np.ndarray  # the runs that are not ruled out at the step in hand
    near: np.ndarray  # the points that are not ruled out at the pose in hand
    placed: np.ndarray
    barrier_values: np.ndarray


def padding_of(layout: Integers, state: Vector, tunables: Vector, guarded: Vector) -> float:
    """For a barrier that is the distance to an outline less some padding: that padding, in metres.

    `layout`, `state`, `tunables` and `guarded` are as in `Robot`.
    """
    point, values = np.ones(2), np.empty(layout[FIXED] + 1)
    call_back(layout[ADDRESS], state, point, 1, values, tunables, values)
    return body_distance(guarded, 0, point[0], point[1])[0] - values[-1]


@allocating
def blocks_of(robot: Robot, trajectories: Trajectories, points: np.ndarray) -> Blocks:
    """Of the points within reach of any step."""
    size, boxes = len(points), np.empty((len(trajectories.poses), _BOX))
    ends, circles = np.empty((size, 2), np.int64), np.empty((size, 3))
    count = _gather(points, _fill_boxes(robot, trajectories.poses, boxes), ends, circles)
    barrier_values = np.empty(robot.barrier_layout[FIXED] + robot.barrier_layout[PER_POINT])
    lists = np.empty(count, np.int64), np.empty(size, np.int64)
    return Blocks(points, ends[:count], circles[:count], boxes, *lists, np.empty(2), barrier_values)


@compiled
def _gather(points: np.ndarray, within: tuple[float, ...], ends: np.ndarray, circles: np.ndarray) -> int:
    """A scan's points come in order, so neighbours in the array are mostly neighbours in space."""
    least_x, most_x, least_y, most_y = within
    count, allowed, first_x, first_y, widest = 0, -1.0, 0.0, 0.0, 0.0
    for point in range(len(points)):
        x, y = points[point, 0], points[point, 1]
        if x < least_x or x > most_x or y < least_y or y > most_y:
            allowed = -1.0
            continue
        square = (x - first_x) ** 2 + (y - first_y) ** 2
        if not square <= allowed:
            count, first_x, first_y, widest, square = count + 1, x, y, 0.0, 0.0
            ends[count - 1, 0], circles[count - 1, 0], circles[count - 1, 1] = point, x, y
            allowed = max(_BLOCK_SHARE**2 * (x * x + y * y), _SMALLEST_BLOCK**2)
        widest = max(widest, square)
        ends[count - 1, 1], circles[count - 1, 2] = point + 1, widest
    for block in range(count):
        circles[block, 2] = math.sqrt(circles[block, 2])
    return count


@compiled
def _fill_boxes(robot: Robot, poses: np.ndarray, boxes: np.ndarray) -> tuple[float, float, float, float]:
    """Returns the least and the most x, and then y, of them all, in the frame of the start."""
    boxes.fill(math.nan)
    if robot.extent == math.inf:  # the motion may not be rigid
        return -math.inf, math.inf, -math.inf, math.inf
    radius = robot.guarded[RADIUS]
    ahead, behind = _support(robot.guarded, 1.0, 0.0) - radius, _support(robot.guarded, -1.0, 0.0) - radius
    left, right = _support(robot.guarded, 0.0, 1.0) - radius, _support(robot.guarded, 0.0, -1.0) - radius
    arm = math.sqrt(max(ahead, behind) ** 2 + max(left, right) ** 2)
    least_x = least_y = math.inf
    most_x = most_y = -math.inf
    for step in range(len(poses)):
        box, middle = boxes[step], poses[step, poses.shape[1] // 2, 0]
        low_x, high_x, low_y, high_y, turn = _places_at(poses, step, middle)
        bend = _BENDING * turn * (high_x - low_x + high_y - low_y)
        box[_X], box[_HALF_X] = (high_x + ahead + low_x - behind) / 2, (high_x + ahead - low_x + behind) / 2
        box[_Y], box[_HALF_Y] = (high_y + left + low_y - right) / 2, (high_y + left - low_y + right) / 2
        box[_ROUNDED] = radius + max(robot.padding, 0.0) + arm * turn + bend
        x, y, xx, xy, yx, yy = affine(middle)
        x, y = xx * (box[_X] - x) + xy * (box[_Y] - y), yx * (box[_X] - x) + yy * (box[_Y] - y)
        half_x = abs(xx) * box[_HALF_X] + abs(xy) * box[_HALF_Y] + box[_ROUNDED]
        half_y = abs(yx) * box[_HALF_X] + abs(yy) * box[_HALF_Y] + box[_ROUNDED]
        if math.isnan(x + y + half_x + half_y):
            return -math.inf, math.inf, -math.inf, math.inf
        least_x, most_x = min(least_x, x - half_x), max(most_x, x + half_x)
        least_y, most_y = min(least_y, y - half_y), max(most_y, y + half_y)
    return least_x, most_x, least_y, most_y


@embedded
def _places_at(poses: np.ndarray, step: int, middle: np.ndarray) -> tuple[float, float, float, float, float]:
    """Where the robot's origin may be, under all the trials and half-way to the next steps, seen from the middle pose.

    Returns the least and the most x, the same for y, and the most that the robot is turned, as a chord.
    """
    low_x = high_x = low_y = high_y = turn = 0.0
    for row in range(poses.shape[1]):
        own = _seen_from(middle, poses[step, row, 0])
        before, after = poses[max(step - 1, 0), row, 0], poses[min(step + 1, len(poses) - 1), row, 0]
        dx, dy, turned = _further_of(own, _seen_from(middle, before), _seen_from(middle, after))
        dx, dy, turned = _HALF_WAY * dx, _HALF_WAY * dy, _HALF_WAY * turned
        for trial in range(1, poses.shape[2], 2):
            up, down = _seen_from(middle, poses[step, row, trial]), _seen_from(middle, poses[step, row, trial + 1])
            more = _further_of(own, up, down)
            dx, dy, turned = dx + more[0], dy + more[1], turned + more[2]
        x, y, cosine, sine = own
        low_x, high_x, low_y, high_y = min(low_x, x - dx), max(high_x, x + dx), min(low_y, y - dy), max(high_y, y + dy)
        turned += math.sqrt((cosine - middle[-4] + middle[-6]) ** 2 + (sine - middle[-3] + middle[-5]) ** 2)
        turn = turn if turned <= turn else turned  # NaN stays, and rules nothing out
        if math.isnan(turn):
            break
    return low_x, high_x, low_y, high_y, turn


@embedded
def _seen_from(middle: np.ndarray, pose: np.ndarray) -> tuple[float, float, float, float]:
    """The robot's origin in the middle pose's frame; and the cosine and sine of its own frame."""
    x, y = position(pose)
    x, y = place(middle, x, y)
    return x, y, pose[-4] - pose[-6], pose[-3] - pose[-5]


@embedded
def _further_of(own: tuple[float, ...], one: tuple[float, ...], other: tuple[float, ...]) -> tuple[float, float, float]:
    """Of two poses from a third, as `_seen_from` gives them: in x, in y, and in the turn."""
    turn = max((one[2] - own[2]) ** 2 + (one[3] - own[3]) ** 2, (other[2] - own[2]) ** 2 + (other[3] - own[3]) ** 2)
    dx, dy = max(abs(one[0] - own[0]), abs(other[0] - own[0])), max(abs(one[1] - own[1]), abs(other[1] - own[1]))
    return dx, dy, math.sqrt(turn)


@embedded
def blocks_in_reach(poses: np.ndarray, step: int, blocks: Blocks) -> int:
    """List in `in_reach` those that touch a step's box. Returns their number."""
    count, box, middle = 0, blocks.boxes[step], poses[step, poses.shape[1] // 2, 0]
    for block in range(len(blocks.ends)):
        x, y = place(middle, blocks.circles[block, 0], blocks.circles[block, 1])
        dx, dy = max(abs(x - box[_X]) - box[_HALF_X], 0.0), max(abs(y - box[_Y]) - box[_HALF_Y], 0.0)
        if not dx * dx + dy * dy > (box[_ROUNDED] + blocks.circles[block, 2]) ** 2:
            blocks.in_reach[count], count = block, count + 1
    return count


@compiled
def near_points(
    robot: Robot, poses: np.ndarray, step: int, row: int, neighbours: np.ndarray, in_reach: np.ndarray, blocks: Blocks
) -> int:
    """List in `near` the points that are not ruled out. Returns their number.

    `neighbours` comes from `find_neighbours`, and `in_reach` from `blocks_in_reach`.
    """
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
    call_back(
        robot.barrier_layout[ADDRESS],
        pose,
        blocks.placed,
        1,
        blocks.barrier_values,
        robot.tunables,
        blocks.barrier_values,
    )
    for barrier in range(robot.barrier_layout[FIXED], len(blocks.barrier_values)):
        is_above &= blocks.barrier_values[barrier] > robot.lipschitz * radius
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
    return by_trials + _HALF_WAY * by_neighbours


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
    return shift + _HALF_WAY * gap, twist + _HALF_WAY * turn, _BENDING * gap * turn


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
