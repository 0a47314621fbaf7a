"""`drccp init` for a URDF or a xacro file."""

import argparse
import math
import os
import re
from pathlib import Path

import numpy as np

from ...lint.arm_advice import links_without_geometry
from ...model.arm.arm_model import ArmModel
from ...model.arm.pairs import random_poses, sampled_gaps
from ...model.arm.tables import JOINT_LIMITS
from ...nav2.yaml_writer import ASSUMED, Line, assumed, assumed_lines, section
from ...runtime.arm.scene import faces_of, placed_hulls
from ...spec.arm.description import Description
from ...spec.arm.template import LAG, state_of
from ...spec.arm.urdf import UrdfReader
from ...spec.arm.xml_files import read_xml
from ...spec.errors import ConfigError, printable
from ...spec.loading import load_spec
from ..render.output import replacing
from ..render.terminal import say

_OF_A_GRIPPER = re.compile(r"finger|gripper|jaw", re.IGNORECASE)
_SPEED, _BRAKING, _DELAY, _MARGIN = 1.0, 4.0, 0.04, 0.005
_FOR_A_BASE = ("distro", "namespace", "drive", "footprint", "radius", "turn", "wheelbase", "scan", "odometry", "frame")


def run(arguments: argparse.Namespace) -> int:
    for name in (name for name in _FOR_A_BASE if getattr(arguments, name)):
        raise ConfigError(f"--{name} is for a mobile base, but {arguments.parameters} describes an arm")
    path, packages = arguments.parameters, {name: Path(folder) for name, folder in arguments.package}
    if path.suffix.lower() == ".xacro":
        say(f"Expanding {path}. xacro runs the code in it, and so will the filter each time that it starts.")
    try:
        description = UrdfReader(path, path, packages).description(read_xml(path, dict(arguments.set), packages))
    except ConfigError as error:
        options = str(error).replace("`arguments`", "--set NAME=VALUE").replace("`arm.packages`", "`packages`")
        raise ConfigError(options.replace("`packages`", "--package NAME=FOLDER")) from None
    arm, ros = _arm_lines(arguments, description, packages), _ros_lines(arguments)
    source = " ".join(path.name.split())
    head = f"# Written by drccp init from {source}. SI units. Check each line that is marked {ASSUMED}."

    def write(target: Path, *sections: str) -> ArmModel:
        target.write_text(printable("\n".join([f"{head}\nformat: 1\n", *sections])), encoding="utf-8")
        return ArmModel(load_spec(target))

    say("Making hulls of its links. That is done once, and takes some seconds for each concave mesh.")
    with replacing(arguments.out) as partial:
        bare = write(partial, section("arm", arm))
        arm += _floor(bare, write(partial, section("arm", arm + _floor(bare))))
        simulation = _simulation(write(partial, section("arm", arm)), arguments.control == "position")
        model = write(
            partial,
            section("arm", arm),
            section("ros", ros),
            section("simulation", simulation, "only for drccp simulate"),
        )
        text = partial.read_text(encoding="utf-8")
    say(f"Wrote {arguments.out}.", "bold")
    say("\nCheck these before the arm moves. `drccp calibrate` measures the delay and the gains.\n")
    for line in assumed_lines(text):
        say(f"    {line}", "yellow")
    if unguarded := links_without_geometry(load_spec(arguments.out), model):
        say(f"\nThese links have no <collision> geometry, and are NOT GUARDED: {', '.join(unguarded)}.", "yellow")
    say(f"\nThen look at its hulls, and try it:\n\n    drccp check {arguments.out}\n    drccp simulate {arguments.out}")
    return 0


def _arm_lines(arguments: argparse.Namespace, description: Description, packages: dict[str, Path]) -> list[Line]:
    def beside(path: Path) -> str:
        return os.path.relpath(path.resolve(), arguments.out.resolve().parent)

    mimicked, names = {joint.mimics for joint in description.joints}, [joint.name for joint in description.independent]
    others = [name for name in names if _OF_A_GRIPPER.search(name) or name in mimicked]
    others = others if len(others) < len(names) else []
    note = "the controller's order" + f". Only measured: {', '.join(others)}" * bool(others)
    lines = [Line("urdf", beside(arguments.parameters))]
    lines += [Line("arguments", dict(arguments.set))] * bool(arguments.set)
    lines += [Line("srdf", beside(arguments.srdf))] if arguments.srdf else []
    lines += [Line("packages", {name: beside(folder) for name, folder in packages.items()})] * bool(packages)
    return [
        *lines,
        Line("joints", [name for name in names if name not in others], assumed(note)),
        Line("control", arguments.control or "velocity", "" if arguments.control else assumed("or position")),
        Line("margin", _MARGIN),
        Line("speed", None, "for all joints; the URDF's limits hold too"),
        Line("  max", arguments.speed or _SPEED),
        Line("  braking", arguments.braking or _BRAKING, assumed("the least, fully loaded") * (not arguments.braking)),
        Line("  lag", LAG, assumed("the longest time constant with which a joint follows")),
    ]


def _floor(bare: ArmModel, with_floor: ArmModel | None = None) -> list[Line]:
    """Under the lowest link that does not move. Once there is a model with it, the links that always touch it may."""
    fixed = [body for body, name in enumerate(bare.links) if not bare.placed_links[name][0]]
    heights = [
        faces_of(bare, each.part)[..., 2].min() for each in placed_hulls(bare, np.zeros(len(bare.joints)), fixed)
    ]
    side = math.ceil(2 * bare.reach + 0.2)
    floor: dict[str, object] = {"box": [side, side, 0.1], "at": {"z": round(float(min([0.0, *heights])) - 0.05, 3)}}
    if model := with_floor:
        moving = [body for body in range(len(model.links)) if body not in fixed]
        pairs = [(body, len(model.links)) for body in moving]
        gaps = sampled_gaps(model.chain, model.shapes, pairs, random_poses(model.joints, 100), 0.1)
        if touching := [
            model.links[body] for body, each in zip(moving, gaps.T, strict=True) if each.max() < 3 * _MARGIN
        ]:
            floor["touches"] = touching
    return [Line("obstacles", None), Line("  floor", floor, assumed("it stands on this. Add what else is in reach"))]


def _ros_lines(arguments: argparse.Namespace) -> list[Line]:
    array, delay = "std_msgs/msg/Float64MultiArray", arguments.delay
    command = arguments.base_topic or f"{arguments.control or 'velocity'}_controller/commands"
    return [
        Line("rate", 100),
        *[Line("clouds", [{"topic": topic} for topic in arguments.cloud], "tf places them")] * bool(arguments.cloud),
        Line("nominal", {"topic": "teleop/commands", "type": array}, "where your commands go from now on"),
        Line("command", None),
        Line("  topic", command, assumed("what the controller takes") * (not arguments.base_topic)),
        Line("  type", array),
        Line("  delay", _DELAY if delay is None else delay, assumed("from a command until it acts") * (delay is None)),
        Line("recorder", {"folder": "incidents", "seconds": 20, "most_mb": 200}, "beside this file; see drccp explain"),
    ]


def _simulation(model: ArmModel, is_by_position: bool) -> list[Line]:
    """From a clear pose, an operator swings each joint through most of its range, blind to what is in the way."""
    poses = random_poses(model.joints, 300)
    middle, half = poses.mean(axis=0), np.ptp(poses, axis=0) / 2
    poses = (middle + np.linspace(0, 0.9, len(poses))[:, None] * (poses - middle)).round(3)
    gaps = np.delete(model.gaps_at(poses, enough=0.03), JOINT_LIMITS, axis=1).min(axis=1)
    start, lines = poses[np.argmax(gaps >= gaps.max() - 1e-3)], [Line("nominal", None)]
    names = [state_of(joint.name) for joint in model.joints]
    for index, name in enumerate(names[: model.commanded]):
        target = f"{start[index]:g} + {min(half[index], 2.0):.2f}*sin({0.5 + 0.13 * (index % 7):.2f}*t)"
        lines.append(
            Line(f"  {name}_target", target) if is_by_position else Line(f"  {name}_speed", f"3*({target} - {name})")
        )
    camera = {
        "x": round(1.3 * model.reach, 2),
        "z": round(1.3 * model.reach, 2),
        "pitch": 0.7,
        "yaw": 3.14,
        "optical": True,
    }
    mounts = dict.fromkeys(model.cloud_topics, camera)
    return [
        Line("initial", dict(zip(names, start.tolist(), strict=True))),
        *lines,
        *[Line("mounts", mounts)] * bool(mounts),
    ]
