"""A bag through the runtime, as a node in monitor mode would have seen it."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..checks.channels import check_channel, check_lock
from ..checks.sight import on_sensor
from ..checks.wiring import check_sources
from ..core import Core
from ..learn.signals import OnProgress
from ..runtime.decision import Decision
from ..runtime.supervisor import Supervisor
from ..sensing import frames
from ..sensing.feed import Feed
from ..sensing.fields import set_stamp
from ..sim.closed_loop import Run
from ..sim.watched import Watched
from ..spec.errors import config_error
from ..spec.filter_file import FilterSpec
from .bags import Bag, BagOptions, open_bag

_MOST_FAULTS = 5
_LONGEST_PAUSE = 60.0  # seconds without any message, through which it is worth ticking


def play(
    supervisor: Supervisor,
    bag: Bag,
    options: BagOptions,
    on_progress: OnProgress,
    needs_commands: bool = True,
    watched: Watched | None = None,
) -> Iterator[tuple[float, Decision | str]]:
    """Each decision, and why each discarded command was; with times from the first message."""
    spec, senses = supervisor.core.spec, supervisor.senses
    check_sources(spec, supervisor.core.model)
    options.check(spec.wiring)
    has_commands = needs_commands or options.in_bag(senses.nominal.topic) in bag.types
    feeds = _feeds_by_topic(spec, [*senses.sensors, *[senses.nominal] * has_commands], bag, options)
    records = [feed for feed in senses.records if watched and bag.types.get(options.in_bag(feed.topic)) == feed.type]
    senses.locks[:] = [lock for lock in senses.locks if options.in_bag(lock.topic) in bag.types]
    for lock in senses.locks:
        bag.require(options.in_bag(lock.topic), lock.type)
        check_lock(spec, lock.key, lock.lock, bag.members)
    leading = set(feeds)  # the filter's time begins with the first of these
    for topic, more in _feeds_by_topic(spec, [*records, *senses.locks], bag, options).items():
        feeds.setdefault(topic, []).extend(more)
    trees = _transform_topics(bag, options) if senses.reads_tf else {}
    senses.frames.absence = "" if trees else "The bag has no tf"
    start = due = math.nan

    def tick(now: float) -> Iterator[tuple[float, Decision]]:
        if decision := supervisor.tick(now):
            yield now - start, decision
        if watched:
            watched.learn(now, now - start)

    for topic, now, message in bag.messages({*feeds, *trees}, on_progress):
        if math.isnan(start) and topic in leading:
            start = due = now
        give_up = due + _LONGEST_PAUSE
        while due < now:
            yield from tick(due)
            due = due + spec.period if due < give_up else now
        for each in _with_headers(message) if options.ignore_stamps else ():
            set_stamp(each.header, round(now * 1e9))
        if topic in trees:
            senses.receive_transforms(message, now, *trees[topic])
        for feed in feeds.get(topic, ()):
            discarded = senses.nominal.discarded
            senses.receive(feed, message, now, publishers=bag.publishers[topic])
            if senses.nominal.discarded > discarded:
                yield now - start, senses.nominal.discarded_because
            if feed is senses.nominal:
                yield from tick(now)
                due = now + spec.period


def _with_headers(message: Any) -> list[Any]:
    """The message, and those in its lists."""
    listed = [each for value in vars(message).values() if isinstance(value, list) for each in value]
    return [each for each in (message, *listed) if hasattr(each, "header")]


def replay(core: Core, path: Path, options: BagOptions, on_progress: OnProgress) -> tuple[Run, list[str]]:
    """What the filter would have sent, with times from the first message; and what the node would have warned of.

    The robot obeyed the recorded nominal commands, so measurements are advanced through those.
    """
    spec = core.spec
    check_sources(spec, core.model)
    supervisor = Supervisor(core, monitor=True)
    senses, watched = supervisor.senses, Watched(supervisor)
    rows: list[list[float]] = []
    statuses: list[str] = []
    faults: Counter[str] = Counter()
    with open_bag(path) as bag:
        for time, event in play(supervisor, bag, options, on_progress, watched=watched):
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
            ". ".join(["gave the filter nothing to decide", *warnings, *filter(None, [supervisor.silent_because])]),
        )
    heard = [lock.topic for lock in senses.locks]
    warnings += [
        f"The bag lacks the lock {lock.topic}, so it is taken to be open."
        for lock in spec.wiring.locks
        if lock.topic not in heard
    ]
    warnings += [warning for feed in senses.point_sources for warning in on_sensor(spec, core.model, feed)]
    findings = watched.findings()
    warnings += [each for each in senses.warnings() if not any(each in finding for finding in findings)]
    warnings += [*findings, *watched.report()]
    return replace(Run.of_rows(rows, statuses, 0, len(spec.inputs)), watched=watched), warnings


def _transform_topics(bag: Bag, options: BagOptions) -> dict[str, tuple[bool, bool]]:
    """Whether each is the static one, and whether it is in the robot's namespace."""
    topics = {}
    for name in (frames.TOPIC, frames.STATIC_TOPIC):
        for topic in (f"/{name}", options.in_bag(name)):
            if bag.types.get(topic) == frames.TYPE:
                topics[topic] = name == frames.STATIC_TOPIC, topic != f"/{name}"
    return topics


def _feeds_by_topic(spec: FilterSpec, wanted: list[Feed], bag: Bag, options: BagOptions) -> dict[str, list[Feed]]:
    feeds: dict[str, list[Feed]] = {}
    for feed in wanted:
        topic = options.in_bag(feed.topic)
        bag.require(topic, feed.type)
        feeds.setdefault(topic, []).append(feed)
        if feed.channel:
            check_channel(spec, feed.key, feed.channel, bag.members)
    return feeds
