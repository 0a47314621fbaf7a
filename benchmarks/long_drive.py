"""Memory over an hour of simulated driving among people: `python -m benchmarks.long_drive`."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.sim.closed_loop import run_closed_loop
from drccp_safety_filter.sim.crowd import Crowd
from drccp_safety_filter.spec.sections.simulation import Walker

from . import courses
from .bases import Unjudged, conditions, program_of
from .drivers import rampaging
from .known import known

_HOUR, _REPORTS = 3600.0, 6


def _resident() -> float:
    return int(re.findall(r"VmRSS:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024e-6


def main(duration: float = _HOUR) -> None:
    """A 180° lidar in a hall. The process also holds the simulator's record of the run, over 1 MB for ten minutes."""
    program, rng = program_of("Jackal", outfit="half"), np.random.default_rng(0)
    course, simulation = courses.hall(0), conditions(program, 0.1, "half", duration, rng)
    walkers = [
        Walker.model_validate({"x": f"-2.2 + 1.8*sin(0.{i + 3}*t)", "y": f"5 + 4*cos(0.{i + 1}*t)"}) for i in range(2)
    ]
    pipeline, sizes = Pipeline(program), []

    def report(time: float) -> None:
        sizes.append(pipeline.sources.local_map.size)
        if len(sizes) == round(duration / _REPORTS / program.spec.period):
            print(f"{time / 60:.0f} min: {_resident():.1f} MB, at most {max(sizes):,} returns remembered", flush=True)
            sizes.clear()

    world = Unjudged(program.spec, program.model, simulation, course, Crowd(walkers))
    options: dict[str, Any] = {
        "driver": rampaging(known(program.spec.base), course, rng),
        "world": world,
        "pipeline": pipeline,
    }
    run = run_closed_loop(program, simulation, rng, on_step=report, **options)
    print(f"Driven: {np.hypot(*np.diff(run.states[:, :2], axis=0).T).sum():.0f} m")


if __name__ == "__main__":
    main()
