"""`drccp calibrate` for an arm: how late it follows its commands, and samples of its joints' gain errors."""

import argparse
from pathlib import Path

import numpy as np

from ...identify.arm.response import WINDOW, Response, response_of, sample_times
from ...identify.offline.ambiguity_set import ambiguity_set_of
from ...identify.signals import Log
from ...model.arm.chain import unwrapped
from ...spec.arm.template import joints_of, lag_of
from ...spec.errors import ConfigError, config_error
from ...spec.filter_file import FilterSpec
from ..render.figures import BLUE, figure
from ..render.output import write_samples
from ..render.terminal import say, show_table, warn

_FEWEST, _PRECISION = 6, 0.02  # windows; and of a gain


def _responses(spec: FilterSpec, log: Log) -> list[Response]:
    """Of each window that shows anything."""
    assert spec.arm is not None
    states = spec.states[: len(spec.inputs)]
    if missing := [name for name in (*states, *spec.inputs) if name not in log.signals]:
        raise config_error(log.path, f"has no values of {', '.join(missing)}")
    commands, positions = ([log.signals[name] for name in names] for names in (spec.inputs, states))
    kinds = (joint.kind for joint in joints_of(spec.arm, spec.description)[0])
    series = [
        (each.times, unwrapped(each.values, kind == "continuous")) for each, kind in zip(positions, kinds, strict=False)
    ]
    sent_at, found = commands[0].times, []
    way = np.column_stack([each.held(sent_at) for each in commands])
    if not spec.arm.is_by_position:
        way = np.vstack([0 * way[0], np.cumsum(way[:-1] * np.diff(sent_at)[:, None], axis=0)])
    start = max(each.times[0] for each in (*commands, *positions))
    end = min(each.times[-1] for each in (*commands, *positions))
    for first in np.arange(start, end - WINDOW, WINDOW / 2).tolist():
        times = sample_times(first, first + WINDOW)
        measured = np.column_stack([np.interp(times, *each) for each in series])
        found.append(response_of(times, measured, sent_at, way))
    return [each for each in found if not np.isnan(each.latency)]


def run(spec: FilterSpec, arguments: argparse.Namespace, logs: list[Log], plot: Path) -> int:
    """The `logs` to validate on come last."""
    assert spec.arm is not None
    found = [_responses(spec, log) for log in logs]
    if (count := sum(map(len, found[: len(arguments.logs)]))) < _FEWEST:
        cause = f"{count} windows of the logs show how the arm follows, and {_FEWEST} are needed"
        raise ConfigError(f"{cause}. Let it speed up and slow down")
    latencies, errors = (np.array([each[index] for log in found for each in log]) for index in range(2))
    counts = np.isfinite(errors).sum(axis=0)
    usual = np.array(
        [np.median(each[np.isfinite(each)]) if known else 0.0 for each, known in zip(errors.T, counts, strict=True)]
    )
    # A joint that hardly moved in a window counts there with its usual gain.
    filled = np.split(np.where(np.isfinite(errors), errors, usual), np.cumsum([len(each) for each in found])[:-1])
    groups = filled[: len(arguments.logs)], filled[len(arguments.logs) :]
    precision, coverage = np.full(len(usual), _PRECISION), arguments.coverage or 1.0
    proposal = ambiguity_set_of(spec.uncertainty, *groups, precision, arguments.max_samples, coverage)
    lag = max(lag_of(spec.arm, joint) for joint in joints_of(spec.arm, spec.description)[0][: len(usual)])
    latest = float(np.percentile(latencies, 95))
    rows = zip(
        spec.perturbations,
        counts.tolist(),
        np.concatenate(filled).min(axis=0),
        usual,
        np.concatenate(filled).max(axis=0),
        strict=True,
    )
    show_table(
        f"Gain errors, in windows of {WINDOW:g} s", ("perturbation", "windows", "lowest", "median", "highest"), rows
    )
    say(f"\nThe arm follows {np.median(latencies):.3f} s late, and in one window of 20 by {latest:.3f} s or more.")
    say(f"The file allows for {spec.delay + lag:g} s: a delay of {spec.delay:g} s, and a lag of {lag:g} s.")
    settings = ["uncertainty:", f"  formulation: {proposal.formulation}", f"  samples: {arguments.out.name}"]
    settings += [f"  radius: {proposal.radius or 0:g}", f"  risk: {proposal.risk:g}"]
    settings += [f"  support: {{lower: {proposal.support.lower.tolist()}, upper: {proposal.support.upper.tolist()}}}"]
    settings += [f"# and under ros.command:  delay: {np.ceil(100 * max(latest - lag, 0.0)) / 100:g}"]
    say("\nFor the filter file, with the samples' path relative to it:", "bold")
    say("\n".join(settings))
    for note in (note for log in logs for note in log.notes):
        warn(note)
    for name in (name for name, each in zip(spec.perturbations, counts, strict=True) if each < _FEWEST):
        warn(f"{name} was hardly seen, since its joint moved too little. Its samples say too little.")
    with figure(plot, 10, 6) as drawing:
        upper, lower = drawing.subplots(2, sharex=True)
        upper.plot(latencies, ".", color=BLUE)
        upper.axhline(spec.delay + lag, color="black", linewidth=0.8, label="the file's delay and lag")
        upper.set(ylabel="how late it follows (s)", ylim=(0, None))
        lower.plot(errors, ".", label=list(spec.perturbations))
        lower.set(xlabel="window", ylabel="gain error")
        for axes in (upper, lower):
            axes.legend(fontsize=7, ncols=4)
    write_samples(arguments.out, [log.path for log in logs], settings, spec.perturbations, proposal.samples)
    say(f"Saved {arguments.out} and {plot}")
    return 0
