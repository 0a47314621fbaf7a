"""`drccp doctor`: listen to the running robot, and say what would make a filter file fail on it."""

import argparse
import os
import sys
from pathlib import Path

from ..drccp.program import Program
from ..ros.availability import MISSING_ROS, has_ros
from .options import assignment, positive_number
from .render.terminal import say, show_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="the filter file")
    add("--seconds", type=positive_number, default=3.0, help="to listen, once the others are found (default: 3)")
    add("--namespace", default="", help="the filter's")
    add("--remap", type=assignment, action="append", default=[], metavar="OLD:=NEW", help="as the filter's topics are")
    add(
        "--ignore",
        action="append",
        default=[],
        metavar="NODE",
        help="one that listens to velocities and drives nothing",
    )
    add("--use-sim-time", action="store_true", help="as the filter's use_sim_time")


def run(arguments: argparse.Namespace) -> int:
    if not has_ros():
        print(MISSING_ROS, file=sys.stderr)
        return 2
    from ..ros.doctor.doctor import examine

    program = Program.load(arguments.file)
    faults, notes, rates, receivers, has_a_filter, unchecked = examine(
        program, arguments.seconds, arguments.namespace, arguments.remap, arguments.use_sim_time, arguments.ignore
    )
    show_table(f"Heard in domain {os.environ.get('ROS_DOMAIN_ID') or 0}", ("topic", "rate", "age"), rates)
    say(f"\nThe command's topic leads to: {', '.join(receivers) or 'no node'}. The robot's drive must be among them.\n")
    if unchecked:
        say(f"To have the latency and mount of {', '.join(unchecked)} checked, pass --seconds 20 and drive about.\n")
    for note in notes:
        say(f"note: {note}")
    for fault in faults:
        say(f"fault: {fault}", "red")
    if any("UNFILTERED" in fault and "reports:" not in fault for fault in faults):
        say("If a node that takes a velocity only logs or measures it, pass --ignore NODE.")
    if faults:
        say(f"{len(faults)} fault(s) found.", "red")
    else:
        say(
            "No fault found." + " But nothing is filtered yet." * (not has_a_filter),
            "green" if has_a_filter else "yellow",
        )
    return int(bool(faults))
