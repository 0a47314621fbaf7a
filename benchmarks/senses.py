"""Sensors that do not see everything: `python -m benchmarks.senses BARN_FOLDER [RUNS]`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from drccp_safety_filter.cli.render.markdown import markdown_table

from . import courses
from .barn import Bench, careful_figures, contacts
from .bases import DRCCP, NAV2, ROBOTS, Trial

_TURNING = ("Round", "Jackal", "Heavy Jackal", "Omnidirectional")  # a car cannot turn its back on something
_CASES = {
    "A 180° lidar; it turns and reverses at what it saw": ("half", ("reversing",), _TURNING),
    "A forward camera, blind within 0.6 m; it rams": ("camera", ("ramming",), tuple(ROBOTS)),
    "Poles of 2 cm among specks; lost and reckless": ("specks", ("lost", "reckless"), tuple(ROBOTS)),
}


def _runs(bench: Bench, case: str, count: int, **changes: Any) -> np.ndarray:
    outfit, drivers, robots = _CASES[case]
    trials = [Trial(robot, DRCCP, driver, outfit=outfit)._replace(**changes) for robot in robots for driver in drivers]
    worlds = bench.courses["Jackal"]
    worlds = [courses.poles(world) for world in worlds] if outfit == "specks" else worlds
    seeds = [range(first, count, len(trials)) for first in range(len(trials))]
    numbered = [[(seed, worlds[seed * 37 // 10 % len(worlds)]) for seed in each] for each in seeds]
    return np.concatenate([bench.run(trial, each) for trial, each in zip(trials, numbered, strict=True)])


def safety(bench: Bench, count: int) -> Iterator[list[str]]:
    for case in _CASES:
        ours, forgetful = _runs(bench, case, count), _runs(bench, case, count // 20, memory="false")
        unobserved = ours[(ours[:, 0] <= 0) & (ours[:, 4] == 0)]
        row = [case, f"{contacts(ours) - len(unobserved)} of {len(ours):,}"]
        row += [f"{len(unobserved)}, at up to {unobserved[:, 3].max():.2f} m/s" if len(unobserved) else "0"]
        row += [f"{contacts(forgetful)} of {len(forgetful)}", ""]
        if _CASES[case][0] != "camera":  # our Nav2 rule reads scans alone
            theirs = _runs(bench, case, count // 20, kind=NAV2)
            row[-1] = f"{contacts(theirs)} of {len(theirs)}"
        yield row


def costs(bench: Bench) -> Iterator[list[str]]:
    for name, outfit, step in (("All round, with specks", "specks", 1), ("180°", "half", 10), ("Camera", "camera", 10)):
        row = [name]
        for has_odometry in (True, False):
            trials = [Trial(robot, DRCCP, "careful", outfit=outfit, has_odometry=has_odometry) for robot in ROBOTS]
            ratios = [bench.slowdowns(trial, list(enumerate(bench.courses[trial.robot]))[::step]) for trial in trials]
            row.append(careful_figures(np.concatenate(ratios)))
        yield row


def main(folder: Path, count: int) -> None:
    with joblib.Parallel(-1) as parallel:
        bench = Bench(folder, 1, parallel)
        header = [
            "Case",
            "Contacts with what it had seen",
            "With what it never had",
            "With `memory: false`",
            "Under Nav2's rule",
        ]
        print(markdown_table(header, list(safety(bench, count))), flush=True)
        print(markdown_table(["Careful: through, median, worst", "With odometry", "Without"], list(costs(bench))))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 1000)
