"""A base's whole tick without ROS, and what `Guard` adds: `python -m benchmarks.base_tick [CHECKOUT]`.

The messages of a simulated run go to a pipeline, to a guard as plain numbers, and to the filter of another checkout.
All are in this process and take turns, so that the machine's drift falls on all alike.
"""

import copy
import sys
from collections.abc import Callable
from importlib import import_module, util
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from drccp_safety_filter import Guard
from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.messages.fields import stamp_of, yaw_of
from drccp_safety_filter.runtime import events as own_events
from drccp_safety_filter.runtime.events import Message
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.runtime.settings import configured
from drccp_safety_filter.shipped import config_folder
from drccp_safety_filter.sim.closed_loop import run_closed_loop
from drccp_safety_filter.sim.world import World

from .known import known

_BEAMS, _ROUNDS = 1080, 5
# From a tick's messages and its time to the seconds of the tick, or NaN, and those of all the work.
Step = Callable[[list[Message], float], tuple[float, float]]


class _Corridor:
    """1.5 m wide, with a door every 6 m, which opens when the robot is all but there."""

    def __init__(self) -> None:
        self._door = 6.0

    def cast(self, x: float, y: float, headings: np.ndarray, furthest: float) -> np.ndarray:
        self._door += 6 * (self._door - x < 0.45)
        nearness = np.cos(headings[:, None] - np.arange(4) * np.pi / 2) / [self._door - x, 0.9 - y, 11, 0.6 + y]
        return 1 / nearness.max(axis=1)


def _weaving(plant: Any) -> list[float]:
    return [1.2, float(np.clip(-plant.state[1] - 2 * plant.state[2], -1, 1)) + 0.1 * np.sin(5 * plant.time)]


def _program(path: Path, assist: bool) -> Program:
    program = Program.load(path)
    return configured(program.spec, program.model, {"assist": assist})[0]


def recorded(path: Path, scene: str, seed: int, assist: bool = False) -> list[tuple[list[Message], float, bool]]:
    """For each tick: the messages before it, its time, and whether it passed; or with `assist`, whether it steered."""
    program, ticks, messages = _program(path, assist), [], []
    simulation, options = known(program.spec.simulation), dict[str, Any]()
    simulation = simulation.model_copy(update={"lidar": simulation.lidar.model_copy(update={"beams": _BEAMS})})
    if scene == "corridor":
        simulation = simulation.model_copy(update={"initial": {}})
        options = {"world": World(program.spec, program.model, simulation, _Corridor()), "driver": _weaving}

    class Recording(Pipeline):
        def handle(self, event: Any) -> Any:
            decision = super().handle(event)
            if isinstance(event, Message):
                messages.append(copy.deepcopy(event))
            elif decision:
                is_marked = decision.is_steered if assist else decision.result.status == "passed"
                ticks.append((messages.copy(), event.time, is_marked))
                messages.clear()
            return decision

    run_closed_loop(program, simulation, np.random.default_rng(seed), pipeline=Recording(program), **options)
    return ticks


def of_a_pipeline(path: Path, package: str = "drccp_safety_filter") -> Step:
    program, pipeline, events = (
        import_module(f"{package}.{name}") for name in ("drccp.program", "runtime.pipeline", "runtime.events")
    )
    return _timed(pipeline.Pipeline(program.Program.load(path)).handle, events)


def _timed(handle: Callable[[Any], Any], events: Any) -> Step:

    def step(messages: list[Message], now: float) -> tuple[float, float]:
        began = perf_counter()
        for each in messages:
            handle(events.Message(*each))
        before = perf_counter()
        handle(events.Tick(now))
        after = perf_counter()
        handle(events.Idle(now))
        return after - before, perf_counter() - began

    return step


def of_a_supervisor(path: Path, package: str) -> Step:
    """For a release that has no pipeline. It is driven as its node drove it."""
    core, supervisor = (import_module(f"{package}.{name}") for name in ("core", "runtime.supervisor"))
    supervisor = supervisor.Supervisor(core.Core.load(path))
    senses = supervisor.senses

    def step(messages: list[Message], now: float) -> tuple[float, float]:
        began = perf_counter()
        for each in messages:
            for feed in (*senses.sensors, *senses.records, senses.nominal):
                if feed.key == each.key:
                    senses.receive(feed, each.message, each.time)
        supervisor.estimator.gather(now)
        before = perf_counter()
        supervisor.tick(now)
        after = perf_counter()
        supervisor.learn(now)
        return after - before, perf_counter() - began

    return step


def of_a_guard(path: Path) -> Step:
    guard = Guard.from_yaml(path)

    def step(messages: list[Message], now: float) -> tuple[float, float]:
        calls, nominal = list[tuple[Any, ...]](), None
        for time, key, message, *_ in messages:
            if key[1] == "nominal":
                nominal = [message.linear.x, message.angular.z]
            elif key[1] == "scans":
                layout = message.angle_min, message.angle_increment, message.range_min, message.range_max
                calls.append((guard.add_scan, stamp_of(message), message.ranges, *layout))
            else:
                pose, twist = message.pose.pose, message.twist.twist
                place = pose.position.x, pose.position.y, yaw_of(pose.orientation)
                calls.append((guard.set_odometry, time, place, (twist.linear.x, twist.angular.z)))
        began = perf_counter()
        for call, *arguments in calls:
            call(*arguments)
        guard.step(now, nominal)
        return np.nan, perf_counter() - began

    return step


def _of_a_checkout(checkout: Path) -> Callable[[Path], Step]:
    spec = known(util.spec_from_file_location("other_checkout", checkout / "drccp_safety_filter" / "__init__.py"))
    sys.modules[spec.name] = util.module_from_spec(spec)
    known(spec.loader).exec_module(sys.modules[spec.name])
    make = of_a_supervisor if (checkout / "drccp_safety_filter" / "core.py").exists() else of_a_pipeline
    return lambda path: make(path, spec.name)


def with_assist() -> str:
    """Each drives its own run, and their ticks take turns."""
    rows = []
    for scene, name in (("corridor", "base"), ("room", "base"), ("people", "people"), ("by hand", "teleop")):
        path, ticks = config_folder() / f"{name}.yaml", []
        for seed in range(_ROUNDS):
            steps = [_timed(Pipeline(_program(path, each)).handle, own_events) for each in (False, True)]
            for without, assisted in zip(*(recorded(path, scene, seed, each) for each in (False, True)), strict=False):
                ticks.append([steps[0](*without[:2])[0], steps[1](*assisted[:2])[0], assisted[2]])
        without, assisted, steers = (np.array(ticks) * [1e6, 1e6, 1]).T
        medians = [f"{np.median(each):.0f}" if len(each) else "" for each in (without, assisted, assisted[steers > 0])]
        tails = [f"{np.percentile(each, 99):.0f}" for each in (without, assisted)]
        rows.append([scene, f"{steers.mean():.0%}", *medians, *tails])
    header = ["Scene", "Steered", "Median without, µs", "With `assist`", "When it steers"]
    return markdown_table([*header, "99th percentile without", "With"], rows)


def main(checkouts: list[Path]) -> None:
    makers, rows = [of_a_pipeline, of_a_guard, *map(_of_a_checkout, checkouts[:1])], []
    for scene in ("corridor", "room", "people"):
        path, seconds, passes = config_folder() / ("people.yaml" if scene == "people" else "base.yaml"), [], []
        for seed in range(_ROUNDS):
            steps, rng = [make(path) for make in makers], np.random.default_rng(seed)
            for messages, now, has_passed in recorded(path, scene, seed):
                taken = {index: steps[index](messages, now) for index in rng.permutation(len(steps)).tolist()}
                seconds.append([taken[index] for index in range(len(steps))])
                passes.append(has_passed)
        (ticks, whole), passed = 1e6 * np.array(seconds).transpose(2, 1, 0), np.array(passes)
        tick, added = np.median(ticks[0]), np.median(whole[1] - whole[0])
        figures = tick, np.median(ticks[0, passed]), np.median(ticks[0, ~passed]), np.percentile(ticks[0], 99)
        rows.append([scene, f"{passed.mean():.0%}", *(f"{each:.0f}" for each in (*figures, whole[0].mean()))])
        rows[-1] += [f"{added:.0f}, {added / tick:.0%}", *(f"{np.median(each):.0f}" for each in ticks[2:])]
    header = ["Scene", "Passed", "Median, µs", "When passed", "When slowed", "99th percentile", "All work, mean"]
    print(markdown_table([*header, "`Guard` adds", *(f"Median of {each}" for each in checkouts[:1])], rows))
    print(with_assist())


if __name__ == "__main__":
    main([Path(each) for each in sys.argv[1:]])
