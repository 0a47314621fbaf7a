"""Arguments that several commands share."""

import argparse
import re
from pathlib import Path
from typing import Any

from ..spec.sections.uncertainty import FORMULATIONS, METRICS
from ..spec.values import to_number


def add_filter_file(parser: argparse.ArgumentParser, formulation: bool = True) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the filter file")
    group = parser.add_argument_group("overrides of the file's uncertainty")
    if formulation:
        group.add_argument("--formulation", help=", ".join(FORMULATIONS))
    group.add_argument("--metric", help=" or ".join(METRICS))
    group.add_argument("--radius", help="the Wasserstein radius")
    group.add_argument("--risk", help="between 0 and 1")
    group.add_argument("--adapt", action=argparse.BooleanOptionalAction, help="widen the uncertainty while running")


def overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name, None) for name in ("formulation", "metric", "radius", "risk", "adapt")}


def positive_integer(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"got {text!r}, expected a whole number from 1 up")
    return int(text)


def positive_number(text: str) -> float:
    try:
        value = to_number(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    if value <= 0:
        raise argparse.ArgumentTypeError(f"got {text!r}, expected a number above 0")
    return value


def whole_number(text: str) -> int:
    return 0 if text == "0" else positive_integer(text)


def non_negative_number(text: str) -> float:
    return 0.0 if re.fullmatch(r"0*\.?0+|0+\.", text) else positive_number(text)


def assignment(text: str) -> tuple[str, str]:
    """`name=value`, or `name:=value` as ROS writes it."""
    name, equals, value = text.partition("=")
    if not (equals and name.strip(": ") and value.strip()):
        raise argparse.ArgumentTypeError(f"got {text!r}, expected name=value")
    return name.removesuffix(":").strip(), value.strip()


def add_bag_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("bags")
    help_text = "read the bag's topic NEW in place of the file's topic OLD"
    group.add_argument("--remap", type=assignment, action="append", default=[], metavar="OLD:=NEW", help=help_text)
    group.add_argument("--namespace", default="", help="the namespace of the file's relative topics")
    group.add_argument("--ignore-stamps", action="store_true", help="use the times of recording, not header stamps")


def bag_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {"remap": dict(arguments.remap), "namespace": arguments.namespace, "ignore_stamps": arguments.ignore_stamps}
