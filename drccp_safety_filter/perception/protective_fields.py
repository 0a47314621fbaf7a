"""Whether enough returns lie in a protective field."""

import math
from collections.abc import Iterable

import numpy as np

from ..model.footprint import REACH, body_distance, footprint_of
from ..native.jit import Matrix, Vector, typed_entry_point
from ..snapshot import NO_POINTS
from ..spec.sections.zones import FieldShape, ProtectiveField


class FieldMonitor:
    """`nearest` (1, 2) is the return in it that is nearest to the robot's origin. It is empty if there is none."""

    def __init__(self, field: ProtectiveField) -> None:
        self.field, self._count = field, typed_entry_point(_count_inside)
        self._shapes = [(shape, footprint_of(shape.body)) for shape in field.all_shapes]
        self.shape, self._footprint = self._shapes[-1]
        self._occupied_at, self.nearest = -math.inf, NO_POINTS

    def is_occupied(self, now: float, nominal: list[float], returns: Iterable[np.ndarray]) -> bool:
        """Or has lately been. Each of the `returns` is (N, 2), in metres in the robot's frame.

        The first shape that fits the `nominal` command counts, or else the last that did.
        """
        for shape, footprint in self._shapes:
            if _fits(shape, nominal):
                self.shape, self._footprint = shape, footprint
                break
        total, least, self.nearest = 0, math.inf, NO_POINTS
        for points in returns:
            count, row, square = self._count(self._footprint, points)
            total += count
            if square < least:
                least, self.nearest = square, points[row : row + 1]
        if total >= self.field.min_points:
            self._occupied_at = now
        return 0 <= now - self._occupied_at <= self.field.hold


def _fits(shape: FieldShape, nominal: list[float]) -> bool:
    speed, sideways, turn = nominal[0], nominal[1] if len(nominal) > 2 else 0.0, nominal[-1]
    if shape.direction:
        (first, last), angle = shape.direction, math.atan2(sideways + 0.0, speed + 0.0)
        if last - first < math.tau - 1e-3 and (angle - first) % math.tau > (last - first) % math.tau:
            return False
        speed = math.hypot(speed, sideways)
    return all(ends[0] <= value <= ends[1] for ends, value in ((shape.speed, speed), (shape.turn, turn)) if ends)


def _count_inside(footprint: Vector, points: Matrix) -> tuple[int, int, float]:
    """And the row of the nearest, with the square of its distance from the origin."""
    count, nearest, least = 0, 0, math.inf
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1]
        square = x * x + y * y
        if square <= footprint[REACH] ** 2 and not body_distance(footprint, 0, x, y)[0] > 0:
            count += 1
            if square < least:
                nearest, least = row, square
    return count, nearest, least
