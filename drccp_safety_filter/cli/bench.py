"""`drccp bench`: what a tick of one's own file costs on one's own computer."""

import argparse
import gc

from ..api.safety_filter import SafetyFilter
from ..drccp.program import Program
from ..model.model import Model
from ..result import Status
from ..sim.study.workload import Timing, durations, find_ticks
from ..spec.loading import load_spec
from .options import add_filter_file, overrides, positive_integer, positive_number
from .render.terminal import progress, say, show_table, warn

_TICKS = 200
_KINDS = {Status.PASSED: "passed", Status.MODIFIED: "barrier active", Status.RELAXED: "relaxed"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_filter_file(parser)
    parser.add_argument("--points", type=positive_integer, default=1080, help="for a file with points (default: 1080)")
    parser.add_argument("--seconds", type=positive_number, default=1.0, help="for each row of the table (default: 1)")


def run(arguments: argparse.Namespace) -> int:
    spec = load_spec(arguments.file, **overrides(arguments))
    if spec.arm:
        raise spec.error(("arm",), "has no program apart from its ticks. The node's diagnostics give their time")
    model = Model(spec)
    if model.rows_per_point and arguments.points > model.most_points:
        raise spec.error(("points",), f"this file takes at most {model.most_points:,} points")
    rows, timings = [], {}
    with progress() as bars:
        task = bars.add_task("timing", total=len(_KINDS))
        default, reference = Program(spec, model), Program(spec, model, "cvxpy")
        reference.prepare_cvxpy()
        gc.freeze()  # as in the node
        for status, kind in _KINDS.items():
            ticks = find_ticks(default, status, _TICKS, arguments.points)
            for program in {default.backend: default, "cvxpy": reference}.values() if ticks else ():
                call = SafetyFilter(program).filter
                timing = timings[status, program.backend] = Timing.of(durations(call, ticks, arguments.seconds))
                rows.append((kind, program.backend, *(f"{value:,.1f}" for value in timing[:3]), f"{timing.calls:,}"))
            bars.advance(task)
    size = f"{len(default.problem.samples):,} samples" + (f", {arguments.points:,} points" * bool(model.rows_per_point))
    title = f"{spec.path}: {spec.uncertainty.formulation}, {size}; microseconds a tick"
    show_table(title, ("ticks", "back end", "median", "99th percentile", "maximum", "calls"), rows)
    say("")
    active = timings.get((Status.MODIFIED, default.backend))
    if active is None:
        warn("No random state made a barrier active. Put simulation.initial near the boundary of the safe set.")
    else:
        say(f"With a barrier active, the 99th percentile is {active.p99 * 1e-6 / spec.period:.2%} of the period.")
    return 0
