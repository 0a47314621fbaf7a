"""Bases under real physics, where MuJoCo judges contact: `python -m benchmarks.in_mujoco [RUNS]`."""

import cmath
import math
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from itertools import count, product
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import joblib
import numpy as np

from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.messages.plain_messages import ScanFields, plain_message, plain_writer
from drccp_safety_filter.runtime.events import Idle, Message, Tick
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.spec.sections.ros import InputTopic

from .bases import DRCCP, NAV2, NAV2_SETTINGS, NONE, baseline_of, gaps, program_from
from .courses import Course
from .drivers import rampaging, reckless
from .known import known
from .mujoco_robots import DIFFERENTIAL, KINDS, PERIOD, Robot, Scenery, file_of
from .nav2_rule import Unfiltered

ALONE, NODE = "DRCCP, `shared_motors: false`", "DRCCP, the node"
ASSISTED = "DRCCP, with `assist`"
_DURATION, _NOISE = 20.0, 0.01
_NAMESPACES = count()

Filter = Callable[[dict[str, Any] | None, Sequence[float], Sequence[float], Sequence[float]], Sequence[float]]


class Drive(NamedTuple):
    """One row a tick. Commands are forward, sideways and turning."""

    poses: np.ndarray
    commands: np.ndarray
    has_touched: bool

    @property
    def length(self) -> float:
        return float(np.hypot(*np.diff(self.poses[:, :2], axis=0).T).sum())


@cache
def program_of(robot: str, kind: str = DRCCP, has_odometry: bool = True) -> Program:
    data: dict[str, Any] = file_of(robot, has_odometry) | {"shared_motors": kind != ALONE}
    data["base"] = data["base"] | {"assist": kind == ASSISTED}
    if kind == NONE or kind in NAV2_SETTINGS:  # they take the returns as they come
        data |= {"people": False, "ros": data["ros"] | {"memory": False, "ignore_specks": False}}
    return program_from(data)


class InProcess:
    """As the bridge to the node, without DDS."""

    def __init__(self, program: Program, kind: str) -> None:
        self.pipeline, self._nanoseconds = baseline_of(kind, program) or Pipeline(program), 10**9
        self._axes = [0, 1, 2] if len(program.spec.inputs) == 3 else [0, 2]

    def filtered(
        self, scan: dict[str, Any] | None, speeds: Sequence[float], nominal: Sequence[float], pose: Sequence[float]
    ) -> list[float]:
        self._nanoseconds += round(PERIOD * 1e9)
        pipeline, now = self.pipeline, self._nanoseconds * 1e-9
        inputs = pipeline.program.spec.inputs
        if isinstance(pipeline, Unfiltered):
            pipeline.pose = np.array(pose)
        values = dict(zip(("x", "y", "theta", *inputs), (*pose, *np.take(speeds, self._axes)), strict=True))
        for key, _, entry in pipeline.topics:
            if not isinstance(entry, InputTopic):
                message = scan and plain_message(ScanFields(**scan), self._nanoseconds, "laser")
            elif key[1] == "nominal":
                message = plain_writer(entry, inputs, False).write(np.take(nominal, self._axes).tolist())
            else:
                measured = [values[name] for name in entry.bound]
                message = plain_writer(entry, entry.bound, True).write(measured, self._nanoseconds)
            if message:
                pipeline.handle(Message(now, key, message))
        self.decision, command = known(pipeline.handle(Tick(now))), np.zeros(3)
        pipeline.handle(Idle(now))
        command[self._axes] = self.decision.command
        return command.tolist()


@contextmanager
def filter_of(robot: str, kind: str, has_odometry: bool = True) -> Iterator[Filter]:
    if kind != NODE:
        yield InProcess(program_of(robot, kind, has_odometry), kind).filtered
        return
    from .bridge import node_for  # the rest needs no ROS

    with (
        tempfile.TemporaryDirectory() as folder,
        node_for(file_of(robot), f"run_{next(_NAMESPACES)}", Path(folder)) as bridge,
    ):
        yield bridge.filtered


def drive(
    robot: Robot, filtered: Filter, driver: Callable[[float], Sequence[float]], duration: float, noise: float, seed: int
) -> Drive:
    """The lidar scans at 10 Hz."""
    rng, poses, commands = np.random.default_rng(seed), [], []
    for tick in range(round(duration / PERIOD)):
        nominal, scan = driver(tick * PERIOD), None if tick % 2 else robot.scan(rng, noise)
        poses.append(robot.pose)
        commands.append(filtered(scan, robot.speeds.tolist(), nominal, robot.odometry.tolist()))
        robot.obey(commands[-1])
    return Drive(np.array(poses), np.array(commands), robot.has_touched)


def _yard(rng: np.random.Generator) -> tuple[Scenery, Course]:
    """Posts in a walled square of 9 m. The course has the walls as thin posts too, for the drivers to aim at."""
    posts = rng.uniform(1.5, 4.2, 10) * np.exp(1j * rng.uniform(-math.pi, math.pi, 10))
    corners = 4.5 * np.array([1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
    walls = list(zip(corners[:-1].tolist(), corners[1:].tolist(), strict=True))
    faces = [np.linspace(start, end, 450) * (1 + 0.075 / 4.5) for start, end in walls]
    return Scenery(posts.tolist(), walls=walls), Course("yard", np.concatenate([posts, *faces]), posts)


def _spinning(robot: Robot, program: Program, course: Course, rng: np.random.Generator) -> Callable[[Any], list[float]]:
    """It spins up, goes at full speed while the spin lasts, and lets go or backs off. Then again."""
    top, turn, plan = known(program.spec.base).speed.max, program.spec.inputs["w"].max, list[list[float]]()

    def steer(_: Any) -> list[float]:
        if not plan:
            side, way = rng.choice([-1, 1]), cmath.exp(1j * rng.uniform(-1.5, 1.5) * (len(program.spec.inputs) == 3))
            phases = [
                (top * bool(program.spec.steered), side * turn),
                (top * way, side * turn * rng.choice([0, 0, 1, -1])),
            ]
            phases.append((rng.choice([0, -0.5]), 0.0))
            for (velocity, turning), longest in zip(phases, (1.5, 3.0, 1.2), strict=True):
                command = [complex(velocity).real, *[complex(velocity).imag] * (len(program.spec.inputs) == 3), turning]
                plan.extend([command] * round(rng.uniform(0.4, longest) / PERIOD))
        return plan.pop(0)

    return steer


def rampage(name: str, kind: str, seed: int, duration: float = _DURATION) -> tuple[bool, float, float]:
    """Whether it made contact, the smallest gap, and how far it drove. One file in four has no odometry."""
    rng, program = np.random.default_rng(seed), program_of(name)
    scenery, course = _yard(rng)
    robot, aims = (
        Robot(name, scenery, (0, 0, rng.uniform(-math.pi, math.pi))),
        course._replace(cylinders=course.cylinders[np.r_[:10, 10:1810:60]]),
    )
    steer = (
        _spinning(robot, program, aims, rng)
        if seed % 3 == 0
        else (reckless, rampaging)[seed % 3 - 1](known(program.spec.base), aims, rng)
    )

    def driver(time: float) -> Sequence[float]:
        plant: Any = SimpleNamespace(time=time, state=robot.pose, inputs=robot.speeds)
        command = steer(plant)
        return command if len(command) == 3 else [command[0], 0.0, command[1]]

    with filter_of(name, kind, seed % 4 != 3) as filtered:
        run = drive(robot, filtered, driver, duration, _NOISE, seed)
    return run.has_touched, float(gaps(known(program.spec.body), course, run.poses).min()), run.length


SCENES = ("At a wall, from 1 m/s", "Someone walks past, 0.4 m clear", "An aisle 0.2 m wider, with 3 cm of noise")


def scene(name: str, kind: str, seed: int) -> Drive:
    """The differential base, asked for 1 m/s throughout."""
    half = known(program_of(DIFFERENTIAL).spec.body).outline[:, 1].max()
    walls = [(-2 - 4j, 16 - 4j), (16 + 4j, -2 + 4j)]
    if name == SCENES[0]:
        walls.append((5 - 4j, 5 + 4j))
    if name == SCENES[2]:
        walls += [(2 - 1j * (half + 0.1), 6 - 1j * (half + 0.1)), (6 + 1j * (half + 0.1), 2 + 1j * (half + 0.1))]
    robot = Robot(DIFFERENTIAL, Scenery(walls=walls))

    def driver(time: float) -> list[float]:
        if name == SCENES[1]:
            robot.place_person(complex(9 - 1.2 * time, half + 0.4 + 0.2))
        return [1.0, 0.0, 0.0]

    with filter_of(DIFFERENTIAL, kind) as filtered:
        return drive(robot, filtered, driver, 12.0, 0.03 if name == SCENES[2] else _NOISE, seed)


def reversals(speeds: np.ndarray) -> int:
    """How often they turn from falling to rising, or back, however little."""
    steps = np.sign(np.diff(speeds, prepend=0.0).round(6))
    return int(np.count_nonzero(np.diff(steps[steps != 0])))


def _contacts(parallel: joblib.Parallel, runs: int) -> tuple[str, int]:
    rows, ours = [], 0
    for name, kind in product(KINDS, (NONE, *NAV2_SETTINGS, ALONE, DRCCP, ASSISTED, NODE)):
        counts = {DRCCP: runs, ASSISTED: runs, ALONE: runs * (name == DIFFERENTIAL), NODE: 3}
        seeds = range(counts.get(kind, runs // 10))
        if not seeds:
            continue
        outcomes = (
            [rampage(name, kind, seed) for seed in seeds]
            if kind == NODE
            else parallel(joblib.delayed(rampage)(name, kind, seed) for seed in seeds)
        )
        touched, gap, length = np.array(outcomes).T
        ours += int(touched.sum()) * (kind in (DRCCP, ASSISTED, NODE))
        figures = [
            f"{touched.sum():.0f} of {len(seeds)}",
            f"{gap.min():.3f} m" * (not touched.any()),
            f"{length.mean():.1f} m",
        ]
        rows.append([name if kind == NONE else "", kind, *figures])
    return markdown_table(["Robot", "Filter", "Runs with a contact", "Smallest gap", "Driven a run"], rows), ours


def _smoothness(parallel: joblib.Parallel, seeds: int = 10) -> str:
    rows = []
    for name in SCENES:
        rows.append([name])
        for kind in (NAV2, DRCCP):
            runs = parallel(joblib.delayed(scene)(name, kind, seed) for seed in range(seeds))
            counts = [reversals(run.commands[:, 0]) for run in runs]
            touched = sum(run.has_touched for run in runs)
            rows[-1] += [
                f"{np.median(counts):g}, {max(counts)}",
                f"{np.mean([run.poses[-1, 0] for run in runs]):.2f} m" + f", {touched} touching" * bool(touched),
            ]
    return markdown_table(
        ["Scene", f"{NAV2}: reversals, median and most", "Driven in 12 s", "DRCCP: reversals", "Driven"], rows
    )


def main(runs: int) -> int:
    import rclpy

    from drccp_safety_filter.ros.processes import isolate

    isolate()
    rclpy.init()
    with joblib.Parallel(-1) as parallel:
        print(_smoothness(parallel), flush=True)
        table, contacts = _contacts(parallel, runs)
    print(table)
    return int(contacts > 0)


if __name__ == "__main__":
    # Workers cannot unpickle a cache from __main__.
    sys.exit(import_module(__spec__.name).main(int(sys.argv[1]) if sys.argv[1:] else 100))
