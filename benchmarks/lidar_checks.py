"""What holding the lidar against the odometry finds: `python -m benchmarks.lidar_checks [RUNS [HOURS]]`."""

import cmath
import math
import sys
from itertools import product
from typing import Any, NamedTuple

import joblib
import numpy as np

from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.sim.closed_loop import run_closed_loop
from drccp_safety_filter.sim.plant import Plant
from drccp_safety_filter.spec.sections.simulation import Delivery, Simulation, TrueMount

from . import bases
from .known import known
from .rooms import Room

ROBOT, SPEED = "Heavy Jackal", 1.0
ROAMING, _PATIENCE = ("Round", "Jackal"), 8.0  # and the seconds after which they give up a place
LATENCIES = (0.0, 0.1, 0.2, 0.3, 0.4)
MOUNTS = {
    "Turned by 180°": {"yaw": math.pi},
    "By 90°": {"yaw": math.pi / 2},
    "By 30°": {"yaw": -math.pi / 6},
    "Upside down": {"upside_down": True},
    "Upside down, and turned by 180°": {"upside_down": True, "yaw": math.pi},
}
_MINUTES = 5  # of a run among people


class Checked(NamedTuple):
    gap: float
    contact_at: float  # inf if there was none
    latency: float  # in force at the end
    findings: dict[str, float]  # the warnings, and when each first came
    driven: float


def _conditions(program: Any, seconds: float, rng: np.random.Generator, stamp_delay: float, mount: dict) -> Simulation:
    """A quarter of the lidars sweep, and a quarter see only 270° at 5 Hz."""
    simulation = bases.with_noisy_odometry(program, bases.conditions(program, 0.1, "specks", seconds, rng))
    lidar = {"sweeps": bool(rng.random() < 0.25)} | (
        {"field_of_view": 1.5 * math.pi, "beams": 271, "rate": 5} if rng.random() < 0.25 else {}
    )
    changes = {
        "initial": {},
        "lidar": simulation.lidar.model_copy(update=lidar),
        "sources": simulation.sources | {"scan": Delivery(latency=0.02, jitter=0.01, stamp_delay=stamp_delay)},
        "mounts": {"scan": TrueMount(**mount)},
    }
    return simulation.model_copy(update=changes)


def check(
    seed: int,
    seconds: float,
    stamp_delay: float = 0.0,
    mount: dict | None = None,
    people: int = 0,
    odometry: bool = True,
) -> Checked:
    """The driver weaves at a wall, or among people goes from place to place. There is no tf to betray the mount."""
    robot = ROAMING[seed % len(ROAMING)] if people else ROBOT
    rng, program = np.random.default_rng(seed), bases.program_of(robot, odometry)
    room, pipeline, findings = Room.drawn(rng, people), bases.drifting(program, rng), dict[str, float]()
    simulation, phase = _conditions(program, seconds, rng, stamp_delay, mount or {}), rng.uniform(0, 6)
    pipeline.sources.receive_transforms = lambda *_: None  # type: ignore[method-assign, assignment]
    goal, set_at = 0j, 0.0

    def driver(plant: Plant) -> list[float]:
        nonlocal goal, set_at
        room.time, (x, y, heading) = plant.time, plant.state
        if not people:
            return [SPEED, 0.5 * math.sin(0.9 * plant.time + phase)] if plant.time > 0.6 else [0.0, 0.0]
        if abs(goal - complex(x, y)) < 0.4 or plant.time - set_at > _PATIENCE:
            goal, set_at = room.somewhere(rng), plant.time
        off = math.remainder(cmath.phase(goal - complex(x, y)) - heading, math.tau)
        return [SPEED * max(math.cos(off), 0.0) ** 4, float(np.clip(2 * off, -1.5, 1.5))]

    def note(time: float) -> None:
        for warning in pipeline.sources.warnings():
            findings.setdefault(warning, time)

    world = bases.Unjudged(program.spec, program.model, simulation, room)
    run = run_closed_loop(program, simulation, rng, driver=driver, on_step=note, world=world, pipeline=pipeline)
    gaps = room.gaps(known(program.spec.body), run.states)
    driven = float(np.hypot(*np.diff(run.states[:, :2], axis=0).T).sum())
    return Checked(gaps.min(), run.times[gaps <= 0].min(initial=math.inf), _latency(pipeline), findings, driven)


def _latency(pipeline: Pipeline) -> float:
    return pipeline.sources.scans[0].latency


def _first(run: Checked, words: str) -> float:
    return min((time for text, time in run.findings.items() if words in text), default=math.inf)


def _latencies(parallel: joblib.Parallel, count: int) -> str:
    rows = []
    for latency in LATENCIES:
        runs = parallel(joblib.delayed(check)(seed, 20, latency) for seed in range(count))
        errors, found = [abs(each.latency - latency) for each in runs], [_first(each, "latency") for each in runs]
        others = sum(any("latency" not in text for text in each.findings) for each in runs)
        figures = [f"{sum(each <= 0.05 for each in errors)} of {count}", f"{max(errors):.2f} s"]
        figures += [
            f"{np.median(found):.1f} s" if latency else "",
            str(sum(each.gap <= 0 for each in runs)),
            str(others),
        ]
        rows.append([f"{latency:g} s", *figures])
    header = ["Latency", "Found within 0.05 s", "Worst error", "First warned of after", "Contacts", "Other findings"]
    return markdown_table(header, rows)


def _mounts(parallel: joblib.Parallel, count: int) -> str:
    rows = []
    for (name, mount), odometry in product(MOUNTS.items(), (True, False)):
        runs = parallel(joblib.delayed(check)(seed, 12, 0.0, mount, 0, odometry) for seed in range(count))
        noticed = np.array([min(_first(each, "mount:"), _first(each, "another motion")) for each in runs])
        in_time = sum(time < each.contact_at for time, each in zip(noticed, runs, strict=True))
        named = sum(_first(each, "mount:") < math.inf for each in runs)
        figures = [f"{in_time} of {count}", named, sum(each.gap <= 0 for each in runs)]
        rows.append(
            [name * odometry, "yes" if odometry else "no", *figures, f"{np.median([r.driven for r in runs]):.1f} m"]
        )
    header = ["The lidar is", "Odometry", "Noticed before any contact", "Named", "Contacts", "Driven, median"]
    return markdown_table(header, rows)


def _false_findings(parallel: joblib.Parallel, hours: float) -> str:
    seeds = range(round(hours * 60 / _MINUTES))
    runs = parallel(joblib.delayed(check)(seed, 60 * _MINUTES, 0.0, None, 4, seed % 5 > 0) for seed in seeds)
    found = [
        f"seed {seed}, {time:.0f} s: {text}" for seed, each in enumerate(runs) for text, time in each.findings.items()
    ]
    driven = sum(each.driven for each in runs)
    return "\n".join([f"{hours:g} hours among people, {driven / 1000:.1f} km: {len(found)} findings.", *found])


def main(count: int = 20, hours: float = 5.0) -> None:
    with joblib.Parallel(-1) as parallel:
        for section in (_latencies, _mounts) if count else ():
            print(section(parallel, count), flush=True)
        print(_false_findings(parallel, hours) if hours else "")


if __name__ == "__main__":
    main(*(kind(each) for kind, each in zip((int, float), sys.argv[1:], strict=False)))
