"""From a file with an `arm` to its states, inputs and topics. Its barriers are no expressions: see `model/arm/`."""

import math
import re
from dataclasses import replace
from typing import Any

from pydantic import BaseModel

from .. import size_limits
from ..errors import Key, quote, suggest
from ..files.yaml_document import Document
from ..scope import read_scope
from ..values import validate
from .description import Description, Joint
from .section import ALL_JOINTS, HELD, Arm
from .urdf import UrdfReader
from .xml_files import parse_xml, read_xml

DESCRIPTION = "robot_description"  # the node's parameter
LAG = 0.08  # seconds, where the file gives none
_RATE, _TIMEOUT, _GAIN_ERROR, _LARGEST_GAIN_ERROR = 100, 0.1, 0.08, 0.15
_TURNS = 1e4  # radians to either side, as the targets of a joint that has no limits
_NOT_FOR_AN_ARM = ["base", "tunable", "inputs", "limits", "intervention", "shared_motors", "perturbations", "points"]
_NOT_FOR_AN_ARM += ["dynamics", "barriers", "goals", "body", "people", "zones"]
_FIELDS = {  # under velocity control, and under position control
    "std_msgs/Float64MultiArray": ("data[{index}]", "data[{index}]"),
    "sensor_msgs/JointState": ("velocity['{name}']", "position['{name}']"),
    "control_msgs/JointJog": ("velocities['{name}']", None),
    "trajectory_msgs/JointTrajectory": ("points[0].velocities['{name}']", "points[0].positions['{name}']"),
}


class _Head(BaseModel):
    arm: Arm


def state_of(joint: str) -> str:
    """A joint's name, as one that an expression can have."""
    name = re.sub(r"\W", "_", joint, flags=re.ASCII)
    return f"joint_{name}" if name[0].isdigit() else name


def joints_of(arm: Arm, description: Description) -> tuple[list[Joint], int]:
    """In the order of the states; and how many of them, from the first, are commanded."""
    by_name = {joint.name: joint for joint in description.independent}
    commanded = [by_name.pop(name) for name in arm.joints or list(by_name)]
    return [*commanded, *by_name.values()], len(commanded)


def top_speed(arm: Arm, joint: Joint, profile: str = "") -> float:
    return min(arm.limits_of(joint.name, profile).max or math.inf, joint.speed)


def lag_of(arm: Arm, joint: Joint, profile: str = "") -> float:
    lag = arm.limits_of(joint.name, profile).lag
    return LAG if lag is None else lag


def expanded_arm(
    document: Document, assumes_gains: bool, given: str | Description = ""
) -> tuple[Document, Description]:
    """What is `given` takes the place of the file's URDF: the text of one, or an incident's description."""
    data = document.data
    for key in (key for key in _NOT_FOR_AN_ARM if data.get(key) is not None):
        raise document.error((key,), "does not go with `arm`, which gives the model and its barriers")
    _, scope = read_scope(replace(document, data={"parameters": data.get("parameters")}))
    arm = validate(_Head, document, scope=scope).arm
    description = given if isinstance(given, Description) else _read(document, arm, given)
    _check_names(document, arm, description)
    joints, count = joints_of(arm, description)
    _check_speeds(document, arm, joints[:count])
    result = data | _model(arm, joints, count)
    uncertainty = data.get("uncertainty") or {}
    if isinstance(uncertainty, dict):
        if assumes_gains and not uncertainty.keys() & {"samples", "support"}:
            uncertainty = _gain_errors(count) | uncertainty
        result["uncertainty"] = uncertainty | {"adapt": True} if uncertainty.get("adapt") is None else uncertainty
    ros = data.get("ros") or {
        key: {"topic": key, "type": "std_msgs/Float64MultiArray"} for key in ("nominal", "command")
    }
    if isinstance(ros, dict):
        result["ros"] = _wiring(document, ros, arm, description, list(result["inputs"]))
    return replace(document, data=result), description


def _read(document: Document, arm: Arm, text: str) -> Description:
    if text:
        reader = UrdfReader(DESCRIPTION, document.path, arm.packages)
        description = reader.description(parse_xml(text, DESCRIPTION))
    elif arm.urdf:
        robot = read_xml(arm.urdf, arm.arguments, arm.packages)
        description = UrdfReader(arm.urdf, arm.urdf, arm.packages).description(robot)._replace(files=(arm.urdf,))
    else:
        raise document.error(("arm", "urdf"), f"is required, unless the node is given the parameter {DESCRIPTION}")
    if arm.srdf is None:
        return description
    srdf = read_xml(arm.srdf, arm.arguments, arm.packages)
    pairs = UrdfReader(arm.srdf, arm.srdf, arm.packages).ignored_pairs(srdf, description)
    return description._replace(ignored=pairs, files=(*description.files, arm.srdf))


def _check_names(document: Document, arm: Arm, description: Description) -> None:
    def require(key: Key, names: Any, valid: list[str], kind: str) -> None:
        for name in (name for name in names if name not in valid):
            raise document.error(("arm", *key), f"{quote(name)} is not {kind}. {suggest(name, valid)}")

    joints, links = [joint.name for joint in description.independent], list(description.links)
    if not 0 < len(arm.joints or joints) <= size_limits.INPUTS:
        cause = f"the URDF has {len(joints)} joints that move, but 1 to {size_limits.INPUTS} can be commanded"
        raise document.error(("arm", "joints"), cause)
    require(("joints",), arm.joints or (), joints, "a joint of the URDF that moves, and mimics no other")
    if len(set(arm.joints or ())) < len(arm.joints or ()):
        raise document.error(("arm", "joints"), "a joint is listed twice")
    if len(set(map(state_of, joints))) < len(joints):
        raise document.error(("arm", "urdf"), "the names of two of its joints differ only in their punctuation")
    commanded, bodies = list(arm.joints or joints), [*links, HELD]
    require(("speed",), arm.speed.keys() - {ALL_JOINTS}, commanded, "a commanded joint")
    for name, obstacle in arm.obstacles.items():
        require(("obstacles", name, "touches"), obstacle.touches, bodies, "a link")
    for name, profile in arm.profiles.items():
        require(("profiles", name, "speed"), profile.speed.keys() - {ALL_JOINTS}, commanded, "a commanded joint")
        require(("profiles", name, "touches"), profile.touches, bodies, "a link")
        require(("profiles", name, "holds", "link"), [profile.holds.link] if profile.holds else (), links, "a link")


def _check_speeds(document: Document, arm: Arm, joints: list[Joint]) -> None:
    for profile, joint in ((profile, joint) for profile in ("", *arm.profiles) for joint in joints):
        key = ("arm", "profiles", profile, "speed") if profile else ("arm", "speed")
        braking, top = arm.limits_of(joint.name, profile).braking, top_speed(arm, joint, profile)
        if braking is None:
            raise document.error(key, f"has no `braking` for {joint.name}")
        if top == math.inf:
            raise document.error(key, f"has no `max` for {joint.name}, and neither has the URDF")
        if top > top_speed(arm, joint):
            raise document.error(key, f"a profile may lower the `max` of {joint.name}, but not raise it")
        if top / braking > 10:
            raise document.error(key, f"{joint.name} would take {top / braking:.0f} s to stop. Check its `braking`")


def _model(arm: Arm, joints: list[Joint], count: int) -> dict[str, Any]:
    inputs, dynamics = dict[str, Any](), dict.fromkeys((state_of(joint.name) for joint in joints), "0")
    for joint, state in zip(joints[:count], list(dynamics), strict=False):
        top, lag = top_speed(arm, joint), lag_of(arm, joint)
        if arm.is_by_position:  # the range is wider than the joint's, so that one beyond its limit can be held there
            ends = {"min": max(joint.lower - 1, -_TURNS), "max": min(joint.upper + 1, _TURNS)}
            inputs[f"{state}_target"] = ends | {"idle": state, "fallback": state}
            dynamics[state] = f"({state}_target - {state})*(1 + {state}_error)/{max(lag, 0.005)!r}"
        else:
            braking = arm.limits_of(joint.name).braking
            inputs[f"{state}_speed"] = {"min": -top, "max": top, "fallback": 0, "braking": braking, "lag": lag}
            dynamics[state] = f"{state}_speed*(1 + {state}_error)"
    return {
        "inputs": inputs,
        "perturbations": [f"{state}_error" for state in list(dynamics)[:count]],
        "dynamics": dynamics,
    }


def _gain_errors(count: int) -> dict[str, Any]:
    """The signs are those of a Hadamard matrix, so that any two joints err with and against each other."""
    rows = max(16, 2 ** count.bit_length())
    signs = [[(-1) ** (row & column).bit_count() for column in range(1, count + 1)] for row in range(rows)]
    return {
        "formulation": "drccp_unbounded",
        "radius": 0.006,
        "risk": 0.2,
        "samples": [[_GAIN_ERROR * sign for sign in row] for row in signs],
        "support": {"lower": [-_LARGEST_GAIN_ERROR] * count, "upper": [_LARGEST_GAIN_ERROR] * count},
    }


def _wiring(
    document: Document, given: dict[str, Any], arm: Arm, description: Description, inputs: list[str]
) -> dict[str, Any]:
    ros = {"rate": _RATE, "frame": description.root, "state": [{}]}
    ros |= {key: value for key, value in given.items() if value is not None}
    for key in ros.keys() & {"scans", "ranges", "objects", "memory", "ignore_specks"}:
        raise document.error(("ros", key), "does not go with `arm`, whose only sensors are `clouds`")
    joints = [joint.name for joint in joints_of(arm, description)[0]]
    if isinstance(states := ros["state"], list) and all(isinstance(each, dict) for each in states):
        bound = {name for each in states if isinstance(each.get("fields"), dict) for name in each["fields"]}
        fields = {state_of(name): f"position['{name}']" for name in joints if state_of(name) not in bound}
        usual = {"topic": "joint_states", "type": "sensor_msgs/msg/JointState", "timeout": _TIMEOUT, "fields": fields}
        ros["state"] = [usual | each for each in states]
    for key in ("nominal", "command"):
        if isinstance(channel := ros.get(key), dict) and channel.get("fields") is None:
            ros[key] = _channel(channel, key == "command", arm, dict(zip(inputs, joints, strict=False)))
    return ros


def _channel(channel: dict[str, Any], is_command: bool, arm: Arm, joints: dict[str, str]) -> dict[str, Any]:
    kind = str(channel.get("type")).replace("/msg/", "/")
    if not (pattern := _FIELDS.get(kind, (None, None))[arm.is_by_position]):
        return channel
    fields = {key: pattern.format(index=index, name=name) for index, (key, name) in enumerate(joints.items())}
    constants = channel.get("constants") or {}
    if is_command and kind.endswith("JointTrajectory") and isinstance(constants, dict):
        lag = arm.speed[ALL_JOINTS].lag if ALL_JOINTS in arm.speed else None
        starting_now = {"header.stamp": "0", "points[0].time_from_start": repr(max((lag or LAG) / 2, 0.01))}
        channel = channel | {"constants": starting_now | constants}
    return channel | {"fields": fields}
