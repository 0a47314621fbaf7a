"""Compiled: the obstacles as the robot will find them when the command acts."""

import cmath
from typing import NamedTuple

import numpy as np

from ...model.actuator_bounds import travel
from ...native.jit import Matrix, Vector, allocating, embedded
from ...snapshot import ActuatorState

_LEAST_CELL, _MOST_CELLS = 0.04, 160  # of the grid that thins the points: metres, and the cells of a side


class Surroundings(NamedTuple):
    """In metres and seconds, in the robot's frame at that time."""

    footprint: Vector
    points: Matrix  # x, y and the row that it has in the snapshot
    unobserved: Matrix  # likewise, along the edge of what was seen
    people: Matrix  # as `Obstacles.moving`
    error: float  # of their velocities


def surroundings_of(
    actuators: ActuatorState, points: Matrix, unobserved: int, people: Matrix, error: float, reach: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `points`, `unobserved` and `people` of a `Surroundings`, within this reach.

    The `points` (N, 2) and the `people` (N, 5) that it takes are those of a snapshot.
    """
    inputs, time = len(actuators.limits), 0.0
    step, halves, place, heading = np.empty(inputs), np.full(inputs, 0.5), 0j, 0.0
    for i in range(len(actuators.durations)):
        travel(actuators.limits, actuators.displacements[i], actuators.durations[i], halves, step)
        place += complex(step[0], step[1] if inputs > 2 else 0.0) * cmath.exp(1j * (heading + step[-1] / 2))
        heading, time = heading + step[-1], time + actuators.durations[i]
    back, moved, static = cmath.exp(-1j * heading), np.empty(people.shape), len(points) - unobserved
    for i in range(len(people)):
        velocity = complex(people[i, 2], people[i, 3])
        there, velocity = (point_at(people, i) + time * velocity - place) * back, velocity * back
        moved[i, 0], moved[i, 1], moved[i, 2], moved[i, 3] = there.real, there.imag, velocity.real, velocity.imag
        moved[i, 4] = people[i, 4] + error * time
    return _thinned(points[:static], place, back, reach), _thinned(points[static:], place, back, reach), moved


@embedded
def point_at(rows: np.ndarray, row: int) -> complex:
    """`rows` (N, 2 or more) begin with x and y."""
    return complex(rows[row, 0], rows[row, 1])


@allocating
def _thinned(points: np.ndarray, place: complex, back: complex, reach: float) -> np.ndarray:
    """Of each cell, the point that is nearest to the robot."""
    cell = max(_LEAST_CELL, 2 * reach / _MOST_CELLS)
    side = int(2 * reach / cell) + 2 if len(points) else 0
    slots, kept, count = np.zeros((side, side), np.int32), np.empty((len(points), 3)), 0
    for i in range(len(points)):
        point = (point_at(points, i) - place) * back
        square = point.real**2 + point.imag**2
        if square < reach * reach:
            column, row = int((point.real + reach) / cell), int((point.imag + reach) / cell)
            slot = slots[column, row] - 1
            if slot < 0:
                slot, slots[column, row], count = count, count + 1, count + 1
            elif square >= kept[slot, 0] ** 2 + kept[slot, 1] ** 2:
                continue
            kept[slot, 0], kept[slot, 1], kept[slot, 2] = point.real, point.imag, i
    return kept[:count]
