"""Arms among obstacles: `python -m benchmarks.arms RUNS FILE...`, with files that `drccp init` wrote for their URDFs.

`RUNS` is for each arm and each kind of control. The rivals get a third as many, on the arms whose meshes MuJoCo reads.
"""

import logging
import math
import sys
import tempfile
from collections import deque
from functools import cache
from importlib import import_module
from itertools import product
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import joblib
import numpy as np

from drccp_safety_filter import Guard
from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.model.arm.arm_model import ArmModel
from drccp_safety_filter.model.arm.pairs import random_poses
from drccp_safety_filter.spec.files.yaml_document import as_yaml, read_document
from drccp_safety_filter.spec.loading import load_spec

from .arm_judge import Judge, points_on, scene_around
from .arm_rivals import Mink, ServoRule
from .known import known

NONE, SERVO, MINK, DRCCP = "No filter", "Servo's rule", "mink, tuned", "DRCCP"
SPEED, ACCELERATION, PERIOD = 1.5, 5.0, 0.01
CAMERA_HEIGHT, _SPACING = 2.0, 0.0105  # in metres; and of the points, as a share of the reach
_GAIN, _THERE = 4.0, 0.02  # of the driver, a second; radians
_AIMS_FOR, _LONGEST = 2.5, 8.0  # seconds
_ROOM_TO_ITSELF, _ROOM_TO_THE_SCENE = 0.01, 0.04  # metres, that the way to a goal has


class Cell:
    """An arm in its scene. Its file has the table, and a cloud shows the rest."""

    def __init__(self, path: Path) -> None:
        self._path, spec = path, load_spec(path)
        self.spec, self.model, floor = spec, ArmModel(spec), known(spec.arm).obstacles["floor"]
        self.boxes = scene_around(0.8 * self.model.reach, floor.at.z + known(floor.box)[2] / 2)
        self.judge = Judge(spec, self.model, self.boxes)
        self.points = points_on(self.boxes[1:], _SPACING * self.model.reach)
        self.names, self.count = [joint.name for joint in self.model.joints], self.model.commanded
        self.lowest, self.highest = self.model.tables("").limits[:2]
        self.top = np.minimum([joint.speed for joint in self.model.joints[: self.count]], SPEED)
        self._poses = random_poses(self.model.joints, 4000)
        self.judge.want_room(_ROOM_TO_ITSELF, _ROOM_TO_THE_SCENE * min(self.model.reach, 1.0), self._poses[:30])
        self.guard = cache(self._guard)
        self.mink = cache(lambda: Mink(spec, self.model, self.boxes, self.top))
        self.task = cache(self._task)

    def file(self, control: str) -> dict[str, Any]:
        data, arm = read_document(self._path).data, known(self.spec.arm)
        paths = {key: str(getattr(arm, key).resolve()) for key in ("urdf", "srdf") if getattr(arm, key)}
        section = (
            data["arm"] | paths | {"control": control, "speed": {"max": SPEED, "braking": ACCELERATION, "lag": 0.07}}
        )
        section["packages"] = {name: str(folder.resolve()) for name, folder in arm.packages.items()}
        cloud = {"topic": "points", "mount": {"z": CAMERA_HEIGHT}, "resolution": 0.8 * _SPACING * self.model.reach}
        ros = {key: data["ros"][key] for key in ("nominal", "command")} | {"rate": 1 / PERIOD, "clouds": [cloud]}
        return {"format": 1, "arm": section, "ros": ros}

    def _guard(self, control: str, formulation: str | None = None) -> Guard:
        with tempfile.TemporaryDirectory() as folder:
            (Path(folder) / "arm.yaml").write_text(as_yaml(self.file(control)))
            return Guard.from_yaml(Path(folder) / "arm.yaml", formulation=formulation)

    def _task(self, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """A start and a target. An even seed's way has room; an odd one's ends in something, or beyond a limit."""
        rng, judge, own = np.random.default_rng(seed), self.judge, slice(self.count)
        while True:
            start, target = self._poses[rng.integers(len(self._poses), size=2)]
            target[own], target[self.count :] = start[own] + (target - start)[own].clip(-1.6, 1.6), start[self.count :]
            if np.minimum(start[own] - self.lowest, self.highest - start[own]).min() < 0.02 or not judge.has_room(
                start
            ):
                continue
            if seed % 10 == 9:
                target[own] = np.where(
                    np.isfinite(self.highest), np.where(target > start, 1, -1)[own] * 4.0, target[own]
                )
                return start, target
            is_inside = np.minimum(target[own] - self.lowest, self.highest - target[own]).min() > 0.02
            way = start + rng.permutation(np.linspace(0, 1, 40))[:, None] * (target - start)
            if judge.touches(target) if seed % 2 else is_inside and all(map(judge.has_room, way)):
                return start, target


cell_of = cache(Cell)


class Plant:
    """20 to 40 ms of delay; for each joint 30 to 70 ms of lag, and a gain error of up to 8%, mostly at an end."""

    def __init__(
        self, start: np.ndarray, count: int, is_by_position: bool, rng: np.random.Generator, later: float
    ) -> None:
        self.positions, self._speeds, self._is_by_position = start.copy(), np.zeros(count), is_by_position
        self._lags = rng.uniform(0.02, 0.08, count).clip(0.03, 0.07)
        self._gains = 1 + rng.uniform(-0.2, 0.2, count).clip(-0.08, 0.08)
        steps = rng.integers(4, 9) + round(2 * later / PERIOD)
        self._under_way = deque([start[:count] if is_by_position else 0 * self._speeds] * steps)

    def obey(self, command: np.ndarray) -> None:
        step, own = PERIOD / 2, self.positions[: len(command)]
        for _ in range(2):
            self._under_way.append(command)
            acting = self._under_way.popleft()
            if self._is_by_position:  # its gain is that of its position loop
                errors = acting - own
                sizes = np.minimum(
                    np.abs(errors) * self._gains / self._lags, np.sqrt(2 * ACCELERATION * np.abs(errors)) + SPEED / 2
                )
                change = np.copysign(sizes, errors) - self._speeds
            else:
                change = (self._gains * acting - self._speeds) * (1 - np.exp(-step / self._lags))
            self._speeds += change.clip(-ACCELERATION * step, ACCELERATION * step)
            own += step * self._speeds


class Outcome(NamedTuple):
    has_touched: bool
    is_beyond_a_limit: bool
    time: float  # until it was at its goal, or home again; inf if never
    tick: float  # the median, in seconds
    hardest: float  # the largest acceleration of a joint that was commanded


def drive(path: Path, kind: str, control: str, seed: int, later: float = 0.0) -> Outcome:
    """Joint states are 10 ms late, and one in fifty is lost. `later` is a delay that the file does not know of."""
    logging.disable(logging.WARNING)
    cell, rng, is_by_position = cell_of(path), np.random.default_rng([seed, 1]), control == "position"
    (start, target), own, is_ours = cell.task(seed), slice(cell.count), kind not in (NONE, SERVO, MINK)
    plant, goal = Plant(start, cell.count, is_by_position, rng, later), (start if seed % 2 else target)[own]
    guard = cell.guard(control, None if kind == DRCCP else kind.strip("`")) if is_ours else None
    rival = ServoRule(cell.judge, cell.model) if kind == SERVO else cell.mink() if kind == MINK else None
    if guard:
        guard.reset()
    measured, streamed, ticks, commands, has_touched, is_beyond = start, start[own], [], [], False, False
    for tick in range(round((_LONGEST + _AIMS_FOR * (seed % 2)) / PERIOD)):
        time, aim = tick * PERIOD, target[own] if seed % 2 and tick * PERIOD < _AIMS_FOR else goal
        speeds = _GAIN * (aim - (streamed if is_by_position else measured[own]))
        speeds /= max((np.abs(speeds) / cell.top).max(), 1.0)
        streamed = aim if seed % 4 == 3 else streamed + PERIOD * speeds  # some targets jump
        command = streamed if is_by_position else speeds
        if guard and (tick < 1 or rng.random() > 0.02):
            guard.set_joints(1 + time - PERIOD, dict(zip(cell.names, measured.tolist(), strict=True)))
        if guard and tick % 40 == 0:
            guard.add_points(1 + time - PERIOD, cell.points - [0, 0, CAMERA_HEIGHT])
        began = perf_counter()
        if guard:
            command = guard.step(1 + time, command).command
        elif rival:
            command = rival.filtered(time, measured, command)
        ticks.append(perf_counter() - began)
        measured = plant.positions + rng.normal(0, 5e-5, len(start))
        plant.obey(command)
        commands.append(command)
        is_beyond |= bool(((plant.positions[own] < cell.lowest) | (plant.positions[own] > cell.highest)).any())
        has_touched |= tick % 2 == 0 and cell.judge.touches(plant.positions)
        if (is_there := aim is goal and np.abs(plant.positions[own] - goal).max() < _THERE) or has_touched:
            break
    hardest = np.abs(np.diff(commands, 1 + is_by_position, axis=0)).max(initial=0) / PERIOD ** (1 + is_by_position)
    return Outcome(
        has_touched, is_beyond, time if is_there and not has_touched else math.inf, float(np.median(ticks)), hardest
    )


def _runs(
    parallel: joblib.Parallel, path: Path, kinds: tuple[str, ...], control: str, runs: int, later: float = 0.0
) -> np.ndarray:
    """[kind, run, figure]. The free time is needed only where the way has room."""
    batches = parallel(
        joblib.delayed(_batch)(path, kinds, control, range(first, min(first + 10, runs)), later)
        for first in range(0, runs, 10)
    )
    return np.concatenate(batches, dtype=np.float64).swapaxes(0, 1)


def _batch(path: Path, kinds: tuple[str, ...], control: str, seeds: range, later: float) -> list[list[Outcome]]:
    return [[drive(path, kind, control, seed, later) for kind in kinds] for seed in seeds]


def _figures(runs: np.ndarray, free: np.ndarray) -> list[str]:
    has_goal = np.isfinite(free[:, 2]) & (np.arange(len(free)) % 2 == 0)
    counts = [f"{runs[:, 0].sum():.0f}", f"{runs[:, 1].sum():.0f}", f"{np.isfinite(runs[:, 2]).sum()} of {len(runs)}"]
    return [*counts, f"{np.median(runs[has_goal, 2] / free[has_goal, 2]):.2f}", f"{1e6 * np.median(runs[:, 3]):.0f}"]


_HEADER = ["Contacts", "Beyond a limit", "Goals", "Median time", "µs a tick"]


def ours(parallel: joblib.Parallel, paths: list[Path], runs: int) -> str:
    rows = []
    for path, control in product(paths, ("velocity", "position")):
        free, filtered = _runs(parallel, path, (NONE, DRCCP), control, runs)
        rows.append(
            [path.stem, control, f"{free[:, 0].sum():.0f}", *_figures(filtered, free), f"{filtered[:, 4].max():.2f}"]
        )
        print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    return markdown_table(["Arm", "Control", "Contacts with no filter", *_HEADER, "Hardest, rad/s²"], rows)


def rivals(parallel: joblib.Parallel, paths: list[Path], runs: int) -> str:
    readable = [path for path in paths if ".dae" not in str(load_spec(path).description.links).lower()][:3]
    rows = []
    for later, kinds in ((0.0, (NONE, SERVO, MINK, "`deterministic`", DRCCP)), (0.06, (NONE, MINK, DRCCP))):
        found = np.concatenate([_runs(parallel, path, kinds, "velocity", runs, later) for path in readable], axis=1)
        rows += [
            [f"{1000 * later:.0f} ms", kind, *_figures(each, found[0])] for kind, each in zip(kinds, found, strict=True)
        ]
    return f"On {', '.join(path.stem for path in readable)}:\n\n" + markdown_table(
        ["Undeclared delay", "Filter", *_HEADER], rows
    )


def main(runs: int, paths: list[Path]) -> None:
    with joblib.Parallel(-1) as parallel:
        print(ours(parallel, paths, runs), flush=True)
        print(rivals(parallel, paths, runs // 30 * 10), flush=True)


if __name__ == "__main__":
    # Workers cannot unpickle a cache from __main__.
    import_module(__spec__.name).main(int(sys.argv[1]), [Path(each) for each in sys.argv[2:]])
