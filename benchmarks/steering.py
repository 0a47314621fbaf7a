"""Steering assist: `python -m benchmarks.steering FOLDER [EVERY]`, as for `benchmarks.barn`.

With `PICTURE.gif` in place of the folder, it draws the README's animation.
"""

import math
import sys
from importlib import import_module
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np

from drccp_safety_filter.cli.render.animation import animate
from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.shipped import config_folder
from drccp_safety_filter.sim.closed_loop import Run, run_closed_loop
from drccp_safety_filter.sim.plant import Plant
from drccp_safety_filter.sim.world import Walls, World

from . import courses
from .barn import Bench, careful_figures, contacts, sweep, through
from .bases import (
    DETERMINISTIC,
    DRCCP,
    NAV2,
    NAV2_SETTINGS,
    PLAIN_STEERING,
    ROBOTS,
    Trial,
    Unjudged,
    baseline_of,
    conditions,
    gaps,
    program_of,
)
from .judder import Wall
from .known import known

GLANCING, SQUARE = (0.05, 0.15, 0.3, 0.45, 0.6), (1.47, math.pi / 2)  # radians at which a wall is met
BEYOND_THE_DOOR = 8.0  # the y at which a robot is through
_RUN_UP, _START = 4.0, 0.1  # metres to the wall along the way; seconds until the stick goes forward
_SEEDS = 10


class Passage(NamedTuple):
    share: float  # of the asked speed, on average, from when the robot first has it
    speed_judder: float  # the sum of the rises of the sent speed from then on, in m/s
    turn_judder: float  # the sum of the changes of the sent turn rate, or sideways speed, beyond once out and back
    turned: float  # the most that its heading has changed, in radians
    gap: float  # the least
    y: float  # at the end


def hold_forward(robot: str, seed: int, walls: Walls, initial: dict[str, float], duration: float) -> Run:
    """The seed draws the plant, and whether the file has odometry."""
    rng, noise = (np.random.default_rng([seed, stream]) for stream in range(2))
    program = program_of(robot, bool(rng.integers(2)), assist=True)
    simulation = conditions(program, 0.1, "lidar", duration, rng).model_copy(update={"initial": initial})
    top, others = known(program.spec.base).speed.max, [0.0] * (len(program.spec.inputs) - 1)
    world = Unjudged(program.spec, program.model, simulation, walls)
    return run_closed_loop(
        program, simulation, noise, driver=lambda plant: [top * (plant.time > _START), *others], world=world
    )


def _passage(run: Run, gap: float) -> Passage:
    asked, steering = run.nominals[:, 0].max(), run.commands[:, 1]
    speeds = np.linalg.norm(run.commands[:, :-1], axis=1)
    speeds = speeds[np.argmax(speeds >= min(0.999 * asked, speeds.max())) :]
    out_and_back = 2 * np.ptp(steering) - abs(steering[-1])
    return Passage(
        float(speeds.mean() / asked),
        float(np.diff(speeds).clip(0).sum()),
        max(float(np.abs(np.diff(steering)).sum() - out_and_back), 0.0),
        float(np.abs(run.states[:, 2] - run.states[0, 2]).max()),
        gap,
        float(run.states[-1, 1]),
    )


def at_a_wall(robot: str, angle: float, seed: int, run_up: float = _RUN_UP) -> Passage:
    """The margin meets it after the `run_up`, and the run lasts for as long as three times that would take."""
    spec = program_of(robot).spec
    outline, wall = known(spec.body).outline @ np.array([1, 1j]), Wall(0.0, math.pi / 2 - angle)
    wall.distance = wall.towards(outline + run_up).max() + known(spec.base).margin
    run = hold_forward(robot, seed, wall, {}, max(3 * run_up / known(spec.base).speed.max, 3.0))
    corners = run.states[:, :1] + 1j * run.states[:, 1:2] + outline * np.exp(1j * run.states[:, 2:])
    return _passage(run, float(wall.distance - wall.towards(corners).max()))


def at_a_door(robot: str, offset: float, seed: int) -> Passage:
    """The door is 0.2 m wider than the robot, 4 m ahead, and `offset` to its left."""
    spec = program_of(robot).spec
    door = courses.door(np.ptp(known(spec.body).outline[:, 1]) + 0.2)
    initial = {"x": courses.START[0] + offset, "y": courses.START[1], "theta": math.pi / 2}
    run = hold_forward(robot, seed, door, initial, 12.0)
    return _passage(run, float(gaps(known(spec.body), door, run.states).min()))


def _median_and_most(values: np.ndarray) -> str:
    return f"{np.median(values):.2f}, {values.max():.2f}"


def walls_and_doors(bench: Bench) -> str:
    def passages(scene: Any, robot: str, settings: tuple[float, ...], seeds: int = _SEEDS) -> np.ndarray:
        runs = (joblib.delayed(scene)(robot, *each) for each in product(settings, range(seeds)))
        return np.array(bench.parallel(runs)).T

    rows = []
    for robot in ROBOTS:
        walls, doors = passages(at_a_wall, robot, GLANCING), passages(at_a_door, robot, (-0.15, 0.15))
        square, passed = passages(at_a_wall, robot, SQUARE, _SEEDS // 2), int((doors[5] > BEYOND_THE_DOOR).sum())
        for name, runs, outcome in (
            ("Wall", walls, f"{walls[0].mean():.0%}, {walls[0].min():.0%} of the speed"),
            ("Door", doors, f"{passed} of {doors.shape[1]} through"),
            ("Square wall", square, f"turns by {square[3].max():.2f} rad at most"),
        ):
            figures = [outcome, _median_and_most(runs[1]), _median_and_most(runs[2]), f"{runs[4].min():.3f} m"]
            rows.append([robot * (name == "Wall"), name, *figures])
    return markdown_table(["Robot", "Scene", "Outcome", "Judder of speed", "Of turn", "Smallest gap"], rows)


def among_obstacles(bench: Bench) -> str:
    figures: dict[str, list[np.ndarray]] = {}
    for robot in ROBOTS:
        lost, numbered = Trial(robot, DRCCP, "lost"), list(enumerate(bench.courses[robot]))
        figures[robot] = [bench.everywhere(lost._replace(kind=kind)) for kind in NAV2_SETTINGS]
        figures[robot] += [bench.everywhere(lost._replace(assist=assist)) for assist in (False, True)]
        careful = [lost._replace(driver="careful", assist=assist) for assist in (False, True)]
        figures[robot] += [bench.slowdowns(trial, numbered) for trial in careful]
    figures["All"] = [np.concatenate(each) for each in zip(*figures.values(), strict=True)]
    rows = []
    for robot, (*theirs, without, assisted, first, second) in figures.items():
        best = max(theirs, key=through)
        rows.append([robot, *(f"{through(each)}, {contacts(each)}" for each in (best, without, assisted))])
        rows[-1] += [f"{careful_figures(each)}, {each[np.isfinite(each)].mean():.3f}" for each in (first, second)]
        rows[-1].append(f"{np.median(without[:, 5]):.1f}, {np.median(assisted[:, 5]):.1f}")
    header = ["Robot", "Lost, through and contacts: Nav2's best", "Without `assist`", "With"]
    header += ["Careful, through, median, worst and mean: without", "With", "Judder of both"]
    return markdown_table(header, rows)


def without_contact(bench: Bench) -> str:
    return sweep(bench, assist=True)


def large_errors(bench: Bench) -> str:
    rows = []
    for kind in (DETERMINISTIC, PLAIN_STEERING, DRCCP):
        trials = [Trial(robot, kind, "lost", gain_error=0.25, assist=True) for robot in ROBOTS]
        lost = np.concatenate([bench.everywhere(trial, step=3) for trial in trials])
        figures = [f"{through(lost)} of {len(lost)}", f"{np.median(lost[np.isfinite(lost[:, 1]), 1]):.1f} s"]
        rows.append([kind, *figures, str(contacts(lost)), f"{lost[:, 0].min():.3f} m"])
    return markdown_table(["Filter", "Through", "Their median time", "Contacts", "Smallest gap"], rows)


def draw(picture: Path) -> None:
    """The shipped example, beside Nav2's rule."""
    program, runs = Program.load(config_folder() / "teleop.yaml"), {}
    spec, simulation = program.spec, known(program.spec.simulation)
    for title, baseline in (("This filter, with assist", DRCCP), ("Nav2's rule, as we implement it", NAV2)):
        pipeline = baseline_of(baseline, program)

        def driver(plant: Plant, pipeline: Any = pipeline) -> Any:
            if pipeline:
                pipeline.pose = plant.state.copy()
            return plant.nominal()

        rng = np.random.default_rng(0)
        runs[title] = run_closed_loop(program, simulation, rng, driver=driver, pipeline=pipeline)
    animate(spec, runs, World(spec, program.model, simulation), picture)


def main(folder: Path, every: int) -> None:
    with joblib.Parallel(-1) as parallel:
        bench = Bench(folder, every, parallel)
        for section in (walls_and_doors, among_obstacles, large_errors, without_contact):
            print(section(bench), flush=True)


if __name__ == "__main__":
    if sys.argv[1].endswith(".gif"):
        draw(Path(sys.argv[1]))
    else:
        # Workers cannot unpickle a function from __main__.
        import_module(__spec__.name).main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 1)
