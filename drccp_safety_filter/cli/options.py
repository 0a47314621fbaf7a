"""Arguments that several commands share."""

import argparse
from pathlib import Path
from typing import Any

from ..spec.uncertainty import FORMULATIONS, METRICS
from ..spec.values import to_number


def add_filter_file(parser: argparse.ArgumentParser, formulation: bool = True) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the filter file")
    group = parser.add_argument_group("overrides of the file's uncertainty")
    if formulation:
        group.add_argument("--formulation", help=", ".join(FORMULATIONS))
    group.add_argument("--metric", help=" or ".join(METRICS))
    group.add_argument("--radius", help="the Wasserstein radius")
    group.add_argument("--risk", help="between 0 and 1")


def overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name, None) for name in ("formulation", "metric", "radius", "risk")}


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
