"""Compiled: the clearances along a path, as rows of the paper's program in one unknown, the angle of the deviation.

A row is the gap that is wanted, less the one that there is, linearised about a path. A gain error stretches the path or
its turn, and so enters as the paper's ξ does: with ū = [1; angle], the row is ū·q + ūᵀRξ. The parameters are those of
a base, one for each input.
"""

import cmath
from typing import NamedTuple

import numpy as np

from ...model.footprint import REACH, body_distance
from ...native.jit import Tensor, compiled, embedded
from .paths import Path, deviated, extent, pose_at, poses_in_the_bend, time_at
from .people import person_at, poses_among_people
from .surroundings import Surroundings, point_at

TRUSTED = 0.3  # radians around the path, within which the rows hold
_WIDENING = 0.3  # metres by which the wanted gap grows along each metre, since the near part can hardly be changed


class Corridor(NamedTuple):
    """The gaps that are wanted along the path which deviates by this angle, in metres."""

    angle: float
    length: float
    behind: float  # beside the back half of the robot
    least: float  # at the start
    most: float


class _Nearest(NamedTuple):
    length: float  # along the path
    place: complex  # of the robot
    point: complex
    normal: complex  # from the robot to the point
    shortfall: float


def clearance_rows(around: Surroundings, asked: Path, corridor: Corridor) -> Tensor:
    """(2, 1 + parameters, rows), as the kernel takes them."""
    path = deviated(asked, corridor.angle)
    most = (poses_in_the_bend(around.footprint, path) + 1) * len(around.points)
    most += poses_among_people(around, corridor.length) * len(around.people)
    rows = np.empty((most, 2, 4 if path.slides else 3))
    count = _add_the_bend(around, path, corridor, rows)
    count += _add_the_straight(around, path, corridor, rows[count:])
    count += _add_people(around, path, corridor, rows[count:])
    matrices = np.empty((2, rows.shape[2], count))
    for row in range(count):
        for i in range(2):
            for j in range(rows.shape[2]):
                matrices[i, j, row] = rows[row, i, j]
    return matrices


@embedded
def _wanted(corridor: Corridor, length: float) -> float:
    return min(corridor.least + _WIDENING * length, corridor.most)


@compiled
def _add_the_bend(around: Surroundings, path: Path, corridor: Corridor, rows: np.ndarray) -> int:
    footprint, poses, count = around.footprint, poses_in_the_bend(around.footprint, path), 0
    back = cmath.exp(-1j * path.direction)
    for pose in range(1, poses + 1):
        length = path.bend * pose / poses
        (place, facing), wanted = pose_at(path, length), _wanted(corridor, length)
        for i in range(len(around.points) if length <= corridor.length else 0):
            point = point_at(around.points, i)
            seen = (point - place) * facing.conjugate()
            if seen.real**2 + seen.imag**2 < (footprint[REACH] + wanted + TRUSTED * length) ** 2:
                gap, x, y, _ = body_distance(footprint, 0, seen.real, seen.imag)
                # To turn away from a wall swings the back towards it, and that must not keep the robot there.
                shortfall = (wanted if (seen * back).real > 0 else corridor.behind) - gap
                nearest = _Nearest(length, place, point, complex(x, y) * facing, shortfall)
                count += _fill(path, corridor.angle, nearest, rows[count])
    return count


@compiled
def _add_the_straight(around: Surroundings, path: Path, corridor: Corridor, rows: np.ndarray) -> int:
    """Each point counts where the robot's widest corner passes it."""
    (start, facing), way, count = pose_at(path, path.bend), cmath.exp(1j * path.direction), 0
    for side in (1j, -1j):
        width, corner = extent(around.footprint, side * way)
        for i in range(len(around.points)):
            point = point_at(around.points, i)
            seen = (point - start) * (facing * way).conjugate()
            straight, across = seen.real - (corner * way.conjugate()).real, seen.imag * side.imag
            if 0 < straight < corridor.length - path.bend and across > 0:
                length, place = path.bend + straight, start + straight * facing * way
                nearest = _Nearest(
                    length, place, point, side * facing * way, _wanted(corridor, length) + width - across
                )
                count += _fill(path, corridor.angle, nearest, rows[count])
    return count


@compiled
def _add_people(around: Surroundings, path: Path, corridor: Corridor, rows: np.ndarray) -> int:
    poses, back, count = poses_among_people(around, corridor.length), cmath.exp(-1j * path.direction), 0
    for pose in range(1, poses + 1):
        length = corridor.length * pose / poses
        place, facing = pose_at(path, length)
        for person in range(len(around.people)):
            there, radius = person_at(around, person, time_at(path, length), place)
            seen = (there - place) * facing.conjugate()
            if (seen * back).real > 0:
                gap, x, y, _ = body_distance(around.footprint, 0, seen.real, seen.imag)
                nearest = _Nearest(length, place, there, complex(x, y) * facing, corridor.most + radius - gap)
                count += _fill(path, corridor.angle, nearest, rows[count])
    return count


@embedded
def _fill(path: Path, angle: float, nearest: _Nearest, row: np.ndarray) -> bool:
    """Fill the `row` (2, 1 + parameters), unless no angle that is trusted could break it.

    Where the rows cannot all hold, the kernel breaks them evenly. They are scaled so that the near ones come first.
    """
    length, place, point, normal, shortfall = nearest
    if not shortfall > -TRUSTED * length:
        return False
    scale, bent, way = (0.1 + length) ** -1.5, min(length, path.bend), cmath.exp(1j * path.direction)
    # More turn swings the robot about the middle of the bend so far. More speed along x stretches its way by `by_x`.
    by_turn = scale * (normal.conjugate() * 1j * (point - pose_at(path, bent / 2)[0])).real * bent / path.bend
    by_x = scale * normal.conjugate() * place * way.conjugate()
    slope = (by_x * 1j * way).real if path.slides else by_turn
    row[0, 0], row[1, 0] = scale * shortfall - slope * angle, slope
    if path.slides:
        row[0, 1], row[1, 1] = by_x.real * (way.real + way.imag * angle), -by_x.real * way.imag
        row[0, 2], row[1, 2] = -by_x.imag * (way.imag - way.real * angle), -by_x.imag * way.real
        row[0, 3], row[1, 3] = by_turn * path.turn, 0.0
    else:
        row[0, 1], row[1, 1] = (by_x * way).real, 0.0
        row[0, 2], row[1, 2] = by_turn * (path.turn - angle), by_turn
    return True
