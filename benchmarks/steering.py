"""Steering assist at walls and doors, and among BARN's obstacles: `python -m benchmarks.steering FOLDER [EVERY]`."""

import math
from typing import NamedTuple

import numpy as np

from drccp_safety_filter.sim.closed_loop import Run, run_closed_loop

from . import courses
from .bases import Unjudged, conditions, gaps, program_of
from .judder import Wall

_RUN_UP, _START = 4.0, 0.1  # metres to the wall along the way; seconds until the stick goes forward


class Passage(NamedTuple):
    share: float  # of the asked speed, on average, from when the robot first reaches it
    speed_judder: float  # the sum of the rises of the sent speed, in m/s
    turn_judder: float  # the sum of the changes of the sent turn rate or sideways speed, beyond out and back
    turned: float  # the most that its heading has changed, in radians
    gap: float  # the least
    reached: complex


def _hold_forward(robot: str, seed: int, place, initial: dict[str, float], duration: float, **file) -> Run:
    """The seed draws the plant, and whether the file has odometry."""
    rng, noise = (np.random.default_rng([seed, stream]) for stream in range(2))
    program = program_of(robot, bool(rng.integers(2)), **{"assist": True} | file)
    simulation = conditions(program, file.get("gain_error", 0.1), "lidar", duration, rng)
    simulation = simulation.model_copy(update={"initial": initial})
    top, others = program.spec.base.speed.max, [0.0] * (len(program.spec.inputs) - 1)
    world = Unjudged(program.spec, program.model, simulation, place)
    return run_closed_loop(
        program, simulation, noise, driver=lambda at: [top * (at.time > _START), *others], world=world
    )


def _passage(run: Run, gap: float) -> Passage:
    asked, steering = run.nominals[:, 0].max(), run.commands[:, 1]
    speeds = np.linalg.norm(run.commands[:, :-1], axis=1)
    speeds = speeds[np.argmax(speeds >= min(0.999 * asked, speeds.max())) :]
    out_and_back = 2 * np.ptp(steering) - abs(steering[-1])
    return Passage(
        float(speeds.mean() / asked),
        float(np.diff(speeds).clip(0).sum()),
        max(float(np.abs(np.diff(steering)).sum() - out_and_back), 0.0),
        float(np.abs(run.states[:, 2] - run.states[0, 2]).max()),
        gap,
        complex(*run.states[-1, :2]),
    )


def at_a_wall(robot: str, angle: float, seed: int, **file) -> Passage:
    """It is met after 4 m, and the run lasts for as long as 12 m would take."""
    spec = program_of(robot).spec
    outline, wall = spec.body.outline @ np.array([1, 1j]), Wall(0.0, math.pi / 2 - angle)
    wall.distance = wall.towards(outline + _RUN_UP).max() + spec.base.margin
    run = _hold_forward(robot, seed, wall, {}, 3 * _RUN_UP / spec.base.speed.max, **file)
    corners = run.states[:, :1] + 1j * run.states[:, 1:2] + outline * np.exp(1j * run.states[:, 2:])
    return _passage(run, float(wall.distance - wall.towards(corners).max()))


def at_a_door(robot: str, offset: float, seed: int, **file) -> Passage:
    """The door is 0.2 m wider than the robot, 4 m ahead, and `offset` to its left."""
    spec = program_of(robot).spec
    door = courses.door(np.ptp(spec.body.outline[:, 1]) + 0.2)
    initial = {"x": courses.START[0] + offset, "y": courses.START[1], "theta": math.pi / 2}
    run = _hold_forward(robot, seed, door, initial, 12.0, **file)
    return _passage(run, float(gaps(spec.body, door, run.states).min()))
