"""`drccp study`: a Monte Carlo study, as tables and plots."""

import argparse
from pathlib import Path

from ..sim.study.runner import plan, run_batches
from ..sim.study.summary import Summary, summarise
from ..spec.study_file import load_study
from .options import positive_integer, whole_number
from .render import study_plots
from .render.markdown import as_text, markdown_table
from .render.output import write_csv, write_text
from .render.terminal import progress, say, show_table

_HEADER = ("case", "formulation", "radius", "risk", "violations", "95% interval", "by draw", "settled h", "relaxed")
_CSV_HEADER = (
    *("case", "formulation", "radius", "risk", "runs", "violation_rate", "interval_low", "interval_high"),
    *("lowest_draw", "highest_draw", "mean_settled_h", "smallest_h", "relaxed_share"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="STUDY", help="the study file")
    parser.add_argument("--out", type=Path, help="the folder for the results (default: results/ and the study's name)")
    parser.add_argument("--runs", type=positive_integer, help="runs for each draw, instead of the file's")
    parser.add_argument("--draws", type=positive_integer, help="draws of the samples, instead of the file's")
    parser.add_argument("--seed", type=whole_number, help="instead of the file's")
    parser.add_argument("--adapt", action=argparse.BooleanOptionalAction, help="instead of the files'")
    parser.add_argument("--workers", type=positive_integer, help="processes (default: one for each core)")


def run(arguments: argparse.Namespace) -> int:
    given = {name: getattr(arguments, name) for name in ("runs", "draws", "seed", "adapt")}
    study = load_study(arguments.file).model_copy(update={k: v for k, v in given.items() if v is not None})
    batches = plan(study)
    folder = arguments.out or Path("results") / arguments.file.stem
    folder.mkdir(parents=True, exist_ok=True)  # a folder that cannot be made should not cost the runs
    with progress() as bars:
        description = f"{len(batches) * study.runs:,} runs"
        outcomes = list(
            bars.track(run_batches(batches, arguments.workers or -1), len(batches), description=description)
        )
    summaries = summarise(outcomes, study.tolerance)

    title = f"{study.runs} runs on each of {study.draws} draw(s), seed {study.seed}"
    rows = [_row(summary) for summary in summaries]
    show_table(title, _HEADER, rows)
    write_text(
        folder / "results.md", f"{title}.\n\n{markdown_table(_HEADER, [list(map(as_text, row)) for row in rows])}"
    )
    write_csv(folder / "results.csv", _CSV_HEADER, map(_csv_row, summaries))
    study_plots.overview(summaries, folder / "overview.png")
    for number, (name, case) in enumerate(study.cases.items(), start=1):
        if case.plot:
            first = [outcome for outcome in outcomes if outcome.cell.case == name and outcome.draw == 0]
            study_plots.barrier_over_time(name, first, folder / f"case_{number}_barrier.png")
        if case.radius and len(case.radius) > 1:
            sweep = [summary for summary in summaries if summary.cell.case == name]
            study_plots.safety_against_conservatism(name, sweep, folder / f"case_{number}_radius.png")
    say(f"\nSaved the tables and plots in {folder}")
    return 0


def _row(summary: Summary) -> list[str]:
    case, program, radius, risk = summary.cell
    rates = summary.rates_by_draw
    return [
        case,
        program,
        *("" if value is None else f"{value:g}" for value in (radius, risk)),
        f"{summary.violation_rate:.1%}",
        f"{summary.interval[0]:.1%} to {summary.interval[1]:.1%}",
        f"{min(rates):.0%} to {max(rates):.0%}" if len(rates) > 1 else "",
        f"{summary.settled:.2f}",
        f"{summary.relaxed:.1%}",
    ]


def _csv_row(summary: Summary) -> tuple[object, ...]:
    rates = (summary.violation_rate, *summary.interval, min(summary.rates_by_draw), max(summary.rates_by_draw))
    return (*summary.cell, summary.runs, *rates, summary.settled, summary.smallest, summary.relaxed)
