"""Following each recorded car: `python -m benchmarks.road dynamic_part1.csv [RADIUS...]`."""

import re
import sys
from pathlib import Path
from typing import Any

import numpy as np

from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.logs.csv_log import read_csv_log
from drccp_safety_filter.shipped import config_folder
from drccp_safety_filter.sim.closed_loop import Run, run_closed_loop
from drccp_safety_filter.sim.plant import simulation_of

from .known import known

ROAD = config_folder() / "acc_road.yaml"
TOLERANCE = 0.05
_NOISE = 0.02  # m/s, on the leader's speed


def leaders_in(log: Path) -> list[str]:
    return [title for title in read_csv_log(log, [], {}).columns if re.fullmatch(r"Speed\d+", title)]


def follow(log: Path, cars: list[str] | None = None, **overrides: Any) -> list[Run]:
    """The follower starts at the leader's speed, 30 m behind, or further if that would be unsafe."""
    program, runs = Program.load(ROAD, **overrides), []
    for speed in read_csv_log(log, cars or leaders_in(log), {}).signals.values():
        initial = {"v": speed.values[0], "z": max(30.0, 5 + 1.2 * speed.values[0])}
        changes = {"initial": initial, "duration": np.ptp(speed.times), "noise": {"v_lead": _NOISE}}
        simulation = simulation_of(program.spec).model_copy(update=changes)
        recorded = {"v_lead": speed.from_time(speed.times[0])}
        runs.append(run_closed_loop(program, simulation, np.random.default_rng(0), recorded=recorded))
    return runs


def assumed_braking(runs: list[Run]) -> float:
    return float(np.mean([-known(run.trace).of_parameter("lead_acceleration")[2].mean() for run in runs])) + 0.0


def main(log: Path, radii: list[float]) -> None:
    filters: dict[str, dict[str, Any]] = {f"`{name}`": {"formulation": name} for name in ("deterministic", "gaussian")}
    filters |= {f"Radius {radius:g}": {"radius": radius} for radius in radii}
    rows = []
    for label, overrides in (filters | {"As shipped, with `adapt`": {"adapt": True}}).items():
        runs = follow(log, **{"adapt": False} | overrides)
        lowest = np.array([run.barriers.min() for run in runs])
        gaps = np.concatenate([run.states[:, 2] for run in runs])
        figures = [f"{assumed_braking(runs):.2f} m/s²", f"{np.sum(lowest < -TOLERANCE)} of {len(runs)}"]
        rows.append([label, *figures, *(f"{value:.2f} m" for value in (lowest.min(), gaps.min(), gaps.mean()))])
    header = ["Filter", "Mean braking assumed", f"Runs with h < -{TOLERANCE}", "Smallest h", "Smallest gap", "Mean gap"]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]), [float(text) for text in sys.argv[2:]] or [0.0742, 0.3, 0.5])
