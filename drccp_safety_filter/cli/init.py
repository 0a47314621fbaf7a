"""`drccp init`: a filter file for a mobile base, from its Nav2 parameters or a few options; or from an arm's URDF."""

import argparse
import math
import os
from pathlib import Path

from ..nav2.cmd_vel_chain import DISTRIBUTIONS, Chain, chain_of, changes, distribution_of
from ..nav2.docking import docking_lines
from ..nav2.footprint import Outline, outline_of
from ..nav2.limits import Given, base_lines
from ..nav2.monitor import Monitor, monitor_of
from ..nav2.monitor_settings import MONITOR
from ..nav2.parameters import Parameters
from ..nav2.sensors import Nav2Sensor, sensor_lines, sensors_of
from ..nav2.yaml_writer import ASSUMED, Line, assumed, assumed_lines, entries, section
from ..shipped import EXAMPLE_MAP
from ..spec.errors import ConfigError, printable
from ..spec.loading import load_spec
from .options import assignment, non_negative_number, positive_number
from .render.output import refuse_overwriting, replacing
from .render.terminal import say

_DELAY = 0.2
_WITH_AND_WITHOUT = "--formulation drccp_unbounded --formulation unfiltered --animation run.gif"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "parameters",
        type=Path,
        nargs="?",
        metavar="NAV2_PARAMS_OR_URDF",
        help="without it, give at least --radius or --footprint",
    )
    add("--out", type=Path, required=True, help="the filter file to write")
    add("--force", action="store_true", help="overwrite it")
    add(
        "--distro",
        type=str.lower,
        choices=DISTRIBUTIONS,
        help="default: as the file looks; without one, the sourced one",
    )
    add("--namespace", help="of the robot, if the file holds several")
    add(
        "--set",
        type=assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="what a launch file fills in, or an argument of a xacro file",
    )
    add = parser.add_argument_group("for an arm").add_argument
    add("--control", choices=("velocity", "position"), help="what the commands are; default: velocity")
    add("--srdf", type=Path, help="with the pairs of links that need no check")
    add("--package", type=assignment, action="append", default=[], metavar="NAME=FOLDER", help="where package:// leads")
    add = parser.add_argument_group("in place of the file's, in SI units").add_argument
    add("--drive", choices=("differential", "omnidirectional", "car"))
    add("--footprint", help="as in '[[0.3, 0.2], [0.3, -0.2], [-0.3, -0.2], [-0.3, 0.2]]'")
    add("--radius", type=positive_number, help="if no --footprint is given")
    add("--speed", type=positive_number, help="the top speed")
    add("--turn", type=positive_number, help="the top turn rate")
    add("--braking", type=positive_number, help="the least that the robot achieves, fully loaded")
    add("--wheelbase", type=positive_number)
    add("--delay", type=non_negative_number, help="from a command until it acts")
    add("--scan", action="append", default=[], metavar="TOPIC", help="a LaserScan; may be repeated")
    add("--cloud", action="append", default=[], metavar="TOPIC", help="a PointCloud2; may be repeated")
    add("--odometry", metavar="TOPIC")
    add("--command", dest="base_topic", metavar="TOPIC", help="the one that the base takes")
    add("--frame", help="the robot's")


def run(arguments: argparse.Namespace) -> int:
    refuse_overwriting([arguments.out], [arguments.parameters])
    if arguments.out.exists() and not arguments.force:
        raise ConfigError(f"{arguments.out} exists; pass --force to overwrite it")
    if arguments.parameters and arguments.parameters.suffix.lower() in (".urdf", ".xacro"):
        from .arm import init

        return init.run(arguments)
    for name in (name for name in ("control", "srdf", "package") if getattr(arguments, name)):
        raise ConfigError(f"--{name} is for an arm, whose description ends in .urdf or .xacro")
    parameters = Parameters(arguments.parameters, dict(arguments.set), arguments.namespace)
    sourced = DISTRIBUTIONS.get(os.environ.get("ROS_DISTRO", ""))
    distribution = DISTRIBUTIONS.get(arguments.distro) or distribution_of(parameters) or sourced or "jazzy"
    outline = outline_of(parameters, arguments.footprint, arguments.radius)
    frames = (f"{node}.robot_base_frame" for node in ("local_costmap", "global_costmap"))
    frame = _named(parameters, "frame", arguments.frame, "base_link", *frames, "collision_monitor.base_frame_id")
    monitor = monitor_of(parameters, outline, frame.value, [*arguments.scan, *arguments.cloud])
    not_carried = monitor.settings.not_carried
    chain = chain_of(parameters, distribution, arguments.base_topic, bool(not_carried))
    text = printable(_file(parameters, arguments, chain, distribution, outline, frame, monitor))
    with replacing(arguments.out) as partial:
        partial.write_text(text, encoding="utf-8")
        try:
            load_spec(partial)
        except ConfigError as error:
            cause = str(error).split(": ", 1)[-1]
            raise ConfigError(
                f"{arguments.parameters or 'the options'} would give no valid filter file: {cause}"
            ) from None

    say(
        f"Wrote {arguments.out}, for {(arguments.distro or distribution).capitalize()}."
        + " If that is wrong, pass --distro." * (not arguments.distro),
        "bold",
    )
    if not arguments.distro and sourced not in (None, distribution):
        say(f"The file looks like that, but {os.environ['ROS_DISTRO'].capitalize()} is sourced.", "yellow")
    for name in sorted(parameters.unused):
        say(f"--set {name} was not used: the parameters have no such name to fill in.", "yellow")
    if arguments.radius and arguments.footprint:
        say("--radius was not used, since --footprint is given.", "yellow")
    say("\nCheck these before the robot moves. `drccp calibrate` measures the braking and the delay.\n")
    for line in assumed_lines(text):
        say(f"    {line}", "yellow")
    if "invalid]" in text:
        say("\nA beam that reads 0 or NaN counts as free. If your lidar sends inf for that, drop `invalid`.", "yellow")
    if not_carried:
        say("\nNOT CARRIED OVER from the collision monitor, which must therefore stay:\n", "yellow")
        for name, why in not_carried.items():
            say(f"    {name}: {why}.", "yellow")
    elif MONITOR in parameters.nodes:
        say("\nAll that the collision monitor did is carried over, so it can go. The end of the file says how.")
    space, slowdowns = parameters.namespace, [field["name"] for field in monitor.fields if "slowdown" in field]
    has_nav2 = bool(arguments.parameters)
    launched = f" namespace:={space}" * bool(space)
    last = (
        f"Try it, start it{' in the namespace of Nav2' * (has_nav2 and not space)}, and have the wiring looked at:\n\n"
        f"    drccp simulate {arguments.out} {_WITH_AND_WITHOUT}\n"
        f"    ros2 launch drccp_safety_filter filter.launch.py config:={arguments.out}{launched}\n"
        f"    drccp doctor {arguments.out}{f' --namespace {space}' * bool(space)}"
    )
    rerouting = f"Send whatever drives the robot to {chain.nominal} instead of {chain.command}."
    for number, step in enumerate([*(changes(chain, slowdowns) if has_nav2 else [rerouting]), last], start=1):
        say(f"\n{number}. {step}")
    if not has_nav2:
        say("\nIf the robot runs Nav2, give its parameters too, and be told what to change there.")
    return 0


def _named(parameters: Parameters, key: str, given: str | None, default: str, *places: str) -> Line:
    found = None if given else parameters.find(*places)
    if found is None:
        return Line(key, given or default, "" if given else assumed("the usual one"))
    # Nav2's own files name one topic both ways, and only the relative name follows a namespace.
    others = filter(None, map(parameters.find, places))
    found = next((each for each in others if each.value == str(found.value).lstrip("/")), found)
    name = parameters.name(found)
    is_cut = key == "frame" and name != found.value  # a namespace does not apply to frames
    return Line(key, name, assumed(f"{found.origin} is {found.value}") if is_cut else f"from {found.origin}")


def _file(
    parameters: Parameters,
    arguments: argparse.Namespace,
    chain: Chain,
    distribution: str,
    outline: Outline,
    frame: Line,
    monitor: Monitor,
) -> str:
    given = Given(*(getattr(arguments, name) for name in Given._fields))
    base = base_lines(parameters, outline, given, monitor.footprint_topic)
    readers = ("controller_server", "bt_navigator", "velocity_smoother")
    base.append(_named(parameters, "odometry", arguments.odometry, "odom", *(f"{node}.odom_topic" for node in readers)))
    if monitor.fields:
        base += [Line("fields", None, "from the collision monitor's polygons"), *entries(monitor.fields, "  ")]
    base += docking_lines(parameters, outline)
    sensors = [Nav2Sensor("scans", topic) for topic in arguments.scan] + [
        Nav2Sensor("clouds", topic) for topic in arguments.cloud
    ]
    sensors = sensors or sensors_of(parameters, monitor.sources.sensors)
    sensors = sensors or [Nav2Sensor("scans", "scan", assumed("the usual one; see --scan and --cloud"))]
    zones = monitor.sources.zones
    kind = "geometry_msgs/msg/Twist" + "Stamped" * chain.is_stamped
    by_distribution = f"as on {distribution.capitalize()}"
    type_note = (
        f"from {chain.type_origin}"
        if chain.type_origin
        else by_distribution
        if arguments.distro
        else assumed(by_distribution)
    )
    ros = [
        frame,
        *sensor_lines(sensors),
        Line("nominal", None),
        Line("  topic", chain.nominal, "where the commands arrive, after the changes that drccp init prints"),
        Line("  type", kind),
        Line("command", None),
        Line(
            "  topic",
            chain.command,
            f"from {chain.command_origin}" if chain.command_origin else assumed("what the base takes"),
        ),
        Line("  type", kind, type_note),
        Line(
            "  delay",
            _DELAY if arguments.delay is None else arguments.delay,
            assumed("from a command until it acts") * (arguments.delay is None),
        ),
        Line("  release_after", 1.0, "then it falls silent, so that a multiplexer can switch"),
        Line("recorder", {"folder": "incidents", "seconds": 20, "most_mb": 200}, "beside this file; see drccp explain"),
    ]
    origin = f" from {' '.join(arguments.parameters.name.split())}" if arguments.parameters else ""
    return "\n".join(
        [
            f"# Written by drccp init{origin}. SI units. Check each line that is marked {ASSUMED}.\nformat: 1\n",
            section("base", base, "braking is the least that the robot achieves: fully loaded, on its worst floor"),
            *[section("zones", entries(zones), "from the collision monitor's polygon sources")] * bool(zones),
            section("ros", ros, "tf places each sensor, and the robot stops while any of them is silent"),
            section(
                "simulation",
                _simulation(base, sensors, outline.reach),
                "only for drccp simulate: a driver who is blind to what is ahead",
            ),
            *filter(None, [monitor.settings.comment()]),
        ]
    )


def _simulation(base: list[Line], sensors: list[Nav2Sensor], reach: float) -> list[Line]:
    speed = next(line.value for line in base if line.key == "  max")
    nominal = {"vx" if base[0].value == "omnidirectional" else "v": speed, "w": f"{round(0.4 * speed, 3):g}*sin(0.5*t)"}
    cameras = {
        each.topic: {"z": round(sum(each.band) / 2, 2) if each.band[1] < 1 else 0.5}
        for each in sensors
        if each.section == "clouds"
    }
    duration = min(math.ceil(10 + 5 / speed), 60)
    lines = [
        Line("map", EXAMPLE_MAP),
        Line("initial", {"x": max(1.5, round(reach + 0.4, 1)), "y": 3}),
        Line("nominal", nominal),
        Line("duration", duration),
    ]
    return lines + [Line("mounts", cameras)] * bool(cameras)
