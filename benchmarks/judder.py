"""A steady full-speed command at a wall, which is then taken away: `python -m benchmarks.judder [SEEDS]`."""

import math
import sys
from itertools import product
from typing import NamedTuple

import joblib
import numpy as np

from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.sim.closed_loop import run_closed_loop
from drccp_safety_filter.sim.plant import Plant

from .bases import DRCCP, NAV2, ROBOTS, Unjudged, baseline_of, conditions, program_of
from .known import known

ANGLES = (math.pi / 2, 0.6, 0.2)
_RUN_UP, _CLEARS_AT, _DURATION = 4.0, 12.0, 15.0  # metres to the wall along the way; seconds


class Approach(NamedTuple):
    judder: float  # the sum of the rises of the sent speed after its peak, until the wall goes
    gap: float  # at which the robot stands by then
    recovery: float  # the seconds from then until the whole command passes for good


class Wall:
    """Endless, with another far behind the robot for the lidar to see."""

    def __init__(self, distance: float, bearing: float) -> None:
        self.distance, self._bearing, self.is_there = distance, bearing, True

    def cast(self, x: float, y: float, headings: np.ndarray, furthest: float) -> np.ndarray:
        nearness = np.cos(headings - self._bearing) / (self.distance - self.towards(complex(x, y))) * self.is_there
        return 1 / np.maximum(nearness, 1 / (furthest - 1))

    def towards(self, places: complex | np.ndarray) -> np.ndarray:
        return (places * np.exp(-1j * self._bearing)).real


def approach(robot: str, kind: str, angle: float, seed: int) -> Approach:
    """The seed draws the plant, and whether the file has odometry."""
    rng, noise = (np.random.default_rng([seed, stream]) for stream in range(2))
    program = program_of(robot, bool(rng.integers(2)), memory="true" if kind == DRCCP else "plain")
    outline, top = known(program.spec.body).outline @ np.array([1, 1j]), known(program.spec.base).speed.max
    wall, baseline = Wall(0.0, math.pi / 2 - angle), baseline_of(kind, program)
    wall.distance = wall.towards(outline + _RUN_UP).max()
    simulation = conditions(program, 0.1, "lidar", _DURATION, rng).model_copy(update={"initial": {}})

    def driver(plant: Plant) -> list[float]:
        wall.is_there = plant.time < _CLEARS_AT
        if baseline:
            baseline.pose = plant.state.copy()
        return [top * (plant.time > 0.1), *[0.0] * (len(program.spec.inputs) - 1)]

    world = Unjudged(program.spec, program.model, simulation, wall)
    run = run_closed_loop(program, simulation, noise, driver=driver, world=world, pipeline=baseline)
    speeds, last = run.commands[:, 0], int(run.times.searchsorted(_CLEARS_AT))
    x, y, heading = run.states[last]
    gap = wall.distance - wall.towards(complex(x, y) + outline * np.exp(1j * heading)).max()
    held_back = np.flatnonzero(speeds != top)[-1]
    recovery = run.times[held_back + 1] - _CLEARS_AT if held_back + 1 < len(speeds) else math.inf
    return Approach(float(np.diff(speeds[speeds.argmax() : last]).clip(0).sum()), float(gap), float(recovery))


def main(seeds: int) -> None:
    rows = []
    with joblib.Parallel(-1) as parallel:
        for robot, kind in product(ROBOTS, (NAV2, DRCCP)):
            runs = parallel(joblib.delayed(approach)(robot, kind, *each) for each in product(ANGLES, range(seeds)))
            judder, gap, recovery = np.array(runs).T
            figures = [f"{np.median(judder):.2f}, {judder.max():.2f}", f"{gap.min():.3f} to {gap.max():.3f}"]
            rows.append([robot if kind == NAV2 else "", kind, *figures, f"{recovery.max():.2f}"])
    print(markdown_table(["Robot", "Filter", "Rises in m/s: median, most", "Stops at, m", "Passes again in, s"], rows))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
