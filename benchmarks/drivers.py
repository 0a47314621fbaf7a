"""Drivers, who know their true pose and heed no obstacle."""

import cmath
import math

import numpy as np

from drccp_safety_filter.sim.plant import Plant
from drccp_safety_filter.sim.publishers import Driver
from drccp_safety_filter.spec.sections.base import Base

from .courses import Course, beside
from .known import known

FOLLOWERS = ("careful", "lost")
_OFF_THE_PATH = 0.25


def _reversing_speed(base: Base) -> float:
    return base.speed.min or -base.speed.max


def _tightest(base: Base) -> float:
    """A car's curvature."""
    return math.tan(known(base.steering).max) / known(base.wheelbase)


def _towards(base: Base, pose: np.ndarray, target: complex, spin: float = 0.0, backwards: bool = False) -> list[float]:
    """Pure pursuit at full speed, as far as the turn allows. An omnidirectional robot slides there instead."""
    seen = (target - complex(*pose[:2])) / cmath.exp(1j * pose[2])
    speed = _reversing_speed(base) if backwards else base.speed.max
    if base.drive == "omnidirectional":
        velocity = base.speed.max * seen / abs(seen)
        return [velocity.real, velocity.imag, spin]
    curvature = 2 * seen.imag / abs(seen) ** 2
    if base.drive == "car":
        tightest = _tightest(base)
        return [speed, speed * min(max(curvature, -tightest), tightest)]
    top_turn = known(base.turn).max
    if seen.real * speed <= 0:
        return [0.0, math.copysign(top_turn, seen.imag * speed)]
    speed = math.copysign(min(abs(speed), 0.999 * top_turn / max(abs(curvature), 1e-9)), speed)
    return [speed, speed * curvature]


def follower(base: Base, path: np.ndarray, delay: float) -> Driver:
    """It looks further ahead the faster it goes, and on a robot that answers late."""
    reached = 0

    def drive(plant: Plant) -> list[float]:
        nonlocal reached
        reached += int(np.abs(path[reached : reached + 50] - complex(*plant.state[:2])).argmin())
        speed = math.hypot(*plant.inputs[:-1])
        ahead = round((0.3 + speed * (0.25 + 1.5 * delay)) / abs(path[1] - path[0]))
        return _towards(base, plant.state, path[min(reached + ahead, len(path) - 1)])

    return drive


def reckless(base: Base, course: Course, rng: np.random.Generator, scope: float = 1.0) -> Driver:
    """It rams a nearby obstacle, forwards or backwards, or swerves, spins or stops; and soon changes its mind."""
    until, plan = 0.0, ("stop", 0j, 1)

    def drive(plant: Plant) -> list[float]:
        nonlocal until, plan
        if plant.time >= until:
            distances = np.abs(course.cylinders - complex(*plant.state[:2]))
            target = rng.choice(course.cylinders[distances < distances.min() + 2.5 * scope])
            kind = rng.choice(["ram", "back", "swerve", "spin", "stop"], p=[0.45, 0.15, 0.2, 0.15, 0.05])
            until, plan = (
                plant.time + rng.uniform(0.3, 3 * scope if kind == "ram" else 1.5),
                (kind, target, rng.choice([-1, 1])),
            )
        kind, target, side = plan
        turn = side * (base.turn.max if base.turn else base.speed.max * _tightest(base))
        command = _towards(base, plant.state, target, turn * (kind == "back"), kind == "back")
        if kind in ("swerve", "spin", "stop"):
            command = [base.speed.max * (kind == "swerve"), *[0.0] * (len(command) - 2), turn * (kind != "stop")]
        return command

    return drive


def rampaging(base: Base, course: Course, rng: np.random.Generator) -> Driver:
    """Reckless, with long run-ups. When it has been held up for a second, it backs off and thinks again."""
    steer, moved, until, way = reckless(base, course, rng, 3), 0.0, 0.0, []

    def drive(plant: Plant) -> list[float]:
        nonlocal steer, moved, until, way
        if plant.time >= until and plant.time > moved + 1:
            distances = (course.cylinders - complex(*plant.state[:2])) / cmath.exp(1j * plant.state[2])
            speed = base.speed.max if distances[np.abs(distances).argmin()].real < 0 else _reversing_speed(base)
            way = [speed, *[0.0] * (1 + (base.drive == "omnidirectional"))]
            steer, until = reckless(base, course, rng, 3), plant.time + 1.5
        if plant.time < until or np.abs(plant.inputs).max() > 0.15:
            moved = plant.time
        return way if plant.time < until else list(steer(plant))

    return drive


def reversing(base: Base, course: Course, rng: np.random.Generator) -> Driver:
    """It picks one of the nearest obstacles that lie ahead, turns its back on it, and reverses at it. Then again."""
    until, target = 0.0, 0j

    def drive(plant: Plant) -> list[float]:
        nonlocal until, target
        back = cmath.exp(-1j * plant.state[2])
        if plant.time >= until:
            seen = (course.cylinders - complex(*plant.state[:2])) * back
            nearest = np.argsort(np.abs(seen) + 100 * (seen.real < 0.2))[:3]
            until, target = plant.time + rng.uniform(6, 12), course.cylinders[rng.choice(nearest)]
        off = cmath.phase(-(target - complex(*plant.state[:2])) * back)
        turn = min(max(2.5 * off, -known(base.turn).max), known(base.turn).max)
        return [
            _reversing_speed(base) * (abs(off) < 0.4),
            *[0.0] * (base.drive == "omnidirectional"),
            turn,
        ]

    return drive


def ramming(base: Base, course: Course, rng: np.random.Generator) -> Driver:
    """Straight on at full speed; later at one or another of the obstacles ahead, or a little way back."""
    until, target, is_backing = 5.0, None, False

    def drive(plant: Plant) -> list[float]:
        nonlocal until, target, is_backing
        if plant.time >= until:
            seen = (course.cylinders - complex(*plant.state[:2])) * cmath.exp(-1j * plant.state[2])
            nearest = np.argsort(np.abs(seen) + 100 * (seen.real < np.abs(seen.imag)))[:6]
            is_backing = not is_backing and rng.random() < 0.3
            until, target = (
                plant.time + (0.6 if is_backing else rng.uniform(1, 3)),
                course.cylinders[rng.choice(nearest)],
            )
        if target is None or is_backing:
            return [-0.3 if is_backing else base.speed.max, *[0.0] * (1 + (base.drive == "omnidirectional"))]
        return _towards(base, plant.state, target)

    return drive


def driver_for(name: str, base: Base, course: Course, delay: float, rng: np.random.Generator) -> Driver:
    if name not in FOLLOWERS:
        return {"reckless": reckless, "reversing": reversing, "ramming": ramming}[name](base, course, rng)
    offset = _OFF_THE_PATH * rng.choice([-1, 1]) * (name == "lost")
    return follower(base, beside(course.path, offset), delay)
