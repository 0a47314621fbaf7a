"""Writing result files whole or not at all."""

import csv
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import numpy as np

from ...spec.errors import ConfigError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path, which takes the place of this one once it is complete."""
    path = path.resolve()
    if path.exists() and not path.is_file():
        raise OSError(f"{path} exists, and is not a file")
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.stem}.{os.getpid()}{path.suffix}")
    try:
        yield partial
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_samples(
    path: Path, logs: Sequence[Path], settings: list[str], names: Sequence[str], rows: np.ndarray
) -> None:
    """`rows` is (samples, len(names)), in the units of the perturbations."""
    comments = [f"Written by drccp calibrate from {', '.join(log.name for log in logs)}. It proposed:", *settings]
    lines = [f"# {' '.join(line.splitlines())}" for line in comments]
    lines += ["format: 1", f"perturbations: [{', '.join(map(repr, names))}]", "samples:"]
    write_text(path, "\n".join([*lines, *(f"  - {row}" for row in rows.tolist()), ""]))


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(map(_cell, row) for row in chain([header], rows))


def _cell(value: object) -> object:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value  # or a spreadsheet runs it
    return f"{value:.10g}" if isinstance(value, float) else value


def refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path | None]) -> None:
    """No result may take the place of a file that it was made from."""
    sources = {path.resolve() for path in inputs if path}
    for path in outputs:
        if path.resolve() in sources:
            raise ConfigError(f"{path} is an input of this command, so it cannot be an output too")
