"""`drccp replay`: where the filter would have intervened in a recording."""

import argparse
from pathlib import Path

import numpy as np

from ..drccp.program import Program
from ..logs.bags import BagOptions
from ..logs.replay import replay
from ..result import Status
from ..sim.closed_loop import Run
from ..spec.filter_file import FilterSpec
from .options import add_bag_options, add_filter_file, bag_options, overrides
from .render.run_plots import plot_runs
from .render.run_tables import add_outputs, outputs, write_runs
from .render.terminal import progress, say, show_table, warn

_EPISODES_SHOWN = 20
_JOINED_WITHIN = 0.5  # seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_filter_file(parser)
    parser.add_argument("bag", type=Path, metavar="BAG", help="a ROS 2 bag (MCAP or SQLite) or a ROS 1 bag")
    add_bag_options(parser)
    add_outputs(parser, "drccp_replay.png")


def run(arguments: argparse.Namespace) -> int:
    program = Program.load(arguments.file, **overrides(arguments))
    spec = program.spec
    plot, table = outputs(arguments, [*spec.files, arguments.bag])
    with progress() as bars:
        task = bars.add_task("replaying", total=1)
        options = BagOptions(**bag_options(arguments))
        ticks, warnings = replay(program, arguments.bag, options, lambda share: bars.update(task, completed=share))

    shares = [
        (status, f"{np.sum(ticks.statuses == status.value):,}", f"{ticks.share(status.value):.1%}") for status in Status
    ]
    show_table(f"{arguments.bag}, {ticks.times[-1]:.1f} s", ("status", "ticks", "share"), shares)
    _show_episodes(spec, ticks)
    say("")
    for warning in warnings:
        warn(warning)
    runs: dict[str, Run] = {spec.uncertainty.formulation: ticks}
    plot_runs(spec, runs, plot)
    write_runs(spec, runs, table)
    say(f"Saved {plot} and {table}")
    return 0


def _show_episodes(spec: FilterSpec, ticks: Run) -> None:
    indices = np.flatnonzero(ticks.statuses != Status.PASSED.value)
    if not len(indices):
        say("\nThe filter would never have intervened.")
        return
    episodes = np.split(indices, 1 + np.flatnonzero(np.diff(ticks.times[indices]) > _JOINED_WITHIN))
    rows = [
        (
            *(f"{time:.2f}" for time in ticks.times[episode[[0, -1]]]),
            ", ".join(dict.fromkeys(ticks.statuses[episode])),
            f"{np.fmin.reduce(ticks.barriers[episode], axis=None):.3g}",
            *(f"{change:.3g}" for change in np.abs(ticks.commands - ticks.nominals)[episode].max(axis=0)),
        )
        for episode in sorted(sorted(episodes, key=len)[-_EPISODES_SHOWN:], key=lambda episode: episode[0])
    ]
    title = f"{len(episodes)} interventions" + (f", the longest {_EPISODES_SHOWN}" * (len(episodes) > _EPISODES_SHOWN))
    show_table(
        title, ("from (s)", "to (s)", "status", "smallest h", *(f"most change of {n}" for n in spec.inputs)), rows
    )
