"""Compiled: the motion between two scans, by iterative closest points.

A scan is first reduced to features: short pieces of line, and small things that stand alone. `earlier` and `later` have
a row for each, in the robot's frame of their time. A `motion`, or a `guess` at it, is (3,): the later pose as seen from
the earlier, as x and y in metres, and the turn in radians.
"""

import math

import numpy as np

from ..messages.observation import SHARE, SUPPORT, X, Y
from ..native.jit import Matrix, Vector, allocating, compiled, embedded

# Columns of a feature, after x and y. A thing that stands alone has no normal.
NORMAL_X, NORMAL_Y, WEIGHT, TIME_SHARE, _COLUMNS = range(2, 7)

_PIECE, _SHORTEST, _FURTHEST = 0.25, 0.1, 15.0  # metres
_THICKEST, _PARALLEL, _IN_LINE = 0.2, 0.98, 0.04  # of a piece's length; a cosine; metres
_WALL, _OTHER = 1.0, 0.25  # weights: a piece in line with its neighbour is no part of a person
_ROUND, _ARC = 0.005, 0.4  # the share of its radius that an arc keeps to, over so many radians
_MOST_FEATURES = 400
_SCALES = np.array([0.3, 0.2, 0.12, 0.08, 0.05, 0.03, 0.02, 0.02])  # metres at which a pair counts a quarter
_REACH, _FACING = 0.3, 0.7  # of a partner: metres beyond the scale, and the cosine between the normals


def features_of(returns: Matrix, origin: Vector, spacing: float) -> Matrix:
    """From an observation's `returns` (N, 5), in the order of their beams, its `origin` (3,) and its `spacing`."""
    joins = np.zeros(_MOST_FEATURES, np.bool_)  # whether each goes on from the one before, without a gap
    features, count, first, follows_a_gap = np.zeros((_MOST_FEATURES, _COLUMNS)), 0, 0, True
    for index in range(1, len(returns) + 1):
        last = returns[index - 1]
        apart = spacing * math.hypot(last[X] - origin[X], last[Y] - origin[Y])  # of two beams, out there
        is_gap = index == len(returns) or _distance(returns[index], last) > _SHORTEST + 4 * apart
        if is_gap or _distance(returns[index], returns[first]) > max(_PIECE, 4 * apart):
            if count < len(features) and _fit(returns[first:index], origin, follows_a_gap and is_gap, features[count]):
                joins[count], count = not follows_a_gap, count + 1
            first, follows_a_gap = index, is_gap
    for index in range(1, count):
        if joins[index]:
            _join_if_in_line(features[index - 1], features[index])
    _drop_arcs(features[:count], origin)
    return features[:count]


@embedded
def _distance(one: np.ndarray, other: np.ndarray) -> float:
    return math.sqrt((one[X] - other[X]) ** 2 + (one[Y] - other[Y]) ** 2)


@compiled
def _fit(run: np.ndarray, origin: np.ndarray, is_alone: bool, feature: np.ndarray) -> bool:
    """Whether these returns make a feature."""
    x = y = share = xx = xy = yy = 0.0
    for row in run:
        if row[SUPPORT] <= 0:
            return False
        x, y, share = x + row[X] / len(run), y + row[Y] / len(run), share + row[SHARE] / len(run)
    for row in run:
        xx, xy, yy = xx + (row[X] - x) ** 2, xy + (row[X] - x) * (row[Y] - y), yy + (row[Y] - y) ** 2
    half, root = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    length, thickness = math.sqrt(12 * (half + root) / len(run)), math.sqrt(max(half - root, 0.0) / len(run))
    angle = math.atan2(2 * xy, xx - yy) / 2
    nx, ny = -math.sin(angle), math.cos(angle)
    side = math.copysign(1.0, nx * (origin[X] - x) + ny * (origin[Y] - y))
    is_small = is_alone and len(run) > 1 and length < _PIECE * 0.8
    is_line = len(run) > 2 and length > _SHORTEST and thickness < _THICKEST * length
    feature[X], feature[Y], feature[WEIGHT], feature[TIME_SHARE] = x, y, _OTHER, share
    feature[NORMAL_X], feature[NORMAL_Y] = (0.0, 0.0) if is_small else (side * nx, side * ny)
    return (is_small or is_line) and math.hypot(x, y) < _FURTHEST


@compiled
def _join_if_in_line(one: np.ndarray, other: np.ndarray) -> None:
    """Then the line through both gives a better normal than either has."""
    dx, dy, apart = other[X] - one[X], other[Y] - one[Y], _distance(one, other)
    nx, ny = (one[NORMAL_X] + other[NORMAL_X]) / 2, (one[NORMAL_Y] + other[NORMAL_Y]) / 2
    is_parallel = one[NORMAL_X] * other[NORMAL_X] + one[NORMAL_Y] * other[NORMAL_Y] > _PARALLEL
    if is_parallel and abs(nx * dx + ny * dy) < _IN_LINE and _SHORTEST < apart < 6 * _PIECE:
        side = math.copysign(1 / apart, ny * dx - nx * dy)
        one[WEIGHT] = other[WEIGHT] = _WALL
        one[NORMAL_X] = other[NORMAL_X] = -side * dy
        one[NORMAL_Y] = other[NORMAL_Y] = side * dx


@compiled
def _drop_arcs(features: np.ndarray, origin: np.ndarray) -> None:
    """An arc around the lidar moves with it: it is the floor, or the value that its driver sends for a miss."""
    first = 0
    for index in range(1, len(features) + 1):
        radius = _distance(features[first], origin)
        if index < len(features) and abs(_distance(features[index], origin) - radius) < _ROUND * radius:
            continue
        if index - first > 2 and _distance(features[first], features[(first + index) // 2]) > _ARC / 2 * radius:
            for feature in features:
                feature[WEIGHT] *= abs(_distance(feature, origin) - radius) >= _ROUND * radius
        first = index


def match(earlier: Matrix, later: Matrix, guess: Vector) -> tuple[Vector, Matrix, float, float]:
    """The motion; its information, in features; the weight of those that fit; and their mean share of the sweep."""
    motion, normal, slope = guess.copy(), np.empty((3, 4)), np.empty(3)
    fitting = share = 0.0
    for scale in _SCALES:
        normal.fill(0.0)
        cosine, sine, fitting, share = math.cos(motion[2]), math.sin(motion[2]), 0.0, 0.0
        for feature in later:
            x, y = cosine * feature[X] - sine * feature[Y], sine * feature[X] + cosine * feature[Y]
            partner, error = _partner(earlier, feature, motion, cosine, sine, scale)
            if partner < 0:
                continue
            other = earlier[partner]
            weight = min(feature[WEIGHT], other[WEIGHT]) / (1 + (error / scale) ** 2) ** 2
            fitting, share = fitting + weight, share + weight * feature[TIME_SHARE]
            is_alone = other[NORMAL_X] == 0 and other[NORMAL_Y] == 0
            for axis in range(1 + is_alone):
                nx, ny = (1.0 - axis, 1.0 * axis) if is_alone else (other[NORMAL_X], other[NORMAL_Y])
                slope[0], slope[1], slope[2] = nx, ny, ny * x - nx * y
                residual = nx * (other[X] - x - motion[0]) + ny * (other[Y] - y - motion[1])
                for i in range(3):
                    normal[i, 3] += weight * slope[i] * residual
                    for j in range(3):
                        normal[i, j] += weight * slope[i] * slope[j]
        _add_solution(normal, motion)
    return motion, normal[:, :3].copy(), fitting, share / max(fitting, 1e-9)


def errors_under(earlier: Matrix, later: Matrix, motion: Vector) -> Vector:
    """How far each later feature is from its partner, in metres; inf without one."""
    errors, cosine, sine = np.empty(len(later)), math.cos(motion[2]), math.sin(motion[2])
    for index in range(len(later)):
        errors[index] = _partner(earlier, later[index], motion, cosine, sine, 0.0)[1]
    return errors


@compiled
def _partner(
    earlier: np.ndarray, feature: np.ndarray, motion: np.ndarray, cosine: float, sine: float, scale: float
) -> tuple[int, float]:
    """The nearest feature of the same kind that faces the same way, or -1; and how far off its line this one is."""
    x = motion[0] + cosine * feature[X] - sine * feature[Y]
    y = motion[1] + sine * feature[X] + cosine * feature[Y]
    nx = cosine * feature[NORMAL_X] - sine * feature[NORMAL_Y]
    ny = sine * feature[NORMAL_X] + cosine * feature[NORMAL_Y]
    found, least = -1, (_REACH + scale * (1 + 0.5 * math.hypot(x, y))) ** 2
    for index in range(len(earlier)):
        square = (earlier[index, X] - x) ** 2 + (earlier[index, Y] - y) ** 2
        if square < least:
            other_x, other_y = earlier[index, NORMAL_X], earlier[index, NORMAL_Y]
            if nx * other_x + ny * other_y > _FACING or abs(nx) + abs(ny) + abs(other_x) + abs(other_y) == 0:
                found, least = index, square
    if found < 0:
        return found, math.inf
    if nx == 0 and ny == 0:
        return found, math.sqrt(least)
    other = earlier[found]
    return found, abs(other[NORMAL_X] * (other[X] - x) + other[NORMAL_Y] * (other[Y] - y))


@allocating
def _add_solution(normal: np.ndarray, motion: np.ndarray) -> None:
    """By elimination. A little damping keeps the motion at its guess along a corridor."""
    rows = normal.copy()
    for i in range(3):
        rows[i, i] += 0.1
    for i in range(3):
        for other in range(3):
            factor = rows[other, i] / rows[i, i] * (other != i)
            for column in range(4):
                rows[other, column] -= factor * rows[i, column]
    for i in range(3):
        motion[i] += rows[i, 3] / rows[i, i]
