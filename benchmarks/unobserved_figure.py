"""The manual's figure of unobserved space: `python -m benchmarks.unobserved_figure docs/images/unobserved.png`."""

import math
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon

from drccp_safety_filter.runtime.decision import Decision
from drccp_safety_filter.runtime.events import Event, Tick
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.runtime.report.scene import Scene
from drccp_safety_filter.sim.closed_loop import run_closed_loop
from drccp_safety_filter.spec.sections.simulation import Simulation

from .bases import Unjudged, file_of, program_from
from .known import known
from .rooms import Room

_POSTS = np.array([0.7 + 0.8j, 2.6 - 0.5j])
_ROOM = Room(np.array([4.2 + 1.6j, -2 + 1.6j, -2 - 1.6j, 4.2 - 1.6j]), _POSTS)


class _Keeping(Pipeline):
    def handle(self, event: Event) -> Decision | None:
        if (decision := super().handle(event)) and isinstance(event, Tick):
            self.last, self.time = decision, event.time
        return decision


def draw(picture: Path) -> None:
    program = program_from(file_of("Heavy Jackal"))
    given = {"duration": 4.4, "lidar": {"beams": 181, "field_of_view": math.pi}, "nominal": {"v": 0.6}}
    simulation, pipeline = Simulation.model_validate(given), _Keeping(program)
    world = Unjudged(program.spec, program.model, simulation, _ROOM)
    run = run_closed_loop(program, simulation, np.random.default_rng(0), world=world, pipeline=pipeline)
    scene, here = pipeline.scene(pipeline.last, pipeline.time), run.states[-1, :2]
    assert isinstance(scene, Scene)
    seen = pipeline.health.returns_of(("ros", "scans", 0), pipeline.time)

    figure = Figure(figsize=(7.5, 4.6), layout="constrained")
    axes = figure.subplots()
    for points, colour, label in (
        (seen, "tab:red", "In the last scan"),
        (scene.remembered, "tab:blue", "Remembered"),
        (scene.unobserved, "0.55", "The edge of unobserved space"),
    ):
        x, y = (points + here).T
        axes.scatter(x, y, s=7, c=colour, label=label)
    for post in _POSTS:
        axes.add_patch(Circle((post.real, post.imag), 0.05, color="k", zorder=0))
    axes.add_patch(Polygon(known(program.spec.body).outline + here, color="tab:green", alpha=0.6, label="The robot"))
    axes.plot(*run.states[:, :2].T, "--", color="tab:green")
    axes.set(aspect="equal", xlim=(-0.8, 4.4), ylim=(-1.8, 1.8), xlabel="x, m", ylabel="y, m")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    draw(Path(sys.argv[1]))
