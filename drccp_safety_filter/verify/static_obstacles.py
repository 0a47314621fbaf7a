"""Compiled: the lowest that each barrier gets on the trajectories of a stop, and between them.

A barrier's worst case at a pose adds up what the worse end of each uncertain parameter takes away. Near a corner that
sum is too little, so a point is also looked at with all parameters at those ends at once. Between two neighbouring
poses it passes the body nearly in a line, and is nearest where it passes a corner; so it is looked at there too.
Entries are the barriers that hold once, then each of the others for every point.

`points` are (N, 2), in metres in the robot's frame at the start. `min_allowed_h` is (entries,). A `command` is
(inputs,), as it is followed.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.footprint import CORNERS, FIRST_CORNER, PER_CORNER, REACH, X, Y
from ..model.model import ADDRESS, FIXED, PER_POINT
from ..model.poses import affine, place
from ..native.intrinsics import smaller
from ..native.jit import Matrix, Vector, allocating, call_back, compiled, embedded
from ..snapshot import ActuatorState
from .broad_phase import Blocks, blocks_in_reach, blocks_of, near_points
from .stop_trajectories import Robot, Trajectories, find_neighbours, stop_trajectories

ROUNDING = 1e-5  # of h
_BESIDE = 1.0  # metres


class _Work(NamedTuple):
    placed: np.ndarray
    barrier_values: np.ndarray  # a row for each trial, and one for a place between poses
    frames: np.ndarray  # of the pose in hand and then its neighbours, with each parameter at its worse end
    ends: np.ndarray  # the trial that is each parameter's worse end, in those frames
    neighbours: np.ndarray
    where: np.ndarray  # in the grid, the breach that was found


def first_breach(
    robot: Robot, actuators: ActuatorState, command: Vector, points: Matrix, min_allowed_h: Vector
) -> tuple[int, float, Vector]:
    """The first entry to get too low, or -1; the least h found; and that entry's place in the grid."""
    return scan(robot, stop_trajectories(robot, actuators, command), points, min_allowed_h, False)


def lowest_values(robot: Robot, actuators: ActuatorState, command: Vector, points: Matrix) -> tuple[Vector, Vector]:
    """For each entry: by how much it falls below 0, or below its level at the start if that is less; and its lowest,
    or 0 if that is less.
    """
    entries = robot.barrier_layout[FIXED] + robot.barrier_layout[PER_POINT] * len(points)
    at_first, lowest = np.empty(entries), np.zeros(entries)
    call_back(robot.barrier_layout[ADDRESS], robot.state, points, len(points), lowest, robot.tunables, at_first)
    scan(robot, stop_trajectories(robot, actuators, command), points, lowest, True)
    for entry in range(entries):
        at_first[entry] = min(at_first[entry], 0.0) - lowest[entry]
    return at_first, lowest


@allocating
def scan(
    robot: Robot, trajectories: Trajectories, points: np.ndarray, min_allowed_h: np.ndarray, lowers: bool
) -> tuple[int, float, np.ndarray]:
    """As `first_breach`. With `lowers`, `min_allowed_h` gives way instead."""
    trials, inputs = trajectories.poses.shape[2], trajectories.grid.shape[1]
    barrier_values, frames = np.empty((trials + 1, len(min_allowed_h))), np.empty((2 * inputs + 3, 6))
    lists = np.empty(trials, np.int64), np.empty((2 * inputs + 2, 2), np.int64)
    work = _Work(np.empty((len(points) + 1, 2)), barrier_values, frames, *lists, np.zeros(inputs))
    blocks, least = blocks_of(robot, trajectories, points), math.inf
    for step in range(len(trajectories.poses)):
        entry, lowest = _scan_step(robot, trajectories, step, blocks, min_allowed_h, lowers, work)
        least = min(least, lowest)
        if entry >= 0:
            break
    return entry, least, work.where


@compiled
def _scan_step(
    robot: Robot,
    trajectories: Trajectories,
    step: int,
    blocks: Blocks,
    min_allowed_h: np.ndarray,
    lowers: bool,
    work: _Work,
) -> tuple[int, float]:
    """The deepest entry that is below its least allowed h, or -1; and the least h."""
    poses, grid, points, fixed = trajectories.poses, trajectories.grid, blocks.points, robot.barrier_layout[FIXED]
    in_reach = blocks.in_reach[: blocks_in_reach(poses, step, blocks)]
    found, least, deepest = -1, math.inf, 0.0
    for row in range(len(grid) if fixed or len(in_reach) else 0):
        neighbours = work.neighbours[: find_neighbours(trajectories, step, row, work.neighbours)]
        near = blocks.near[: near_points(robot, poses, step, row, neighbours, in_reach, blocks)]
        _evaluate(robot, poses[step, row], points, near, work)
        for slot in range(fixed + robot.barrier_layout[PER_POINT] * len(near)):
            entry, level, other, share = slot, _worst_case(work.barrier_values, slot), row, 0.0
            if slot >= fixed:
                barrier, point = (slot - fixed) // len(near), near[(slot - fixed) % len(near)]
                entry = fixed + barrier * len(points) + point
            if slot >= fixed and _is_beside_the_body(robot, poses[step, row, 0], points[point]):
                _worse_frames(poses, step, row, neighbours, slot, work)
                between = _between(robot, poses[step, row, 0], len(neighbours), points[point], barrier, work)
                if between[0] < level:
                    level, other, share = between[0], neighbours[between[1], 1], between[2]
            least = min(least, level)
            if lowers:
                min_allowed_h[entry] = min(min_allowed_h[entry], level)
            elif level < min(min_allowed_h[entry] - ROUNDING, deepest):
                found, deepest = entry, level
                _blend(grid[row], grid[other], share, work.where)
    return found, least


@embedded
def _evaluate(robot: Robot, poses: np.ndarray, points: np.ndarray, near: np.ndarray, work: _Work) -> None:
    """Fill the levels at one pose, under each trial: those that hold once, then the others for the near points."""
    for trial in range(len(poses) if len(near) or robot.barrier_layout[FIXED] else 0):
        for index in range(len(near)):
            point = points[near[index]]
            work.placed[index, 0], work.placed[index, 1] = place(poses[trial], point[0], point[1])
        barrier_values = work.barrier_values[trial]
        call_back(
            robot.barrier_layout[ADDRESS],
            poses[trial],
            work.placed,
            len(near),
            barrier_values,
            robot.tunables,
            barrier_values,
        )
    work.ends[0] = -1  # the frames are of another pose


@embedded
def _is_beside_the_body(robot: Robot, pose: np.ndarray, point: np.ndarray) -> bool:
    """Under a barrier of unknown form most points are left by the broad phase, but only these can pass a corner."""
    x, y = place(pose, point[0], point[1])
    return robot.extent < math.inf or not x * x + y * y > (robot.footprint[REACH] + _BESIDE) ** 2


@embedded
def _worst_case(barrier_values: np.ndarray, slot: int) -> float:
    """To first order. NaN is the worst of all."""
    level = barrier_values[0, slot]
    for trial in range(1, len(barrier_values) - 1, 2):
        level += smaller(
            smaller(barrier_values[trial, slot], barrier_values[trial + 1, slot]) - barrier_values[0, slot], 0.0
        )
    return -math.inf if math.isnan(level) else level


@embedded
def _worse_frames(poses: np.ndarray, step: int, row: int, neighbours: np.ndarray, slot: int, work: _Work) -> None:
    """To first order too. They are kept while the next slot has the same worse ends."""
    is_kept, first, work.ends[0] = work.ends[0] == 0, poses.shape[3] - 6, 0
    for trial in range(1, poses.shape[2], 2):
        end = trial + (work.barrier_values[trial + 1, slot] < work.barrier_values[trial, slot])
        is_kept, work.ends[trial] = is_kept and work.ends[trial] == end, end
    for index in range(0 if is_kept else 1 + len(neighbours)):
        trials = poses[neighbours[index - 1, 0], neighbours[index - 1, 1]] if index else poses[step, row]
        for i in range(6):
            work.frames[index, i] = trials[0, first + i]
            for trial in range(1, len(trials), 2):
                work.frames[index, i] += trials[work.ends[trial], first + i] - trials[0, first + i]


@embedded
def _between(
    robot: Robot, pose: np.ndarray, neighbours: int, point: np.ndarray, barrier: int, work: _Work
) -> tuple[float, int, float]:
    """A barrier's lowest with every parameter at its worse end: at the pose, or up to half-way to any neighbour.

    Returns that level, the neighbour, and the share of the way to it.
    """
    x, y = place(work.frames[0], point[0], point[1])
    lowest, its_neighbour, its_share = _level_at(robot, pose, barrier, x, y, work), 0, 0.0
    for neighbour in range(neighbours):
        next_x, next_y = place(work.frames[1 + neighbour], point[0], point[1])
        share = _passing_a_corner(robot.guarded, x, y, next_x - x, next_y - y)
        if share > 0:
            scale = _unshrinking(work.frames[0], work.frames[1 + neighbour], share)
            between = scale * (x + share * (next_x - x)), scale * (y + share * (next_y - y))
            level = _level_at(robot, pose, barrier, between[0], between[1], work)
            if level < lowest:
                lowest, its_neighbour, its_share = level, neighbour, share
    return lowest, its_neighbour, its_share


@embedded
def _level_at(robot: Robot, pose: np.ndarray, barrier: int, x: float, y: float, work: _Work) -> float:
    placed, barrier_values = work.placed[-1], work.barrier_values[-1]
    placed[0], placed[1] = x, y
    call_back(robot.barrier_layout[ADDRESS], pose, placed, 1, barrier_values, robot.tunables, barrier_values)
    level = barrier_values[robot.barrier_layout[FIXED] + barrier]
    return -math.inf if math.isnan(level) else level


@embedded
def _passing_a_corner(footprint: np.ndarray, x: float, y: float, dx: float, dy: float) -> float:
    """Where in the first half of a line it passes a corner most closely, as a share of the line; or 0."""
    passing, least, square = 0.0, math.inf, dx * dx + dy * dy
    for corner in range(int(footprint[CORNERS])):
        at = FIRST_CORNER + corner * PER_CORNER
        cx, cy = footprint[at + X] - x, footprint[at + Y] - y
        along, across = cx * dx + cy * dy, abs(cx * dy - cy * dx)
        if 0 < along <= square / 2 and across < least:
            passing, least = along / square, across
    return passing


@embedded
def _unshrinking(frame: np.ndarray, other: np.ndarray, share: float) -> float:
    """A blend of two rotations shrinks the plane, as a chord cuts an arc. This factor undoes that."""
    _, _, xx, xy, yx, yy = affine(frame)
    _, _, oxx, oxy, oyx, oyy = affine(other)
    area = (1 - share) * (xx * yy - xy * yx) + share * (oxx * oyy - oxy * oyx)
    xx, xy = xx + share * (oxx - xx), xy + share * (oxy - xy)
    yx, yy = yx + share * (oyx - yx), yy + share * (oyy - yy)
    return math.sqrt(area / (xx * yy - xy * yx))


@embedded
def _blend(first: np.ndarray, second: np.ndarray, share: float, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = first[i] + share * (second[i] - first[i])
