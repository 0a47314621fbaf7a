"""A base in closed loop among true walls and posts, whose messages a test may change on their way."""

from types import SimpleNamespace

import numpy as np

from benchmarks.bases import Unjudged
from benchmarks.rooms import Room
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.runtime.events import Message, Tick, Transforms
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.sim.closed_loop import run_closed_loop
from drccp_safety_filter.spec.sections.simulation import Simulation

ODOMETRY = {"odometry": "odom"}
FAST = ODOMETRY | {"speed": {"min": -0.8, "max": 1.5, "braking": 1.0}}
TURN_AND_BACK = {0: [0, 1.5], np.pi / 1.5: [0, 0], 4: [-0.8, 0]}


def room(ahead, behind=4.0, left=3.0, right=3.0, posts=()):
    return Room([ahead + left * 1j, -behind + left * 1j, -behind - right * 1j, ahead - right * 1j], posts)


def drive(path, place, commands, duration, edit=None, transforms=None, on_step=None, **simulation):
    """`commands` has each from its time on, or is a driver.

    `edit(topic, message, time)` may change a message, and drops it by returning False. `transforms` does so for tf.
    """
    program, warnings, reasons = Program.load(path), {}, set()
    simulation = Simulation.model_validate({"duration": duration, "sources": {"scan": {"latency": 0.03}}} | simulation)
    pipeline = Pipeline(program)
    handle = pipeline.handle

    def intercepted(event):
        if isinstance(event, Message) and edit:
            is_dropped = edit(program.spec.wiring.entry_at(event.key).topic, event.message, event.time - 1) is False
            return None if is_dropped else handle(event)
        if isinstance(event, Transforms) and transforms:
            return transforms(deliver, event.message, event.time, event.is_static)
        decision = handle(event)
        if isinstance(event, Tick):
            reasons.add(decision and decision.result.reason)
            warnings.update(dict.fromkeys(pipeline.health.sensor_warnings()))
        return decision

    def deliver(message, now, is_static):
        handle(Transforms(now, message, is_static))

    def driver(plant):
        place.time = plant.time
        if on_step:
            on_step(plant, pipeline)
        return commands(plant) if callable(commands) else commands[max(t for t in commands if t <= plant.time)]

    pipeline.handle = intercepted
    world = Unjudged(program.spec, program.model, simulation, place)
    run = run_closed_loop(program, simulation, np.random.default_rng(0), driver=driver, world=world, pipeline=pipeline)
    is_slowed = np.abs(run.commands).sum(axis=1) < 0.9 * np.abs(run.nominals).sum(axis=1)
    return SimpleNamespace(
        **{name: getattr(run, name) for name in ("times", "states", "nominals", "commands", "statuses")},
        gap=place.gaps(program.spec.body, run.states).min(),
        slowed=is_slowed[run.times > 0.5].mean(),
        warnings=" | ".join(warnings),
        reasons=" | ".join(filter(None, reasons)),
        last_fallback=run.times[run.statuses == "fallback"].max(initial=0.0),
        sources=pipeline.sources,
    )


def of_scans(change):
    """An `edit` from `change(message, angles, time)`."""

    def edit(topic, message, time):
        if topic == "scan":
            change(message, message.angle_min + message.angle_increment * np.arange(len(message.ranges)), time)

    return edit


def of_odometry(change):
    """An `edit` from `change(pose, twist, time)`."""

    def edit(topic, message, time):
        if topic == "odom":
            change(message.pose.pose, message.twist.twist, time)

    return edit
