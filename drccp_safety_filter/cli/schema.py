"""`drccp schema`: the JSON Schema of filter files."""

import argparse
import json

from ..spec.filter_file import FilterSpec


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(arguments: argparse.Namespace) -> int:
    print(json.dumps(FilterSpec.model_json_schema(), indent=1, ensure_ascii=False))
    return 0
