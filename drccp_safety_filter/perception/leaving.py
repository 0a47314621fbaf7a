"""The edges of a keep-out zone, for a robot that finds itself in it.

As obstacles they would fence it in. So each edge that it must cross gives way to a straight wall further in, which
keeps it from going deeper and follows it out. All other edges stay. Places are complex metres in the robot's frame.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..model.footprint import REACH

_OUT = 0.75  # of the margin, from which on it has left
_SLACK, _WALL = 0.02, 0.8  # metres that it may go deeper, and of the wall beyond the robot's reach
_SAME_WAY, _OTHER_SIDE = 0.7, -0.2  # cosines between two ways out
_PATCH, _FLAT = 0.25, 3.0  # metres of an edge that give its direction; and how much longer than thick they must be
_ROUGHNESS = 0.1  # metres by which an edge may leave its line, as a mask's does
_MOST_WALLS = 4


class RobotSize(NamedTuple):
    """What matters of the robot, in metres."""

    footprint: np.ndarray  # as `model/footprint.py` has it
    outline: np.ndarray  # complex corners
    margin: float
    reach: float  # of its longest stop

    @property
    def spacing(self) -> float:
        """So that no corner fits between two points and their margins."""
        return min(max(1.25 * self.margin, 0.02), 0.05)


@dataclass
class _WayOut:
    """`depths` are metres for which the robot may reach into the zone: the first, and one for each jump further in.

    They only fall, and all are kept, so that a localisation which jumps to and fro cannot work the robot in.
    """

    direction: complex  # in the zone's frame
    depths: list[float] = field(default_factory=list)

    def allowed(self, wanted: float, least: float) -> float:
        """The smallest above `least`, below which the wall would fence the robot in. It follows `wanted` down."""
        depth = min((each for each in self.depths if each >= least), default=math.inf)
        if wanted < depth - _SLACK / 2:
            self.depths = [wanted, *(each for each in self.depths if each != depth)]
            return wanted
        return depth


class Leaving:
    """It remembers each way out until the robot has left."""

    def __init__(self, nearest_of: Callable[[np.ndarray, RobotSize], tuple[float, int]]) -> None:
        """`nearest_of` gives the footprint's least gap to some edges, and that edge's row."""
        self._nearest_of, self._ways = nearest_of, list[_WayOut]()

    def end(self) -> None:
        self._ways.clear()

    def may_go_on(self, gap: float, robot: RobotSize) -> bool:
        return gap < _OUT * robot.margin * bool(self._ways)

    def obstacles(self, edges: np.ndarray, is_inside: bool, turn: complex, robot: RobotSize) -> np.ndarray | None:
        """In place of the `edges` (N, 3); None if the robot has left. `is_inside` is of its origin.

        `turn` takes a direction from the zone's frame to the robot's.
        """
        walls: list[np.ndarray] = []
        while len(edges) and len(walls) < _MOST_WALLS:
            places = edges[:, 0] + 1j * edges[:, 1]
            if has_room_to_turn := is_inside and not walls:
                crossed = self._nearest_to_the_origin(places, turn, robot)
                gap, out = -1.0, -_normal(places, crossed)
            else:
                gap, row = self._nearest_of(edges, robot)
                if not self.may_go_on(gap, robot):
                    break
                crossed, out = places.item(row), _normal(places, places.item(row))
            way = next((each for each in self._ways if (out / turn / each.direction).real > _SAME_WAY), None)
            if way is None and gap >= 0:
                break
            extent, line = float((robot.outline / -out).real.max()), (crossed / -out).real
            depth = (robot.footprint.item(REACH) if has_room_to_turn else extent) - line + _SLACK
            if way is None:
                self._ways.append(way := _WayOut(0j))
            way.direction, depth = out / turn, way.allowed(depth, extent / 2 - line - robot.margin)
            walls.append(_wall(out, line + depth + robot.margin, robot))
            edges = edges[((places - crossed) / out).real > _ROUGHNESS]
        return np.concatenate([*walls, edges]) if walls or is_inside else None

    def _nearest_to_the_origin(self, places: np.ndarray, turn: complex, robot: RobotSize) -> complex:
        """The room to turn must not take it past the middle of a narrow zone, and so out on the far side."""
        distances = np.abs(places)
        if self._ways:
            is_beyond = (places / turn / self._ways[0].direction).real < _OTHER_SIDE * distances
            distances += is_beyond * 2 * robot.footprint.item(REACH)
        return complex(places[distances.argmin()])


def _normal(places: np.ndarray, place: complex) -> complex:
    """Of the edge at this place, towards the robot's origin. At a corner it is the direction to that."""
    patch = places[np.abs(places - place) < _PATCH]
    offsets = patch - patch.mean()
    moment, spread = complex((offsets**2).sum()), float((np.abs(offsets) ** 2).sum())
    if spread + abs(moment) <= _FLAT**2 * (spread - abs(moment)) or not spread:
        return -place / abs(place) if place else 1.0
    normal = 1j * (moment / abs(moment)) ** 0.5
    return normal if (place / normal).real < 0 else -normal


def _wall(out: complex, distance: float, robot: RobotSize) -> np.ndarray:
    half = robot.footprint.item(REACH) + _WALL
    points = (-distance + 1j * np.arange(-half, half, robot.spacing)) * out
    return np.column_stack([points.real, points.imag, np.zeros(len(points))])
