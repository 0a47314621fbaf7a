"""The picture that the demo of a base or an arm leaves."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...sim.closed_loop import Run
from ...sim.world import World
from ...spec.filter_file import FilterSpec
from .figures import figure
from .scenes import draw_scenes

_NAMES = {"self": "to itself", "obstacles": "to the table", "cloud": "to the crate", "clearance": "to anything"}


def plot_demo(spec: FilterSpec, world: World, run: Run, gaps: Mapping[str, np.ndarray], path: Path) -> None:
    """Each of the `gaps` is (N,), as the run's times are."""
    with figure(path, 12, 5) as drawing:
        scene, over_time = drawing.subfigures(1, 2, squeeze=False)[0]
        draw_scenes(scene, spec, world, {spec.uncertainty.formulation: (run.states, run.barriers)})
        upper, lower = over_time.subplots(2, 1, sharex=True)
        for name, gap in gaps.items():
            upper.plot(run.times, gap, label=_NAMES[name])
        upper.set(ylabel="true gap (m)" + ", up to 0.1" * bool(world.arm), ylim=(0, None))
        for column, name in enumerate(spec.inputs):
            (sent,) = lower.plot(run.times, run.commands[:, column], label=name)
            if not world.arm:  # twelve lines would be too many
                lower.plot(run.times, run.nominals[:, column], ":", color=sent.get_color(), label=f"{name}, as asked")
        lower.set(xlabel="time (s)", ylabel="sent (rad/s)" if world.arm else "sent (m/s, rad/s)")
        for axes in (upper, lower):
            axes.legend(fontsize=7, loc="upper left", bbox_to_anchor=(1, 1))
