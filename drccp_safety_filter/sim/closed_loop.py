"""The filter and the plant in closed loop, without ROS, through the messages and the runtime that the node uses."""

from array import array
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..drccp.program import Program
from ..messages.plain_messages import has_header, plain_list, plain_message, plain_transforms, plain_writer, writable
from ..runtime.events import Idle, Message, Tick, Transforms
from ..runtime.pipeline import Pipeline
from ..runtime.report.status import WAITING
from ..runtime.topics import Role, Topic
from ..spec.filter_file import FilterSpec
from ..spec.sections.ros import InputTopic, Objects
from ..spec.sections.simulation import Simulation
from .monitor_trace import MonitorTrace
from .plant import Plant
from .publishers import NOMINAL, TRANSFORMS, Driver, Publishers
from .world import World

_SECOND = 1_000_000_000
_EPOCH = _SECOND  # to the runtime, a time of zero means that there is no clock
_MOST_STEPS = 5_000_000


@dataclass(frozen=True, eq=False)
class Run:
    """One row a tick. States and barriers are the true ones, not what the filter measured."""

    times: np.ndarray
    states: np.ndarray
    nominals: np.ndarray
    commands: np.ndarray
    barriers: np.ndarray
    statuses: np.ndarray
    warnings: tuple[str, ...] = ()
    trace: MonitorTrace | None = None

    @classmethod
    def of_rows(cls, rows: ArrayLike, statuses: list[str], states: int, inputs: int) -> "Run":
        """`rows` has one for each tick, with its values in the order of the fields."""
        times, *others = np.split(np.array(rows), np.cumsum([1, states, inputs, inputs]), axis=1)
        return cls(times[:, 0], others[0], others[1], others[2], others[3], np.array(statuses))

    def share(self, status: str) -> float:
        return float(np.mean(self.statuses == status))


def compile_closed_loop(program: Program) -> None:
    """Fill the cache with all that the filter and the plant need."""
    Pipeline(program)
    program.model.vector_field(program.spec.states)


def run_closed_loop(
    program: Program,
    simulation: Simulation,
    rng: np.random.Generator,
    unfiltered: bool = False,
    driver: Driver = Plant.nominal,
    recorded: Mapping[str, Callable[[float], float]] = {},
    on_step: Callable[[float], object] | None = None,
    world: World | None = None,
    pipeline: Pipeline | None = None,
) -> Run:
    """States in `recorded` follow their function of time instead of their dynamics, and of parameters in those alone.

    The run ends early when `on_step` returns True. A benchmark may bring a world, or a baseline's pipeline.
    """
    spec = program.spec
    fastest = max([spec.wiring.rate, *(each.rate or 0 for each in simulation.sources.values())])
    if (steps := round(simulation.duration * fastest) + 1) > _MOST_STEPS:
        raise spec.error(("simulation", "duration"), f"needs {steps:,} steps, more than the limit of {_MOST_STEPS:,}")
    acting = frozenset().union(*(names for name, names in program.model.reads.items() if name not in recorded))
    truth = {name: value for name, value in simulation.truth.items() if name in acting}
    changes = [
        each.model_copy(update={"truth": {name: each.truth[name] for name in acting & each.truth.keys()}})
        for each in simulation.changes
    ]
    simulation = simulation.model_copy(update={"truth": truth, "changes": changes})
    plant, world = Plant(spec, program.model, simulation), world or World(spec, program.model, simulation)
    pipeline = pipeline or Pipeline(program, is_monitoring=unfiltered)
    for lock in [topic for topic in pipeline.topics if topic.role is Role.LOCK]:
        pipeline.ignore_lock(lock.key)  # no other node is there to open it
    keys, trace = {topic.key for topic in pipeline.topics}, MonitorTrace(pipeline.health)
    publishers = Publishers(spec, simulation, plant, world, rng, driver, only={TRANSFORMS, *keys})
    makers = {
        topic.key: _maker(spec, simulation, topic, publishers)
        for topic in pipeline.topics
        if topic.role is not Role.SETTING
    }
    if publishers.devices:
        pipeline.handle(
            Transforms(_EPOCH / _SECOND, plain_transforms(publishers.mounts(False), 0, publishers.frame), True)
        )
    followers = [(spec.states.index(name), value_at) for name, value_at in recorded.items()]
    end = round(simulation.duration / spec.period) * (
        round(spec.period * _SECOND) + 1
    )  # a timer's ticks come 1 ns late
    sends_angle = spec.wiring.command.steering_angle
    rows, statuses = array("d"), []
    nominal = command = spec.resting_at(plant.state).tolist()
    elapsed = 0
    while elapsed <= end:
        time, (seconds, nanoseconds) = elapsed / _SECOND, divmod(_EPOCH + elapsed, _SECOND)
        now = seconds + 1e-9 * nanoseconds
        plant.advance_to(time)
        for index, value_at in followers:
            plant.state[index] = value_at(time)
        for key, taken, measured in publishers.step(elapsed):
            if key == TRANSFORMS:
                pipeline.handle(Transforms(now, plain_transforms(measured, _EPOCH + taken, publishers.frame), False))
            else:
                pipeline.handle(Message(now, key, makers[key](measured, _EPOCH + taken)))
        if elapsed >= _elapsed_at(pipeline.next_tick):
            if decision := pipeline.handle(Tick(now)):
                plant.obey(decision.command, decision.angle if sends_angle else None)
                nominal, command = list(decision.nominal), decision.command.tolist()
            pipeline.handle(Idle(now))
            trace.note(time)
            rows.extend(
                [time, *plant.state.tolist(), *nominal, *command, *world.true_barriers(plant.state, time).tolist()]
            )
            statuses.append(decision.result.status.value if decision else WAITING)
            if on_step and on_step(time) is True:
                break
        elapsed = min(_elapsed_at(pipeline.next_tick), publishers.next_event())
    run = Run.of_rows(np.reshape(rows, (len(statuses), -1)), statuses, len(spec.states), len(spec.inputs))
    return replace(run, warnings=tuple(pipeline.health.sensor_warnings()), trace=trace)


def _elapsed_at(time: float) -> int:
    """From seconds on the pipeline's clock to nanoseconds of the run."""
    return round(max(time, 0.0) * _SECOND) - _EPOCH


def _maker(spec: FilterSpec, simulation: Simulation, topic: Topic, publishers: Publishers) -> Callable[[Any, int], Any]:
    """From a measurement and its stamp to a message. One that comes with the tick needs no stamp."""
    key, _, entry = topic
    if not isinstance(entry, InputTopic):
        return partial(plain_message, frame=publishers.devices[key].frame)
    if isinstance(entry, Objects):
        return partial(plain_list, writable(spec, key, entry), entry.frame or publishers.frame)
    names = spec.inputs if key == NOMINAL else entry.bound
    return plain_writer(writable(spec, key, entry), names, bool(simulation.sources) and has_header(entry.type)).write
