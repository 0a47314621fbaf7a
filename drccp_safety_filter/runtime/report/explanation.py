"""Why a command is not the one that was asked for, in words and figures."""

import math
from typing import NamedTuple

import numpy as np

from ...result import Status
from ...snapshot import Limit, Obstacles
from ...spec.filter_file import FilterSpec
from ..decision import Decision

_KINDS = {
    Limit.BARRIER: ("obstacle", "an obstacle"),
    Limit.UNOBSERVED: ("unobserved", "space that no sensor has seen"),
    Limit.MOVING: ("moving", "a moving obstacle"),
    Limit.KEEP_OUT: ("keep_out", "the keep-out zone {}"),
    Limit.SPEED_ZONE: ("speed_zone", "the speed zone {}"),
    Limit.FIELD: ("field", "something in the protective field {}"),
    Limit.CLIFF: ("cliff", "a cliff that {} has seen"),
}


class Explanation(NamedTuple):
    """As text, it is one sentence. Only its attributes are public.

    Attributes:
        kind: `obstacle`, `unobserved`, `moving`, `keep_out`, `speed_zone`, `cliff`, `field`, `barrier`, `limits`,
            `nominal`, `lock` or `fault`.
        point: For what lies in the robot's way: x and y, in metres in the robot's frame.
        distance: From the footprint to that, in metres; from the origin if the file has no body.
        name: Of the zone or the field, or the topic of the cliff sensor.
    """

    kind: str
    text: str
    point: tuple[float, float] | None = None
    distance: float | None = None
    name: str = ""

    def __str__(self) -> str:
        return self.text


def explain(spec: FilterSpec, decision: Decision) -> Explanation | None:
    """None if the nominal command has passed."""
    result, cause = decision.result, decision.cause
    spec = decision.snapshot.program.spec if decision.snapshot else spec
    if result.status is Status.FALLBACK:
        return Explanation("lock" if decision.is_locked else "fault", result.reason)
    if decision.idle_because and result.status is not Status.RELAXED:
        return Explanation("nominal", f"the idle command stands in: {decision.idle_because}")
    if result.status is Status.PASSED:
        return None
    if cause and cause.limit is Limit.MOVING:
        return _of_a_point(spec, cause.limit, cause.points[:, :2])
    if cause and cause.name and not len(cause.rows):
        kind, what = _KINDS[cause.limit]
        is_in_it = cause.limit in (Limit.KEEP_OUT, Limit.SPEED_ZONE)
        return Explanation(kind, "the robot is in " * is_in_it + what.format(cause.name), name=cause.name)
    if len(points := result.limiting_points) and points.shape[1] == 2:
        limit, name = (cause.limit, cause.name) if cause else (Limit.BARRIER, "")
        if limit is Limit.BARRIER and decision.snapshot:
            limit, name = _owner(decision.snapshot.motion.obstacles, points[0])
        return _of_a_point(spec, limit, points, name)
    if names := result.active or [name for name, h in result.barriers.items() if h < 0]:
        causes = [f"the barrier {name} is at {result.barriers[name]:.3g}" for name in names]
        is_too_much = spec.allowed(np.array(decision.nominal)).tolist() != list(decision.nominal)
        return Explanation("barrier", " and ".join(causes) + ", and the input limits" * is_too_much)
    return Explanation("limits", "the input limits" + ", or a goal" * bool(spec.goals))


def _owner(obstacles: Obstacles, point: np.ndarray) -> tuple[Limit, str]:
    """By the nearest of all, since the program's points are a selection, and a moment later."""
    if obstacles.keep_out.owners:
        row = int(np.hypot(*(obstacles.static - point).T).argmin())
        if row < len(obstacles.keep_out.points):
            return obstacles.keep_out.owner(row)
    return Limit.BARRIER, ""


def _of_a_point(spec: FilterSpec, limit: Limit, points: np.ndarray, name: str = "") -> Explanation:
    distances = spec.body.distances(points) if spec.body else np.hypot(*points.T)
    (x, y), distance = points[distances.argmin()].tolist(), float(distances.min())
    kind, what = _KINDS[limit]
    side = ("ahead", "to the left", "behind", "to the right")[round(math.atan2(y, x) / (math.pi / 2)) % 4]
    place = f"{max(distance, 0.0):.2f} m {side}, at x = {round(x, 2) + 0.0:.2f}, y = {round(y, 2) + 0.0:.2f}"
    return Explanation(kind, f"{what.format(name)}{',' * bool(name)} {place}", (x, y), distance, name)
