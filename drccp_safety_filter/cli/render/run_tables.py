"""Where the plot and the CSV of a run go, and the CSV itself."""

import argparse
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from ...sim.closed_loop import Run
from ...spec.errors import ConfigError
from ...spec.filter_file import FilterSpec
from .figures import refuse_foreign_plot
from .output import refuse_overwriting, write_csv

_FIRST_COLUMNS = ("formulation", "status", "time")


def add_outputs(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument("--plot", type=Path, default=Path(default), help="default: %(default)s")
    parser.add_argument("--csv", type=Path, help="default: beside the plot")


def outputs(arguments: argparse.Namespace, inputs: Iterable[Path]) -> tuple[Path, Path]:
    paths = arguments.plot, arguments.csv or arguments.plot.with_suffix(".csv")
    refuse_overwriting(paths, inputs)
    refuse_foreign_plot(paths[0])
    if paths[1].is_file():
        with paths[1].open("rb") as file:
            if not file.readline(100).startswith(",".join(_FIRST_COLUMNS).encode()):
                raise ConfigError(f"{paths[1]} exists and is no result of drccp; choose another name with --csv")
    return paths


def write_runs(spec: FilterSpec, runs: Mapping[str, Run], path: Path) -> None:
    """States and commands have their own names, so that `drccp calibrate` can read a run as a log."""
    states = spec.states[: next(iter(runs.values())).states.shape[1]]
    nominals, barriers = (f"nominal:{name}" for name in spec.inputs), (f"h:{name}" for name in spec.barrier_names)
    header = [*_FIRST_COLUMNS, *states, *spec.inputs, *nominals, *barriers]
    rows = (
        [label, str(status), *numbers.tolist()]
        for label, run in runs.items()
        for status, numbers in zip(
            run.statuses,
            np.column_stack([run.times, run.states, run.commands, run.nominals, run.barriers]),
            strict=True,
        )
    )
    write_csv(path, header, rows)
