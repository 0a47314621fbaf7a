"""Five mobile bases, and one run of one of them, judged by its true footprint."""

import cmath
import math
import tempfile
from collections.abc import Sequence
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.messages.fields import yaw_of
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.sim.closed_loop import Run, run_closed_loop
from drccp_safety_filter.sim.plant import Plant
from drccp_safety_filter.sim.world import World
from drccp_safety_filter.spec.files.yaml_document import as_yaml
from drccp_safety_filter.spec.sections.footprint import Body
from drccp_safety_filter.spec.sections.simulation import Delivery, DriveWheels, Simulation

from .courses import FINISH, START, Course
from .drivers import FOLLOWERS, driver_for
from .known import known
from .nav2_rule import BRINGUP, CAUTIOUS, DEFAULTS, Nav2Rule, Unfiltered

NONE, DETERMINISTIC, DRCCP = "No filter", "`deterministic`", "DRCCP"
PLAIN_STEERING = "DRCCP, with `deterministic` rows for steering"
NAV2_SETTINGS = {f"Nav2's rule, {each.time_before_collision:g} s": each for each in (BRINGUP, DEFAULTS, CAUTIOUS)}
NAV2 = next(iter(NAV2_SETTINGS))
FILTERS = (NONE, *NAV2_SETTINGS, DRCCP)
_SHORT = 9.0
_START = 0.1  # seconds for which the driver waits, so that the first scan has come
_LONGEST, _RECKLESS, _PATIENCE = 40.0, 12.0, 2.0  # seconds; a run that gets nowhere for the last is over


def _rectangle(back: float, front: float, width: float) -> list[list[float]]:
    return [[front, width / 2], [front, -width / 2], [back, -width / 2], [back, width / 2]]


def _axes(speed: float, braking: float, turn_braking: float) -> dict[str, Any]:
    return {"speed": {"min": -0.3, "max": speed, "braking": braking}, "turn": {"max": 1.5, "braking": turn_braking}}


_JACKAL = {"drive": "differential", "footprint": _rectangle(-0.254, 0.254, 0.43)}
_OMNI = {"drive": "omnidirectional", "footprint": _rectangle(-0.22, 0.22, 0.4), **_axes(0.8, 1.5, 3)}
_CAR = {"drive": "car", "footprint": _rectangle(-0.1, 0.45, 0.3), "wheelbase": 0.33}
ROBOTS: dict[str, tuple[dict[str, Any], float]] = {  # with its delay
    "Round": ({"drive": "differential", "radius": 0.22, **_axes(0.8, 2.5, 3.2)}, 0.0),
    "Jackal": (_JACKAL | _axes(0.8, 1.5, 3), 0.1),
    "Heavy Jackal": (_JACKAL | _axes(1.5, 1.0, 2), 0.3),
    "Omnidirectional": (_OMNI | {"speed": {"max": 0.8, "braking": 1.5}}, 0.1),
    "Car": (_CAR | {"speed": {"min": -0.5, "max": 1.5, "braking": 2}, "steering": {"max": 0.4, "rate": 2}}, 0.1),
}


_SCAN, _LIDAR = {"topic": "scan", "free": ["inf", "range_max"]}, {"beams": 720, "rate": 10, "noise": 0.01}
_CAMERA = {"topic": "scan", "height": [0.05, 0.9], "mount": {"x": 0.1, "z": 0.4, "pitch": 0.15, "optical": True}}
OUTFITS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {  # the file's sensors, and the simulated ones
    "lidar": ({"scans": [_SCAN]}, {"lidar": _LIDAR}),
    "specks": ({"scans": [_SCAN]}, {"lidar": _LIDAR | {"specks": 0.003}}),
    "half": ({"scans": [_SCAN | {"mount": {"x": 0.1}}]}, {"lidar": _LIDAR | {"beams": 361, "field_of_view": math.pi}}),
    "camera": ({"clouds": [_CAMERA]}, {"camera": {"columns": 112, "rows": 24, "range_min": 0.6, "noise": 0.01}}),
}


class Trial(NamedTuple):
    """The seed draws the plant, whether the file has odometry, and the driver's whims: the same for every filter."""

    robot: str
    kind: str
    driver: str
    seed: int = 0
    gain_error: float = 0.1
    margin: float | None = None
    outfit: str = "lidar"
    memory: str | float = "true"  # or false, or the creep
    has_odometry: bool | None = None
    adapts: bool | None = None
    is_noisy: bool = False  # its odometry
    shared_motors: bool = True  # in the file
    shares_torque: bool = False  # in the plant
    assist: bool = False


class Outcome(NamedTuple):
    gap: float  # the smallest between body and obstacle; 0 or less is contact
    time: float  # until it was through without contact, or inf
    driven: float
    impact: float  # the speed of its fastest corner at the first contact
    was_seen: bool  # whether a ray had ever hit the obstacle of that contact
    judder: float  # in m/s


def file_of(
    robot: str,
    has_odometry: bool = True,
    gain_error: float = 0.1,
    margin: float | None = None,
    outfit: str = "lidar",
    memory: str | float = "true",
) -> dict[str, Any]:
    """Up to gain errors of 10%, it has no `uncertainty`; beyond, samples to match."""
    base, delay = ROBOTS[robot]
    twist = "geometry_msgs/msg/Twist"
    ros = {
        "nominal": {"topic": "cmd_vel_smoothed", "type": twist},
        "memory": memory if isinstance(memory, str) else {"creep": memory},
        **OUTFITS[outfit][0],
    }
    if memory == "plain":  # for a baseline, which takes the returns as they come
        ros |= {"memory": False, "ignore_specks": False}
    ros["command"] = {"topic": "cmd_vel", "type": twist, "delay": delay}
    data: dict[str, Any] = {
        "format": 1,
        "base": base | {"odometry": "odom" if has_odometry else None, "margin": margin},
        "ros": ros,
    }
    data["people"] = memory != "plain"
    if gain_error > 0.1:
        corners = product((-gain_error, 0, gain_error), repeat=3 if base["drive"] == "omnidirectional" else 2)
        data["uncertainty"] = {"formulation": "drccp_unbounded", "radius": 0.006, "risk": 0.2}
        data["uncertainty"]["samples"] = [list(corner) for corner in corners]
    return data


@cache
def program_of(
    robot: str,
    has_odometry: bool = True,
    gain_error: float = 0.1,
    margin: float | None = None,
    formulation: str | None = None,
    outfit: str = "lidar",
    memory: str | float = "true",
    adapts: bool | None = None,
    shared_motors: bool = True,
    assist: bool = False,
) -> Program:
    data = file_of(robot, has_odometry, gain_error, margin, outfit, memory)
    data["shared_motors"], data["base"]["assist"] = shared_motors, assist
    if formulation != PLAIN_STEERING:
        return program_from(data, formulation=formulation, adapt=adapts)
    program = program_from(data, adapt=adapts)
    plain = program_from(data, formulation="deterministic")
    program.fast.solve_between = plain.fast.solve_between  # type: ignore[method-assign]
    return program


def program_from(data: dict[str, Any], **overrides: Any) -> Program:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "robot.yaml"
        path.write_text(as_yaml(data))
        return Program.load(path, **overrides)


def conditions(
    program: Program, gain_error: float, outfit: str, duration: float, rng: np.random.Generator
) -> Simulation:
    """Each number is at one end of its range in two runs of three. A rate is true whatever the gain."""

    def draw(low: float, high: float) -> float:
        return float(rng.choice([low, high, rng.uniform(low, high)]))

    truth, actuators = {name: draw(-gain_error, gain_error) for name in program.spec.perturbations}, {}
    has_lag = rng.random() < 0.5
    for (name, each), error in zip(program.spec.inputs.items(), truth.values(), strict=True):
        declared = each.steering.rate if each.steering else known(each.braking) / (1 + error)
        actuators[name] = {"braking": declared * draw(1, 2), "lag": has_lag * draw(0.05, 0.2)}
    changes = {"initial": {"x": START[0], "y": START[1], "theta": math.pi / 2}, "truth": truth, "actuators": actuators}
    sensors = {**OUTFITS[outfit][1], "sources": {"scan": {"latency": 0.05}}}
    return Simulation.model_validate({**changes, **sensors, "duration": duration})


def with_noisy_odometry(program: Program, simulation: Simulation) -> Simulation:
    """At 30 Hz, late and lossy, with 5 mm or mrad of noise on the pose, and 0.02 on the speeds."""
    noise = dict.fromkeys(program.spec.states, 0.005) | dict.fromkeys(program.spec.inputs, 0.02)
    odometry = Delivery(rate=30, latency=0.01, jitter=0.01, loss=0.02)
    return simulation.model_copy(update={"noise": noise, "sources": simulation.sources | {"odom": odometry}})


def wheels_of(body: Body) -> DriveWheels:
    length, width = np.ptp(body.outline, axis=0)
    return DriveWheels(track=0.85 * width, wheelbase=0.6 * length)


def judder_of(run: Run) -> float:
    """The sum of the rises of the sent speed, less that of the asked one."""
    sent, asked = (np.linalg.norm(each[:, :-1], axis=1) for each in (run.commands, run.nominals))
    return max(float(np.diff(sent).clip(0).sum() - np.diff(asked).clip(0).sum()), 0.0)


def _amid(course: Course, body: Body, rng: np.random.Generator) -> dict[str, float]:
    """On the clear path, with room to turn, facing any way."""
    path, room = np.roll(course.path, -rng.integers(len(course.path) // 4, len(course.path) * 3 // 4)), body.reach + 0.1
    there = next(each for each in path if np.abs(course.cylinders - each).min() > room + course.radius)
    return {"x": there.real, "y": there.imag, "theta": rng.uniform(-math.pi, math.pi)}


def _before(course: Course, rng: np.random.Generator) -> dict[str, float]:
    """In the open, facing the nearest obstacle from 1.4 to 2.2 m away."""
    while True:
        there = complex(*(START + rng.uniform(-1.5, 1.5, 2)))
        nearest = (course.cylinders - there)[np.abs(course.cylinders - there).argmin()]
        if 1.4 < abs(nearest) < 2.2:
            return {"x": there.real, "y": there.imag, "theta": cmath.phase(nearest) + rng.uniform(-0.3, 0.3)}


def gaps(body: Body, course: Course, poses: np.ndarray) -> np.ndarray:
    seen = (course.cylinders - (poses[:, :1] + 1j * poses[:, 1:2])) / np.exp(1j * poses[:, 2:])
    nearest = np.take_along_axis(seen, np.argsort(np.abs(seen), axis=1)[:, :12], axis=1)
    return body.distances(np.stack([nearest.real, nearest.imag], axis=-1)).min(axis=1) - course.radius


class Unjudged(World):
    """Runs are judged afterwards, so h is not needed."""

    def true_barriers(self, state: np.ndarray, time: float = 0.0) -> np.ndarray:
        return np.zeros(1)


class _Witness:
    """A course that keeps every ray cast at it."""

    def __init__(self, course: Course) -> None:
        self._course, self._casts = course, list[tuple[complex, np.ndarray, np.ndarray]]()

    def cast(self, x: float, y: float, headings: np.ndarray, furthest: float) -> np.ndarray:
        ranges = self._course.cast(x, y, headings, furthest)
        self._casts.append((complex(x, y), headings, ranges.copy()))
        return ranges

    def has_hit(self, body: Body, pose: np.ndarray, looks: float) -> bool:
        """Whether a ray of so many first looks hit the cylinder that is nearest at this pose."""
        seen = (self._course.cylinders - complex(*pose[:2])) / cmath.exp(1j * pose[2])
        centre = self._course.cylinders[body.distances(np.column_stack([seen.real, seen.imag])).argmin()]
        ends = (
            origin + np.minimum(ranges, 1e3) * np.exp(1j * headings)
            for origin, headings, ranges in self._casts[: int(looks)]
        )
        return any(np.abs(each - centre).min() < self._course.radius + 1e-6 for each in ends)


def drifting(program: Program, rng: np.random.Generator) -> Pipeline:
    """The pose on its odometry is off by up to 3% of each distance and turn, and veers by 0.02 rad a metre."""
    pipeline = Pipeline(program)
    odometry, last, reported = pipeline.sources.odometry, None, list[Any]([0j, 0.0])
    if odometry is None or pipeline.sources.pose_history is None:
        return pipeline
    receive, (stretch, twist, veer) = odometry.receive, rng.uniform(-1, 1, 3) * [0.03, 0.03, 0.02]

    def drift(message: Any, now: float, stamp: float, publishers: int) -> None:
        nonlocal last
        place, turn = message.pose.pose.position, message.pose.pose.orientation
        true = complex(place.x, place.y), yaw_of(turn)
        before, last = last or true, true
        step = (true[0] - before[0]) * cmath.exp(-1j * before[1])
        reported[0] += step * (1 + stretch) * cmath.exp(1j * reported[1])
        reported[1] += math.remainder(true[1] - before[1], math.tau) * (1 + twist) + veer * step.real
        place.x, place.y = reported[0].real, reported[0].imag
        turn.z, turn.w = math.sin(reported[1] / 2), math.cos(reported[1] / 2)
        receive(message, now, stamp, publishers)

    odometry.receive = drift  # type: ignore[method-assign]
    return pipeline


def baseline_of(kind: str, program: Program) -> Unfiltered | None:
    if kind in NAV2_SETTINGS:
        return Nav2Rule(program, NAV2_SETTINGS[kind])
    return Unfiltered(program) if kind == NONE else None


def drive(trial: Trial, course: Course) -> tuple[Outcome, Run]:
    robot, kind, driver, seed, gain_error, margin, outfit, memory, has_odometry, adapts, is_noisy, *_ = trial
    rng, whims, noise = (np.random.default_rng([seed, stream]) for stream in range(3))
    has_odometry, formulation = [bool(rng.integers(2)), has_odometry][has_odometry is not None], kind.strip("`")
    program = program_of(
        robot,
        has_odometry,
        gain_error,
        margin,
        {DETERMINISTIC: formulation, PLAIN_STEERING: kind}.get(kind),
        outfit,
        memory,
        adapts,
        trial.shared_motors,
        trial.assist,
    )
    spec, body = program.spec, known(program.spec.body)
    simulation = conditions(program, gain_error, outfit, _LONGEST if driver in FOLLOWERS else _RECKLESS, rng)
    simulation = with_noisy_odometry(program, simulation) if is_noisy else simulation
    if trial.shares_torque:
        simulation = simulation.model_copy(update={"wheels": wheels_of(body)})
    if driver in ("reversing", "ramming"):
        changes = {"initial": _amid(course, body, rng) if driver == "reversing" else _before(course, rng)}
        changes |= {"wall_height": rng.choice([0.25, 0.5, 2.0])} if outfit == "camera" else {}
        simulation = simulation.model_copy(update=changes | {"duration": _SHORT})
    plain = program_of(robot, has_odometry, gain_error, margin, None, outfit, "plain")
    baseline = baseline_of(kind, plain)
    steer, trail = driver_for(driver, known(spec.base), course, spec.delay, whims), []

    def watched(plant: Plant) -> Sequence[float]:
        trail.append(plant.state.copy())
        if baseline:
            baseline.pose = trail[-1]
        return steer(plant) if plant.time >= _START else spec.resting_command

    def is_over(_: float) -> bool:
        earlier = trail[-round(_PATIENCE / spec.period) :][0]
        is_stuck = len(trail) > 2 * _PATIENCE / spec.period and np.abs(trail[-1] - earlier).max() < 0.01
        has_crashed = len(trail) % 20 == 0 and gaps(body, course, trail[-1][None])[0] <= 0
        return bool(has_crashed or (driver in FOLLOWERS and (trail[-1][1] >= FINISH or is_stuck)))

    witness = _Witness(course)
    world = Unjudged(spec, program.model, simulation, witness)
    run = run_closed_loop(
        program,
        simulation,
        noise,
        driver=watched,
        on_step=is_over,
        world=world,
        pipeline=baseline or drifting(program, rng),
    )
    times = np.linspace(0, run.times[-1], 3 * len(run.times))  # between ticks too
    poses = np.column_stack([np.interp(times, run.times, column) for column in run.states.T])
    all_gaps = gaps(body, course, poses)
    gap, touch = float(all_gaps.min()), max(int(np.argmax(all_gaps <= 0)), 1)
    step = np.abs(poses[touch] - poses[touch - 1]) / times[1] * (gap <= 0)
    impact = math.hypot(*step[:2]) + body.reach * step[2]
    was_seen = gap <= 0 and witness.has_hit(body, poses[touch], times[touch] * simulation.lidar.rate)
    is_through = gap > 0 and run.states[-1, 1] >= FINISH
    time = float(np.interp(FINISH, run.states[-2:, 1], run.times[-2:])) - _START if is_through else math.inf
    return Outcome(
        gap, time, float(np.hypot(*np.diff(run.states[:, :2], axis=0).T).sum()), impact, was_seen, judder_of(run)
    ), run
