"""`drccp demo`: the cruise-control example between real nodes, with and without robustness."""

import argparse
import signal
import sys
from pathlib import Path

import numpy as np

from ..drccp.program import Program
from ..ros.availability import MISSING_ROS, has_ros
from ..shipped import config_folder
from ..sim.closed_loop import compile_closed_loop
from .options import positive_number
from .render.figures import figure, line_style, refuse_foreign_plot, shade_unsafe
from .render.terminal import progress, say, show_table

_BASELINE, _ROBUST = "deterministic", "drccp_bounded"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", type=Path, default=Path("drccp_demo.png"), help="where to save the plot")
    parser.add_argument("--duration", type=positive_number, default=15.0, help="seconds to drive (default: 15)")


def run(arguments: argparse.Namespace) -> int:
    if not has_ros():
        print(MISSING_ROS, file=sys.stderr)
        return 1
    from ..ros.demo_pair import run_closed_loops

    refuse_foreign_plot(arguments.plot)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the nodes are stopped on the way out
    say("A car wants 35 m/s. Its model says that the leader does 20 m/s, but the gap shrinks faster than that.")
    say("h ≥ 0 is a safe headway.")
    config = config_folder() / "acc.yaml"
    with progress() as bars:
        compiling = bars.add_task("compiling (slow the first time)", total=1)
        compile_closed_loop(Program.load(config))  # once here, not in each node
        bars.advance(compiling)
        duration = arguments.duration
        tasks = {name: bars.add_task(name, total=duration) for name in (_BASELINE, _ROBUST)}
        runs = run_closed_loops(
            config, list(tasks), duration, lambda name, time: bars.update(tasks[name], completed=time)
        )

    smallest = {name: float(columns["headway"].min()) for name, columns in runs.items()}
    rows = [(name, f"{h:.3f} m", "safe" if h >= 0 else "UNSAFE") for name, h in smallest.items()]
    show_table(f"Closed loop over DDS, {duration:g} s", ("filter", "smallest h", ""), rows)
    _plot(runs, arguments.plot)
    say(f"\nSaved {arguments.plot}")
    return 0 if smallest[_ROBUST] >= 0 else 1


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
