"""Compiled: the path that a command leads to. It bends as the command turns, and then goes straight on.

Places and directions are complex numbers, in metres, in the robot's frame at the time when the command acts. A
`footprint` is as `model/footprint.py` has it.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ...model.footprint import CORNERS, FIRST_CORNER, PER_CORNER, RADIUS, REACH, X, Y
from ...native.jit import compiled, embedded

_SPACING, _MOST_POSES = 0.12, 16  # along a bend: the metres that a corner moves, and their number


class Path(NamedTuple):
    direction: float  # of travel, in the robot's own frame
    turn: float  # radians, by the end of the bend
    bend: float  # its length
    slides: bool  # whether the robot steers by moving sideways, and not by turning
    speed: float
    late: float  # the seconds that it loses while it speeds up


@embedded
def deviated(path: Path, angle: float) -> Path:
    """The path that ends up so many radians further to the left."""
    direction, turn = (path.direction + angle, path.turn) if path.slides else (path.direction, path.turn + angle)
    return Path(direction, turn, path.bend, path.slides, path.speed, path.late)


@embedded
def as_an_arc(path: Path, length: float) -> Path:
    """The path that goes on turning for all of this length."""
    return Path(path.direction, path.turn * length / path.bend, length, path.slides, path.speed, path.late)


@compiled
def pose_at(path: Path, length: float) -> tuple[complex, complex]:
    """The place after so many metres, and the unit vector along which the robot then faces."""
    bent = min(length, path.bend)
    half = path.turn * bent / path.bend / 2
    midway = complex(math.cos(half), math.sin(half))
    chord = bent * midway.imag / half if abs(half) > 1e-9 else bent
    return (chord + (length - bent) * midway) * midway * cmath.exp(1j * path.direction), midway * midway


@embedded
def time_at(path: Path, length: float) -> float:
    return length / path.speed + path.late * min(2 * length, 1.0)


@embedded
def poses_in_the_bend(footprint: np.ndarray, path: Path) -> int:
    return min(int((path.bend + abs(path.turn) * footprint[REACH]) / _SPACING) + 1, _MOST_POSES)


@compiled
def extent(footprint: np.ndarray, direction: complex) -> tuple[float, complex]:
    """How far the footprint reaches along a unit vector, and the corner that does."""
    most, found = -math.inf, 0j
    for corner in range(int(footprint[CORNERS])):
        at = FIRST_CORNER + corner * PER_CORNER
        along = footprint[at + X] * direction.real + footprint[at + Y] * direction.imag
        if along > most:
            most, found = along, complex(footprint[at + X], footprint[at + Y])
    return most + footprint[RADIUS], found
