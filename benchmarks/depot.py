"""A driver who rams whatever is near, in a warehouse: `python -m benchmarks.depot MAP.yaml`."""

import math
import sys
import tempfile
from pathlib import Path

import joblib
import numpy as np

from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.geometry.occupancy_grid import OccupancyGrid
from drccp_safety_filter.sim.closed_loop import Run, run_closed_loop
from drccp_safety_filter.sim.plant import Plant, simulation_of
from drccp_safety_filter.spec.files.map_file import read_map
from drccp_safety_filter.spec.sections.simulation import Lidar, Simulation

from .files import DIFF_DRIVE

BODY_RADIUS, DELAY = 0.25, 0.4
_RUNS, _DURATION, _PATIENCE = 200, 20.0, 5.0


def delayed_filter(folder: Path, delay: float = DELAY) -> Path:
    """The shipped robot, told of its delay and otherwise unchanged."""
    path = folder / f"delay_{delay}.yaml"
    text = DIFF_DRIVE.read_text().replace("release_after: 1.0", f"release_after: 1.0\n    delay: {delay}")
    path.write_text(text.replace("room.yaml", str(DIFF_DRIVE.with_name("room.yaml"))))
    return path


def hard_conditions(program: Program, map_file: Path, pose: list[float], rng: np.random.Generator) -> Simulation:
    speed_error, turn_error = rng.uniform(-0.25, 0.25, 2)
    changes = {
        "map": map_file,
        "lidar": Lidar(beams=360, rate=5, noise=0.02, dropout=0.1),
        "delay": DELAY,
        "duration": _DURATION,
        "initial": dict(zip(program.spec.states, pose, strict=True)),
        "truth": {"speed_error": speed_error, "turn_error": turn_error, "veer": rng.uniform(-0.05, 0.05)},
    }
    return simulation_of(program.spec).model_copy(update=changes)


def steer(plant: Plant, target: np.ndarray, backwards: bool = False) -> list[float]:
    """Full speed at the target."""
    x, y, heading = plant.state
    error = math.remainder(math.atan2(target[1] - y, target[0] - x) - heading + math.pi * backwards, math.tau)
    return [-0.3 if backwards else 0.8, min(max(1.5 * error, -1.5), 1.5)]


def ram(path: Path, map_file: Path, seed: int, unfiltered: bool = False) -> tuple[float, float]:
    """The smallest gap between body and obstacle, and the distance driven. The target changes every 5 s."""
    program, world, rng = Program.load(path), read_map(map_file), np.random.default_rng(seed)
    obstacles = world.origin + world.resolution * (np.argwhere(world.occupied)[:, ::-1] + 0.5)
    starts = rng.uniform(obstacles.min(axis=0), obstacles.max(axis=0), (1000, 2))
    start = starts[world.clearance(starts) > 0.6][0]
    simulation = hard_conditions(program, map_file, [*start, rng.uniform(-math.pi, math.pi)], rng)
    plans: dict[int, tuple[np.ndarray, bool]] = {}

    def driver(plant: Plant) -> list[float]:
        attempt = int(plant.time // _PATIENCE)
        if attempt not in plans:
            distances = np.linalg.norm(obstacles - plant.state[:2], axis=1)
            near = obstacles[distances < distances.min() + 2.0]
            plans[attempt] = near[rng.integers(len(near))], rng.random() < 0.2
        return steer(plant, *plans[attempt])

    run = run_closed_loop(program, simulation, rng, unfiltered, driver)
    return gap(world, run), float(np.linalg.norm(np.diff(run.states[:, :2], axis=0), axis=1).sum())


def gap(world: OccupancyGrid, run: Run) -> float:
    return float(world.clearance(run.states[:, :2]).min()) - BODY_RADIUS


def doorway(path: Path, seed: int) -> tuple[float, float]:
    """The smallest gap, and when the body was through the 1.0 m doorway of the shipped room; inf if never."""
    program, room, rng = Program.load(path), DIFF_DRIVE.with_name("room.yaml"), np.random.default_rng(seed)
    simulation = hard_conditions(program, room, [4.5, rng.uniform(2.7, 3.3), rng.uniform(-0.3, 0.3)], rng)
    simulation = simulation.model_copy(update={"duration": 40.0})
    run = run_closed_loop(
        program, simulation, rng, driver=lambda plant: steer(plant, np.array([plant.state[0] + 0.8, 3.0]))
    )
    return gap(read_map(room), run), float(run.times[run.states[:, 0] > 6.1 + BODY_RADIUS].min(initial=math.inf))


def main(map_file: Path) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as name, joblib.Parallel(-1) as parallel:
        told, untold = delayed_filter(Path(name)), delayed_filter(Path(name), 0.0)
        for label, path, unfiltered in (
            ("Filter", told, False),
            ("Filter, not told of the delay", untold, False),
            ("No filter", told, True),
        ):
            gaps, driven = np.array(
                parallel(joblib.delayed(ram)(path, map_file, seed, unfiltered) for seed in range(_RUNS))
            ).T
            figures = [f"{value:.3f} m" for value in (gaps.min(), np.median(gaps))]
            rows.append([label, f"{np.sum(gaps <= 0)} of {_RUNS}", *figures, f"{driven.mean():.1f} m"])
        gaps, times = np.array(parallel(joblib.delayed(doorway)(told, seed) for seed in range(50))).T
    print(
        markdown_table(
            ["", "Runs with contact", "Smallest gap", "Median of the runs' smallest", "Mean distance driven"], rows
        )
    )
    print(
        f"Doorway: {np.isfinite(times).sum()} of 50 got through, in {np.median(times):.1f} s at the median and", end=" "
    )
    print(f"{times.max():.1f} s at most. The smallest gap was {gaps.min():.3f} m.")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
