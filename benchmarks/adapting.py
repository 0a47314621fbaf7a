"""A base that watches itself: `python -m benchmarks.adapting BARN_FOLDER [RUNS]`.

Its braking halves in mid-run; or it drives for an hour within its ambiguity set.
"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np

from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.sim.closed_loop import Run, run_closed_loop
from drccp_safety_filter.sim.plant import Plant
from drccp_safety_filter.spec.sections.simulation import Actuator, Change, Simulation

from . import courses
from .barn import Bench
from .bases import DRCCP, ROBOTS, Trial, Unjudged, conditions, gaps, program_of, with_noisy_odometry
from .drivers import rampaging
from .known import known

HALVES_AT, _DURATION, _HOUR = 10.0, 130.0, 3600.0
_APART = 0.02  # metres after which a contact is over
_LONGEST_STOP = 3.0  # seconds


class Loaded(NamedTuple):
    contacts: int
    before_the_warning: int
    missed_stops: int  # hard ones that passed without it


def _rampage(program: Program, simulation: Simulation, seed: int) -> tuple[Run, list[float], np.ndarray]:
    """The run, the times of its contacts, and the true speeds. An obstacle stops the robot dead."""
    course, (whims, noise) = courses.hall(seed), (np.random.default_rng([seed, stream]) for stream in (1, 2))
    steer, contacts, speeds = rampaging(known(program.spec.base), course, whims), [], []
    last, is_touching = np.zeros(3), False

    def driver(plant: Plant) -> Sequence[float]:
        nonlocal is_touching
        gap = gaps(known(program.spec.body), course, plant.state[None])[0]
        if gap <= 0:
            contacts.extend([plant.time] * (not is_touching))
            plant.state[:], is_touching = last, True
            known(plant.actuators).halt()
        last[:], is_touching = plant.state, is_touching and gap < _APART
        speeds.append(plant.inputs)
        return steer(plant)

    world = Unjudged(program.spec, program.model, simulation, course)
    return run_closed_loop(program, simulation, noise, driver=driver, world=world), contacts, np.array(speeds)


def loaded(robot: str, seed: int, adapts: bool, duration: float = _DURATION) -> Loaded:
    """It brakes just as its file says, and from `HALVES_AT` on half as hard, on every axis."""
    program = program_of(robot, adapts=adapts)
    simulation = with_noisy_odometry(program, conditions(program, 0.1, "lidar", duration, np.random.default_rng(seed)))
    braking = {name: each.braking for name, each in program.spec.inputs.items() if each.braking}
    before, after = (
        {
            name: Actuator(braking=share * rate, acceleration=rate, lag=simulation.actuators[name].lag)
            for name, rate in braking.items()
        }
        for share in (1, 0.5)
    )
    changes = {"actuators": simulation.actuators | before, "changes": [Change(at=HALVES_AT, actuators=after)]}
    run, contacts, speeds = _rampage(program, simulation.model_copy(update=changes), seed)
    warned = min(
        [times[0] for text, times in known(run.trace).warnings.items() if "brakes less" in text], default=np.inf
    )
    stops = [end for column, name in enumerate(braking) for end in _hard_stops(program, run, speeds, column, name)]
    return Loaded(
        len(contacts), sum(time < warned + _LONGEST_STOP for time in contacts), sum(end + 0.2 < warned for end in stops)
    )


def _hard_stops(program: Program, run: Run, speeds: np.ndarray, column: int, name: str) -> list[float]:
    """The ends of those after the change: told to stop or reverse, from over half the top speed down to a tenth."""
    top, count = program.spec.inputs[name].max, min(len(speeds), len(run.times))
    acting, speeds = (
        np.roll(run.commands[:, column], round(program.spec.delay / program.spec.period))[:count],
        speeds[:count, column],
    )
    is_stopping = (acting * speeds <= 0) & (np.abs(speeds) > top / 10) & (run.times[:count] > HALVES_AT)
    stretches = np.flatnonzero(np.diff(is_stopping * 1, prepend=0, append=0)).reshape(-1, 2) - [0, 1]
    return [
        run.times[last] for first, last in stretches if abs(speeds[first]) > top / 2 and abs(speeds[last]) < top / 5
    ]


def halved(runs: int, parallel: joblib.Parallel) -> str:
    rows, totals = [], np.zeros(4, dtype=int)
    for robot in ROBOTS:
        fixed, adapting = (
            np.sum(parallel(joblib.delayed(loaded)(robot, seed, adapts) for seed in range(runs)), axis=0)
            for adapts in (False, True)
        )
        totals += [fixed[0], *adapting]
        rows.append([robot, str(fixed[0]), *map(str, adapting)])
    header = [
        "Robot",
        "Contacts without `adapt`",
        "With it",
        "Of those, by the first weak stop",
        "Hard stops before the warning",
    ]
    return markdown_table(header, [*rows, ["All", *map(str, totals)]])


def calm_drive(robot: str, seed: int, duration: float) -> tuple[dict[str, list[float]], int]:
    """Each minute has other gains, anywhere within the samples' box."""
    program, rng = program_of(robot), np.random.default_rng(seed)
    simulation = with_noisy_odometry(program, conditions(program, 0.1, "lidar", duration, rng))
    names = program.spec.perturbations
    changes = [
        Change(at=at, truth=dict(zip(names, rng.uniform(-0.08, 0.08, len(names)), strict=True)))
        for at in np.arange(0, duration, 60)
    ]
    run, contacts, _ = _rampage(program, simulation.model_copy(update={"changes": changes}), seed)
    return known(run.trace).warnings, len(contacts)


def calm(bench: Bench, parallel: joblib.Parallel) -> str:
    hours, rows = parallel(joblib.delayed(calm_drive)(robot, 0, _HOUR) for robot in ROBOTS), []
    for robot, (warnings, contacts) in zip(ROBOTS, hours, strict=True):
        trial, numbered = (
            Trial(robot, DRCCP, "careful", has_odometry=True, is_noisy=True),
            list(enumerate(bench.courses[robot])),
        )
        fixed, adapting = (bench.slowdowns(trial._replace(adapts=each), numbered) for each in (False, True))
        figures = [str(sum(map(len, warnings.values()))), str(contacts), f"{adapting.mean() / fixed.mean() - 1:+.1%}"]
        rows.append([robot, *figures])
    return markdown_table(["Robot", "Warnings in an hour", "Contacts", "The careful driver's time"], rows)


if __name__ == "__main__":
    with joblib.Parallel(-1) as workers:
        print(halved(int(sys.argv[2]) if sys.argv[2:] else 10, workers), flush=True)
        print(calm(Bench(Path(sys.argv[1]), 1, workers), workers))
