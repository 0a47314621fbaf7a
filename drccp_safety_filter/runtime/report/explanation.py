"""Why a command is not the one that was asked for, in words and figures."""

import math
from typing import NamedTuple

import numpy as np

from ...result import Status
from ...snapshot import Limit
from ...spec.filter_file import FilterSpec
from ..decision import Decision

_KINDS = {
    Limit.BARRIER: ("obstacle", "an obstacle"),
    Limit.UNOBSERVED: ("unobserved", "space that no sensor has seen"),
    Limit.MOVING: ("moving", "a moving obstacle"),
}


class Explanation(NamedTuple):
    """As text, it is one sentence. Only its attributes are public.

    Attributes:
        kind: `obstacle`, `unobserved`, `moving`, `barrier`, `limits`, `nominal`, `lock` or `fault`.
        point: For the first three: x and y, in metres in the robot's frame.
        distance: From the footprint to that, in metres; from the origin if the file has no body.
    """

    kind: str
    text: str
    point: tuple[float, float] | None = None
    distance: float | None = None

    def __str__(self) -> str:
        return self.text


def explain(spec: FilterSpec, decision: Decision) -> Explanation | None:
    """None if the nominal command has passed."""
    result, cause = decision.result, decision.cause
    if result.status is Status.FALLBACK:
        return Explanation("lock" if decision.is_locked else "fault", result.reason)
    if decision.idle_because and result.status is not Status.RELAXED:
        return Explanation("nominal", f"the idle command stands in: {decision.idle_because}")
    if result.status is Status.PASSED:
        return None
    if cause and cause.limit is Limit.MOVING:
        return _of_a_point(spec, cause.limit, cause.points[:, :2])
    if len(points := result.limiting_points) and points.shape[1] == 2:
        return _of_a_point(spec, cause.limit if cause else Limit.BARRIER, points)
    if names := result.active or [name for name, h in result.barriers.items() if h < 0]:
        causes = [f"the barrier {name} is at {result.barriers[name]:.3g}" for name in names]
        is_too_much = spec.allowed(np.array(decision.nominal)).tolist() != list(decision.nominal)
        return Explanation("barrier", " and ".join(causes) + ", and the input limits" * is_too_much)
    return Explanation("limits", "the input limits" + ", or a goal" * bool(spec.goals))


def _of_a_point(spec: FilterSpec, limit: Limit, points: np.ndarray) -> Explanation:
    distances = spec.body.distances(points) if spec.body else np.hypot(*points.T)
    (x, y), distance = points[distances.argmin()].tolist(), float(distances.min())
    kind, what = _KINDS[limit]
    side = ("ahead", "to the left", "behind", "to the right")[round(math.atan2(y, x) / (math.pi / 2)) % 4]
    return Explanation(kind, f"{what} {max(distance, 0.0):.2f} m {side}, at x = {x:.2f}, y = {y:.2f}", (x, y), distance)
