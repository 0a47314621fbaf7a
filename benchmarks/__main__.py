"""Runs every comparison, and rewrites the measured part of docs/results/performance.md and its plot."""

import gc
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import rclpy

from drccp_safety_filter.cli.render.figures import BLUE, RED, figure, line_style
from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.cli.render.terminal import say
from drccp_safety_filter.ros.processes import isolate
from drccp_safety_filter.sim.study.workload import Timing

from . import base_node, node, ticks
from .files import ACC, cruise_with_samples

DOCS = Path(__file__).resolve().parents[1] / "docs"
_MEASURED = re.compile(r"(?<=<!-- measured -->\n).*(?=<!-- end -->)", re.DOTALL)
_LEAST_SPEED_UP = {("drccp_unbounded", 10): 60, ("drccp_bounded", 10): 40}
_LEAST_SPEED_UP |= {("drccp_unbounded", 1_000): 200, ("drccp_bounded", 1_000): 40}

Cruise = dict[tuple[str, str, int], ticks.CruiseRow]
Lidar = dict[int, tuple[Timing, Timing]]


class Report:
    def __init__(self) -> None:
        self.sections: list[str] = []
        self.targets: list[tuple[str, str, str, str]] = []

    def table(self, title: str, header: list[str], rows: list[list[object]]) -> None:
        cells = [[f"{cell:,.1f}" if isinstance(cell, float) else cell for cell in row] for row in rows]
        self.sections.append(f"### {title}\n\n{markdown_table(header, cells)}")
        say(self.sections[-1])

    def at_most(self, what: str, measured: float, bound: float) -> None:
        self.targets.append((what, f"{measured:,.2f}", f"at most {bound:g}", "yes" if measured <= bound else "NO"))

    def at_least(self, what: str, measured: float, bound: float) -> None:
        self.targets.append((what, f"{measured:,.0f}", f"at least {bound:g}", "yes" if measured >= bound else "NO"))


def _cruise(report: Report, cruise: Cruise, growth: float) -> None:
    rows: list[list[object]] = []
    for (formulation, metric, count), (modified, relaxed, solver, cvxpy) in sorted(cruise.items()):
        baseline = [f"{cvxpy.median:,.0f}", solver, f"{cvxpy.median / modified.median:,.0f}"] if cvxpy else ["", "", ""]
        rows.append(
            [f"`{formulation}`, `{metric}`", f"{count:,}", modified.median, modified.p99, relaxed.median, *baseline]
        )
    header = ["Program", "Samples", "Median", "99th percentile", "Relaxed", "cvxpy", "Its solver", "Ratio"]
    report.table("Cruise control, µs a tick", header, rows)
    for (formulation, count), least in _LEAST_SPEED_UP.items():
        both = [cruise[formulation, metric, count] for metric in ("l2", "l1")]
        speed_up = min(row.cvxpy.median / row.modified.median for row in both if row.cvxpy)
        report.at_least(f"cvxpy over `{formulation}`, {count:,} samples, worse metric", speed_up, least)
    report.at_most("10,000 over 1,000 samples, worst program", growth, 10)


def _lidar(report: Report, lidar: Lidar, cruise: Cruise) -> None:
    rows: list[list[object]] = [
        [f"{count:,}", *modified[:2], *relaxed[:2]] for count, (modified, relaxed) in lidar.items()
    ]
    report.table(
        "Lidar, µs a tick", ["Points", "Median", "99th percentile", "Relaxed", "Relaxed, 99th percentile"], rows
    )
    report.at_most("10,800 over 1,080 points", lidar[10_800][0].median / lidar[1_080][0].median, 10)
    pairs = [*lidar.values(), *(row[:2] for row in cruise.values())]
    report.at_most(
        "Relaxed over modified, worst row", max(relaxed.median / modified.median for modified, relaxed in pairs), 10
    )


def _cbfpy(report: Report) -> None:
    output = subprocess.run([sys.executable, "-m", f"{__package__}.against_cbfpy"], check=True, stdout=subprocess.PIPE)
    timings = {name: Timing(*values) for name, values in json.loads(output.stdout).items()}
    report.table(
        "Beside CBFpy, µs a tick", ["Filter", "Median", "99th percentile"], [[n, *t[:2]] for n, t in timings.items()]
    )
    ours = max(timing.median for name, timing in timings.items() if name.startswith("drccp"))
    theirs = min(timing.median for name, timing in timings.items() if name.startswith("CBFpy"))
    report.at_most("Unbounded tick over CBFpy's faster solver", ours / theirs, 1)


def _node(report: Report, lidar: Lidar, folder: Path) -> None:
    bare, filtered = node.latency(folder)
    base, base_memory = base_node.latency(folder)
    rate, gaps, fallbacks = node.sustained_rate(folder)
    rows: list[list[object]] = [
        ["Round trip through a node that only republishes", *bare[:3]],
        ["Round trip through `safety_filter`", *filtered[:3]],
        ["A Twist through the republisher, beside the next two", *base["republisher"][:3]],
        ["Through a `base` with 1,080 beams, when it passes", *base["passed"][:3]],
        ["The same, when it is slowed", *base["slowed"][:3]],
        ["Gap between commands at `rate: 1000`", *gaps[:3]],
    ]
    report.table("The node, µs", ["", "Median", "99th percentile", "Maximum"], rows)
    report.at_most("Tick on 1,080 points over a bare round trip", lidar[1_080][0].median / bare.median, 1)
    report.at_most("Latency over the republisher's, median", filtered.median / bare.median, 1.25)
    report.at_most("Latency over the republisher's, 99th percentile", filtered.p99 / bare.p99, 2)
    for kind in ("all", "passed", "slowed"):
        report.at_most(f"The same median for a `base`, {kind}", base[kind].median / base["republisher"].median, 1.5)
    report.at_most("Resident memory of a `base`, MB", base_memory, 400)
    report.at_least("Commands a second over a minute at `rate: 1000`", rate, 990)
    report.at_most("Of those, `fallback` for a late tick, in percent", fallbacks / (0.6 * rate), 0.1)
    resident, growth = node.memory(folder)
    report.at_most("Resident memory, MB", resident, 400)
    report.at_most("Its growth over a million ticks, MB", growth, 5)
    importing, starting = node.start_up(folder)
    report.at_most(f"Start-up ({starting:.1f} s) over importing the dependencies", starting / importing, 2)
    stalls = [node.stalls(config, folder) for config in (ACC, cruise_with_samples(1_000, folder))]
    report.at_most("Longest gap at the first hand-over, periods", max(each.first_hand_over for each in stalls), 2)
    report.at_most(
        "Longest gap over five parameter changes, periods", max(each.parameter_changes for each in stalls), 2
    )


def _plot(cruise: Cruise, lidar: Lidar) -> None:
    with figure(DOCS / "images" / "performance.png", 9, 3.6) as drawing:
        samples, points = drawing.subplots(1, 2, sharey=True)
        for formulation, metric in ticks.PROGRAMS:
            rows = {count: cruise[formulation, metric, count] for count in ticks.SAMPLE_COUNTS}
            style = line_style(f"{formulation}:{metric}")
            samples.loglog(
                list(rows),
                [row.modified.median for row in rows.values()],
                marker="o",
                label=f"{formulation}, {metric}",
                **style,
            )
            slow = {count: row.cvxpy.median for count, row in rows.items() if row.cvxpy}
            samples.loglog(list(slow), list(slow.values()), marker="x", alpha=0.5, **style)
        samples.set(xlabel="samples", ylabel="median time a tick (µs)", title="Cruise control: fast (●) and cvxpy (×)")
        for index, (label, colour) in enumerate((("modified", BLUE), ("relaxed", RED))):
            points.loglog(list(lidar), [pair[index].median for pair in lidar.values()], "o-", color=colour, label=label)
        points.set(xlabel="lidar points", title="Differential drive")
        for axis in (samples.xaxis, samples.yaxis, points.xaxis):
            axis.set_major_formatter("{x:,.0f}")  # the default needs math text, which is switched off
        points.legend(loc="lower right")
        drawing.legend(*samples.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def _machine() -> str:
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "cvxpy", "cbfpy", "rclpy"))
    name = processor[1] if processor else platform.machine()
    return f"Measured on {os.cpu_count()} cores of an {name}, with Python {platform.python_version()}, {packages}.\n"


def main() -> int:
    isolate()
    gc.freeze()
    report = Report()
    with tempfile.TemporaryDirectory() as name:
        say("This takes about fifteen minutes. Leave the computer otherwise idle.")
        cruise, lidar = ticks.against_samples(Path(name)), ticks.against_points(Path(name))
        _cruise(report, cruise, ticks.growth_with_samples(Path(name)))
        _lidar(report, lidar, cruise)
        _cbfpy(report)
        rclpy.init()
        _node(report, lidar, Path(name))
        rclpy.shutdown()
    report.table("Targets", ["Quantity", "Measured", "Target", "Met"], [list(row) for row in report.targets])
    _plot(cruise, lidar)
    page = DOCS / "results" / "performance.md"
    measured = "\n".join([_machine(), report.sections[-1], *report.sections[:-1]])
    page.write_text(_MEASURED.sub(lambda _: measured, page.read_text()))
    return 0 if all(row[-1] == "yes" for row in report.targets) else 1


if __name__ == "__main__":
    sys.exit(main())
