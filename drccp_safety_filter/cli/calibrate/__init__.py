"""`drccp calibrate`: samples, a support and a radius from a robot's own logs."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from ...identify.offline.actuator_lag import fit_as_followed
from ...identify.offline.actuator_limits import measured_limits_of
from ...identify.offline.ambiguity_set import AmbiguitySet, ambiguity_set_of
from ...identify.offline.cleaning import cleaned
from ...identify.offline.fit import Fit, FitOptions
from ...identify.offline.saturation import single_levels
from ...identify.offline.warnings import warnings_on
from ...identify.signals import Log, OnProgress
from ...identify.windows import MOST_BLOCKS
from ...logs.bags import BagOptions, is_bag, read_bag_log
from ...logs.csv_log import ID, TIME, read_csv_log, require_columns
from ...logs.findings import findings_in_bag
from ...logs.merging import merged
from ...model.model import Model
from ...sim.settings import merged_numbers
from ...spec import size_limits
from ...spec.errors import ConfigError, quote, suggest
from ...spec.filter_file import FilterSpec
from ...spec.loading import load_uncalibrated
from ..arm import calibrate as arm
from ..options import add_bag_options, assignment, bag_options, non_negative_number, positive_integer, positive_number
from ..render.calibration_plot import plot_calibration
from ..render.figures import check_plot_path
from ..render.output import refuse_overwriting, write_samples
from ..render.terminal import progress, say, show_table, warn
from . import people


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="the filter file; its samples need not exist yet")
    add("logs", type=Path, nargs="+", metavar="LOG", help="CSV logs or bags")
    add("--out", type=Path, required=True, help="the samples file to write, ending in .yaml")
    add("--plot", type=Path, help="default: beside the samples file")
    add("--force", action="store_true", help="overwrite existing outputs")
    held_out = "choose the radius on this log instead of the last third of each; may be repeated"
    add("--validate", type=Path, action="append", default=[], metavar="LOG", help=held_out)
    mapping = "the CSV column of a state, an input, time or id, as in v=Speed2, v=kmh/3.6 or v=3"
    add("--column", type=assignment, action="append", default=[], metavar="NAME=COLUMN", help=mapping)
    add("--coverage", type=positive_number, help="the share of held-out windows to cover (default: 1; for people 0.95)")
    tracks = "learn people's velocity errors, from tables of tracks (columns time, id, x and y) or bags of scans"
    add("--people", action="store_true", help=tracks)
    add("--window", type=positive_number, help="the shortest window in s (default: 1, or eight values of a state)")
    precise = "the standard error up to which a perturbation counts as determined (default: 5%% of its support, or 0.1)"
    add("--precision", action="append", metavar="NAME=VALUE,...", help=precise)
    add("--delay", type=non_negative_number, help="the actuation delay in s (default: estimate it)")
    add("--max-delay", type=positive_number, default=1.0, help="the longest delay to try (default: 1 s)")
    add("--max-samples", type=positive_integer, default=200, help="to write (default: 200)")
    add_bag_options(parser)


def run(arguments: argparse.Namespace) -> int:
    spec = load_uncalibrated(arguments.file)
    paths = [*arguments.logs, *arguments.validate]
    if len({path.resolve() for path in paths}) < len(paths):
        raise ConfigError("a log is named twice; one to validate on must not give samples too")
    plot = _checked_plot_path(spec, arguments, paths)
    precision = merged_numbers("--precision", arguments.precision, spec.perturbations)
    if min(precision.values(), default=1) <= 0 or (arguments.coverage or 1) > 1:
        raise ConfigError("--precision must be above 0, and --coverage at most 1")
    if arguments.people:
        return people.run(spec, arguments, plot)
    options = FitOptions(arguments.window, arguments.delay, arguments.max_delay, precision)
    model = Model(spec)
    with progress() as bars:

        def task(description: str) -> OnProgress:
            return partial(lambda bar, share: bars.update(bar, completed=share), bars.add_task(description, total=1))

        read = [_read(spec, path, arguments, task(f"reading {path.name}")) for path in paths]
        require_columns(read, arguments.column)
        if spec.arm:
            bars.stop()
            return arm.run(spec, arguments, read, plot)
        for_samples, held_out = (
            merged(each, spec.inputs) for each in (read[: len(arguments.logs)], read[len(arguments.logs) :])
        )
        logs = [cleaned(model, log) for log in (*for_samples, *held_out)]
        fit = fit_as_followed(model, logs, options, task("fitting"))
        findings = [
            f"{path}: {finding}"
            for path in filter(is_bag, paths)
            for finding in findings_in_bag(spec, path, BagOptions(**bag_options(arguments)), task("checking the lidar"))
        ]
    estimates, count = [each.estimates for each in fit.logs], len(for_samples)
    for group, role in ((estimates[:count], "for the samples"), (estimates[count:], "to validate on")):
        if group and not sum(map(len, group)):
            raise ConfigError(
                "\n".join(
                    [*findings, *fit.warnings, f"The logs {role} have no window that determines the perturbations."]
                )
            )
    most = min(arguments.max_samples, size_limits.SAMPLES)
    proposal = ambiguity_set_of(
        spec.uncertainty, estimates[:count], estimates[count:], fit.precision, most, arguments.coverage or 1.0
    )

    _show_fit(fit, proposal)
    abilities = measured_limits_of(Model(spec), logs, fit.delay) if spec.base else []
    if abilities:
        rows = [
            (each.name, each.kind, each.claimed, f"{each.measured:.3g}".replace("nan", ""), each.note)
            for each in abilities
        ]
        show_table("What the robot achieves", ("input", "limit", "the file's", "measured", ""), rows)
    settings = _settings(fit, proposal, arguments.out.name)
    say("\nFor the filter file, with the samples' path relative to it:", "bold")
    say("\n".join(settings))
    say("\nThis covers only conditions like those in the logs: not another load, floor or driver.")
    say("With `adapt: true`, as recommended, the filter widens this when the robot leaves it.\n")
    for warning in (
        *findings,
        *fit.warnings,
        *single_levels(model, logs),
        *warnings_on(model, fit, proposal),
        *filter(None, (each.warning for each in abilities)),
    ):
        warn(warning)
    plot_calibration(fit, proposal, plot)
    write_samples(arguments.out, paths, settings, fit.names, proposal.samples)
    say(f"Saved {arguments.out} and {plot}")
    return 0


def _checked_plot_path(spec: FilterSpec, arguments: argparse.Namespace, logs: list[Path]) -> Path:
    if arguments.out.suffix.lower() not in (".yaml", ".yml"):
        raise ConfigError(f"--out: {arguments.out} must end in .yaml")
    plot = arguments.plot or arguments.out.with_suffix(".png")
    check_plot_path(plot)
    refuse_overwriting([arguments.out, plot], [spec.path, *logs])
    for path in (arguments.out, plot):
        if path.exists() and not arguments.force:
            raise ConfigError(f"{path} exists; pass --force to overwrite it")
    return plot


def _read(spec: FilterSpec, path: Path, arguments: argparse.Namespace, on_progress: OnProgress) -> Log:
    if is_bag(path):
        return read_bag_log(path, spec, BagOptions(**bag_options(arguments)), on_progress)
    names = [*spec.states, *spec.inputs]
    for name, _ in arguments.column:
        if name not in (*names, TIME, ID):
            raise ConfigError(f"--column: {quote(name)} is not a state or an input. {suggest(name, [*names, TIME])}")
    return read_csv_log(
        path, names, arguments.column, on_progress, may_lack=len(arguments.logs) + len(arguments.validate) > 1
    )


def _show_fit(fit: Fit, proposal: AmbiguitySet) -> None:
    rows = [(each.log.path, each.blocks, each.with_gaps, each.unexcited, len(each.times)) for each in fit.logs]
    header = ("log", "windows", "left out: gaps", "left out: too little excitation", "estimates")
    show_table(
        f"Windows of {fit.window:g} s, joined up to {MOST_BLOCKS} at a time until the perturbations are determined",
        header,
        rows,
    )
    errors = []
    for each in fit.logs:
        for state in each.before if len(each.times) else ():
            before, after = each.before[state].mean(), each.after[state].mean()
            share = f"{1 - after / before:.1%}" if before > 0 else ""
            errors.append((each.log.path.name, state, f"{before**0.5:.3g}", f"{after**0.5:.3g}", share))
    header = ("log", "state", "RMS error without", "RMS error with", "explained")
    show_table("The model's error within a window, noise included, and the perturbations", header, errors)
    figures = np.vstack([np.percentile(fit.estimates, [0, 50, 100], axis=0), fit.noise]).T
    parameters = [(name, *(f"{value:.4g}" for value in row)) for name, row in zip(fit.names, figures, strict=True)]
    show_table(
        "Perturbations, over all windows", ("perturbation", "lowest", "median", "highest", "standard error"), parameters
    )
    say(f"\nDelay: {fit.delay:g} s ({fit.delay_origin}).")
    if proposal.radius is not None:
        say(
            f"Radius {proposal.radius:g} covers {proposal.coverage:.1%} of {proposal.held_out} held-out windows, and "
            f"{proposal.worst_coverage:.1%} of their worst stretch.\n"
            f"Radius 0 covers {proposal.coverage_without_radius:.1%}."
        )
    if proposal.assumed is not None:
        ranges = (
            f"  {name}: from {low:.3g} to {high:.3g}"
            for name, low, high in zip(fit.names, *proposal.assumed, strict=True)
        )
        say("\n".join(["The filter will then guard against", *ranges]))


def _settings(fit: Fit, proposal: AmbiguitySet, samples: str) -> list[str]:
    support = proposal.support
    return [
        "uncertainty:",
        f"  formulation: {proposal.formulation}",
        f"  samples: {samples}",
        *([] if proposal.radius is None else [f"  radius: {proposal.radius:g}"]),
        f"  risk: {proposal.risk:g}",
        f"  support: {{lower: {support.lower.tolist()}, upper: {support.upper.tolist()}}}",
        "  adapt: true",
        *([f"# and under ros.command:  delay: {fit.delay:g}"] if fit.delay_origin == "estimated" else []),
    ]
