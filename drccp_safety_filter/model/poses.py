"""Compiled: moving a pose by the integrals of the inputs, for a robot that stands still under a zero command.

A `pose` is (states + 6,): the `state`, then a frame. That says where the origin and the unit vectors of the start,
taken as points, have gone, in metres in the robot's frame.
"""

import numpy as np

from ..native.jit import allocating, call_back, compiled, embedded
from .integrator import RATES, STATES, VectorField


@embedded
def start_pose(state: np.ndarray, pose: np.ndarray) -> None:
    for i in range(len(pose)):
        pose[i] = state[i] if i < len(state) else 1.0 if i - len(state) in (2, 5) else 0.0


@embedded
def affine(pose: np.ndarray) -> tuple[float, float, float, float, float, float]:
    """Its frame as x, y, xx, xy, yx, yy, which take a point p to (x + xx px + yx py, y + xy px + yy py)."""
    x, y = pose[-6], pose[-5]
    return x, y, pose[-4] - x, pose[-3] - y, pose[-2] - x, pose[-1] - y


@embedded
def place(pose: np.ndarray, px: float, py: float) -> tuple[float, float]:
    """Where a point of the start is seen from this pose."""
    x, y, xx, xy, yx, yy = affine(pose)
    return x + xx * px + yx * py, y + xy * px + yy * py


@embedded
def position(pose: np.ndarray) -> tuple[float, float]:
    """Where the robot is in the frame of the start, if it has moved rigidly."""
    x, y, xx, xy, yx, yy = affine(pose)
    return -(xx * x + xy * y), -(yx * x + yy * y)


@allocating
def follow(vector_field: VectorField, state: np.ndarray, distances: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    """`poses[step, row, trial]` from the start on, for `distances[step, row, input]` and `parameters[trial]`.

    Each step is one of fourth-order Runge-Kutta.
    """
    steps, rows, inputs = distances.shape
    poses, work = (
        np.empty((steps + 1, rows, len(parameters), vector_field[STATES] + 6)),
        np.empty((3, vector_field[STATES] + 6)),
    )
    slopes, unit = np.empty((inputs, vector_field[STATES] + 6)), np.zeros(inputs)
    for trial in range(len(parameters)):
        start_pose(state, work[0])
        is_constant = True  # as the slopes at the unit frame are, if no state moves
        for i in range(inputs):
            unit[i] = 1.0
            call_back(
                vector_field[RATES], work[0], work[0, vector_field[STATES] :], 3, unit, parameters[trial], slopes[i]
            )
            unit[i] = 0.0
            for index in range(vector_field[STATES]):
                is_constant &= slopes[i, index] == 0
        for row in range(rows):
            start_pose(state, poses[0, row, trial])
        if is_constant:
            _follow_constant_slopes(slopes, distances, poses, trial)
            continue
        for step in range(steps):
            for row in range(rows):
                before, after = poses[step, row, trial], poses[step + 1, row, trial]
                _step_in_stages(vector_field, before, distances[step, row], parameters[trial], work, after)
    return poses


@compiled
def _follow_constant_slopes(slopes: np.ndarray, distances: np.ndarray, poses: np.ndarray, trial: int) -> None:
    first = poses.shape[3] - 6
    for step in range(len(distances)):
        for row in range(distances.shape[1]):
            x = y = xx = xy = yx = yy = 0.0
            for i in range(len(slopes)):
                each, size = affine(slopes[i]), distances[step, row, i]
                x, y, xx, xy = x + size * each[0], y + size * each[1], xx + size * each[2], xy + size * each[3]
                yx, yy = yx + size * each[4], yy + size * each[5]
            before, after = poses[step, row, trial], poses[step + 1, row, trial]
            for i in range(first):
                after[i] = before[i]
            for i in (-6, -4, -2):
                px, py = along, across = before[i], before[i + 1]
                for share in (0.25, 1 / 3, 0.5, 1.0):
                    along, across = (
                        px + share * (x + xx * along + yx * across),
                        py + share * (y + xy * along + yy * across),
                    )
                after[i], after[i + 1] = along, across


@compiled
def _step_in_stages(
    vector_field: VectorField,
    pose: np.ndarray,
    distances: np.ndarray,
    parameters: np.ndarray,
    work: np.ndarray,
    moved: np.ndarray,
) -> None:
    trial, slope, total = work[0], work[1], work[2]
    for i in range(len(pose)):
        trial[i], total[i] = pose[i], 0.0
    for weight, reach in ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)):
        call_back(vector_field[RATES], trial, trial[vector_field[STATES] :], 3, distances, parameters, slope)
        for i in range(len(pose)):
            total[i] += weight * slope[i]
            trial[i] = pose[i] + reach * slope[i]
    for i in range(len(pose)):
        moved[i] = pose[i] + total[i] / 6
