"""`drccp explain`: what happened in an incident, or which incidents a folder holds."""

import argparse
import math
import time
from pathlib import Path

import numpy as np

from ..drccp.program import Program
from ..logs.incident.checking import decide_again
from ..logs.incident.reading import Incident, Summary, read_incident, read_summary
from ..runtime.settings import MODES
from ..snapshot import Command
from ..spec.errors import ConfigError, config_error
from .render.animation import check_gif
from .render.figures import refuse_foreign_plot
from .render.incident_plot import animate_incident, plot_incident
from .render.output import refuse_overwriting
from .render.terminal import say, show_table, warn

_TRIGGERS = {
    "hard_stop": "the filter stopped the robot hard",
    "blocked": "the filter had held the robot back for long",
    "relaxed": "it was too late to keep every barrier, so the robot may have hit something",
    "fallback": "the filter could not check its commands while the robot moved, and sent the fallback command",
    "request": "someone asked for this record",
}
_SAME_PLACE = 1.5  # metres
_MONITOR, _MOST_OTHERS = MODES[1], 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("incident", type=Path, metavar="INCIDENT", help="a file that the recorder saved, or its folder")
    add("--plot", type=Path, default=Path("drccp_explain.png"), help="default: %(default)s")
    add("--animation", type=Path, metavar="GIF", help="also save the scene over time")


def run(arguments: argparse.Namespace) -> int:
    if arguments.incident.is_dir():
        return _list(arguments.incident)
    refuse_overwriting(filter(None, [arguments.plot, arguments.animation]), [arguments.incident])
    refuse_foreign_plot(arguments.plot)
    if arguments.animation:
        check_gif(arguments.animation)
    incident = read_incident(arguments.incident)
    for sentence in _story(incident):
        say(_one_line(sentence))
    for problem in incident.problems:
        warn(problem)
    if not incident.ticks:
        say("It holds no command, so there is nothing to draw.")
        return int(bool(incident.problems))
    program, agrees = None, False
    try:
        program = incident.program()
    except ConfigError as error:
        warn(f"Its commands cannot be decided again: {error}")
    else:
        agrees = _show_agreement(incident, program)
    plot_incident(incident, program, arguments.plot)
    if arguments.animation:
        animate_incident(incident, program, arguments.animation)
    say(f"Saved {arguments.plot}" + f" and {arguments.animation}" * bool(arguments.animation))
    return int(bool(incident.problems) or not agrees)


def _one_line(text: str) -> str:
    """A file's text must not pass for lines of ours."""
    return " ".join(text.split())[:1000]


def _when(summary: Summary) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(summary.wall_time))


def _where(summary: Summary) -> str:
    return (
        f"x = {summary.x:.1f}, y = {summary.y:.1f} in {summary.frame}" if math.isfinite(summary.x + summary.y) else ""
    )


def _story(incident: Incident) -> list[str]:
    summary, ticks = incident.summary, incident.ticks
    place = f", at {_where(summary)}," * bool(_where(summary))
    story = [f"On {_when(summary)}{place} {_TRIGGERS.get(summary.trigger, summary.trigger)}."]
    if summary.mode == _MONITOR:
        story = [f"On {_when(summary)}{place} the filter only monitored, and saved this for: {summary.trigger}."]
    if summary.others:
        others = ", ".join(f"{name} at {then - summary.time:+.1f} s" for name, then in summary.others[:_MOST_OTHERS])
        story.append(f"The record also holds {others}{', and more' * (len(summary.others) > _MOST_OTHERS)}.")
    index = incident.at_the_trigger
    if not ticks or (incident.problems and ticks[index].time != summary.time):
        return story + [f"The cause: {summary.cause}."] * bool(summary.cause)
    tick = ticks[index]

    def listed(values: Command | np.ndarray) -> str:
        numbers = values.inputs if isinstance(values, Command) else values
        return ", ".join(
            f"{name} = {round(value, 3) + 0.0:.4g}"
            for name, value in zip(summary.inputs, numbers.tolist(), strict=True)
        )

    if moving := next((each for each in ticks[index::-1][:3] if len(each.speeds)), None):
        story.append(
            f"It was moving at about {listed(moving.speeds)}"
            + f", under the profile {moving.profile}" * bool(moving.profile)
            + "."
        )
    asked = "" if tick.snapshot is None else f"The driver asked for {listed(tick.nominal)}. "
    if tick.source == "monitor mode":
        story.append(f"{asked}In monitor mode that went out; the filter would have sent {listed(tick.filtered)}.")
    else:
        story.append(f"{asked}The filter sent {listed(tick.sent)}.")
    if tick.cause is None:
        return [*story, "That command passed unchanged."]
    story.append(f"The cause{', as seen from the robot' * bool(tick.cause.point)}: {tick.cause.with_advice}.")
    first = next((each for each in range(index, 0, -1) if ticks[each - 1].status == "passed"), 0)
    last = next((each for each in ticks[index:] if each.status == "passed"), None)
    before = tick.time - ticks[first].time
    began = f"{'at least ' * (first == 0)}{before:.1f} s earlier" if before >= 0.05 else "then"
    after = (last or ticks[-1]).time - tick.time
    later = f", {after:.1f} s later" * (after >= 0.05)
    ended = f"commands passed again{later}" if last else f"it went on until the record ends{later}"
    return [*story, f"The intervention began {began}, and {ended}."]


def _show_agreement(incident: Incident, program: Program) -> bool:
    equal, different, bypassed, incomplete = decide_again(incident, program)
    summary, count = incident.summary, equal + len(different)
    text = f"Decided again from {summary.file}, as version {summary.version} recorded it: "
    text += f"{equal} of {count} commands agree bit for bit."
    text += f" {bypassed} more were the fallback command, which needs no decision." * bool(bypassed)
    text += f" {incomplete} more lack their points, or are damaged." * bool(incomplete)
    say(_one_line(text))
    if different:
        (first, _), largest = different[0], max(error for _, error in different)
        warn(
            f"{len(different)} DIFFER, by up to {largest:.3g}; the first {first - summary.time:+.2f} s from the "
            "trigger. Another release or processor, or a deadline of cvxpy, can cause that."
        )
    return not different and (count > 0 or not incomplete)


def _list(folder: Path) -> int:
    """Those of one cause, near one another, share a row."""
    groups: list[list[tuple[Summary, Path]]] = []
    for path in sorted(each for each in folder.glob("*.mcap") if each.is_file()):
        try:
            summary = read_summary(path)
        except ConfigError as error:
            warn(str(error))
            continue
        group = next((each for each in groups if _are_alike(each[0][0], summary)), None)
        groups.append([(summary, path)]) if group is None else group.append((summary, path))
    if not groups:
        raise config_error(folder, "holds no incident")
    rows = []
    for group in sorted(groups, key=len, reverse=True):
        summary, path = max(group, key=lambda each: each[0].wall_time)
        triggers = {name + " (monitor)" * (each.mode == _MONITOR) for each, _ in group for name in _triggers_of(each)}
        cause = summary.cause if summary.kind in ("fault", "lock") else f"{summary.kind or 'none'} {summary.name}"
        texts = cause, _where(summary), ", ".join(sorted(triggers)), _when(summary), path.name
        rows.append((len(group), *map(_one_line, texts)))
    show_table(
        f"{sum(map(len, groups))} incidents in {folder}",
        ("count", "cause", "place", "saved for", "last", "its file"),
        rows,
    )
    return 0


def _triggers_of(summary: Summary) -> list[str]:
    return [summary.trigger, *(name for name, _ in summary.others)]


def _are_alike(first: Summary, second: Summary) -> bool:
    causes = [
        (each.kind, each.cause if each.kind in ("fault", "lock") else each.name, each.frame) for each in (first, second)
    ]
    return causes[0] == causes[1] and not math.hypot(first.x - second.x, first.y - second.y) > _SAME_PLACE
