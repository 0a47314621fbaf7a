"""Plots of closed-loop runs and replays."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...sim.closed_loop import Run
from ...sim.monitor_trace import MonitorTrace
from ...sim.world import World
from ...spec.filter_file import FilterSpec
from .figures import figure, line_style, shade_unsafe
from .scenes import draw_scenes, has_a_scene

_MOST_PANELS = 8  # of each kind
_STATUS_COLOURS = {"modified": "0.75", "relaxed": "crimson", "fallback": "black"}


def plot_runs(spec: FilterSpec, runs: Mapping[str, Run], path: Path, world: World | None = None) -> None:
    """Barriers, commands and statuses on the left; then states, and what was learnt, if any; the scene on top."""
    barriers, inputs = list(spec.barrier_names)[:_MOST_PANELS], list(spec.inputs)[:_MOST_PANELS]
    states = spec.states[: min(_MOST_PANELS, next(iter(runs.values())).states.shape[1])]
    trace = {label: run.trace for label, run in runs.items() if run.trace and len(run.trace.times)}
    learnt = next(([*each.parameters[:_MOST_PANELS], *each.inputs] for each in trace.values()), [])
    height, columns = (
        1.5 * max(len(barriers) + len(inputs) + 1, len(states), len(learnt), 4),
        1 + bool(states) + bool(learnt),
    )
    scene = world if world and has_a_scene(world) else None
    with figure(path, max(11, 5 * columns), height + 4 * bool(scene)) as drawing:
        parts = drawing.subfigures(1 + bool(scene), 1, squeeze=False, height_ratios=[4, height] if scene else None)[
            :, 0
        ]
        grid = parts[-1].add_gridspec(1, columns)
        left = grid[-1, 0].subgridspec(len(barriers) + len(inputs) + 1, 1).subplots(sharex=True, squeeze=False)[:, 0]
        for column, (name, axes) in enumerate(zip(barriers, left, strict=False)):
            _lines(axes, runs, "barriers", column, f"h: {name}")
            shade_unsafe(axes)
        for column, (name, axes) in enumerate(zip(inputs, left[len(barriers) :], strict=False)):
            _lines(axes, runs, "nominals", column, name, linestyle=":", linewidth=1)
            _lines(axes, runs, "commands", column, name)
            limits = spec.inputs[name]
            margin = 0.1 * (limits.max - limits.min) or 1.0
            lowest, highest = axes.get_ylim()
            axes.set_ylim(max(lowest, limits.min - margin), min(highest, limits.max + margin))
        _statuses(left[-1], runs)
        if states:
            right = grid[-1, 1].subgridspec(len(states), 1).subplots(sharex=True, squeeze=False)[:, 0]
            for column, (name, axes) in enumerate(zip(states, right, strict=True)):
                _lines(axes, runs, "states", column, name)
            right[-1].set_xlabel("time (s)")
        if learnt:
            panels = grid[-1, -1].subgridspec(len(learnt), 1).subplots(sharex=True, squeeze=False)[:, 0]
            for name, axes in zip(learnt, panels, strict=True):
                _learnt(axes, trace, name)
            panels[0].set_title("The model's errors: as estimated, and (shaded) as guarded", size=9)
            panels[-1].set_xlabel("time (s)")
        if scene:
            draw_scenes(parts[0], spec, scene, {label: (run.states, run.barriers) for label, run in runs.items()})
        _legend(drawing, left[0], runs)


def _lines(axes: Axes, runs: Mapping[str, Run], table: str, column: int, name: str, **style: Any) -> None:
    for label, run in reversed(list(runs.items())):  # the first on top
        values = getattr(run, table)[:, column]
        axes.plot(run.times, np.where(np.isfinite(values), values, math.nan), **line_style(label) | style)
    axes.set_ylabel(name)


def _learnt(axes: Axes, trace: Mapping[str, MonitorTrace], name: str) -> None:
    for label, each in trace.items():
        if name in each.inputs:
            axes.plot(each.times, each.braking_of(name), **line_style(label))
            axes.set_ylabel(f"braking of {name}")
            axes.update_datalim([(0, 0)])
        else:
            (estimates, _, lowest, highest), colour = each.of_parameter(name), line_style(label)["color"]
            axes.fill_between(each.times, lowest, highest, color=colour, alpha=0.15, linewidth=0)
            axes.plot(each.times, estimates, ".", color=colour, markersize=2)
            axes.set_ylabel(name)


def _statuses(axes: Axes, runs: Mapping[str, Run]) -> None:
    for row, (label, run) in enumerate(runs.items()):
        for status, colour in _STATUS_COLOURS.items():
            times = run.times[(run.statuses == status) & (label != "unfiltered")]
            axes.plot(times, np.full(len(times), row), "|", color=colour, label=None if row else status)
    axes.set_yticks(range(len(runs)), list(runs), size=7)
    axes.set(ylim=(len(runs) - 0.5, -1.2), xlabel="time (s)")
    axes.legend(loc="upper center", ncols=3, fontsize=7, borderpad=0)


def _legend(drawing: Figure, axes: Axes, runs: Mapping[str, Run]) -> None:
    handles = [axes.plot([], [], label=label, **line_style(label))[0] for label in runs]
    handles += axes.plot([], [], ":", color="grey", label="nominal command")
    drawing.legend(handles=handles, loc="outside upper center", ncols=5)
