"""One bad message, or a step of the clock, in a run at a wall: `python -m benchmarks.spoiled [CASES]`."""

import copy
import math
import sys
from collections import Counter
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from types import SimpleNamespace
from typing import Any, NamedTuple

import joblib
import numpy as np

from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.messages.fields import set_stamp, stamp_of
from drccp_safety_filter.runtime.decision import Decision
from drccp_safety_filter.runtime.events import Event, Message, Reconfigure, Transforms
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.sim.closed_loop import run_closed_loop
from drccp_safety_filter.sim.plant import Plant
from drccp_safety_filter.spec.sections.simulation import Simulation

from . import bases
from .known import known
from .rooms import Room

CLOCK, TF, NOMINAL = "the clock", "tf", "cmd_vel_smoothed"
RECOVERY = 3.0  # seconds
_EPOCH = 10_000.0  # so that the clock can be set back by an hour
_LATEST, _LEAVING, _LEAST_WAY = 4.5, 2.0, 0.07  # seconds until the last fault, and for getting away; metres
_NUMBERS = (math.nan, math.inf, -math.inf, 0.0, -1e-3, 1e-3, 1e9, -1e9, 125.0)
_STEPS = (0.03, 0.2, 0.45, 0.7, 2.0, 30.0, 3600.0)  # of a stamp or the clock, either way
_LIDAR = {"beams": 360, "noise": 0.005}
_CAMERA = {"topic": "points", "height": [0.05, 0.9], "mount": {"x": 0.2, "z": 0.3, "optical": True}}
_SONAR = {"topic": "sonar", "mount": {"x": 0.25}}
_OBJECTS: dict[str, Any] = {"topic": "people", "type": "visualization_msgs/msg/MarkerArray", "list": "markers"}
_OBJECTS |= {"fields": {"x": "pose.position.x", "y": "pose.position.y"}}
# The file's sensors, the simulated ones, and whether it turns round and backs at the wall.
OUTFITS: dict[str, tuple[dict[str, Any], dict[str, Any], bool]] = {
    "A lidar, a sonar and a list of people": (
        {"scans": [{"topic": "scan"}], "ranges": [_SONAR], "objects": [_OBJECTS]},
        {"lidar": _LIDAR, "people": [{"x": -1.0, "y": 1.5}]},
        False,
    ),
    "A lidar, without odometry": ({"scans": [{"topic": "scan"}]}, {"lidar": _LIDAR}, False),
    "A 180° lidar, backing": (
        {"scans": [{"topic": "scan"}]},
        {"lidar": _LIDAR | {"beams": 181, "field_of_view": math.pi}},
        True,
    ),
    "A lidar on a joint": (
        {"frame": "base_link", "scans": [{"topic": "scan"}]},
        {"lidar": _LIDAR, "mounts": {"scan": {"x": 0.1, "spin": 1.0}}},
        False,
    ),
    "A camera": (
        {"scans": None, "clouds": [_CAMERA]},
        {"camera": {"columns": 64, "rows": 16, "range_min": 0.5, "noise": 0.005}},
        False,
    ),
}


class Outcome(NamedTuple):
    outfit: str
    source: str
    fault: str
    gap: float
    recovery: float  # seconds from the fault to the last tick that fell back or sent nothing
    way: float  # metres that it drove in the last second, away from the wall

    @property
    def has_failed(self) -> bool:
        return not (self.gap > 0 and self.recovery <= RECOVERY and self.way >= _LEAST_WAY)


@cache
def _program(outfit: str) -> Program:
    # A rectangle would have to creep round, through space that it has not seen.
    data = bases.file_of("Round" if OUTFITS[outfit][2] else "Heavy Jackal", "without odometry" not in outfit)
    data["base"]["speed"] = {"max": 1.0, "braking": 1.0}
    data["ros"] |= OUTFITS[outfit][0]
    data["ros"]["command"]["delay"] = 0.1
    return bases.program_from(data)


def _fields(message: Any, path: str = "") -> Iterator[tuple[str, Any, str]]:
    """The path, the holder and the name of each."""
    for name, value in vars(message).items():
        if isinstance(value, list) and value:
            yield f"{path}{name}", message, name
            yield from _fields(value[0], f"{path}{name}[0].")
        elif isinstance(value, SimpleNamespace) and name != "stamp":
            yield from _fields(value, f"{path}{name}.")
        else:
            yield f"{path}{name}", message, name


def _number(value: float, rng: np.random.Generator) -> float:
    choices = [*_NUMBERS, -value, value * rng.uniform(0, 3), value + rng.normal(0, 0.2), value + rng.normal(0, 2)]
    return float(rng.choice(choices))


def _array(values: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, str]:
    values, kind = values.copy(), rng.choice(["one", "a part", "all", "noise", "reversed", "cut"])
    number, (first, last) = _number(1.0, rng), np.sort(rng.integers(len(values) + 1, size=2))
    if kind in ("reversed", "cut"):
        return values[::-1].copy() if kind == "reversed" else values[:first], kind
    part = slice(first, first + 1) if kind == "one" else slice(first, last) if kind == "a part" else slice(None)
    values[part] = rng.uniform(0, 6, len(values)) if kind == "noise" else number
    return values, f"{kind} {number:g}" if kind != "noise" else kind


def spoil(message: Any, rng: np.random.Generator) -> tuple[Any, str]:
    """A copy with one field changed, and what was done."""
    message = copy.deepcopy(message)
    fields = list(_fields(message))
    odds = np.array([5.0 if name in ("ranges", "data") else 1.0 for _, _, name in fields])
    path, holder, name = fields[rng.choice(len(fields), p=odds / odds.sum())]
    value = how = getattr(holder, name)
    if name == "stamp":
        time = stamp_of(SimpleNamespace(header=holder))
        how = rng.choice([-time, *_STEPS, *-np.array(_STEPS)])
        set_stamp(holder, round(max(time + how, 0.0) * 1e9))
        return message, f"{path} {how:+g}"
    if isinstance(value, bytes):
        values, how = _array(np.frombuffer(value, "<f4"), rng)
        value = values.tobytes()
    elif isinstance(value, np.ndarray):
        value, how = _array(value, rng)
    elif isinstance(value, str):
        value = how = str(rng.choice(["", "odd", "odom", "base_link", "scan"]))
    elif isinstance(value, bool | list):
        value = how = not value if isinstance(value, bool) else []
    elif isinstance(value, int) and name in (
        "height",
        "width",
        "point_step",
        "row_step",
        "offset",
        "datatype",
        "count",
    ):
        value = how = int(rng.choice([0, 1, value + 1, value // 2, 2**31]))
    else:
        value = how = _number(value, rng)
    setattr(holder, name, value)
    return message, f"{path} = {how}"


class Spoiling(Pipeline):
    """It spoils the first message of a source from some time of the run on, or steps the clock then."""

    def __init__(self, program: Program, source: str, start: float, rng: np.random.Generator) -> None:
        super().__init__(program)
        self.fault, self._source, self._start, self._rng = "", source, start + 1.0, rng  # a run's clock starts at 1
        self._step = float(rng.choice(_STEPS) * rng.choice([-1, 1])) * (source == CLOCK)
        self.fault = f"{self._step:+g} s" * (source == CLOCK)

    def handle(self, event: Event) -> Decision | None:
        assert not isinstance(event, Reconfigure)
        now, due = event.time, self.next_tick
        if isinstance(event, Message):
            topic = self.program.spec.wiring.entry_at(event.key).topic
            event = event._replace(message=self._passed_on(topic, event.message, now))
        elif isinstance(event, Transforms) and not event.is_static:
            event = event._replace(message=self._passed_on(TF, event.message, now))
        try:
            return super().handle(event._replace(time=self._clock(now)))
        except Exception as error:
            if not isinstance(event, Message):
                raise
            self.fault += f", which raised {error!r}"  # the node carries on too
            return None
        finally:
            if self.next_tick != due:  # the node's timer does not follow a step of the clock
                self.next_tick += now - self._clock(now)

    def _clock(self, time: float) -> float:
        return _EPOCH + time + self._step * (time >= self._start)

    def _passed_on(self, source: str, message: Any, now: float) -> Any:
        for each in getattr(message, "transforms", [message]):
            if stamp := stamp_of(each):
                set_stamp(each.header, round(self._clock(stamp) * 1e9))
        if source == "odom":
            message.child_frame_id = "base_link"
        if source == self._source and now >= self._start and not self.fault:
            message, self.fault = spoil(message, self._rng)
        return message


def run(seed: int) -> Outcome:
    rng, outfit = np.random.default_rng(seed), list(OUTFITS)[seed % len(OUTFITS)]
    program, (_, sensors, backs) = _program(outfit), OUTFITS[outfit]
    topics = [each.topic for each in program.spec.wiring.topics_read]
    source = str(rng.choice([CLOCK, *topics, *topics[:-1], *[TF, TF] * ("mounts" in sensors)]))
    start, turn = rng.uniform(0, _LATEST), math.pi / 1.5 * backs
    leaves_at = max(start + RECOVERY, _LATEST)
    simulation = bases.conditions(program, 0.1, "lidar", leaves_at + _LEAVING, rng)
    given = Simulation.model_validate(sensors | {"sources": {each: {"latency": 0.03} for each in topics[:-1]}})
    simulation = simulation.model_copy(
        update={name: getattr(given, name) for name in given.model_fields_set} | {"initial": {}}
    )
    front = rng.uniform(0.8, 1.4) if backs else rng.uniform(1.5, 2.5)
    room = Room(np.array([front + 3j, -3 + 3j, -3 - 3j, front - 3j]) * np.exp(1j * rng.uniform(-0.3, 0.3)))

    def driver(plant: Plant) -> list[float]:
        if plant.time < turn + 0.3:
            return [0.0, 1.5 * (plant.time > 0.3)]
        return [(-1.0 if backs else 1.0) * (1 if plant.time < leaves_at else -1), 0.0]

    pipeline, world = (
        Spoiling(program, source, start, rng),
        bases.Unjudged(program.spec, program.model, simulation, room),
    )
    result = run_closed_loop(program, simulation, rng, driver=driver, world=world, pipeline=pipeline)
    is_stopped = np.isin(result.statuses, ("fallback", "waiting"))
    recovery = max(result.times[is_stopped].max(initial=0.0) - start, 0.0)
    way = math.dist(result.states[-1, :2], result.states[-round(1 / program.spec.period), :2])
    return Outcome(
        outfit, source, pipeline.fault, room.gaps(known(program.spec.body), result.states).min(), recovery, way
    )


def main(cases: int = 5000) -> None:
    outcomes = []
    for seed, each in enumerate(joblib.Parallel(-1, return_as="generator")(map(joblib.delayed(run), range(cases)))):
        outcomes.append(each)
        if each.has_failed or "raised" in each.fault:
            print(seed, each, flush=True)
    rows = []
    for source, count in sorted(Counter(each.source for each in outcomes).items()):
        own = [each for each in outcomes if each.source == source]
        figures = [sum(each.gap <= 0 for each in own), f"{min(each.gap for each in own):.3f} m"]
        figures += [f"{max(each.recovery for each in own):.2f} s", sum(each.way < _LEAST_WAY for each in own)]
        rows.append([source, count, *figures])
    print(markdown_table(["Spoiled", "Cases", "Contacts", "Smallest gap", "Longest recovery", "Stuck"], rows))


if __name__ == "__main__":
    import_module(__spec__.name).main(*map(int, sys.argv[1:]))  # workers cannot unpickle a cache from __main__
