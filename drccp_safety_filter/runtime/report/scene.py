"""What there is to draw of a decision."""

from typing import NamedTuple

import numpy as np

from ...snapshot import Command, Obstacles
from ...sources.hub import SourceHub
from ...sources.ranging.extrinsics import robot_frame
from ...spec.filter_file import FilterSpec
from ..decision import Decision
from .stops import stops_after


class Scene(NamedTuple):
    """Points are (N, 2), in metres in the robot's frame. None is what the file does not ask for."""

    frame: str  # one that tf is sure to know, such as a sensor's; empty until there is one
    pose: np.ndarray  # (4, 4), of that frame in the robot's
    limiting: np.ndarray
    stops: np.ndarray | None  # [trajectory, step, x or y or heading]: the outermost ways in which it may stop
    remembered: np.ndarray | None
    unobserved: np.ndarray | None  # along the edge of what was seen
    moving: np.ndarray | None  # (N, 5): x, y, where it will be a second on, and its radius
    keep_out: np.ndarray | None  # along the edges of those zones, and of remembered cliffs
    speed_zones: np.ndarray | None
    fields: list[np.ndarray] | None  # the corners of each that is on


def scene_of(
    spec: FilterSpec,
    sources: SourceHub,
    decision: Decision,
    fields: list[np.ndarray] | None,
    now: float,
) -> Scene:
    """`fields` is as in `Scene`."""
    frame, pose, names = robot_frame(spec.wiring.frame, sources.tf_buffer), np.eye(4), spec.points
    for source in sources.point_sources[:1]:
        frame, pose, names = source.extrinsics.frame, source.extrinsics.latest, spec.names_given_by(source.sensor)
    limiting = spec.unpadded(decision.result.limiting_points.reshape(-1, spec.point_width), names)
    remembered = unobserved = moving = None
    if known := sources.local_map.remembered:
        remembered, unobserved = np.split(known.points, [len(known.points) - known.unobserved])
    if spec.people:
        discs = [np.column_stack([each.points.reshape(-1, 4), each.radii]) for _, each in sources.moving_obstacles(now)]
        moving = np.concatenate([np.empty((0, 5)), *discs])
    stops = np.empty((0, 0, 3)) if spec.plans_stops else None
    if spec.plans_stops and decision.snapshot:
        stops = stops_after(decision.snapshot, Command(decision.command, decision.angle))
    seen = decision.snapshot.motion.obstacles if decision.snapshot else Obstacles()
    keep_out, speed_zones = (each.points if sources.zones else None for each in (seen.keep_out, seen.speed_zones))
    return Scene(frame, pose, limiting, stops, remembered, unobserved, moving, keep_out, speed_zones, fields)
