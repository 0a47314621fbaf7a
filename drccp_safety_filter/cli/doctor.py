"""`drccp doctor`: listen to the running robot, and say what would make a filter file fail on it."""

import argparse
import os
import sys
from pathlib import Path

from ..checks.channels import check_channels
from ..checks.wiring import check_sources
from ..core import Core
from ..ros.availability import MISSING_ROS, has_ros
from ..spec.errors import ConfigError
from .options import assignment, positive_number
from .terminal import say, show_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="the filter file")
    add("--seconds", type=positive_number, default=3.0, help="to listen, once the others are found (default: 3)")
    add("--namespace", default="", help="the filter's")
    add("--remap", type=assignment, action="append", default=[], metavar="OLD:=NEW", help="as the filter's topics are")
    add("--use-sim-time", action="store_true", help="as the filter's use_sim_time")


def run(arguments: argparse.Namespace) -> int:
    if not has_ros():
        print(MISSING_ROS, file=sys.stderr)
        return 2
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from ..ros.examination import Examination
    from ..ros.messages import installed_members
    from ..ros.processes import ros_arguments

    core = Core.load(arguments.file)
    check_sources(core.spec, core.model)
    check_channels(core.spec, installed_members)
    words = ros_arguments(arguments.namespace.strip("/"), {"use_sim_time": arguments.use_sim_time})
    words += [word for old, new in arguments.remap for word in ("-r", f"{old}:={new}")]
    context = rclpy.Context()
    try:
        rclpy.init(args=words, context=context, signal_handler_options=SignalHandlerOptions.NO)
        node = rclpy.create_node(f"drccp_doctor_{os.getpid()}", context=context, enable_rosout=False)
    except RuntimeError as error:
        raise ConfigError(f"ROS does not take this namespace or these remappings: {error}") from None
    try:
        examination = Examination(node, core)
        examination.listen(arguments.seconds)
        faults, notes, rates = examination.faults(), examination.notes(), list(examination.rates())
    finally:
        node.destroy_node()
        rclpy.shutdown(context=context)
    show_table(f"Heard in domain {os.environ.get('ROS_DOMAIN_ID') or 0}", ("topic", "rate", "age"), rates)
    say("")
    for note in notes:
        say(f"note: {note}")
    for fault in faults:
        say(f"fault: {fault}", "red")
    say(f"{len(faults)} fault(s) found." if faults else "No fault found.", "red" if faults else "green")
    return int(bool(faults))
