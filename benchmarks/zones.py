"""Reckless drivers among zones, and what a large mask adds to a tick: `python -m benchmarks.zones [RUNS]`."""

import math
import sys
import tempfile
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from PIL import Image

from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.geometry.polygon import polygon_distances
from drccp_safety_filter.messages.fields import yaw_of
from drccp_safety_filter.messages.plain_messages import plain_transforms
from drccp_safety_filter.runtime.events import Idle, Tick, Transforms
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.shipped import config_folder
from drccp_safety_filter.sim.closed_loop import run_closed_loop
from drccp_safety_filter.spec.sections.sensors import Mount
from drccp_safety_filter.spec.sections.zones import Zone

from .base_tick import recorded
from .bases import ROBOTS, Unjudged, conditions, program_of
from .courses import Course
from .drivers import rampaging
from .known import known
from .rooms import Room

GAIN_ERROR, _DURATION, _CELL = 0.1, 15.0, 0.05
_SHAPES = [
    np.array([0, 1, 1 + 1j, 1j]) - 0.5 - 0.5j,
    np.array([0.8, -0.5 + 0.3j, -0.5 - 0.3j]),  # with a sharp tip
    np.array([0, 1, 1 + 0.3j, 0.3 + 0.3j, 0.3 + 1j, 1j]) - 0.5 - 0.5j,  # with an inner corner
    np.array([0, 1.2, 1.2 + 0.02j, 0.02j]) - 0.6,  # a line
]


def _pairs(places: np.ndarray) -> np.ndarray:
    return np.stack([places.real, places.imag], axis=-1)


def gaps_to(outlines: np.ndarray, polygon: np.ndarray) -> np.ndarray:
    """From each row of complex corners to a polygon; 0 or less where they overlap. Edges are tried each centimetre."""
    sides = np.roll(outlines, -1, axis=1) - outlines
    shares = np.linspace(0, 1, math.ceil(np.abs(sides).max() / 0.01), endpoint=False)
    along = (outlines[..., None] + sides[..., None] * shares).reshape(len(outlines), -1)
    return polygon_distances(_pairs(polygon), _pairs(along)).min(axis=1)


def write_mask(path: Path, occupied: np.ndarray, origin: complex) -> Path:
    """Row 0 is at the lowest y."""
    Image.fromarray(np.where(occupied[::-1], 0, 255).astype(np.uint8)).save(path.with_suffix(".png"))
    path.write_text(f"image: {path.stem}.png\nresolution: {_CELL}\norigin: [{origin.real}, {origin.imag}, 0]\n")
    return path


class Outcome(NamedTuple):
    gap: float  # the least to a keep-out zone
    speeding: float  # the most true speed in a speed zone, over its limit; 0 if it entered none


def _drawn(rng: np.random.Generator, folder: Path) -> list[tuple[Zone, np.ndarray]]:
    """Around the start. One keep-out zone and one speed zone are rectangles in map files."""
    zones, turn = [], rng.uniform(0, math.tau)
    for index in range(6):
        middle = rng.uniform(2.2, 4) * np.exp(1j * (turn + index * math.tau / 6))
        effect = {"keep_out": True} if index % 2 else {"max_speed": rng.choice([0.15, 0.3, 0.5])}
        if index < 2:
            (left, bottom), (columns, rows) = (_pairs(middle) / _CELL + 110).astype(int), rng.integers(5, 30, 2)
            occupied = np.zeros((240, 240), dtype=bool)
            occupied[bottom : bottom + rows, left : left + columns] = True
            corners = _CELL * (complex(left, bottom) + np.array([0, columns, columns + rows * 1j, rows * 1j])) - 6 - 6j
            place = {"map": str(write_mask(folder / f"{index}.yaml", occupied, -6 - 6j))}
        else:
            corners = middle + _SHAPES[rng.integers(4)] * rng.uniform(0.7, 1.8) * np.exp(1j * rng.uniform(0, math.tau))
            place = {"polygon": _pairs(corners).tolist()}
        zones.append((Zone.model_validate({"name": str(index), **place, **effect}), corners))
    return zones


def run(robot: str, seed: int, is_filtered: bool = True) -> Outcome:
    """The plants and the lidar are those of `bases.py`. Half of the files have odometry."""
    rng = np.random.default_rng(seed)
    plain = program_of(robot, bool(seed % 2))
    simulation = conditions(plain, GAIN_ERROR, "lidar", _DURATION, rng).model_copy(update={"initial": {}})
    with tempfile.TemporaryDirectory() as folder:
        zones = _drawn(rng, Path(folder))
        spec = plain.spec.model_copy(update={"zones": tuple(zone for zone, _ in zones) * is_filtered})
        targets = np.concatenate([[*corners, corners.mean()] for _, corners in zones])
        world = Unjudged(spec, plain.model, simulation, Room(7 * np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])))
        driver = rampaging(known(spec.base), Course("zones", targets, targets), rng)
        result = run_closed_loop(Program(spec, plain.model), simulation, rng, driver=driver, world=world)
    places, turns = result.states[:, 0] + 1j * result.states[:, 1], np.exp(1j * result.states[:, 2:3])
    outlines = places[:, None] + turns * (known(spec.body).outline @ [1, 1j])
    speeds, gap, speeding = np.abs(np.diff(places)) / np.diff(result.times), math.inf, 0.0
    for zone, corners in zones:
        gaps = polygon_distances(_pairs(corners), _pairs(places)) - known(spec.body).reach
        if (is_near := gaps < 0.2).any():
            gaps[is_near] = gaps_to(outlines[is_near], corners)
        if zone.keep_out:
            gap = min(gap, gaps.min())
        else:  # each step that ends inside, so also the one that enters
            speeding = max(speeding, speeds[gaps[1:] <= 0].max(initial=0.0) / zone.max_speed)
    return Outcome(float(gap), float(speeding))


def _runs(count: int) -> str:
    rows: list[list[str]] = []
    for robot in ROBOTS:
        for label, seeds in (("No zones in the file", count // 50), ("With them", count // len(ROBOTS))):
            jobs = (delayed(run)(robot, 1000 * len(rows) + seed, label == "With them") for seed in range(seeds))
            gaps, speeding = np.array(Parallel(n_jobs=2)(jobs)).T
            rows.append(
                [robot, label, f"{(gaps <= 0).sum()} of {seeds}", f"{(gaps < 0.15).sum()}", f"{gaps.min():.3f} m"]
            )
            rows[-1] += [f"{(speeding > 0).sum()}", f"{speeding.max():.3f}"]
    header = ["Robot", "", "Entered a keep-out zone", "Came within 0.15 m", "Least gap", "Entered a speed zone"]
    return markdown_table([*header, "Most speed there, over the limit"], rows)


def _tick_costs() -> str:
    """In the corridor of `base_tick.py`, with tf. Both filters take turns in this process."""
    path, rows = config_folder() / "base.yaml", []
    plain, ticks = Program.load(path), recorded(path, "corridor", 0)
    y = _CELL * np.arange(4000)[:, None] - 100 + np.zeros(4000)
    masks = {"No edge within reach": np.abs(y) > 20, "An edge behind each wall": (y > 1) | (y < -0.8)}
    for label, occupied in masks.items():
        with tempfile.TemporaryDirectory() as folder:
            mask = write_mask(Path(folder) / "mask.yaml", occupied, -100 - 100j)
            zone = Zone.model_validate({"name": "mask", "map": str(mask), "keep_out": True})
            programs, seconds = [plain, Program(plain.spec.model_copy(update={"zones": (zone,)}), plain.model)], []
            for seed in range(5):
                pipelines, rng = list(map(Pipeline, programs)), np.random.default_rng(seed)
                for messages, now, _ in ticks:
                    taken = {i: _timed(pipelines[i], messages, now) for i in rng.permutation(2).tolist()}
                    seconds.append([taken[0], taken[1]])
        (tick, with_it), (work, all_work) = np.median(seconds, axis=0)[:, 0], np.mean(seconds, axis=0)[:, 1]
        rows.append(
            [label, f"{1e6 * tick:.0f} µs", f"{with_it / tick:.2f}", f"{1e6 * work:.0f} µs", f"{all_work / work:.2f}"]
        )
    return markdown_table(["4,000 by 4,000 cells", "Median tick without", "With", "All work without", "With"], rows)


def _timed(pipeline: Pipeline, messages: list, now: float) -> tuple[float, float]:
    """The seconds of the tick, and of all the work."""
    pose = next(each.message for each in messages if each.key[1] == "state").pose.pose
    robot = Mount(x=pose.position.x, y=pose.position.y, yaw=yaw_of(pose.orientation)).pose
    stamp = round(now * 1e9)
    links = plain_transforms({"base_link": robot}, stamp, "odom"), plain_transforms({"odom": np.eye(4)}, stamp, "map")
    began = perf_counter()
    for event in (*(Transforms(now, link, False) for link in links), *messages):
        pipeline.handle(event)
    before = perf_counter()
    decision = known(pipeline.handle(Tick(now)))
    after = perf_counter()
    pipeline.handle(Idle(now))
    assert not decision.result.reason.startswith("the zone"), decision.result.reason
    return after - before, perf_counter() - began


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    print(_runs(count) if count else "", _tick_costs(), sep="\n")
