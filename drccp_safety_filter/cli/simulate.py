"""`drccp simulate`: a filter file in closed loop, without ROS."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..drccp.program import Program
from ..lint.advice import advice
from ..lint.wiring import check_sources
from ..logs.csv_log import read_csv_log
from ..model.arm.tables import JOINT_LIMITS
from ..model.model import Model
from ..sim.closed_loop import Run, run_closed_loop
from ..sim.plant import simulation_of
from ..sim.settings import merged_numbers
from ..sim.world import World
from ..spec.errors import ConfigError, quote, suggest
from ..spec.filter_file import FilterSpec
from ..spec.loading import load_spec
from ..spec.sections.simulation import Simulation
from ..spec.sections.uncertainty import split_program
from .options import add_filter_file, assignment, non_negative_number, overrides, positive_number, whole_number
from .render.animation import animate, check_animation
from .render.run_plots import plot_runs
from .render.run_tables import add_outputs, outputs, write_runs
from .render.terminal import progress, say, show_table, warn

UNFILTERED = "unfiltered"
_ROUNDING = 1e-6
_FULL_SPEED = 0.9  # of the top speed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_filter_file(parser, formulation=False)
    add = parser.add_argument
    compared = "repeat to overlay: a formulation, one like drccp_bounded:l1, or 'unfiltered'"
    add(
        "--formulation",
        dest="programs",
        action="append",
        metavar="NAME",
        help=f"{compared} (default: the file's and deterministic; for an arm, the file's and unfiltered)",
    )
    add(
        "--truth",
        action="append",
        metavar="NAME=VALUE,...",
        help="true perturbations; or one number for each, as in --truth=-1,0,2",
    )
    add("--initial", action="append", metavar="NAME=VALUE,...", help="initial states")
    add(
        "--noise",
        action="append",
        metavar="NAME=STD,...",
        help="measurement noise on states, and on inputs that a topic reports",
    )
    add("--delay", type=non_negative_number, help="the true actuation delay in s; the filter assumes the file's")
    add("--duration", type=positive_number, help="in s")
    recorded = "make a state follow a column of a CSV log"
    add("--drive", type=assignment, action="append", default=[], metavar="STATE=LOG:COLUMN", help=recorded)
    add("--seed", type=whole_number, default=0, help="of the noise")
    add("--animation", type=Path, metavar="GIF", help="also save a mobile robot's runs as seen from above")
    add_outputs(parser, "drccp_simulate.png")


def run(arguments: argparse.Namespace) -> int:
    spec = load_spec(arguments.file, **overrides(arguments))
    for zone in (zone for zone in spec.zones if zone.topic):
        warn(f"The zone {zone.name} is left out, since nothing publishes {zone.topic} here.")
    spec = spec.model_copy(update={"zones": tuple(zone for zone in spec.zones if not zone.topic)})
    model = Model(spec)
    if spec.ros:
        check_sources(spec, model)
    recorded, logs, recorded_duration = _recorded(spec, arguments.drive)
    simulation = _simulation(spec, arguments, recorded_duration)
    plot, table = outputs(arguments, [*spec.files, *logs])
    baseline = ["deterministic"] if spec.perturbations and not spec.arm else [UNFILTERED]
    labels = [label.lower() for label in arguments.programs or [spec.uncertainty.formulation, *baseline]]
    variants = {label: _variant(spec, label) for label in labels}
    world = World(spec, model, simulation)
    if arguments.animation:
        check_animation(spec, world, arguments.animation)
    for warning in advice(spec, model):
        warn(warning)
    if model.rows_per_point and world.map is None and not world.crowd:
        warn("simulation.map is not set, so the lidar sees open space.")

    runs = {}
    with progress() as bars:
        for label, variant in variants.items():
            on_step = partial(
                lambda task, time: bars.update(task, completed=time), bars.add_task(label, total=simulation.duration)
            )
            rng, program = np.random.default_rng(arguments.seed), Program(variant, model)
            runs[label] = run_closed_loop(
                program, simulation, rng, label == UNFILTERED, recorded=recorded, on_step=on_step
            )

    _show(spec, simulation, world, runs)
    if spec.base or spec.arm:
        _say_how_to_read_it(spec, next(iter(runs.values())))
    for name, level in zip(spec.barrier_names, next(iter(runs.values())).barriers[0], strict=True):
        if level < 0:
            warn(f"The run starts unsafe, with {name} at {level:.3g}. Check the initial state, and the sign of h.")
        elif level == np.inf and world.map:
            warn(f"The lidar sees nothing at the start, so {name} is inf. Is the initial state on the map?")
    for warning in dict.fromkeys(warning for each in runs.values() for warning in each.warnings):
        warn(warning)
    for label, each in runs.items():
        for finding in each.trace.report() if each.trace else ():
            warn(f"{label}: {finding}")
    plot_runs(spec, runs, plot, world)
    write_runs(spec, runs, table)
    if arguments.animation:
        animate(spec, runs, world, arguments.animation)
    say(f"\nSaved {', '.join(map(str, filter(None, [arguments.animation, plot])))} and {table}")
    return 0


def _variant(spec: FilterSpec, label: str) -> FilterSpec:
    try:
        formulation, metric = (None, None) if label == UNFILTERED else split_program(label)
    except ValueError as error:
        raise ConfigError(f"--formulation: {error}, {UNFILTERED}") from None
    return spec.overridden(formulation=formulation, metric=metric)


def _simulation(spec: FilterSpec, arguments: argparse.Namespace, recorded_duration: float | None) -> Simulation:
    simulation = simulation_of(spec)
    changes: dict[str, Any] = {"duration": arguments.duration or recorded_duration or simulation.duration}
    if recorded_duration and changes["duration"] > recorded_duration:
        raise ConfigError(f"--duration: the recording lasts only {recorded_duration:g} s")
    if arguments.delay is not None:
        changes["delay"] = arguments.delay
    for option, names in (
        ("truth", spec.perturbations),
        ("initial", spec.states),
        ("noise", (*spec.states, *spec.inputs)),
    ):
        changes[option] = getattr(simulation, option) | merged_numbers(f"--{option}", getattr(arguments, option), names)
    if min(changes["noise"].values(), default=0) < 0:
        raise ConfigError("--noise: a standard deviation cannot be negative")
    return simulation.model_copy(update=changes)


def _recorded(
    spec: FilterSpec, drives: list[tuple[str, str]]
) -> tuple[dict[str, Callable[[float], float]], list[Path], float | None]:
    """Each driven state as a function of time; the logs; and how long all of them have values."""
    signals, logs = {}, []
    for state, source in drives:
        path, colon, column = source.rpartition(":")
        if state not in spec.states:
            raise ConfigError(f"--drive: {quote(state)} is not a state. {suggest(state, spec.states)}")
        if not colon:
            raise ConfigError(f"--drive: got {quote(source)}, expected LOG:COLUMN")
        logs.append(Path(path))
        log = read_csv_log(logs[-1], [state], {state: column})
        signals[state] = log.signals[state]
        for note in (
            *log.notes,
            *(f"{path}: {flaw}. It is followed as it is, in straight lines." for flaw in signals[state].flaws(column)),
        ):
            warn(note)
    if not signals:
        return {}, [], None
    start, end = max(each.times[0] for each in signals.values()), min(each.times[-1] for each in signals.values())
    if end <= start:
        raise ConfigError("--drive: the recorded columns share no stretch of time")
    return {name: signal.from_time(start) for name, signal in signals.items()}, logs, float(end - start)


def _say_how_to_read_it(spec: FilterSpec, run: Run) -> None:
    if spec.arm:
        say("\nDistances are between guarded hulls, less the margin, up to 0.1 m. `cloud` is to what cameras see.")
        return
    say("\nThe clearance is the gap less the margin.")
    name, limits = next(iter(spec.inputs.items()))
    if (asked := np.fmax.reduce(run.nominals[:, 0], initial=0.0)) < _FULL_SPEED * limits.max:
        warn(f"The driver asked for no more than {asked:.3g} of the {limits.max:g} m/s: see simulation.nominal.{name}.")


def _show(spec: FilterSpec, simulation: Simulation, world: World, runs: dict[str, Run]) -> None:
    header = [
        "formulation",
        *(f"smallest {name}" for name in spec.barrier_names),
        "",
        "modified",
        "relaxed",
        "fallback",
    ]
    rows = []
    for label, run in runs.items():
        shares = ["" if label == UNFILTERED else f"{run.share(status):.1%}" for status in header[-3:]]
        verdict = "safe" if (run.barriers >= -_ROUNDING).all() else "h < 0"
        lowest = run.barriers.min(axis=0)
        lowest = lowest.round(4) + 0.0 if spec.base or spec.arm else lowest  # these are in metres or radians
        rows.append([label, *lowest.tolist(), verdict, *shares])
        if world.map:
            poses = run.states[:, [spec.states.index(name) for name in simulation.pose]]
            poses = poses[np.isfinite(poses).all(axis=1)]
            gaps = world.map.gaps(spec.body, poses) if spec.body else world.map.clearance(poses[:, :2])
            rows[-1].append(round(float(gaps.min()), 4))
            if spec.body:  # h is the filter's own measure, and has a margin in it
                rows[-1][1 + len(spec.barrier_names)] = "CONTACT" if gaps.min() <= 0 else "no contact"
        if world.arm:
            touches, is_beyond = world.arm.gaps(run.barriers).min() <= 0, run.barriers[:, JOINT_LIMITS].min() < 0
            verdict = "CONTACT" if touches else "BEYOND A LIMIT" if is_beyond else "no contact"
            rows[-1][1 + len(spec.barrier_names)] = verdict
        if world.crowd and spec.body:
            has_struck, has_touched = world.crowd.meetings(spec.body, run.times, run.states[:, world.pose])
            rows[-1].append("STRUCK" if has_struck else "walked into it" if has_touched else "no contact")
            rows[-1][1 + len(spec.barrier_names)] = rows[-1][1 + len(spec.barrier_names)] if world.map else ""
    truth = "".join(f", {name} = {simulation.truth.get(name, 0):g}" for name in spec.perturbations)
    show_table(
        f"{spec.path}, {simulation.duration:g} s{truth}",
        header
        + ["smallest gap (m)" if spec.body else "nearest obstacle (m)"] * bool(world.map)
        + ["people"] * bool(world.crowd and spec.body),
        rows,
    )
