"""Among people: `python -m benchmarks.people ZARA01_OBSMAT [RUNS]`.

A robot crosses a recorded pavement, and drives down a corridor in which people cross and step out of doorways.
"""

import math
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np

from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.sim.closed_loop import Run, run_closed_loop
from drccp_safety_filter.sim.crowd import Crowd
from drccp_safety_filter.sim.plant import Plant
from drccp_safety_filter.sim.world import World
from drccp_safety_filter.spec.files.track_table import Track, read_tracks

from .bases import (
    DETERMINISTIC,
    NAV2,
    NAV2_SETTINGS,
    NONE,
    Unjudged,
    baseline_of,
    conditions,
    drifting,
    gaps,
    program_from,
)
from .courses import RADIUS, Course
from .known import known

STILL, LIDAR, TOPIC = "Obstacles taken as still", "DRCCP, the lidar alone", "DRCCP, tracks from a topic"
ASSISTED = "DRCCP, the lidar alone, with `assist`"
BASELINES = (NONE, *NAV2_SETTINGS)
FILTERS = (*BASELINES, STILL, DETERMINISTIC, TOPIC, LIDAR, ASSISTED)
COLUMNS = {"time": "1/25", "id": "2", "x": "3", "y": "5"}
SPEED, LENGTH, PERSON = 1.2, 7.6, 0.2
_START, _LONGEST = 1.0, 40.0  # seconds for which the robot first stands and looks; and at most
_DENSER = 3
_OBJECTS = {"topic": "tracks", "type": "visualization_msgs/MarkerArray", "list": "markers"}
_FIELDS = {"x": "pose.position.x", "y": "pose.position.y", "vx": "points[0].x", "vy": "points[0].y"}


class Scene(NamedTuple):
    """The robot drives along the x axis from the origin."""

    tracks: list[Track]
    walls: Course | None = None
    length: float = LENGTH


class Outcome(NamedTuple):
    has_struck: bool
    has_touched: bool
    time: float
    has_hit_a_wall: bool


@cache
def program_of(kind: str, has_odometry: bool) -> Program:
    base = {"drive": "differential", "radius": 0.3, "odometry": "odom" if has_odometry else None}
    base |= {"speed": {"min": -0.3, "max": SPEED, "braking": 1.0}, "turn": {"max": 1.5, "braking": 2.0}}
    base["assist"] = kind == ASSISTED
    twist = {"type": "geometry_msgs/msg/Twist"}
    ros = {"nominal": {"topic": "wanted", **twist}, "command": {"topic": "cmd_vel", "delay": 0.2, **twist}}
    ros["scans"] = [{"topic": "scan", "blind_below": 0}]  # an open field, which the last person may leave
    data = {"format": 1, "base": base, "ros": ros, "people": kind not in (*BASELINES, STILL)}
    if kind in BASELINES:
        ros |= {"memory": False, "ignore_specks": False}
    if kind == TOPIC:
        ros["objects"], data["people"] = [_OBJECTS | {"fields": _FIELDS | {"diameter": "scale.x"}}], {"tracking": False}
    return program_from(data, formulation="deterministic" if kind == DETERMINISTIC else None)


def halves(path: Path) -> tuple[list[Track], list[Track]]:
    """The first half of the people, from whom the shipped samples come, and the second."""
    tracks = read_tracks(path, COLUMNS)
    return tracks[: len(tracks) // 2], tracks[len(tracks) // 2 :]


def pavement(tracks: list[Track], seed: int, layer: int = 0) -> Scene:
    """Square across the flow, from either side, at a random place and time. Another `layer` has another time."""
    rng, every = np.random.default_rng(seed), np.concatenate([track.places for track in tracks])
    start = rng.uniform(tracks[0].times[0], tracks[-1].times[0] - 5)
    if layer:
        start = np.random.default_rng([seed, layer]).uniform(tracks[0].times[0], tracks[-1].times[0] - 5)
    heading = rng.choice([1, -1])
    origin = np.median(every.real) - heading * LENGTH / 2 + 1j * rng.uniform(*np.percentile(every.imag, [25, 75]))
    there = [track for track in tracks if track.times[-1] > start and track.times[0] < start + _LONGEST]
    return Scene([Track(times - start, (places - origin) * heading) for times, places in there])


def crowded(tracks: list[Track], seed: int, times: int) -> Scene:
    """`pavement`, with the people of other moments of the recording laid over it."""
    return Scene([track for layer in range(times) for track in pavement(tracks, seed, layer).tracks])


def corridor(seed: int, from_a_doorway: bool) -> Scene:
    """Someone meets the robot's path within a second of when it would, at 0.8 to 1.6 m/s.

    They cross a corridor of 4 m at a slant, in plain view; or one of 2.4 m between two doorways, hidden until then.
    """
    rng = np.random.default_rng(seed)
    half, meeting, side = 1.2 if from_a_doorway else 2.0, rng.uniform(4, 6), rng.choice([1, -1])
    along = np.arange(-1, 11, 0.1)
    along = along[np.abs(along - meeting) > 0.55 + RADIUS] if from_a_doorway else along
    walls = Course("corridor", np.concatenate([along + 1j * y * (half + RADIUS) for y in (1, -1)]), along + 0j)
    when, speed = _START + 0.8 + meeting / SPEED + rng.uniform(-1, 1), rng.uniform(0.8, 1.6)
    if from_a_doorway:
        corners = meeting + np.array([4j, -4j]) * side
        times = when + np.array([-4, 4]) / speed
    else:  # along one wall, across, and along the other
        way, slant = rng.choice([1, -1]), rng.uniform(0, 1.5)
        corners = (
            meeting + np.array([-slant - 3, -slant, slant, slant + 3]) * way + 1.6j * side * np.array([1, 1, -1, -1])
        )
        across = abs(corners[2] - corners[1]) / 2
        times = when + np.array([-across - 3, -across, across, across + 3]) / speed
    return Scene([Track(times, corners)], walls, 9.0)


def cross(kind: str, scene: Scene, seed: int) -> tuple[Outcome, Run, World]:
    """The seed draws the plant and whether the file has odometry, as among BARN's obstacles."""
    rng, noise = (np.random.default_rng([seed, stream]) for stream in range(2))
    program = program_of(kind, bool(rng.integers(2)))
    simulation = conditions(program, 0.1, "lidar", _LONGEST, rng)
    sources = simulation.sources | {"tracks": simulation.sources["scan"]}
    simulation = simulation.model_copy(update={"initial": {}, "object_noise": 0.05, "sources": sources})
    baseline = baseline_of(kind, program)
    crowd, pose = Crowd(tracks=[(track, PERSON) for track in scene.tracks]), np.zeros(3)

    def driver(plant: Plant) -> list[float]:
        pose[:] = plant.state
        if baseline:
            baseline.pose = pose
        return [SPEED * (plant.time >= _START), 0.0]

    world, pipeline = (
        Unjudged(program.spec, program.model, simulation, scene.walls, crowd),
        baseline or drifting(program, rng),
    )
    options: dict[str, Any] = {"driver": driver, "world": world, "pipeline": pipeline}
    run = run_closed_loop(program, simulation, noise, on_step=lambda _: bool(pose[0] >= scene.length), **options)
    has_hit = bool(scene.walls and gaps(known(program.spec.body), scene.walls, run.states).min() <= 0)
    return (
        Outcome(*crowd.meetings(known(program.spec.body), run.times, run.states), run.times[-1] - _START, has_hit),
        run,
        world,
    )


def _outcome(kind: str, scene: Scene, seed: int) -> Outcome:
    return cross(kind, scene, seed)[0]


def table(scenes: list[Scene], kinds: tuple[str, ...], parallel: joblib.Parallel) -> str:
    rows, alone = [], math.nan
    for kind in kinds:
        outcomes = np.array(parallel(joblib.delayed(_outcome)(kind, scene, seed) for seed, scene in enumerate(scenes)))
        (struck, touched, _, hit), time = outcomes.sum(axis=0).astype(int), outcomes[:, 2].mean()
        alone = time if kind == NONE else alone
        rows.append([kind, str(struck), str(touched), f"{time:.1f} s, {time / alone:.2f}", str(hit)])
    header = [f"Of {len(scenes)} runs", "With a strike", "With any contact", "Mean time", "Touching a wall"]
    width = 4 + bool(scenes[0].walls)
    return markdown_table(header[:width], [row[:width] for row in rows])


def main(path: Path, runs: int) -> None:
    with joblib.Parallel(-1) as parallel:
        print(table([pavement(halves(path)[1], seed) for seed in range(runs)], FILTERS, parallel), flush=True)
        scenes = [crowded(halves(path)[1], seed, _DENSER) for seed in range(runs // 3)]
        print(table(scenes, (NONE, NAV2, LIDAR, ASSISTED), parallel), flush=True)
        for from_a_doorway in (False, True):
            scenes = [corridor(seed, from_a_doorway) for seed in range(runs // 3)]
            print(table(scenes, (*BASELINES, LIDAR), parallel), flush=True)


if __name__ == "__main__":
    # Workers cannot unpickle a cache from __main__.
    import_module(__spec__.name).main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 300)
