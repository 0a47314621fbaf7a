"""From a decision to the message that records it."""

import json
import math
from functools import lru_cache
from typing import Any

import numpy as np

from ...drccp.program import Program
from ...model.actuator_bounds import HIGH, LOW
from ...runtime.decision import Decision
from ...runtime.report.explanation import Explanation
from ...runtime.report.health import Place
from ...runtime.settings import TOP_SPEED, in_effect
from ...snapshot import Edges, Snapshot
from .arm import state_as_fields
from .format import TICKS, encode


def points_of(snapshot: Snapshot) -> np.ndarray:
    """The one large array, which has a message of its own: successive ticks often share it."""
    if snapshot.motion.arm:
        return snapshot.motion.arm.cloud.vertices
    return snapshot.motion.obstacles.points if snapshot.motion.actuators else snapshot.estimate.points


def speeds_of(snapshot: Snapshot | None) -> np.ndarray:
    """(inputs,): what they are thought to be when the command acts. Empty for a robot that plans no stops."""
    if not (snapshot and snapshot.motion.actuators):
        return np.empty(0)
    bounds = snapshot.motion.actuators[0].bounds
    speeds = (bounds[LOW] + bounds[HIGH]) / 2
    if steered := snapshot.program.spec.steered:
        speeds[steered.turn] *= speeds[steered.speed]
    return speeds


def time_of_the_obstacles(snapshot: Snapshot) -> float:
    acts_at, actuators = snapshot.time + snapshot.program.spec.delay, snapshot.motion.actuators
    return acts_at - float(actuators[0].durations.sum()) if actuators else snapshot.time


def pack(
    decision: Decision, now: float, status: str, cause: Explanation | None, place: Place | None, points: int
) -> bytes:
    """`status` is the node's word for it, and `points` the number of that message."""
    arrays: list[np.ndarray] = []

    def listed(value: np.ndarray) -> dict[str, Any]:
        arrays.append(value.ravel())
        return {"array": len(arrays) - 1, "shape": value.shape}

    snapshot, state = decision.snapshot, decision.proposer_state
    details: dict[str, Any] = {"angles": [decision.nominal_angle, decision.angle, decision.filtered.angle]}
    details["cause"] = cause and cause._asdict()
    if snapshot:
        details["snapshot"] = _of_a_snapshot(snapshot) | {"points": points}
        if snapshot.motion.arm and decision.cause:
            details["snapshot"]["limiting"] = decision.cause.points
        details["proposers"] = state and {
            "last_scale": state.last_scale,
            "speeds": state.speeds and state.speeds._asdict(),
            "steering": state.steering and state.steering._asdict(),
        }
    values = {
        "time": now,
        "status": status,
        "source": getattr(decision.source, "value", decision.source),
        "profile": snapshot.program.profile if snapshot else "",
        "cause": cause.text if cause else "",
        "nominal": decision.nominal,
        "sent": decision.command,
        "filtered": decision.result.command,
        "barriers": list(decision.result.barriers.values()),
        "speeds": speeds_of(snapshot),
        "pose": place[1:] if place else (),
        "details": json.dumps(details, default=listed, separators=(",", ":")),
    }
    return encode(TICKS, values | {"arrays": np.concatenate([np.empty(0), *arrays])})


def _of_a_snapshot(snapshot: Snapshot) -> dict[str, Any]:
    program, motion, touch, limits = snapshot.program, snapshot.motion, snapshot.touch, snapshot.input_limits
    fields = {
        "settings": _settings_of(program.unadapted),
        "widening": program.widening,
        "state": snapshot.estimate.state,
        "backup": snapshot.backup.inputs,
        "backup_angle": snapshot.backup.angle,
        "footprint": snapshot.footprint,
        "whole_inputs": snapshot.whole_inputs,
    }
    if motion.arm:
        return fields | {"arm": state_as_fields(motion.arm)}
    if not motion.actuators:
        return fields
    obstacles = motion.obstacles
    return fields | {
        "program_points": snapshot.estimate.points,
        "first_state": motion.state,
        "actuators": [each._asdict() for each in motion.actuators],
        "speed_bound": motion.speed_bound._asdict(),
        "keep_out": len(obstacles.keep_out.points),
        "seen": sum(count for _, count in obstacles.origins.seen),
        "unobserved": obstacles.unobserved,
        "moving": obstacles.moving,
        "velocity_error_bound": obstacles.velocity_error_bound,
        "speed_zones": _of_edges(obstacles.speed_zones),
        "reduced_margin": snapshot.reduced_margin,
        "touch": touch and touch._asdict() | {"others": touch.others.points},
        "input_limits": limits and limits._asdict(),
    }


def _of_edges(edges: Edges) -> dict[str, Any] | None:
    return {"points": edges.points, "limits": edges.limits} if edges.owners else None


@lru_cache(maxsize=4)
def _settings_of(program: Program) -> dict[str, Any]:
    """All that makes this program of its file."""
    spec, settings = program.spec, in_effect(program, False)
    if spec.base:
        settings[TOP_SPEED] = "" if program.max_speed == math.inf else program.max_speed
    is_the_files = not (spec.base and spec.body) or spec.body.footprint == spec.base.footprint
    return {"node": settings, "footprint": None if is_the_files or not spec.body else spec.body.footprint}
