"""An arm in an incident: its joints and hulls, which stand in for its URDF and meshes, and its state in a tick."""

import json
from typing import Any

import numpy as np

from ...drccp.program import Program
from ...model.arm.blocks import in_blocks
from ...model.arm.hulls import cover_as_lists, cover_from
from ...model.arm.tables import JOINT_ROWS, SLOW_SPEED, ArmState
from ...spec import size_limits
from ...spec.arm.description import Cover, Description, Joint

_LARGEST, _FASTEST = 1e4, 1e4  # metres or radians; and those a second


def description_as_text(description: Description, covers: dict[str, Cover]) -> str:
    joints = [
        joint._replace(origin=joint.origin.tolist(), axis=joint.axis.tolist())._asdict() for joint in description.joints
    ]
    data = {"name": description.name, "root": description.root, "joints": joints, "links": list(description.links)}
    hulls = {key: cover_as_lists(cover) for key, cover in covers.items()}
    return json.dumps(data | {"ignored": sorted(map(sorted, description.ignored)), "covers": hulls})


def description_from(text: bytes) -> Description:
    """Raises ValueError, TypeError or KeyError."""
    data, joints = json.loads(text), list[Joint]()
    placed = {data["root"]}
    for fields in data["joints"][: size_limits.LINKS]:
        joint = Joint(**fields | {key: np.array(fields[key], dtype=np.float64) for key in ("origin", "axis")})
        if (
            (joint.origin.shape, joint.axis.shape) != ((4, 4), (3,))
            or joint.parent not in placed
            or joint.child in placed
        ):
            raise ValueError("its joints are no tree")
        placed.add(joint.child)
        joints.append(joint)
    if set(data["links"]) != placed:
        raise ValueError("its links are not those of its joints")
    ignored = frozenset(map(frozenset, data["ignored"]))
    covers = {key: cover_from(each) for key, each in data["covers"].items()}
    return Description(
        str(data["name"]), data["root"], tuple(joints), dict.fromkeys(data["links"], ()), ignored, covers
    )


def state_as_fields(state: ArmState) -> dict[str, Any]:
    return {"joints": state.joints, "elapsed": state.elapsed}


def state_from(stored: dict[str, Any], points: np.ndarray, program: Program) -> ArmState:
    """`points` (N·4,) are those of the cloud. Raises ValueError, TypeError or KeyError."""
    joints, elapsed = np.array(stored["joints"], dtype=np.float64), float(stored["elapsed"])
    if joints.shape != (JOINT_ROWS, len(program.spec.states)) or not 0 < elapsed < _LARGEST:
        raise ValueError("the joints are not those of the file")
    if not (
        (np.abs(points) < _LARGEST).all()
        and np.isfinite(joints).all()
        and (np.abs(joints[SLOW_SPEED:]) < _FASTEST).all()
    ):
        raise ValueError("a number is out of range")
    return ArmState(joints, elapsed, program.fast.extremes, in_blocks(points.reshape(-1, 4)))
