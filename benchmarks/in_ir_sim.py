"""The real node drives each kind of base in ir-sim, which judges contact: `python -m benchmarks.in_ir_sim`."""

import math
import sys
import tempfile
from collections import deque
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import irsim
import numpy as np
import rclpy
import yaml

from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.ros.processes import isolate
from drccp_safety_filter.spec.sections.base import Base

from .bases import ROBOTS, file_of, program_of
from .bridge import node_for
from .courses import Course
from .drivers import reckless
from .known import known

_STEP, _STEPS, _RUNS = 0.05, 400, 3
_KINEMATICS = {"Heavy Jackal": "diff", "Omnidirectional": "omni_angular", "Car": "acker"}


def _world(robot: str, base: Base, posts: np.ndarray, folder: Path) -> Any:
    """Three walls and some posts. Through the open side, the lidar reports misses."""
    axes = [base.speed] * (2 if base.drive == "omnidirectional" else 1)
    last = (
        (base.steering.max, base.steering.rate) if base.steering else (known(base.turn).max, known(base.turn).braking)
    )
    highest = [*(axis.max for axis in axes), last[0]]
    lidar = {"name": "lidar2d", "range_min": 0.05, "range_max": 8, "angle_range": 6.27, "number": 720}
    body = {
        "kinematics": {"name": _KINEMATICS[robot]},
        "shape": {"name": "polygon", "vertices": base.outline.tolist(), "wheelbase": base.wheelbase},
        "state": [0, 0, 0, 0] if base.steering else [0, 0, 0],
        "goal": [99, 99, 0],
        "vel_min": [-each for each in highest],
        "vel_max": highest,
        "acce": [*(axis.braking for axis in axes), last[1]],
        "sensors": [lidar],
    }
    walls = [[4, 0, math.pi / 2], [0, 3, 0], [0, -3, 0]]
    obstacles = [{"shape": {"name": "rectangle", "length": 8, "width": 0.1}, "state": pose} for pose in walls]
    obstacles += [{"shape": {"name": "circle", "radius": 0.1}, "state": [p.real, p.imag, 0]} for p in posts.tolist()]
    world = {"height": 20, "width": 20, "offset": [-10, -10], "step_time": _STEP, "collision_mode": "stop"}
    (folder / "world.yaml").write_text(yaml.safe_dump({"world": world, "robot": [body], "obstacle": obstacles}))
    return irsim.make(str(folder / "world.yaml"), display=False, disable_all_plot=True, log_level="ERROR")


def _run(robot: str, seed: int, folder: Path, filtered: Callable[..., list[float]]) -> tuple[bool, float]:
    """Whether it made contact, and how far it drove."""
    rng, base = np.random.default_rng(seed), known(program_of(robot).spec.base)
    posts = rng.uniform(1.2, 3, 12) * np.exp(1j * rng.uniform(-math.pi, math.pi, 12))
    world, driver = _world(robot, base, posts, folder), reckless(base, Course("", posts, posts), rng)
    under_way, driven = deque([[0.0] * 3] * round(ROBOTS[robot][1] / _STEP)), 0.0
    for step in range(_STEPS):
        pose, speeds = world.robot.state[:3, 0].copy(), world.robot.velocity[:, 0].tolist()
        plant: Any = SimpleNamespace(time=step * _STEP, state=pose)
        nominal = driver(plant)
        if len(nominal) == 2:
            nominal, speeds = ([values[0], 0.0, values[1]] for values in (nominal, speeds))
        under_way.append(filtered(None if step % 2 else world.get_lidar_scan(), speeds, nominal))
        forward, sideways, turn = under_way.popleft()
        if base.steering:
            turn = math.atan(turn * known(base.wheelbase) / forward) if forward else speeds[2]
        world.step(np.array([forward, sideways, turn] if base.drive == "omnidirectional" else [forward, turn]))
        driven += math.dist(pose[:2], world.robot.state[:2, 0])
        if world.robot.collision:
            return True, driven
    return False, driven


def main() -> int:
    isolate()
    rclpy.init()
    rows, contacts = [], 0
    for robot, kinematics in _KINEMATICS.items():
        with tempfile.TemporaryDirectory() as name:
            folder, ours = Path(name), []
            for seed in range(_RUNS):
                with node_for(file_of(robot), f"{kinematics}_{seed}", folder) as bridge:
                    ours.append(_run(robot, seed, folder, bridge.filtered))
            alone = [_run(robot, seed, folder, lambda *given: given[2]) for seed in range(_RUNS)]
        contacts += sum(contact for contact, _ in ours)
        figures = [f"{sum(contact for contact, _ in runs)} of {_RUNS}" for runs in (alone, ours)]
        rows.append([robot, *figures, f"{np.mean([driven for _, driven in ours]):.1f} m"])
    print(markdown_table(["Robot", "Contacts, no filter", "Contacts, the node", "Driven a run, the node"], rows))
    return int(contacts > 0)


if __name__ == "__main__":
    sys.exit(main())
