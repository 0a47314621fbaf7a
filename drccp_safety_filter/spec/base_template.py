"""From a file with a `base` to the ordinary file that it stands for."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from pydantic import BaseModel

from .files.yaml_document import Document
from .scope import read_scope
from .sections.base import Axis, Base
from .sections.sensors import as_section
from .values import validate

_RATE, _CREEP = 20, 0.1
_GAIN_ERROR, _LARGEST_GAIN_ERROR = 0.08, 0.15  # of the samples, to which the radius adds 0.03; and of the support
_TWIST = {"v": "linear.x", "vx": "linear.x", "vy": "linear.y", "w": "angular.z"}
_ACKERMANN = {"v": "speed", "steering": "steering_angle"}
_LAYOUTS = {
    "geometry_msgs/Twist": ("", _TWIST),
    "geometry_msgs/TwistStamped": ("twist.", _TWIST),
    "ackermann_msgs/AckermannDrive": ("", _ACKERMANN),
    "ackermann_msgs/AckermannDriveStamped": ("drive.", _ACKERMANN),
}
_POSE = {"x": "pose.pose.position.x", "y": "pose.pose.position.y", "theta": "yaw(pose.pose.orientation)"}


class _Head(BaseModel):
    base: Base


def expanded(document: Document, assumes_gains: bool = True) -> Document:
    """The file's own entries join those of the base. `base` itself stays, as a record."""
    data = document.data
    _, scope = read_scope(replace(document, data={"parameters": data.get("parameters")}))
    base = validate(_Head, document, scope=scope).base
    model = _model(base)
    for section, entries in model.items():
        own = data.get(section)
        if own is not None and section not in ("tunable", "definitions", "dynamics", "barriers"):
            raise document.error((section,), "comes from `base`. To change it, start from: drccp check FILE --expand")
        if isinstance(own, dict):
            for name in own.keys() & entries.keys():
                raise document.error((section, name), "is already given by `base`")
            model[section] = entries | own
        elif own is not None:
            model[section] = own  # to be refused with the rest
    result = {key: data[key] for key in ("format", "parameters") if key in data} | model
    result |= {key: value for key, value in data.items() if key not in result}
    given = data.get("uncertainty") or {}
    if assumes_gains and isinstance(given, dict) and not given.keys() & {"samples", "support"}:
        result["uncertainty"] = _gain_errors(len(model["perturbations"])) | given
    if base.odometry and isinstance(given := result.get("uncertainty"), dict) and given.get("adapt") is None:
        result["uncertainty"] = given | {"adapt": True}
    if result.get("people") is None:
        result["people"] = True
    if isinstance(data.get("ros"), dict):
        result["ros"] = _wiring(document, base, list(model["inputs"]))
    return replace(document, data=result)


def _model(base: Base) -> dict[str, Any]:
    is_omni = base.drive == "omnidirectional"
    inputs = inputs_of(base)
    motions = {"forward": f"{next(iter(inputs))}*(1 + speed_error)"}
    dynamics = {"x": "forward*cos(theta)", "y": "forward*sin(theta)", "theta": "turn"}
    dynamics |= {"px": "-forward + turn*py", "py": "-turn*px"}
    if is_omni:
        motions["sideways"] = "vy*(1 + sideways_error)"
        for name, more in (("x", "- sideways*sin(theta)"), ("y", "+ sideways*cos(theta)"), ("py", "- sideways")):
            dynamics[name] += f" {more}"
    motions["turn"] = "w*(1 + turn_error)"
    return {
        "tunable": {"margin": base.margin},
        "definitions": motions,
        "inputs": inputs,
        "intervention": "slow",
        "perturbations": ["speed_error", *(["sideways_error"] if is_omni else []), "turn_error"],
        "points": ["px", "py"],
        "dynamics": dynamics,
        "barriers": {"clearance": {"h": "body_distance(px, py) - margin", "alpha": "12*max(h, 0)"}},
        "body": {"footprint": [list(each) for each in base.footprint]} if base.footprint else {"radius": base.radius},
    }


def inputs_of(base: Base) -> dict[str, dict[str, Any]]:
    """As a file would give them. A turn weighs as much as the speed of the furthest corner."""
    speeds = {"v": base.speed}
    if base.drive == "omnidirectional":
        speeds = {"vx": base.speed, "vy": base.sideways or base.speed.model_copy(update={"min": None})}
    turn = _turning(base) | {"weight": round(base.reach**2, 6) or 1}
    return {name: _input(axis) for name, axis in speeds.items()} | {"w": turn}


def _input(axis: Axis) -> dict[str, Any]:
    return {"min": -axis.max, "fallback": 0} | {key: value for key, value in axis if value is not None}


def _turning(base: Base) -> dict[str, Any]:
    if base.steering is None or base.wheelbase is None:
        assert base.turn is not None
        return _input(base.turn)
    fastest = max(base.speed.max, -(base.speed.min or 0)) * float(np.tan(base.steering.max)) / base.wheelbase
    limits = _input(base.turn) if base.turn else {"min": -fastest, "max": fastest}
    steering = {"speed": "v", "wheelbase": base.wheelbase, "max": base.steering.max, "rate": base.steering.rate}
    lag = {} if base.steering.lag is None else {"lag": base.steering.lag}
    return {"min": limits["min"], "max": limits["max"], "fallback": 0, "steering": steering, **lag}


def _gain_errors(count: int) -> dict[str, Any]:
    return {
        "formulation": "drccp_unbounded",
        "radius": 0.006,
        "risk": 0.2,
        "samples": [list(row) for row in product((-_GAIN_ERROR, 0.0, _GAIN_ERROR), repeat=count)],
        "support": {"lower": [-_LARGEST_GAIN_ERROR] * count, "upper": [_LARGEST_GAIN_ERROR] * count},
    }


def _wiring(document: Document, base: Base, inputs: list[str]) -> dict[str, Any]:
    ros: dict[str, Any] = {"rate": _RATE} | {
        key: value for key, value in document.data["ros"].items() if value is not None
    }
    for key in ("nominal", "command"):
        if isinstance(ros.get(key), dict):
            ros[key] = _channel(document, key, base, inputs)
    if base.odometry and isinstance(ros.setdefault("state", []), list):
        measured = {name: f"twist.twist.{_TWIST[name]}" for name in inputs if name != "w" or base.drive != "car"}
        source = {"topic": base.odometry, "type": "nav_msgs/msg/Odometry", "fields": _POSE, "inputs": measured}
        ros["state"] = [*ros["state"], source]
    has_sensor = any(ros.get(kind) for kind in ("scans", "clouds", "ranges"))
    ros.setdefault("ignore_specks", True)
    if isinstance(memory := as_section(ros.get("memory", True)), dict):
        defaults = ({"creep": _CREEP} if has_sensor else {}) | ({"pose": list(_POSE)} if base.odometry else {})
        ros["memory"] = defaults | {key: value for key, value in memory.items() if value is not None}
    # A return from deep inside the body has no nearer or further side.
    covered = {"covered_within": round(max(-0.5 * float(base.distances(np.zeros(2))), 0.0), 3)}
    if isinstance(ros.get("scans"), list):
        ros["scans"] = [covered | scan if isinstance(scan, dict) else scan for scan in ros["scans"]]
    return ros


def _channel(document: Document, key: str, base: Base, inputs: list[str]) -> dict[str, Any]:
    """With its fields, among which a car's may be `steering`, the angle, in place of `w`."""
    channel = dict(document.data["ros"][key])
    layout = _LAYOUTS.get(str(channel.get("type")).replace("/msg/", "/"))
    if channel.get("fields") is None and layout:
        prefix, paths = layout
        channel["fields"] = {name: prefix + path for name, path in paths.items() if name in (*inputs, "steering")}
    if isinstance(fields := channel.get("fields"), dict) and "steering" in fields:
        if base.drive != "car" or "w" in fields:
            raise document.error(("ros", key), "a steering angle needs the drive car, and takes the place of w")
        channel["fields"] = {"w" if name == "steering" else name: path for name, path in fields.items()}
        channel["steering_angle"] = True
    return channel
