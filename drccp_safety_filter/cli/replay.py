"""`drccp replay`: where the filter would have intervened in a recording."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..drccp.program import Program
from ..logs.bags import BagOptions
from ..logs.incident.reading import Incident, is_incident, read_incident
from ..logs.replay import replay
from ..messages.message_types import TF, TF_STATIC
from ..result import Status
from ..runtime.pipeline import Pipeline
from ..runtime.report.status import BLOCKED, STOPPED
from ..runtime.topics import Role
from ..sim.closed_loop import Run
from ..spec.errors import config_error
from ..spec.filter_file import FilterSpec
from .options import add_bag_options, add_filter_file, bag_options, overrides
from .render.run_plots import plot_runs
from .render.run_tables import add_outputs, outputs, write_runs
from .render.terminal import progress, say, show_table, warn

_EPISODES_SHOWN = 20
_ALIKE = 0.02  # of an input's range
_JOINED_WITHIN = 0.5  # seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_filter_file(parser)
    parser.add_argument(
        "bag", type=Path, metavar="BAG", help="a ROS 2 bag (MCAP or SQLite), a ROS 1 bag, or an incident"
    )
    add_bag_options(parser)
    add_outputs(parser, "drccp_replay.png")


def run(arguments: argparse.Namespace) -> int:
    program = Program.load(arguments.file, **overrides(arguments))
    spec = program.spec
    plot, table = outputs(arguments, [*spec.files, arguments.bag])
    options, incident = BagOptions(**bag_options(arguments)), None
    if is_incident(arguments.bag):
        incident = read_incident(arguments.bag)
        program, options = _for_an_incident(program, options, incident)
    with progress() as bars:
        task, recorded = bars.add_task("replaying", total=1), incident.ticks if incident else []
        ticks, warnings = replay(
            program, arguments.bag, options, lambda share: bars.update(task, completed=share), recorded
        )

    shares = [
        (status, f"{np.sum(ticks.statuses == status.value):,}", f"{ticks.share(status.value):.1%}") for status in Status
    ]
    show_table(f"{arguments.bag}, {ticks.times[-1]:.1f} s", ("status", "ticks", "share"), shares)
    _show_episodes(spec, ticks)
    say("")
    for warning in warnings:
        warn(warning)
    runs: dict[str, Run] = {spec.uncertainty.formulation: ticks}
    if incident:
        runs["recorded"] = _as_recorded(spec, incident, ticks)
    plot_runs(spec, runs, plot)
    write_runs(spec, runs, table)
    say(f"Saved {plot} and {table}")
    return 0


def _for_an_incident(program: Program, options: BagOptions, incident: Incident) -> tuple[Program, BagOptions]:
    """With the topics as the robot had them, and without the zones whose masks were too large to record."""
    spec, summary = program.spec, incident.summary
    if summary.inputs != list(spec.inputs) or not incident.ticks:
        raise config_error(incident.path, f"has no commands for the inputs {', '.join(spec.inputs)} of {spec.path}")
    for problem in incident.problems:
        warn(problem)
    missing = [zone for zone in spec.zones if summary.topics.get(zone.topic or "") in summary.left_out]
    for zone in missing:
        warn(f"The zone {zone.name} is left out, since its mask was too large to record.")
    if missing:
        spec = spec.model_copy(update={"zones": tuple(zone for zone in spec.zones if zone not in missing)})
        program = Program(spec, program.model)
    if spec.wiring.clouds:
        warn("An incident's clouds are thinned, so this replay may miss what is thin or far.")
    topics = Pipeline(program).topics
    for name in (topic.name for topic in topics if topic.role is Role.MEASUREMENT and topic.name in summary.topics):
        if summary.topics[name] not in incident.heard and name not in options.remap:
            raise config_error(incident.path, f"{name} was silent throughout, so this file too would have fallen back")
    used = {topic.name for topic in topics} | {TF, TF_STATIC}
    remap = {name: real for name, real in summary.topics.items() if name in used} | dict(options.remap)
    return program, replace(options, remap=remap, namespace=options.namespace or summary.namespace)


def _as_recorded(spec: FilterSpec, incident: Incident, replayed: Run) -> Run:
    """It also says how the two compare."""
    ticks, names = incident.ticks, incident.summary.barriers
    rows = [
        [
            tick.time - ticks[0].time,
            *tick.nominal.inputs,
            *tick.filtered.inputs,
            *(tick.barriers[names.index(name)] if name in names else np.nan for name in spec.barrier_names),
        ]
        for tick in ticks
    ]
    statuses = [{BLOCKED: "modified", STOPPED: "fallback"}.get(tick.status, tick.status) for tick in ticks]
    run = Run.of_rows(rows, statuses, 0, len(spec.inputs))
    theirs = run.commands[np.maximum(run.times.searchsorted(replayed.times + 1e-5) - 1, 0)]
    scales = np.abs(spec.ranges).max(axis=0)
    more = (np.abs(replayed.commands) - np.abs(theirs)) @ (1 / np.where(scales, scales, 1.0))
    at = min(int(replayed.times.searchsorted(incident.summary.time - ticks[0].time - 1e-5)), len(more) - 1)
    slower, faster, alike = (np.sum(each) for each in (more < -_ALIKE, more > _ALIKE, np.abs(more) <= _ALIKE))
    say(f"This file would have sent less than was recorded in {slower} ticks, more in {faster}, as much in {alike}.")
    ours, recorded = (", ".join(f"{value:.3g}" for value in each[at]) for each in (replayed.commands, theirs))
    say(f"At the trigger, {replayed.times[at]:.2f} s in: {ours} ({replayed.statuses[at]}). Recorded: {recorded}.")
    say("The robot moves as it did then. The replay begins with no memory, so its first seconds may differ.")
    return run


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
