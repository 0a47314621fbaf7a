"""`drccp example`: list the shipped files, or copy one out with the files that it names."""

import argparse
from pathlib import Path

from ..shipped import config_folder
from ..spec.errors import ConfigError, quote, suggest
from ..spec.files.yaml_document import read_document
from .render.output import replacing
from .render.terminal import say, show_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", help="leave it out for a list")
    parser.add_argument("folder", nargs="?", type=Path, default=Path(), help="default: the current one")


def run(arguments: argparse.Namespace) -> int:
    files = sorted(config_folder().glob("*.yaml"))
    examples = {
        path.stem: path for path in files if read_document(path).data.keys() & {"barriers", "base", "arm", "cases"}
    }
    if arguments.name is None:
        rows = [
            (name, path.read_text(encoding="utf-8").splitlines()[0].lstrip("# ")) for name, path in examples.items()
        ]
        show_table("Copy one with: drccp example NAME [FOLDER]", ("name", "what it is"), rows)
        return 0
    name = arguments.name.removesuffix(".yaml")
    if name not in examples:
        raise ConfigError(f"there is no example {quote(name)}. {suggest(name, examples)}")
    contents = {arguments.folder / path.name: path.read_bytes() for path in _with_companions(examples[name])}
    for target, content in contents.items():
        if target.exists() and target.read_bytes() != content:
            raise ConfigError(f"{target} exists and differs from the shipped file; choose another folder")
    for target, content in contents.items():
        with replacing(target) as partial:
            partial.write_bytes(content)
        say(f"Wrote {target}")
    return 0


def _with_companions(path: Path) -> list[Path]:
    if path.suffix != ".yaml":
        return [path]
    data = read_document(path).data
    values = (
        data.get("uncertainty", {}).get("samples"),
        data.get("simulation", {}).get("map"),
        data.get("arm", {}).get("urdf"),
        data.get("filter"),
        data.get("image"),
    )
    return [
        path,
        *(each for name in values if isinstance(name, str) for each in _with_companions(path.with_name(name))),
    ]
