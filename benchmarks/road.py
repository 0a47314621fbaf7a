"""Following each recorded car: `python -m benchmarks.road dynamic_part1.csv [RADIUS...]`."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from drccp_safety_filter.cli.markdown import markdown_table
from drccp_safety_filter.core import Core
from drccp_safety_filter.logs.csv_log import read_csv_log
from drccp_safety_filter.shipped import config_folder
from drccp_safety_filter.sim.closed_loop import Run, run_closed_loop
from drccp_safety_filter.sim.plant import simulation_of

ROAD = config_folder() / "acc_road.yaml"
TOLERANCE = 0.05
_CARS = [f"Speed{number}" for number in range(1, 7)]


def follow(log: Path, cars: list[str] = _CARS, **overrides: Any) -> list[Run]:
    """The follower starts 30 m behind, at the leader's speed."""
    core, runs = Core.load(ROAD, **overrides), []
    for speed in read_csv_log(log, cars, {}).signals.values():
        changes = {"initial": {"v": speed.values[0], "z": 30.0}, "duration": np.ptp(speed.times)}
        simulation = simulation_of(core.spec).model_copy(update=changes)
        recorded = {"v_lead": speed.from_time(speed.times[0])}
        runs.append(run_closed_loop(core, simulation, np.random.default_rng(0), recorded=recorded))
    return runs


def assumed_braking(**overrides: Any) -> float:
    rows = np.array([[[0.0], [-1.0]]])
    return float(Core.load(ROAD, **overrides).fast.worst_values(rows, np.empty(0))[0])


def main(log: Path, radii: list[float]) -> None:
    filters: dict[str, dict[str, Any]] = {f"`{name}`": {"formulation": name} for name in ("deterministic", "gaussian")}
    filters |= {f"Radius {radius:g}": {"radius": radius} for radius in radii}
    rows = []
    for label, overrides in filters.items():
        runs = follow(log, **overrides)
        lowest, gaps = (
            np.array([run.barriers.min() for run in runs]),
            np.concatenate([run.states[:, 2] for run in runs]),
        )
        figures = [f"{value:.2f} m" for value in (lowest.min(), gaps.min(), gaps.mean())]
        rows.append(
            [
                label,
                f"{assumed_braking(**overrides):.2f} m/s²",
                f"{np.sum(lowest < -TOLERANCE)} of {len(runs)}",
                *figures,
            ]
        )
    print(
        markdown_table(
            ["Filter", "Braking assumed", f"Runs with h < -{TOLERANCE}", "Smallest h", "Smallest gap", "Mean gap"], rows
        )
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), [float(text) for text in sys.argv[2:]] or [0, 0.1, 0.2, 0.3, 0.4, 0.5])
