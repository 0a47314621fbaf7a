"""The manual's figure of a stop: `python -m benchmarks.stop_figure docs/images/stop.png`."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from drccp_safety_filter.cli.render.figures import BLUE, ORANGE
from drccp_safety_filter.runtime.decision import Decision
from drccp_safety_filter.runtime.events import Event
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.sim.closed_loop import run_closed_loop
from drccp_safety_filter.snapshot import Command
from drccp_safety_filter.spec.sections.simulation import Simulation
from drccp_safety_filter.verify.stop_verifier import StopVerifier

from .bases import file_of, program_from
from .known import known

_SPEEDS = {"v": 1.5, "w": 0.8}


class _Keeping(Pipeline):
    last: Decision | None = None

    def handle(self, event: Event) -> Decision | None:
        decision = super().handle(event)
        self.last = decision or self.last
        return decision


def _poses(shared_motors: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """In a steady bend: places and headings by step and row, the outline, and the steps until it brakes."""
    data = file_of("Heavy Jackal") | {"shared_motors": shared_motors}
    pipeline = _Keeping(program := program_from(data))
    simulation = Simulation.model_validate({"nominal": _SPEEDS, "duration": 4})
    run_closed_loop(program, simulation, np.random.default_rng(0), pipeline=pipeline)
    verifier, last = StopVerifier(program), known(pipeline.last)
    snapshot = known(last.snapshot)
    command, robot = Command(last.command), verifier.robot(snapshot)
    frames = verifier.trajectories(snapshot, 0, command, robot).poses[:, :, 0, -6:-2].copy().view(complex)
    turns = frames[..., 1] - frames[..., 0]
    braking = len(snapshot.motion.actuators[0].durations) + 1
    return -frames[..., 0] / turns, 1 / turns, known(program.spec.body).outline @ [1, 1j], braking


def main(picture: Path) -> None:
    figure = Figure(figsize=(9, 3.9), layout="constrained")
    titles = {True: "By default: the turn may wait for the speed", False: "shared_motors: false"}
    for axes, (is_shared, title) in zip(figure.subplots(1, 2, sharex=True, sharey=True), titles.items(), strict=True):
        places, headings, outline, braking = _poses(is_shared)
        outline = np.append(outline, outline[0])
        for place, heading in zip(places[-1], headings[-1], strict=True):
            at_rest = place + heading * outline
            (resting,) = axes.plot(at_rest.real, at_rest.imag, color="0.75", linewidth=0.6)
        stops = axes.plot(places[braking:].real, places[braking:].imag, color=BLUE, linewidth=0.8)
        (sent,) = axes.plot(places[: braking + 1, -1].real, places[: braking + 1, -1].imag, color=ORANGE, linewidth=3)
        (start,) = axes.plot(outline.real, outline.imag, color="black")
        axes.set(title=title, aspect="equal", xlabel="m")
    labels = ["At the last scan", "Commands under way, then the new one", "Ways to stop", "At rest"]
    figure.legend([start, sent, stops[0], resting], labels, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
