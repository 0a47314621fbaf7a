"""A zone as the robot meets it: points along its edges, in the robot's frame. A keep-out zone's are obstacles."""

import math
from collections.abc import Callable

import numpy as np

from ..geometry.regions import Region
from ..model.footprint import REACH, body_distance
from ..native.jit import Matrix, Vector, typed_entry_point
from .leaving import Leaving, RobotSize

LEAVING_SPEED = 0.3  # m/s, the most for a robot that is in a keep-out zone
_SPARE = 1.0  # metres that the robot may move before the edges are looked up again
_NO_EDGES, _IN_PLACE = np.empty((0, 3)), np.eye(2, 3)


class ZoneView:
    """It outlasts the messages of a zone that is sent again, so that none of them lets the robot deeper."""

    def __init__(self) -> None:
        self._seen_from, self._leaving = zone_kernel(), Leaving(self._nearest_of)
        self._edges, self._around, self._taken_for = _NO_EDGES, complex(math.inf), tuple[object, ...]()
        self.is_leaving = False

    def look(self, region: Region, to_robot: np.ndarray, robot: RobotSize) -> tuple[np.ndarray, float]:
        """The edges within reach, as (N, 3) of x, y and the limit beyond; and the top speed where the robot is.

        `to_robot` (2, 3) is the affine map from the zone's frame.
        """
        (xx, yx, x), (xy, yy, y) = to_robot.tolist()
        place, taken_for = -complex(xx * x + xy * y, yx * x + yy * y), (region, robot.reach, robot.spacing)
        if abs(place - self._around) > _SPARE or self._taken_for != taken_for:
            self._around, self._taken_for = place, taken_for
            self._edges = region.edges_near(place, robot.reach + _SPARE, robot.spacing)
        edges, gap, limit, instead = _NO_EDGES, math.inf, region.limit_at(place), None
        if len(self._edges):
            edges, gap, _ = self._seen_from(self._edges, to_robot, robot.footprint, robot.reach)
        if not limit or self._leaving.may_go_on(gap, robot):
            instead = self._leaving.obstacles(edges, not limit, complex(xx, xy) / math.hypot(xx, xy), robot)
        self.is_leaving = instead is not None
        if instead is None:
            self._leaving.end()
            return edges, limit
        return instead, LEAVING_SPEED

    def _nearest_of(self, edges: np.ndarray, robot: RobotSize) -> tuple[float, int]:
        return self._seen_from(edges, _IN_PLACE, robot.footprint, math.inf)[1:]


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
