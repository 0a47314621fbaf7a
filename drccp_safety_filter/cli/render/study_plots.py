"""The plots of a study."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...sim.study.runner import Outcome
from ...sim.study.summary import Summary
from .figures import figure, line_style, shade_unsafe


def overview(summaries: Sequence[Summary], path: Path) -> None:
    cases = list(dict.fromkeys(summary.cell.case for summary in summaries))
    programs = list(dict.fromkeys(summary.cell.program for summary in summaries))
    with figure(path, min(max(8, 1.2 * len(cases)), 40), 6) as drawing:
        violations, settled = drawing.subplots(2, 1, sharex=True)
        by_case = {name: [each.cell for each in summaries if each.cell.case == name] for name in cases}
        place_of = {
            cell: number + 0.7 * ((index + 0.5) / len(cells) - 0.5)  # a sweep's radii follow one another
            for number, cells in enumerate(by_case.values())
            for index, cell in enumerate(cells)
        }
        for program in programs:
            rows = [summary for summary in summaries if summary.cell.program == program]
            places = [place_of[row.cell] for row in rows]
            rates, intervals = np.array([row.violation_rate for row in rows]), np.array([row.interval for row in rows])
            style = _marker_style(program)
            violations.errorbar(places, 100 * rates, 100 * np.abs(intervals.T - rates), label=program, **style)
            settled.plot(places, [row.settled for row in rows], **style)
        violations.set(ylabel="runs with a violation (%)", title="With 95% intervals")
        settled.set(ylabel="mean settled h", xlabel="case")
        settled.set_xticks(
            range(len(cases)), [name.replace(": ", ":\n", 1).replace(", ", ",\n") for name in cases], size=8
        )
        shade_unsafe(settled)
        drawing.legend(loc="outside upper center", ncols=4)


def barrier_over_time(case: str, outcomes: Sequence[Outcome], path: Path) -> None:
    with figure(path, 8, 3.6) as drawing:
        axes = drawing.subplots()
        for outcome in outcomes:
            program, radius = outcome.cell.program, outcome.cell.radius
            axes.plot(
                *outcome.first_run,
                label=program if radius is None else f"{program}, r = {radius:g}",
                **line_style(program),
            )
        # The approach from far away would otherwise hide where the runs settle.
        late = np.concatenate([barrier[len(barrier) // 5 :] for _, barrier in (each.first_run for each in outcomes)])
        late = late[np.isfinite(late)]
        if len(late) and np.ptp(late) > 0:
            axes.set_ylim(top=late.max() + np.ptp(late))
        axes.set(xlabel="time (s)", ylabel="smallest barrier h", title=f"Case {case} (the first run)")
        shade_unsafe(axes)
        drawing.legend(loc="outside right center")


def safety_against_conservatism(case: str, summaries: Sequence[Summary], path: Path) -> None:
    with figure(path, 8, 4) as drawing:
        axes = drawing.subplots()
        for index, program in enumerate(dict.fromkeys(summary.cell.program for summary in summaries)):
            rows = sorted(
                (each for each in summaries if each.cell.program == program), key=lambda row: row.cell.radius or 0
            )
            places = [(row.settled, 100 * row.violation_rate) for row in rows]
            axes.plot(*zip(*places, strict=True), label=program, **_marker_style(program) | line_style(program))
            for row, place in zip(rows, places, strict=True):
                if row.cell.radius is not None:
                    offset, colour = (3, 5 + 9 * (index % 2)), line_style(program)["color"]
                    axes.annotate(
                        f"{row.cell.radius:g}", place, offset, textcoords="offset points", size=7, color=colour
                    )
        axes.set(xlabel="mean settled h: further right is more conservative", ylabel="runs with a violation (%)")
        axes.set_title(f"Case {case}: points are labelled with their radius")
        axes.legend()


def _marker_style(program: str) -> dict[str, Any]:
    return line_style(program) | {"linestyle": "none", "marker": "s" if program.endswith(":l1") else "o"}
