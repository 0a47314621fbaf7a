"""`drccp schema`: the JSON Schema of filter files."""

import argparse
import json

from ..spec.filter_file import FilterSpec


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(arguments: argparse.Namespace) -> int:
    schema = FilterSpec.model_json_schema()
    # A `base` supplies these, and the fields of the usual commands.
    schema["anyOf"] = [{"required": ["base"]}, {"required": ["inputs", "dynamics", "barriers"]}]
    schema["required"] = ["format"]
    for name, key in (("Nominal", "fields"), ("Command", "fields"), ("Uncertainty", "formulation")):
        schema["$defs"][name]["required"].remove(key)
    print(json.dumps(schema, indent=1, ensure_ascii=False))
    return 0
