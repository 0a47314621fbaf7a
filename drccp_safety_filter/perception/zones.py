"""A zone as the robot meets it: points along its edges, in the robot's frame.

A keep-out zone's points are obstacles like any other. They would fence in a robot that finds itself inside the zone.
Such a robot gets a straight wall in their place, which keeps it from going deeper, and follows it out.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..geometry.regions import Region
from ..model.footprint import REACH, body_distance
from ..native.jit import Matrix, Vector, typed_entry_point

LEAVING_SPEED = 0.3  # m/s, the most for a robot that is in a keep-out zone
_SPARE = 1.0  # metres that the robot may move before the edges are looked up again
_OUT = 0.75  # of the margin, from which on it has left
_SLACK, _WALL = 0.02, 0.8  # metres between the margin and the wall, and of the wall beyond the robot's reach
_SAME_WAY = 0.7  # the cosine within which the way out has not changed
_NO_EDGES = np.empty((0, 3))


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


class ZoneView:
    def __init__(self, region: Region) -> None:
        self.region, self._seen_from = region, zone_kernel()
        self._edges, self._around, self._sizes = _NO_EDGES, complex(math.inf), (0.0, 0.0)
        self.is_leaving = False
        self._wall: tuple[complex, complex] | None = None  # a place on it and the way out, in the zone's frame

    def look(self, to_robot: np.ndarray, robot: RobotSize) -> tuple[np.ndarray, float]:
        """The edges within reach, as (N, 3) of x, y and the limit beyond; and the top speed where the robot is.

        `to_robot` (2, 3) is the affine map from the zone's frame.
        """
        (xx, yx, x), (xy, yy, y) = to_robot.tolist()
        place = -complex(xx * x + xy * y, yx * x + yy * y)
        if abs(place - self._around) > _SPARE or self._sizes != (robot.reach, robot.spacing):
            self._around, self._sizes = place, (robot.reach, robot.spacing)
            self._edges = self.region.edges_near(place, robot.reach + _SPARE, robot.spacing)
        limit = self.region.limit_at(place)
        if not len(self._edges) and limit:
            self.is_leaving = False
            return _NO_EDGES, limit
        edges, gap, nearest = self._seen_from(self._edges, to_robot, robot.footprint, robot.reach)
        self.is_leaving = not limit or gap < _OUT * robot.margin * self.is_leaving
        if not self.is_leaving:
            self._wall = None
            return edges, limit
        return self._wall_behind(edges, nearest, not limit, to_robot, robot), LEAVING_SPEED

    def _wall_behind(
        self, edges: np.ndarray, nearest: int, is_inside: bool, to_robot: np.ndarray, robot: RobotSize
    ) -> np.ndarray:
        """`nearest` is the row of the edge that the footprint overlaps. With the origin inside, it may turn."""
        if not len(edges):
            return _NO_EDGES  # so deep inside that any way may be the way out
        places = edges[:, 0] + 1j * edges[:, 1]
        towards = complex(places[np.abs(places).argmin()] if is_inside else -places[nearest]) or 1.0
        out, (first, second, shift) = towards / abs(towards), (to_robot[0] + 1j * to_robot[1]).tolist()

        def extent(way: complex) -> float:
            return float((robot.outline / -way).real.max())

        def furthest(way: complex) -> float:
            return (robot.footprint.item(REACH) if is_inside else extent(way)) + robot.margin + _SLACK

        distance = furthest(out)
        if self._wall:
            place, way = (first * each.real + second * each.imag for each in self._wall)
            kept = (-(place + shift) / way).real
            if (way / out).real > _SAME_WAY and extent(way) < kept <= furthest(way) + _SLACK / 2:
                out, distance = way, kept
        place, way = (complex((each / first).real, (each / second).real) for each in (-distance * out - shift, out))
        self._wall = place, way
        half = robot.footprint.item(REACH) + _WALL
        points = (-distance + 1j * np.arange(-half, half, robot.spacing)) * out
        return np.column_stack([points.real, points.imag, np.zeros(len(points))])


def zone_kernel() -> Callable[..., tuple[np.ndarray, float, int]]:
    """It is compiled at the first call."""
    return typed_entry_point(_seen_from)


def _seen_from(edges: Matrix, to_robot: Matrix, footprint: Vector, reach: float) -> tuple[np.ndarray, float, int]:
    """The edges within reach; the footprint's least gap to a keep-out edge; and the row of that edge.

    Of several that it overlaps, that is the one nearest the origin.
    """
    seen, count, gap, nearest, best = np.empty(edges.shape), 0, math.inf, 0, math.inf
    for row in range(len(edges)):
        x = to_robot[0, 0] * edges[row, 0] + to_robot[0, 1] * edges[row, 1] + to_robot[0, 2]
        y = to_robot[1, 0] * edges[row, 0] + to_robot[1, 1] * edges[row, 1] + to_robot[1, 2]
        square = x * x + y * y
        if square > reach * reach:
            continue
        if edges[row, 2] == 0 and square < (footprint[REACH] + _SPARE) ** 2:
            distance = body_distance(footprint, 0, x, y)[0]
            rank, gap = distance if distance >= 0 else -1 / (square + 1), min(gap, distance)
            if rank < best:
                nearest, best = count, rank
        seen[count, 0], seen[count, 1], seen[count, 2], count = x, y, edges[row, 2], count + 1
    return seen[:count], gap, nearest
