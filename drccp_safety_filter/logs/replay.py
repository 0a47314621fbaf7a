"""A bag through the runtime, as a node in monitor mode would have seen it."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ..drccp.program import Program
from ..identify.signals import OnProgress
from ..lint.blind_zones import on_sensor
from ..lint.message_fields import check_channel, check_lock
from ..lint.wiring import check_sources
from ..messages.fields import set_stamp
from ..messages.message_types import TF, TF_STATIC, TF_TYPE
from ..runtime.decision import Decision
from ..runtime.events import Idle, Message, Tick, Transforms
from ..runtime.pipeline import Pipeline
from ..runtime.topics import Role, Topic
from ..sim.closed_loop import Run
from ..sim.monitor_trace import MonitorTrace
from ..snapshot import Command
from ..spec.errors import config_error
from ..spec.profiles import PROFILE_KEY
from ..spec.sections.ros import InputTopic, Lock
from .bags import Bag, BagOptions, open_bag
from .incident.unpacking import Tick as RecordedTick

_MOST_FAULTS = 5
_ROUNDING = 1e-6  # seconds, between the time of a tick and that of the message which it answers
_LONGEST_PAUSE = 60.0  # seconds without any message, through which it is worth ticking


def play(
    pipeline: Pipeline,
    bag: Bag,
    options: BagOptions,
    on_progress: OnProgress,
    needs_commands: bool = True,
    trace: MonitorTrace | None = None,
    recorded: Sequence[RecordedTick] = (),
) -> Iterator[tuple[float, Decision | str]]:
    """Each decision, and why each discarded command was; with times from the first message.

    An incident's `recorded` ticks say when to decide, under which profile, and what the robot was sent.
    """
    topics = _topics_in_bag(pipeline, bag, options, needs_commands)
    # The filter's time begins with the first of these.
    leading = {name for name, each in topics.items() if {Role.MEASUREMENT, Role.NOMINAL} & {t.role for t in each}}
    trees = _transform_topics(bag, options) if pipeline.reads_tf else {}
    if not trees:
        pipeline.expect_no_tf("The bag has no tf")
    start = last = math.inf
    waiting = deque(recorded)

    def tick(now: float, obeyed: Command | None = None) -> Iterator[tuple[float, Decision]]:
        if decision := pipeline.handle(Tick(now, obeyed)):
            yield now - start, decision
        if trace:
            pipeline.handle(Idle(now))
            trace.note(now - start)

    def ticks_before(now: float) -> Iterator[tuple[float, Decision]]:
        while waiting and waiting[0].time < now - _ROUNDING:
            _choose_the_profile(pipeline, then := waiting.popleft())
            yield from tick(max(then.time, last), then.sent) if start < math.inf else ()
        while not recorded and (due := max(pipeline.next_tick, start)) < now:
            yield from tick(due if due <= last + _LONGEST_PAUSE else now)

    for name, now, message in bag.messages({*topics, *trees}, on_progress):
        yield from ticks_before(now)
        start, last = min(start, recorded[0].time if recorded else now) if name in leading else start, now
        for each in _with_headers(message) if options.ignore_stamps else ():
            set_stamp(each.header, round(now * 1e9))
        if name in trees:
            pipeline.handle(Transforms(now, message, *trees[name]))
        for topic in topics.get(name, ()):
            discarded = pipeline.health.nominal.discarded
            pipeline.handle(Message(now, topic.key, message, bag.publishers[name]))
            if (nominal := pipeline.health.nominal).discarded > discarded:
                yield now - start, nominal.discarded_because
            if pipeline.next_tick == now and not recorded:
                yield from tick(now)
    yield from ticks_before(math.inf) if recorded else ()


def _choose_the_profile(pipeline: Pipeline, tick: RecordedTick) -> None:
    """If this file has it. A tick without a snapshot names none."""
    profiles = pipeline.program.spec.profiles
    if tick.snapshot and profiles and tick.profile != pipeline.health.profile and tick.profile in ("", *profiles):
        pipeline.handle(Message(tick.time, PROFILE_KEY, SimpleNamespace(data=tick.profile)))


def _with_headers(message: Any) -> list[Any]:
    """The message, and those in its lists."""
    listed = [each for value in vars(message).values() if isinstance(value, list) for each in value]
    return [each for each in (message, *listed) if hasattr(each, "header")]


def replay(
    program: Program, path: Path, options: BagOptions, on_progress: OnProgress, recorded: Sequence[RecordedTick] = ()
) -> tuple[Run, list[str]]:
    """What the filter would have sent, with times from the first message; and what the node would have warned of.

    The robot obeyed the bag's nominal commands, or else an incident's `recorded` ones. Measurements are advanced
    through those.
    """
    spec = program.spec
    check_sources(spec, program.model)
    pipeline = Pipeline(program, is_monitoring=True)
    health, trace = pipeline.health, MonitorTrace(pipeline.health)
    rows: list[list[float]] = []
    statuses: list[str] = []
    faults: Counter[str] = Counter()
    with open_bag(path) as bag:
        for time, event in play(pipeline, bag, options, on_progress, trace=trace, recorded=recorded):
            if isinstance(event, str):
                faults[f"commands discarded: {event}"] += 1
                continue
            result = event.result
            rows.append([time, *event.nominal, *result.command.tolist(), *result.barriers.values()])
            statuses.append(result.status.value)
            faults.update([f"fallbacks: {result.reason}"] if result.reason else [])
    warnings = [f"{count:,} {fault}" for fault, count in faults.most_common(_MOST_FAULTS)]
    if any("the clocks" in fault for fault in faults):
        warnings.append("If the stamps follow another clock than the recorder's, pass --ignore-stamps.")
    if not rows:
        raise config_error(
            path,
            ". ".join(["gave the filter nothing to decide", *warnings, *filter(None, [health.silent_because])]),
        )
    heard = [topic.name for topic in pipeline.topics if topic.role is Role.LOCK]
    warnings += [
        f"The bag lacks the lock {lock.topic}, so it is taken to be open."
        for lock in spec.wiring.locks
        if lock.topic not in heard
    ]
    warnings += [warning for sensor in health.sensors for warning in on_sensor(spec, program.model, sensor)]
    findings = trace.findings()
    warnings += [each for each in health.sensor_warnings() if not any(each in finding for finding in findings)]
    warnings += [*findings, *trace.report()]
    return replace(Run.of_rows(rows, statuses, 0, len(spec.inputs)), trace=trace), warnings


def _transform_topics(bag: Bag, options: BagOptions) -> dict[str, tuple[bool, bool]]:
    """Whether each is the static one, and whether it is in the robot's namespace."""
    topics = {}
    for name in (TF, TF_STATIC):
        for topic in (f"/{name}", options.in_bag(name)):
            if bag.types.get(topic) == TF_TYPE:
                topics[topic] = name == TF_STATIC, topic != f"/{name}"
    return topics


def _topics_in_bag(pipeline: Pipeline, bag: Bag, options: BagOptions, needs_commands: bool) -> dict[str, list[Topic]]:
    """By their names there. A lock that the bag lacks is taken to be open. Raises ConfigError."""
    spec, found = pipeline.program.spec, dict[str, list[Topic]]()
    check_sources(spec, pipeline.program.model)
    options.check(spec.wiring, [topic.name for topic in pipeline.topics])
    for topic in list(pipeline.topics):
        (key, role, entry), name = topic, options.in_bag(topic.name)
        if role is Role.LOCK and name not in bag.types:
            pipeline.ignore_lock(key)
            continue
        is_absent = name not in bag.types and role is Role.NOMINAL and not needs_commands
        is_absent |= name not in bag.types and role is Role.SETTING and key[0] == "base"  # a profile, or a footprint
        if is_absent or (role is Role.IDENTIFICATION and bag.types.get(name) != topic.type):
            continue
        bag.require(name, topic.type)
        if isinstance(entry, Lock):
            check_lock(spec, key, entry, bag.members)
        elif isinstance(entry, InputTopic):
            check_channel(spec, key, entry, bag.members)
        found.setdefault(name, []).append(topic)
    return found
