"""Why an arm's command is not the one that was asked for."""

import numpy as np

from ...model.arm.tables import CLOUD, JOINT_LIMITS, SELF, TOP_SPEED
from ...snapshot import Snapshot
from ..decision import Decision

_ADVICE = {
    CLOUD: "If that is the arm itself, correct the camera's pose or `latency`. To grasp it, see a profile's `touches`",
}


def arm_explanation(decision: Decision, snapshot: Snapshot) -> dict[str, object]:
    """Fields of an `Explanation`."""
    program, verdict = snapshot.program, decision.verdict
    cause = verdict.limiting.cause if verdict and verdict.limiting else decision.cause
    if cause is None or not len(cause.rows):
        return {"kind": "limits", "text": _of_the_limits(decision, snapshot)}
    kind, (x, y, z, _) = cause.rows.item(), cause.points[0].round(2) + 0.0
    value = decision.result.barriers[program.spec.barrier_names[kind]]
    if kind == JOINT_LIMITS:
        return {
            "kind": "joint_limit",
            "text": f"{cause.name} would reach its limit",
            "name": cause.name,
            "value": value,
        }
    sensor = ", ".join(cloud.topic for cloud in program.spec.wiring.clouds) * (kind == CLOUD)
    what = f"{cause.name} and a point of {sensor}" if kind == CLOUD else cause.name
    return {
        "kind": "self" if kind == SELF else "obstacle",
        "text": f"{what} would come too close, near x = {x:.2f}, y = {y:.2f}, z = {z:.2f}",
        "name": cause.name,
        "sensor": sensor,
        "value": value,
        "advice": _ADVICE.get(kind, ""),
    }


def _of_the_limits(decision: Decision, snapshot: Snapshot) -> str:
    program = snapshot.program
    tables, of_a_profile = program.arm_tables, f" of the profile {program.profile}" * bool(program.profile)
    if tables.is_by_position:
        return f"the target is approached within the joints' speeds and accelerations{of_a_profile}"
    excess = np.abs(decision.nominal) / tables.limits[TOP_SPEED]
    if excess.max() <= 1:
        return f"the speeds change no faster than the joints' `braking`{of_a_profile}"
    joint = int(excess.argmax())
    name, top = program.arm_model.joints[joint].name, tables.limits[TOP_SPEED, joint]
    return f"the speed of {name} is limited to {top:.3g}{of_a_profile}"
