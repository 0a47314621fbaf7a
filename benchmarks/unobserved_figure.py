"""The manual's figure of unobserved space: `python -m benchmarks.unobserved_figure docs/images/unobserved.png`."""

import math
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon

from drccp_safety_filter.runtime.decision import Decision
from drccp_safety_filter.runtime.events import Event
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.sim.closed_loop import run_closed_loop
from drccp_safety_filter.spec.sections.simulation import Simulation

from .bases import Unjudged, file_of, program_from
from .rooms import Room

_POSTS = [0.7 + 0.8j, 2.6 - 0.5j]
_ROOM = Room([4.2 + 1.6j, -2 + 1.6j, -2 - 1.6j, 4.2 - 1.6j], _POSTS)


class _Keeping(Pipeline):
    def handle(self, event: Event) -> Decision | None:
        if decision := super().handle(event):
            self.last, self.time = decision, event.time
        return decision


def draw(picture: Path) -> None:
    program = program_from(file_of("Heavy Jackal"))
    given = {"duration": 4.4, "lidar": {"beams": 181, "field_of_view": math.pi}, "nominal": {"v": 0.6}}
    simulation, pipeline = Simulation.model_validate(given), _Keeping(program)
    world = Unjudged(program.spec, program.model, simulation, _ROOM)
    run = run_closed_loop(program, simulation, np.random.default_rng(0), world=world, pipeline=pipeline)
    scene, here = pipeline.scene(pipeline.last, pipeline.time), run.states[-1, :2]
    seen = pipeline.health.returns_of(("ros", "scans", 0), pipeline.time)

    figure = Figure(figsize=(7.5, 4.6), layout="constrained")
    axes = figure.subplots()
    for points, colour, label in (
        (seen, "tab:red", "In the last scan"),
        (scene.remembered, "tab:blue", "Remembered"),
        (scene.unobserved, "0.55", "The edge of unobserved space"),
    ):
        axes.scatter(*(points + here).T, 7, colour, label=label)
    for post in _POSTS:
        axes.add_patch(Circle((post.real, post.imag), 0.05, color="k", zorder=0))
    axes.add_patch(Polygon(program.spec.body.outline + here, color="tab:green", alpha=0.6, label="The robot"))
    axes.plot(*run.states[:, :2].T, "--", color="tab:green")
    axes.set(aspect="equal", xlim=(-0.8, 4.4), ylim=(-1.8, 1.8), xlabel="x, m", ylabel="y, m")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    draw(Path(sys.argv[1]))
