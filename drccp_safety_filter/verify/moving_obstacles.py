"""Compiled: whether the robot is at rest before anyone can reach it.

Someone who is at p with the velocity v may be anywhere within the bound of its error, times t, of p + vt. Nothing can
keep them from walking into the robot, so a stop fails only while the robot moves towards such a place, and not away
from them.

`people` is (N, 5): x, y, the velocity and the radius, in metres and seconds, in the robot's frame at the start. A
`command` is (inputs,), as it is followed.
"""

import math

import numpy as np

from ..model.model import ADDRESS, FIXED, PER_POINT
from ..model.poses import place
from ..native.jit import Matrix, Vector, allocating, call_back, compiled
from ..snapshot import ActuatorState
from .stop_trajectories import Robot, Trajectories, stop_trajectories

_STILL = 0.03  # metres a second towards someone, which is as good as rest
_AWAY = 0.5  # the share of its motion that must take the robot from where someone is, for it to be leaving


def first_meeting(
    robot: Robot, actuators: ActuatorState, command: Vector, people: Matrix, error: float
) -> tuple[int, Matrix]:
    """The first of the people whom the robot may meet, or -1; and the grid of the trajectories.

    `error` bounds that of the velocities, in metres a second.
    """
    trajectories = stop_trajectories(robot, actuators, command)
    return meeting(robot, trajectories, len(actuators.durations), people, error), trajectories.grid


@allocating
def meeting(robot: Robot, trajectories: Trajectories, under_way: int, people: np.ndarray, error: float) -> int:
    """The steps that are `under_way` cannot be helped."""
    poses, durations, time = trajectories.poses, trajectories.durations, 0.0
    placed, barrier_values = (
        np.empty((4, 2)),
        np.empty(robot.barrier_layout[FIXED] + 4 * robot.barrier_layout[PER_POINT]),
    )
    for step in range(len(durations) - 1):  # the tail of a stop is slower than counts
        time += durations[step]
        for person in range(len(people) if step >= under_way else 0):
            x, y, vx, vy, radius = people[person]
            radius += error * time
            for row in range(poses.shape[1]):
                before, after = poses[step, row, 0], poses[step + 1, row, 0]
                placed[0, 0], placed[0, 1] = place(after, x + time * vx, y + time * vy)
                if placed[0, 0] ** 2 + placed[0, 1] ** 2 > (robot.extent + radius) ** 2:
                    continue
                placed[1, 0], placed[1, 1] = place(before, x + time * vx, y + time * vy)
                placed[2, 0], placed[2, 1] = place(after, x, y)
                placed[3, 0], placed[3, 1] = place(before, x, y)
                if _meets(robot, placed, barrier_values, radius, durations[step]):
                    return person
    return -1


@compiled
def _meets(robot: Robot, placed: np.ndarray, barrier_values: np.ndarray, radius: float, duration: float) -> bool:
    """`placed` has where someone will be, seen after and before a step; then the same for where they are."""
    call_back(robot.barrier_layout[ADDRESS], robot.state, placed, 4, barrier_values, robot.tunables, barrier_values)
    level = barrier_values[robot.barrier_layout[FIXED] :]  # of the first barrier on the points
    if level[0] > robot.lipschitz * radius:
        return False
    nearer = math.hypot(placed[1, 0], placed[1, 1]) - math.hypot(placed[0, 0], placed[0, 1])
    is_towards = not max(nearer, (level[1] - level[0]) / robot.lipschitz) <= _STILL * duration
    moved = math.hypot(placed[2, 0] - placed[3, 0], placed[2, 1] - placed[3, 1])
    is_leaving = level[2] - level[3] > _AWAY * robot.lipschitz * moved
    return is_towards and not is_leaving
