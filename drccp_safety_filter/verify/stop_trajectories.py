"""Compiled: the trajectories on which the robot may come to rest.

Each runs from the oldest measurement, through the commands already sent and the new one, to a stop. The robot stands
still under a zero command, so a step is given by the inputs' integrals, whatever its length in time.

A `command` is (inputs,), as it is followed: a car's has the curvature in place of the turn rate.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.actuator_bounds import (
    BACKLOG,
    BRAKING,
    HIGH,
    IS_SHARED,
    LAG,
    LOW,
    SHIFT,
    STEERED_BY,
    TARGET,
    TWIST,
    advance_bounds,
    time_to_settle,
    travel,
)
from ..model.footprint import LEAST_WIDTH, REACH
from ..model.poses import follow
from ..native.jit import Integers, Matrix, Tensor4, Vector, allocating, compiled, embedded
from ..snapshot import ActuatorState

_STRIDE, _TURN_OF_A_STRIDE = 0.2, 0.25  # the most from one step to the next: metres, and radians
_HOLDING_STEP = 0.125  # seconds
_MOST_STEPS = 100  # those of a very long stop are longer
_LEAST_SPACING, _MOST_SPACING, _MOST_TURN = 0.1, 0.3, 0.4  # between neighbours in the grid: metres, and radians
_MOST_GAPS, _MOST_GAPS_OF_A_TURN = 4, 32


class Robot(NamedTuple):
    vector_field: Integers
    state: Vector
    parameters: Matrix  # a row for each trial: the middle of the worst cases, then each parameter at either end
    period: float
    longest_step: float  # in seconds
    footprint: Vector

    barrier_layout: Integers  # the barriers' callback, as in `Model.level_layout`
    tunables: Vector  # what they read as data
    lipschitz: float  # of those on the points
    guarded: Vector  # the outline that they keep clear, laid out as a footprint
    padding: float  # if they are the distance to that, less this; or inf
    extent: float  # metres from the origin, beyond which they are then above 0


class Plan(NamedTuple):
    durations: np.ndarray
    displacements: np.ndarray  # [step, side, input]
    alone: np.ndarray  # the same for the last steps, those of the stop, if no input waited for another
    demands: np.ndarray  # the seconds for which each input may keep the others waiting in that stop


class Trajectories(NamedTuple):
    poses: Tensor4  # [step, row of the grid, trial, value]. Step 0 is the start
    durations: Vector  # from each step to the next
    grid: Matrix  # in a row, each input's share of the way from its low bound to its high one
    counts: Integers  # of those shares, by input. The last input changes first


def trajectory_fields(robot: Robot, actuators: ActuatorState, command: Vector) -> tuple[object, ...]:
    """`stop_trajectories`, for Python."""
    return stop_trajectories(robot, actuators, command)[:]


@allocating
def stop_trajectories(robot: Robot, actuators: ActuatorState, command: np.ndarray) -> Trajectories:
    """For a command as it is followed. They depend on nothing but the snapshot and that."""
    plan = plan_of(robot, actuators, command)
    grid, counts = _grid(actuators.limits, plan, robot.footprint)
    return roll_out(robot, actuators.limits, plan, grid, counts)


@allocating
def plan_of(robot: Robot, actuators: ActuatorState, command: np.ndarray) -> Plan:
    """The steps under way, then the command for a period, a stop, and its tail."""
    limits, bounds, under_way = actuators.limits, actuators.bounds.copy(), len(actuators.durations)
    first = under_way + math.ceil(robot.period / _HOLDING_STEP)
    durations, displacements = np.empty(first + _MOST_STEPS + 2), np.zeros((first + _MOST_STEPS + 2, 2, len(limits)))
    for step in range(first):
        if step < under_way:
            durations[step] = actuators.durations[step]
            for i in range(len(limits)):
                for side in (LOW, HIGH):
                    displacements[step, side, i] = actuators.displacements[step, side, i]
        else:
            durations[step] = robot.period / (first - under_way)
            advance_bounds(limits, bounds, command, durations[step], displacements[step])
    stopped, unshared, lag = command.copy(), bounds.copy(), 0.0
    alone, demands = np.zeros((_MOST_STEPS + 2, 2, len(limits))), np.zeros(len(limits))
    for i in range(len(limits)):
        if limits[i, STEERED_BY] < 0:
            stopped[i], unshared[TARGET, i], lag = 0.0, 0.0, max(lag, limits[i, LAG])
            demands[i] = limits[i, IS_SHARED] * max(bounds[HIGH, i], -bounds[LOW, i]) / limits[i, BRAKING]
    unshared[BACKLOG, 0] = 0.0
    left = whole = time_to_settle(limits, bounds, stopped)
    for step in range(first, len(durations)):
        is_tail = left < 1e-4
        longest = max(min(_stride(limits, bounds), robot.longest_step), whole / _MOST_STEPS)
        durations[step] = 4 * lag if is_tail else min(longest, left)
        advance_bounds(limits, bounds, stopped, durations[step], displacements[step])
        advance_bounds(limits, unshared, stopped, durations[step], alone[step - first])
        left -= durations[step]
        if is_tail:
            break
    return Plan(durations[: step + 1], displacements[: step + 1], alone[: step + 1 - first], demands)


@embedded
def _stride(limits: np.ndarray, bounds: np.ndarray) -> float:
    """The seconds in which the robot may move or turn by a stride."""
    speed = turn_rate = 1e-9
    for i in range(len(limits)):
        size, leader = max(bounds[HIGH, i], -bounds[LOW, i]), int(limits[i, STEERED_BY])
        size *= max(bounds[HIGH, leader], -bounds[LOW, leader]) if leader >= 0 else 1.0
        speed, turn_rate = speed + limits[i, SHIFT] * size, turn_rate + limits[i, TWIST] * size
    return min(_STRIDE / speed, _TURN_OF_A_STRIDE / turn_rate)


@allocating
def _doubts(limits: np.ndarray, durations: np.ndarray, displacements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In each step, by how much each input's integral is in doubt; and the metres that the robot may travel."""
    count = len(limits)
    doubts, lengths = np.empty((len(durations), count)), np.zeros(len(durations))
    shares, ends = np.empty(count), np.empty((4, count))
    for step in range(len(durations)):
        for corner in range(4):  # a car's turn is the product of its two inputs
            shares.fill(corner // 2)
            shares[count - 1] = corner % 2
            travel(limits, displacements[step], durations[step], shares, ends[corner])
        for i in range(count):
            low = min(ends[0, i], ends[1, i], ends[2, i], ends[3, i])
            high = max(ends[0, i], ends[1, i], ends[2, i], ends[3, i])
            doubts[step, i] = high - low
            lengths[step] += limits[i, SHIFT] * max(high, -low)
    return doubts, lengths


@allocating
def _grid(limits: np.ndarray, plan: Plan, footprint: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """So dense that the body cannot fit between two neighbours. Along one input they may be further apart."""
    doubts, lengths = _doubts(limits, plan.durations, plan.displacements)
    counts, total = np.empty(len(limits), np.int64), 1
    spacing = min(max(footprint[LEAST_WIDTH], _LEAST_SPACING), _MOST_SPACING)
    for i in range(len(limits)):
        width, turn, arm = 0.0, 0.0, footprint[REACH]
        for step in range(len(lengths) - 1, -1, -1):  # an early turn moves all that comes after it
            width += doubts[step, i] * (limits[i, SHIFT] + limits[i, TWIST] * (arm + lengths[step] / 2))
            turn, arm = turn + doubts[step, i] * limits[i, TWIST], arm + lengths[step]
        gaps = max(width / spacing / (1 if i else 2), turn / _MOST_TURN)
        counts[i] = 1 + math.ceil(min(gaps, _MOST_GAPS_OF_A_TURN if turn else _MOST_GAPS))
        total *= counts[i]
    grid = np.empty((total, len(limits)))
    for row in range(total):
        rest = row
        for i in range(len(limits) - 1, -1, -1):
            grid[row, i], rest = rest % counts[i] / max(counts[i] - 1, 1), rest // counts[i]
    return grid, counts


@allocating
def roll_out(robot: Robot, limits: np.ndarray, plan: Plan, grid: np.ndarray, counts: np.ndarray) -> Trajectories:
    """Follow a plan along each row of the grid, under each trial of the parameters.

    `limits` are the actuators', and `grid` and `counts` are as in `Trajectories`.
    """
    distances = np.empty((len(plan.durations), len(grid), len(limits)))
    _fill_distances(limits, plan, grid, np.empty((2, len(limits))), distances)
    return Trajectories(
        follow(robot.vector_field, robot.state, distances, robot.parameters), plan.durations, grid, counts
    )


@compiled
def _fill_distances(limits: np.ndarray, plan: Plan, grid: np.ndarray, work: np.ndarray, distances: np.ndarray) -> None:
    """In the stop, an input waits only for as long as the others take on the same trajectory."""
    first, (waits, alone) = len(plan.durations) - len(plan.alone), (work[0], work[1])
    for row in range(len(grid)):
        _fill_waits(plan, grid[row], waits)
        for step in range(len(distances)):
            travel(limits, plan.displacements[step], plan.durations[step], grid[row], distances[step, row])
            if step >= first:
                travel(limits, plan.alone[step - first], plan.durations[step], grid[row], alone)
                for i in range(len(limits)):
                    distances[step, row, i] = alone[i] + waits[i] * (distances[step, row, i] - alone[i])


@embedded
def _fill_waits(plan: Plan, shares: np.ndarray, waits: np.ndarray) -> None:
    """The part of its longest wait that each input can have.

    A stop over x of its longest way takes at most sqrt(x) of its longest time, and so at most x + 1/4.
    """
    first, demands = len(plan.durations) - len(plan.alone), plan.demands
    in_all = longest = 0.0
    for i in range(len(shares)):
        way = low = high = 0.0
        for step in range(len(plan.alone)):
            bounds = plan.displacements[first + step]
            way += bounds[LOW, i] + shares[i] * (bounds[HIGH, i] - bounds[LOW, i])
            low, high = low + plan.alone[step, LOW, i], high + plan.alone[step, HIGH, i]
        waits[i] = demands[i] * min(abs(way) / max(high if way > 0 else -low, 1e-9) + 0.25, 1.0)
        in_all, longest = in_all + waits[i], longest + demands[i]
    for i in range(len(shares)):
        waits[i] = (in_all - waits[i]) / (longest - demands[i]) if longest - demands[i] > 1e-9 else 1.0


@embedded
def find_neighbours(trajectories: Trajectories, step: int, row: int, neighbours: np.ndarray) -> int:
    """List the step and the row of each neighbour, in time and in the grid, in `neighbours` (2·inputs + 2, 2).

    Returns their number.
    """
    counts, found = trajectories.counts, 0
    for side in (-1, 1):
        if 0 <= step + side < len(trajectories.poses):
            neighbours[found, 0], neighbours[found, 1], found = step + side, row, found + 1
        stride = 1
        for i in range(len(counts) - 1, -1, -1):
            if counts[i] > 1 and trajectories.grid[row, i] != (side > 0):
                neighbours[found, 0], neighbours[found, 1], found = step, row + side * stride, found + 1
            stride *= counts[i]
    return found
