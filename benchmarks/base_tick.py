"""A base's whole tick without ROS, beside that of another checkout: `python -m benchmarks.base_tick [CHECKOUT]`.

Both run in this process and take turns, so that the machine's drift falls on both alike.
"""

import sys
import time
from importlib import import_module, util
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.shipped import config_folder

_ANGLES = np.linspace(-np.pi, np.pi, 1080, endpoint=False)
_ROUNDS = 5


class _Corridor:
    """1.5 m wide, with a door every 6 m, which opens when the robot is all but there."""

    def __init__(self) -> None:
        self._door = 6.0

    def cast(self, x: float, y: float, headings: np.ndarray, furthest: float) -> np.ndarray:
        self._door += 6 * (self._door - x < 0.45)
        nearness = np.cos(headings[:, None] - np.arange(4) * np.pi / 2) / [self._door - x, 0.9 - y, 11, 0.6 + y]
        return 1 / nearness.max(axis=1)


def _imported(checkout: Path) -> str:
    """The name under which its package now goes."""
    spec = util.spec_from_file_location("other_checkout", checkout / "drccp_safety_filter" / "__init__.py")
    sys.modules[spec.name] = util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[spec.name])
    return spec.name


def ticks(package: str, scene: str, seed: int) -> list[tuple[float, bool]]:
    """The seconds of each, and whether it passed."""
    core, supervisor, closed_loop, world = (
        import_module(f"{package}.{name}") for name in ("core", "runtime.supervisor", "sim.closed_loop", "sim.world")
    )
    core, taken = core.Core.load(config_folder() / ("people.yaml" if scene == "people" else "base.yaml")), []
    simulation, options = core.spec.simulation, {}
    simulation = simulation.model_copy(update={"lidar": simulation.lidar.model_copy(update={"beams": len(_ANGLES)})})
    if scene == "corridor":
        simulation = simulation.model_copy(update={"initial": {}})
        options["world"] = world.World(core.spec, core.model, simulation, _Corridor())
        options["driver"] = lambda plant: [
            1.2,
            float(np.clip(-plant.state[1] - 2 * plant.state[2], -1, 1)) + 0.1 * np.sin(5 * plant.time),
        ]

    class Timed(supervisor.Supervisor):
        def tick(self, now: float) -> Any:
            began, decision = time.perf_counter(), super().tick(now)
            taken.append((time.perf_counter() - began, decision.result.status == "passed"))
            return decision

    closed_loop.run_closed_loop(core, simulation, np.random.default_rng(seed), supervisor=Timed(core), **options)
    return taken


def main(checkouts: list[Path]) -> None:
    packages = {"This": "drccp_safety_filter"} | {str(each): _imported(each) for each in checkouts[:1]}
    rows = []
    for scene in ("corridor", "room", "people"):
        taken = {name: [] for name in packages}
        for seed, (name, package) in product(range(_ROUNDS), packages.items()):
            taken[name] += ticks(package, scene, seed)
        for name, each in taken.items():
            micros, has_passed = 1e6 * np.array(each)[:, 0], np.array(each)[:, 1] > 0
            figures = (
                np.median(micros),
                np.median(micros[has_passed]),
                np.median(micros[~has_passed]),
                np.percentile(micros, 99),
            )
            rows.append([scene, name, f"{has_passed.mean():.0%}", *(f"{each:.0f}" for each in figures)])
    print(
        markdown_table(
            ["Scene", "Checkout", "Passed", "Median, µs", "When passed", "When slowed", "99th percentile"], rows
        )
    )


if __name__ == "__main__":
    main([Path(each) for each in sys.argv[1:]])
