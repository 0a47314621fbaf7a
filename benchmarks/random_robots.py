"""Random robots with exact models under hostile drivers: `python -m benchmarks.random_robots [RUNS]`.

A robot's numbers are states that never change, so robots of one build share their compiled code.
"""

import math
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np

from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.model.model import Model
from drccp_safety_filter.sim.closed_loop import Run, run_closed_loop
from drccp_safety_filter.sim.plant import Plant, simulation_of
from drccp_safety_filter.sim.publishers import Driver
from drccp_safety_filter.sim.world import World
from drccp_safety_filter.spec.files.yaml_document import as_yaml
from drccp_safety_filter.spec.loading import load_spec

TOLERANCE = 1e-3  # of h, in metres; a safe set is 0.1 to 2 m across
_DURATION, _LOOKS_PER_TICK = 8.0, 10
_FIELDS = [f"twist.{part}.{axis}" for part in ("linear", "angular") for axis in "xyz"]

_LAG = "(gain*u - {0})/lag"
_PLANTS: dict[str, tuple[int, dict[str, str]]] = {  # the relative degree of x, and the dynamics
    "speed": (1, {"x": "gain*u"}),
    "weak spot": (1, {"x": "gain*u*(0.05 + sin(3*x)^2)"}),
    "force": (2, {"x": "v", "v": "gain*u - drag*v*abs(v)"}),
    "lagging speed": (2, {"x": "v", "v": _LAG.format("v")}),
    "jerk": (3, {"x": "v", "v": "a - drag*v", "a": "10*gain*u - 3*a"}),
    "lagging force": (3, {"x": "v", "v": "a - drag*v", "a": _LAG.format("a")}),
}
_SHAPES = {
    "walls": ["size - x", "size + x"],
    "kink": ["size - abs(x)"],
    "flat spot": ["size*(1 - (x/size)^4)/4"],
    "plateau": ["size - max(2*abs(x) - size, 0)"],
}
_BRAKING = ["size - x - max(v, 0)^2/gain", "size + x - min(v, 0)^2/gain"]
_POLE = {"x": "-gain*u + 3*w*y", "y": "-gain*s - 3*w*x"}
_UNICYCLE = {"x": "gain*u*cos(heading)", "y": "gain*u*sin(heading)", "heading": "3*w"}


class Build(NamedTuple):
    kind: str
    degree: int
    dynamics: dict[str, str]
    barriers: list[str]
    rate: float


_KINDS = [
    *((f"{plant}, {shape}", *_PLANTS[plant], _SHAPES[shape]) for plant in _PLANTS for shape in _SHAPES),
    ("force, braking distance", 1, _PLANTS["force"][1], _BRAKING),
    ("spinning round a pole", 1, _POLE, ["hypot(x, y) - size"]),
    ("unicycle in a disc", 1, _UNICYCLE, ["size - hypot(x + 0.02*cos(heading), y + 0.02*sin(heading))"]),
]
BUILDS = [Build(*kind, rate) for rate in (3.0, 1.0, 8.0) for kind in _KINDS]
_MODELS: dict[int, Model] = {}  # by build


class Verdict(NamedTuple):
    """`lowest` is the true h, up to when the first `relaxed` or `fallback` took effect; `unexcused` is for how long."""

    build: Build
    lowest: float
    unexcused: float
    was_pressed: bool


def _file(build: Build, rng: np.random.Generator) -> dict[str, Any]:
    inputs = ["u", *(["s"] if build.dynamics is _POLE else []), *(["w"] if "y" in build.dynamics else [])]
    numbers = {"gain": rng.uniform(0.5, 3), "drag": rng.uniform(0, 1), "lag": 10 ** rng.uniform(-2.5, -0.5)}
    numbers["size"] = size = 10 ** rng.uniform(-1.3, 0)
    start = 1.5 * size if build.dynamics is _POLE else size * rng.choice([0, rng.uniform(-0.5, 0.5)])

    def channel(topic: str, names: list[str]) -> dict[str, Any]:
        fields = dict(zip(names, _FIELDS, strict=False))
        return {"topic": topic, "type": "geometry_msgs/TwistStamped", "fields": fields}

    def delivery() -> dict[str, float]:
        latency, jitter, loss = (rng.random(3) < 0.6) * rng.uniform(0, [0.25, 0.1, 0.1])
        return {"rate": rng.uniform(5, 100), "latency": latency, "jitter": jitter, "loss": loss}

    sources = [channel(name, [name]) for name in build.dynamics] + [channel("numbers", list(numbers))]
    alpha = {"alpha": f"{build.rate}*max(h, 0)"} if build.degree == 1 else {"rate": build.rate}
    return {
        "format": 1,
        "inputs": {name: {"min": -1, "max": 1, "fallback": 0} for name in inputs},
        "dynamics": build.dynamics | dict.fromkeys(numbers, 0),
        "barriers": {f"h{index}": {"h": h, **alpha} for index, h in enumerate(build.barriers)},
        "ros": {
            "rate": rng.choice([10, 20, 50]),
            "state": [source | {"timeout": 2} for source in sources],
            "nominal": channel("nominal", inputs) | {"timeout": 2},
            "command": channel("command", inputs) | {"delay": rng.choice([0, rng.uniform(0, 0.4)])},
        },
        "simulation": {
            "duration": _DURATION,
            "initial": numbers | {"x": start},
            "sources": {topic: delivery() for topic in (*build.dynamics, "nominal")},
        },
    }


def _hostile(build: Build, inputs: int, rng: np.random.Generator) -> Driver:
    """Full scale or more: held, flipped at random, or always towards the boundary."""
    style, held = rng.integers(3), rng.choice([-1.0, 1.0], inputs) * rng.uniform(1, 1.3, inputs)

    def drive(plant: Plant) -> list[float]:
        if style == 1 and rng.random() < 0.1:
            held[rng.integers(inputs)] *= -1
        if build.dynamics is _POLE and style != 1:  # at the pole, and round it
            x, y = plant.state[:2] / np.hypot(*plant.state[:2])
            return [x - style * y, y + style * x, held[2]]
        return [math.copysign(1.0, plant.state[0]), *held[1:]] if style == 2 else held.tolist()

    return drive


def judge(seed: int) -> Verdict:
    rng, index = np.random.default_rng(seed), seed % len(BUILDS)
    build = BUILDS[index]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "robot.yaml"
        path.write_text(as_yaml(_file(build, rng)))
        spec = load_spec(path)
    if index not in _MODELS:
        _MODELS[index] = Model(spec)
    program = Program(spec, _MODELS[index])
    run = run_closed_loop(program, simulation_of(spec), rng, driver=_hostile(build, len(spec.inputs), rng))
    # The robot is at rest until its first measurements have come, so the fallbacks before that excuse nothing.
    is_under_way = np.maximum.accumulate(~np.isin(run.statuses, ("waiting", "fallback")))
    excuses = run.times[is_under_way & np.isin(run.statuses, ("relaxed", "fallback"))]
    until = min(excuses.min(initial=math.inf) + spec.delay, _DURATION)
    return Verdict(build, _lowest(program, run, until), until, bool((run.statuses == "modified").any()))


def _lowest(program: Program, run: Run, until: float) -> float:
    """The run once more, looking between its ticks."""
    simulation = simulation_of(program.spec)
    plant, world = Plant(program.spec, program.model, simulation), World(program.spec, program.model, simulation)
    levels = []
    for start, end, command in zip(run.times, run.times[1:], run.commands, strict=False):
        plant.advance_to(start)
        plant.obey(command)
        for time in np.linspace(start, end, _LOOKS_PER_TICK, endpoint=False).tolist():
            plant.advance_to(time)
            levels += [world.true_barriers(plant.state)] if time <= until else []
    return float(np.min(levels))


def main(runs: int) -> int:
    seeds = sorted(range(runs), key=lambda seed: seed % len(BUILDS))
    verdicts = joblib.Parallel(-1, batch_size=40)(joblib.delayed(judge)(seed) for seed in seeds)
    rows = []
    for degree in (1, 2, 3):
        some = [verdict for verdict in verdicts if verdict.build.degree == degree]
        unsafe, excused = sum(not v.lowest >= -TOLERANCE for v in some), sum(v.unexcused < _DURATION for v in some)
        rows.append([degree, f"{len(some):,}", unsafe, f"{min(v.lowest for v in some):.1e}", f"{excused:,}"])
    header = ["Relative degree", "Runs", f"With h < -{TOLERANCE:g} unannounced", "Lowest h unannounced", "Announced"]
    print(markdown_table(header, rows))
    failures = [
        (seed, v.build.kind, v.lowest) for seed, v in zip(seeds, verdicts, strict=True) if not v.lowest >= -TOLERANCE
    ]
    print(
        "Announced:", dict(Counter(v.build.kind for v in verdicts if v.unexcused < _DURATION)), *failures[:40], sep="\n"
    )
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 10_000))
