"""Compiled: whether to steer at all, and on which side of what is in the way. It tries a fan of paths.

The program alone cannot tell: its rows hold only near the path about which they were linearised.
"""

import math
from typing import NamedTuple

from ...native.jit import compiled
from .clearance import free_of_points, least_gap
from .paths import Path, as_an_arc, deviated, pose_at
from .people import LEFTWARDS, NEAR, RIGHTWARDS, cuts_in, free_of_people, walks_near
from .surroundings import Surroundings

# Metres beyond the margin: which a path must keep to be clear, and to be passable.
ROOM, TIGHT = 0.08, 0.01
FURTHER = 2.0  # times the look-ahead, to which a path that passes an obstacle is followed
AMONG_PEOPLE = 0.3  # radians, in all
_PATHS_A_SIDE = 8
# By which a path must get further in the asked direction: as a share and in metres; or once the robot is on that side.
_GAIN, _LEAST_GAIN, _GAIN_TO_GO_ON = 0.7, 0.3, 0.05
# As shares of the look-ahead: for each radian, for each radian of change since the last tick, and for changing sides.
_PRICE, _PRICE_OF_CHANGE, _PRICE_OF_CROSSING = 0.15, 0.15, 0.1
_SHORT_OF_THE_END, _NOISE = 0.05, 0.005  # metres
_CREEPING = 0.2  # metres of a path that must lie in observed space


class Request(NamedTuple):
    """The angles are by how much the path ends up further to the left than the asked one."""

    margin: float
    ahead: float  # the look-ahead, in metres
    lowest: float
    highest: float
    last: float  # in the tick before
    turned: float  # by how much it has lately turned the robot among people


class Way(NamedTuple):
    length: float  # for which it is free; 0 if there is no reason to steer, or no way
    angle: float
    lowest: float
    highest: float
    gap: float  # that the robot has at the start
    point: int  # the row of what is in the asked way, or -1
    person: int  # likewise
    is_among_people: bool


def way_past(around: Surroundings, asked: Path, request: Request) -> tuple[object, ...]:
    """The fields of a `Way`."""
    margin, ahead, lowest, highest, last, turned = request
    clear, point = free_of_points(around.footprint, around.points, asked, margin + ROOM, ahead)
    clear, person = free_of_people(around, asked, margin + ROOM, clear)
    if (point < 0 and person < 0) or _free(around, as_an_arc(asked, ahead), margin + ROOM, ahead) >= ahead:
        return 0.0, 0.0, lowest, highest, 0.0, -1, -1, False
    walks = walks_near(around, asked, FURTHER * ahead)
    if walks & NEAR:
        lowest = 0.0 if walks & RIGHTWARDS else max(lowest, min(-AMONG_PEOPLE - turned, 0.0))
        highest = 0.0 if walks & LEFTWARDS else min(highest, max(AMONG_PEOPLE - turned, 0.0))
    gap = least_gap(around.footprint, around.points, (0j, 1 + 0j), margin + 2 * ROOM)[0]
    length, angle = _best(around, asked, Request(margin, ahead, lowest, highest, last, turned), gap, walks > 0)
    return length, angle, lowest, highest, gap, point, person, walks > 0


def is_fair(around: Surroundings, asked: Path, request: Request, angle: float) -> bool:
    """Whether this path keeps out of people's way, and out of unobserved space, where the gate allows a creep."""
    path = deviated(asked, angle)
    for length in (_CREEPING / 2, _CREEPING):
        if least_gap(around.footprint, around.unobserved, pose_at(path, length), request.margin)[1] >= 0:
            return False
    return not cuts_in(around, path, FURTHER * request.ahead)


@compiled
def _free(around: Surroundings, path: Path, gap: float, most: float) -> float:
    return free_of_people(around, path, gap, free_of_points(around.footprint, around.points, path, gap, most)[0])[0]


@compiled
def _best(
    around: Surroundings, asked: Path, request: Request, gap: float, is_among_people: bool
) -> tuple[float, float]:
    """The length and the angle of the way. A path scores by how far it is passable, and by how far it is clear.

    None gets further than the asked one at a square wall, so the robot stops there.
    """
    margin, ahead, lowest, highest, last, _ = request
    tight, roomy, furthest = min(margin + TIGHT, gap - _NOISE), min(margin + ROOM, gap - _NOISE), FURTHER * ahead
    blocked = _free(around, asked, tight, furthest)
    if blocked >= furthest:
        return ahead, 0.0
    best = (min(blocked, ahead) + _free(around, asked, roomy, ahead)) / (2 * ahead) - _PRICE_OF_CHANGE * abs(last)
    length, chosen = ahead if blocked >= ahead + _SHORT_OF_THE_END else 0.0, 0.0
    for index in range(1, 2 * _PATHS_A_SIDE + 2):
        size, end = index // 2 / _PATHS_A_SIDE, highest if index % 2 else lowest
        angle = min(max(last, lowest), highest) if index == 1 else (size + size * size) / 2 * end
        price = _PRICE * abs(angle) + _PRICE_OF_CHANGE * abs(angle - last) + _PRICE_OF_CROSSING * (angle * last < 0)
        if not angle or 1 - price <= best:
            continue
        path = deviated(asked, angle)
        free = _free(around, path, tight, furthest)
        gain = _GAIN_TO_GO_ON if angle * last > 0 else max(_GAIN * blocked, _LEAST_GAIN)
        gets_further = free >= furthest or (free * math.cos(angle) >= blocked + gain and not is_among_people)
        if gets_further and min(free / ahead, 1.0) - price > best:
            score = (min(free, ahead) + _free(around, path, roomy, ahead)) / (2 * ahead) - price
            if score > best and not cuts_in(around, path, furthest):
                best, length, chosen = score, min(free - _SHORT_OF_THE_END, ahead), angle
    return length, chosen
