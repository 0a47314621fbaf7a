"""Why a command is not the one that was asked for, in words and figures."""

import math
from typing import NamedTuple

import numpy as np

from ...model.footprint import distances_to_body
from ...native.jit import typed_entry_point
from ...propose.proposer import with_angle
from ...propose.smoothing import Smoothing
from ...result import Status
from ...snapshot import Cause, Limit, Obstacles, Snapshot
from ...spec.filter_file import FilterSpec
from ..arm.explanation import arm_explanation
from ..decision import Bypass, Decision
from .stops import stopping_distance

_KINDS = {
    Limit.BARRIER: ("obstacle", "an obstacle"),
    Limit.UNOBSERVED: ("unobserved", "space that no sensor has seen"),
    Limit.MOVING: ("moving", "a moving obstacle"),
    Limit.KEEP_OUT: ("keep_out", "the keep-out zone {}"),
    Limit.SPEED_ZONE: ("speed_zone", "the speed zone {}"),
    Limit.FIELD: ("field", "something in the protective field {}"),
    Limit.CLIFF: ("cliff", "a cliff that {} has seen"),
}
_SIDES = ("ahead", "to the left", "behind", "to the right")
_CLEARANCE = "clearance"  # the barrier of a base
_STILL_THERE = 0.35  # metres from where it held the robot back
_DEEP_INSIDE = 0.03  # metres, beyond a lidar's noise


class Explanation(NamedTuple):
    """As text, it is one sentence. Only its attributes are public. Lengths are in metres.

    Attributes:
        kind: `obstacle`, `unobserved`, `moving`, `keep_out`, `speed_zone`, `cliff`, `field`, `barrier`, `limits`,
            `nominal`, `lock` or `fault`; for an arm also `self` and `joint_limit`.
        point: For what lies in the robot's way: x and y, in the robot's frame.
        distance: From the footprint to that; from the origin if the file has no body.
        name: Of the zone, the field or the barrier; the topic of the cliff sensor; or an arm's joint, or two bodies.
        sensor: The topic that shows the obstacle, or has shown it.
        is_remembered: Whether the obstacle is out of view.
        stopping_distance: What the nominal command would need, for a robot that plans its stops.
        value: The barrier's h.
        rule: Under which the command that is sent was accepted, as docs/reference/safety-argument.md names them; or
            why it went past the verifier.
        advice: The key of the file that may cure it, in a sentence; or nothing.
    """

    kind: str
    text: str
    point: tuple[float, float] | None = None
    distance: float | None = None
    name: str = ""
    sensor: str = ""
    is_remembered: bool = False
    stopping_distance: float | None = None
    value: float | None = None
    rule: str = ""
    advice: str = ""

    def __str__(self) -> str:
        return self.text

    @property
    def with_advice(self) -> str:
        return f"{self.text}. {self.advice}" if self.advice else self.text


class _Obstacle(NamedTuple):
    limit: Limit
    point: np.ndarray
    name: str = ""
    sensor: str = ""
    is_remembered: bool = False
    speed: float = 0.0


class _Place(NamedTuple):
    """Of an obstacle, in the robot's frame."""

    point: tuple[float, float]
    distance: float
    bearing: float  # from the nearest part of the footprint, which on a long robot is not that from the origin

    def __str__(self) -> str:
        side, (x, y) = _SIDES[round(self.bearing / (math.pi / 2)) % 4], self.point
        return f"{max(self.distance, 0.0):.2f} m {side}, at x = {round(x, 2) + 0.0:.2f}, y = {round(y, 2) + 0.0:.2f}"


def explain(spec: FilterSpec, decision: Decision) -> Explanation | None:
    """None if the nominal command has passed."""
    found = _explanation(decision.snapshot.program.spec if decision.snapshot else spec, decision)
    if found and decision.is_steered and found.point and decision.command.any():
        found = found._replace(text=f"steering past {found.text}")
    bypass = decision.source.name if isinstance(decision.source, Bypass) else Bypass.FAULT.name
    return found and found._replace(rule=decision.verdict.rule.name if decision.verdict else bypass)


def _explanation(spec: FilterSpec, decision: Decision) -> Explanation | None:
    result, cause, snapshot = decision.result, decision.cause, decision.snapshot
    if result.status is Status.FALLBACK:
        return Explanation("lock" if decision.is_locked else "fault", result.reason)
    if decision.idle_because and result.status is not Status.RELAXED:
        return Explanation("nominal", f"the idle command stands in: {decision.idle_because}")
    if result.status is Status.PASSED:
        return None
    if snapshot and spec.arm:
        return Explanation(**arm_explanation(decision, snapshot))  # type: ignore[arg-type]
    if snapshot and cause and cause.name and not len(cause.rows):
        return _of_a_speed_limit(snapshot, cause)
    limit = cause.limit if cause and cause.limit is not Limit.INPUTS else Limit.BARRIER
    points = cause.points[:, :2] if cause and limit is Limit.MOVING else result.limiting_points
    is_inside_margin = spec.base and result.barriers[_CLEARANCE] < 0 and set(result.active) <= {_CLEARANCE}
    if snapshot and is_inside_margin and not len(points):
        points = snapshot.motion.obstacles.static  # the program names no point there
    if snapshot and spec.plans_stops and len(points) and points.shape[1] == 2:
        return _of_an_obstacle(decision, snapshot, limit, np.array(_nearest_place(snapshot, points).point))
    return _of_a_barrier(spec, decision, points)


def _nearest_place(snapshot: Snapshot, points: np.ndarray) -> _Place:
    """For a robot that plans its stops, whose verifier has compiled the distance."""
    distances = typed_entry_point(distances_to_body)(snapshot.footprint, np.ascontiguousarray(points))
    row = distances[:, 0].argmin()
    (x, y), (distance, ahead, left) = points[row].tolist(), distances[row].tolist()
    return _Place((x, y), distance, math.atan2(left, ahead) if math.isfinite(left + ahead) else math.atan2(y, x))


def _of_a_speed_limit(snapshot: Snapshot, cause: Cause) -> Explanation:
    """That of a zone which the robot is in, of a protective field, or of a cliff sensor."""
    kind, what = _KINDS[cause.limit]
    text = what.format(cause.name)
    if cause.limit in (Limit.KEEP_OUT, Limit.SPEED_ZONE):
        return Explanation(kind, f"the robot is in {text}", name=cause.name)
    if not len(cause.points):
        return Explanation(
            kind, f"the protective field {cause.name} holds on after something has left", name=cause.name
        )
    point, sensor = cause.points[0], cause.name
    if cause.limit is Limit.FIELD and (found := _nearest(snapshot.motion.obstacles, Limit.BARRIER, point)):
        point, sensor = found.point, found.sensor or found.name
    place = _nearest_place(snapshot, point[None])
    text += f", {place}" + f", seen by {sensor}" * (cause.limit is Limit.FIELD)
    return Explanation(kind, text, place.point, place.distance, cause.name, sensor)


def _of_a_barrier(spec: FilterSpec, decision: Decision, points: np.ndarray) -> Explanation:
    result = decision.result
    names = result.active or [name for name, h in result.barriers.items() if h < 0]
    if not names:
        return _of_the_limits(spec, decision)
    is_too_much = spec.allowed(np.array(decision.nominal)).tolist() != list(decision.nominal)
    text = " and ".join(f"the barrier {name} is at {result.barriers[name]:.3g}" for name in names)
    found = Explanation("barrier", text + ", and the input limits" * is_too_much, name=names[0])
    found = found._replace(value=result.barriers[names[0]])
    if not len(points) or points.shape[1] != 2 or not spec.wiring.sensors:
        return found
    distances, topics = spec.body.distances(points) if spec.body else np.hypot(*points.T), spec.wiring.sensors.values()
    x, y = points[distances.argmin()].tolist()
    place = _Place((x, y), float(distances.min()), math.atan2(y, x))
    sensor = next(iter(topics)).topic if len(topics) == 1 else ""
    text = f"an obstacle {place}; {found.text}"
    return found._replace(kind="obstacle", text=text, point=place.point, distance=place.distance, sensor=sensor)


def _of_the_limits(spec: FilterSpec, decision: Decision) -> Explanation:
    pairs = zip(spec.inputs.items(), decision.nominal, strict=True)
    beyond = [
        f"{name} is limited to {each.min:.3g} to {each.max:.3g}"
        for (name, each), u in pairs
        if not each.min <= u <= each.max
    ]
    if spec.steered and not beyond:
        beyond = [f"the steering angle is limited to {spec.steered.steering.max:.3g} rad"]
    profile = decision.snapshot.program.profile if decision.snapshot else ""
    text = (
        "the input limits"
        + f" of the profile {profile}" * bool(profile)
        + ", or a goal" * bool(spec.goals and not beyond)
    )
    return Explanation("limits", f"{text}: {', '.join(beyond)}" if beyond else text)


def _of_an_obstacle(decision: Decision, snapshot: Snapshot, limit: Limit, point: np.ndarray) -> Explanation:
    spec, found = snapshot.program.spec, _nearest(snapshot.motion.obstacles, limit, point)
    kind, what = _KINDS[found.limit if found else limit]
    # Smoothing gives the cause of an earlier tick, whose obstacle may have gone.
    may_be_old = decision.source == Smoothing.name or decision.is_steered
    if found is None or (may_be_old and math.dist(found.point, point) > _STILL_THERE):
        name = decision.cause.name if decision.cause else ""
        kind, what = _KINDS[limit]
        what += " or a zone" * bool(limit is Limit.BARRIER and spec.zones)
        return Explanation(
            kind, f"the speed rises only after a wait, since {what.format(name)} held it back", name=name
        )
    place = _nearest_place(snapshot, found.point[None])
    if found.limit is Limit.SPEED_ZONE and place.distance <= 0:
        return _of_a_speed_limit(snapshot, Cause(found.limit, name=found.name))
    allowed = snapshot.program.within_limits(np.array(decision.nominal))
    needed = stopping_distance(snapshot, with_angle(snapshot, allowed, decision.nominal_angle))
    text = f"{what.format(found.name)}{',' * bool(found.name)} {place}"
    text += f", going at {found.speed:.1f} m/s" * (found.limit is Limit.MOVING)
    text += (f", remembered from {found.sensor}" if found.is_remembered else f", seen by {found.sensor}") * bool(
        found.sensor
    )
    text += f"; the nominal command needs {needed:.2f} m to stop"
    advice = _advice(spec, found, place.distance)
    return Explanation(
        kind, text, place.point, place.distance, found.name, found.sensor, found.is_remembered, needed, advice=advice
    )


def _advice(spec: FilterSpec, obstacle: _Obstacle, distance: float) -> str:
    if obstacle.limit is Limit.UNOBSERVED:
        of_a_lidar = "If a lidar looks there, set its `free` to what it sends for nothing in range. " * bool(
            spec.wiring.scans
        )
        return f"{of_a_lidar}`creep` is the speed into such space"
    if obstacle.is_remembered:
        return "If it has gone, turn to look there. `patience` is how long it may hold the robot back"
    if obstacle.limit is Limit.BARRIER and distance < -_DEEP_INSIDE:
        return "It is inside the footprint. If it is a part of the robot, give the sensor a `mask`"
    return ""


def _row_of(points: np.ndarray, point: np.ndarray) -> int:
    return int(((points[:, 0] - point[0]) ** 2 + (points[:, 1] - point[1]) ** 2).argmin())


def _topic_of(counts: tuple[tuple[str, int], ...], row: int) -> str | None:
    for topic, count in counts:
        if (row := row - count) < 0:
            return topic
    return None


def _nearest(obstacles: Obstacles, limit: Limit, point: np.ndarray) -> _Obstacle | None:
    """The snapshot's own, since the program's points are a selection, and a moment later."""
    origins, first = obstacles.origins, len(obstacles.keep_out.points)
    candidates = {
        Limit.MOVING: obstacles.moving,
        Limit.SPEED_ZONE: obstacles.speed_zones.points,
        Limit.UNOBSERVED: obstacles.points[len(obstacles.static) :],
    }.get(limit, obstacles.static)
    if not len(candidates):
        return None
    row = _row_of(candidates, point)
    point, seen = candidates[row, :2], obstacles.static[first : first + sum(count for _, count in origins.seen)]
    if limit is Limit.MOVING:
        topic = _topic_of(origins.moving, row) or (len(seen) and _topic_of(origins.seen, _row_of(seen, point)))
        return _Obstacle(limit, point, sensor=topic or "", speed=math.hypot(*candidates[row, 2:4]))
    if limit is Limit.UNOBSERVED:
        return _Obstacle(limit, point)
    if limit is Limit.SPEED_ZONE or row < first:
        kind, name = (obstacles.speed_zones if limit is Limit.SPEED_ZONE else obstacles.keep_out).owner(row)
        return _Obstacle(kind, point, name)
    # An earlier return of something that is still in view is no news.
    if len(seen) and math.dist(seen[nearest := _row_of(seen, point)], point) <= 2 * _DEEP_INSIDE:
        return _Obstacle(limit, point, sensor=_topic_of(origins.seen, nearest) or "")
    sensor = int(origins.remembered[_row_of(origins.remembered, point), 2]) if len(origins.remembered) else 0
    return _Obstacle(limit, point, sensor=origins.sensors[sensor] if origins.sensors else "", is_remembered=True)
