"""`drccp demo`: an example between real nodes. The cruise control runs with and without robustness."""

import argparse
import signal
import sys
from pathlib import Path

import numpy as np

from ..drccp.program import Program
from ..ros.availability import MISSING_ROS, has_ros
from ..ros.processes import isolate
from ..shipped import config_folder
from ..sim.closed_loop import Run, compile_closed_loop
from ..sim.plant import Plant
from ..sim.world import World
from ..spec.sections.simulation import Simulation
from .options import positive_number
from .render.demo_plot import plot_demo
from .render.figures import figure, line_style, refuse_foreign_plot, shade_unsafe
from .render.terminal import progress, say, show_table

_BASELINE, _ROBUST = "deterministic", "drccp_bounded"
_EXAMPLES = {"cruise": "acc.yaml", "base": "base.yaml", "arm": "urdf_arm.yaml"}
_STORIES = {
    "cruise": "A car wants 35 m/s. Its model says that the leader does 20 m/s, but the gap shrinks faster than that.\n"
    "h ≥ 0 is a safe headway.",
    "base": "A blind driver asks for 1.5 m/s towards a crate, backs away, and tries again.",
    "arm": "An operator swings an arm at a table, and at a crate that only its two depth cameras know of.",
}
_MOVING = 0.02  # of some input, in its own unit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("robot", nargs="?", choices=_EXAMPLES, default="cruise", help="default: %(default)s")
    parser.add_argument("--plot", type=Path, default=Path("drccp_demo.png"), help="where to save the plot")
    parser.add_argument("--duration", type=positive_number, default=15.0, help="seconds to drive (default: 15)")


def run(arguments: argparse.Namespace) -> int:
    if not has_ros():
        print(MISSING_ROS, file=sys.stderr)
        return 1
    isolate()
    from ..ros.demo_pair import run_closed_loops

    refuse_foreign_plot(arguments.plot)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the nodes are stopped on the way out
    say(_STORIES[arguments.robot])
    config, duration = config_folder() / _EXAMPLES[arguments.robot], arguments.duration
    with progress() as bars:
        compiling = bars.add_task("compiling (slow the first time)", total=1)
        compile_closed_loop(program := Program.load(config))  # once here, not in each node
        bars.advance(compiling)
        names = (_BASELINE, _ROBUST) if arguments.robot == "cruise" else (program.spec.uncertainty.formulation,)
        tasks = {name: bars.add_task(name, total=duration) for name in names}
        runs = run_closed_loops(config, names, duration, lambda name, time: bars.update(tasks[name], completed=time))
    title = f"Closed loop over DDS, {duration:g} s"
    if arguments.robot == "cruise":
        is_safe = _report_the_cruise(title, runs, arguments.plot)
    else:
        is_safe = _report_a_robot(title, program, runs[names[0]], arguments.plot)
    say(f"\nSaved {arguments.plot}")
    return int(not is_safe)


def _report_a_robot(title: str, program: Program, columns: dict[str, np.ndarray], path: Path) -> bool:
    """Its gaps are the simulator's true ones, without the margin."""
    spec = program.spec
    assert spec.simulation is not None
    world, run = World(spec, program.model, spec.simulation), _run_of(program, spec.simulation, columns)
    margins = world.arm.margins if world.arm else [spec.tunable["margin"]]
    gaps = {name: columns[name] + each for name, each in zip(spec.barrier_names, margins, strict=True)}
    gaps.pop("joint_limits", None)  # which is no distance
    least, moving = min(each.min() for each in gaps.values()), (np.abs(run.commands).max(axis=1) > _MOVING).mean()
    row = f"{least:.3f} m", f"{moving:.0%} of the time", "no contact" if least > 0 else "CONTACT"
    show_table(title, ("smallest gap", "moving", ""), [row])
    plot_demo(spec, world, run, gaps, path)
    return bool(least > 0)


def _run_of(program: Program, simulation: Simulation, columns: dict[str, np.ndarray]) -> Run:
    """The vehicle does not report what its driver asked for, but that follows from the time and the state."""
    spec, times = program.spec, columns["time"]
    groups = spec.states, spec.inputs, spec.barrier_names
    states, commands, barriers = (np.column_stack([columns[name] for name in names]) for names in groups)
    plant, nominals = Plant(spec, program.model, simulation), []
    for time, state in zip(times, states, strict=True):
        plant.time, plant.state = time, state
        nominals.append(plant.nominal())
    return Run(times, states, np.array(nominals), commands, barriers, statuses=np.empty(0))


def _report_the_cruise(title: str, runs: dict[str, dict[str, np.ndarray]], path: Path) -> bool:
    smallest = {name: float(columns["headway"].min()) for name, columns in runs.items()}
    rows = [(name, f"{h:.3f} m", "safe" if h >= 0 else "UNSAFE") for name, h in smallest.items()]
    show_table(title, ("filter", "smallest h", ""), rows)
    _plot(runs, path)
    return smallest[_ROBUST] >= 0


def _plot(runs: dict[str, dict[str, np.ndarray]], path: Path) -> None:
    with figure(path, 9, 3.2) as drawing:
        headway, speed = drawing.subplots(1, 2, width_ratios=(3, 2))
        for name, columns in runs.items():
            headway.plot(columns["time"], columns["headway"], label=name, **line_style(name))
            speed.plot(columns["time"], columns["v"], **line_style(name))
        headway.set(xlabel="time (s)", ylabel="headway barrier h (m)", ylim=(-1.5, 4))
        headway.set_title("With a wrong model, the plain filter settles in the unsafe set")
        shade_unsafe(headway)
        headway.legend()
        speed.set(xlabel="time (s)", ylabel="speed (m/s)", title="Both drive almost alike")
