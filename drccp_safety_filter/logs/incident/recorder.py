"""The last seconds of a pipeline, in memory, and saving them after an incident.

Nothing here is on the way of a command. A tick only lists its decision; `update` encodes it, and a thread writes.
"""

import json
import math
import time
import zlib
from collections import deque
from collections.abc import Hashable
from concurrent.futures import Future
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...runtime.decision import Decision
from ...runtime.pipeline import Pipeline
from ...runtime.report.explanation import Explanation, explain
from ...runtime.report.health import Place
from ...runtime.report.status import StatusTracker
from ...runtime.settings import MODES
from ...spec.files.text import read_text
from ...spec.filter_file import FilterSpec
from . import format
from .arm import description_as_text
from .folder import OWN_CHANNELS, Record, name_for
from .packing import pack, points_of, time_of_the_obstacles
from .saving import OVERHEAD, Saving
from .triggers import GRAVEST_FIRST, REQUEST, Triggers

_TICKS, _POINTS = OWN_CHANNELS
_BUDGETS = 4e6, 10e6, 7e6  # bytes: of ticks, of their points, and of raw messages
_KEPT_POINTS, _STANDING = 1.5e6, 2e6  # bytes: of the points just before a trigger, and of what comes only once
_AFTER = 2.0  # seconds after a trigger, in which the robot comes to rest
_STALLED_AFTER, _WARNED_FOR = 10.0, 60.0  # seconds


def attachments_of(spec: FilterSpec) -> dict[str, bytes]:
    """The filter file and its samples, as they are now. Raises ConfigError."""
    profiles = spec.base.profiles.values() if spec.base else ()
    people = spec.people or next((each.people for each in profiles if each.people), None)
    samples = {format.SAMPLES: spec.uncertainty.samples, format.PEOPLE_SAMPLES: people and people.velocity_errors()}
    paths = {f"{format.FILTER_FILE}.yaml": spec.path}
    for stem, each in samples.items():
        if each and each.path:
            is_yaml = each.path.suffix.lower() in (".yaml", ".yml", ".json")
            paths[f"{stem}.yaml" if is_yaml else f"{stem}.csv"] = each.path
    return {name: read_text(path).encode() for name, path in paths.items()}


class _Ring:
    """The newest records, within a number of bytes."""

    def __init__(self, budget: float) -> None:
        self.records, self.size, self._budget = deque[Record](), 0, budget
        self._dropped_until = -math.inf

    def add(self, record: Record) -> None:
        self.records.append(record)
        self.size += len(record.data) + OVERHEAD
        while self.size > self._budget:
            self._drop()

    def drop_before(self, time: float) -> None:
        while self.records and self.records[0].time < time:
            self._drop()

    def clear(self) -> None:
        self.drop_before(math.inf)
        self._dropped_until = -math.inf

    def is_half_gone(self, time: float, now: float) -> bool:
        """Whether it has no more left of what came before this time than of what has come since."""
        return time - self._dropped_until <= now - time

    def _drop(self) -> None:
        self._dropped_until, _, data = self.records.popleft()
        self.size -= len(data) + OVERHEAD


class _Trigger(NamedTuple):
    name: str
    time: float
    wall_time: float
    cause: Explanation | None
    place: Place | None
    points: list[Record]  # of the ticks up to it, which later ones must not push out
    due: float  # by the steady clock
    others: list[tuple[str, float]]  # the names and times of those that share its file


class Recorder:
    """Times are in seconds. `now` is the robot's, and `clock` is steady, so that it goes on while that is paused."""

    def __init__(self, pipeline: Pipeline, attachments: dict[str, bytes], details: dict[str, str]) -> None:
        """`details` go into each incident's metadata."""
        spec = pipeline.program.spec
        assert spec.wiring.recorder is not None
        self._pipeline, self._settings, self._attachments = pipeline, spec.wiring.recorder, attachments
        if arm := pipeline.program.model.arm:
            text = description_as_text(spec.description, arm.covers)
            self._attachments = attachments = attachments | {format.ARM: text.encode()}
        self._cap, attached = 1e6 * self._settings.most_mb, sum(map(len, attachments.values()))
        # Two incidents fit in the folder, so the last one stays until the next is whole.
        self._share = min(max(0.48 * self._cap - attached, 1e5) / (sum(_BUDGETS) + _KEPT_POINTS + _STANDING), 1.0)
        self._ticks, self._points, self._messages = (_Ring(self._share * each) for each in _BUDGETS)
        self._standing: dict[tuple[str, Hashable], Record] = {}
        self._details, self.left_out = details | _about(spec, attachments), set[str]()
        self._status, self._triggers = StatusTracker(spec, spec.wiring.blocked_after), Triggers(spec)
        self._decisions: list[tuple[Decision, float]] = []
        self._last_points: np.ndarray | None = None
        self._numbered, self._now = 0, -math.inf
        self._cause: Explanation | None = None
        self._trigger: _Trigger | None = None
        self._requests: list[Future[Path]] = []
        self._saving: Saving | None = None
        self._saved_at, self._failure = -math.inf, (-math.inf, "")

    def note(self, decision: Decision, now: float) -> None:
        """Call after each command has been sent."""
        self._decisions.append((decision, now))

    def add(self, record: Record) -> None:
        """A raw message."""
        self._messages.add(record)

    def add_for_good(self, record: Record, subject: Hashable) -> None:
        """A raw message that may not be repeated. It replaces the last of its topic on this subject."""
        topic = record.channel.topic
        self._standing.pop((topic, subject), None)
        self._standing[topic, subject] = record
        self.left_out.discard(topic)
        if sum(len(each.data) + OVERHEAD for each in self._standing.values()) > 2 * self._share * _STANDING:
            self.leave_out(topic)
        elif not self._is_large(record):  # so that a replay also has the earlier ones
            self._messages.add(record)

    def leave_out(self, topic: str) -> None:
        """Its message is too large to keep."""
        self._standing = {key: each for key, each in self._standing.items() if key[0] != topic}
        self.left_out.add(topic)

    def request(self) -> "Future[Path]":
        """An incident of this moment, at the next `update`."""
        self._requests.append(future := Future[Path]())
        return future

    def update(self, now: float, clock: float) -> Path | None:
        """Call soon after a tick, and ten times a second. Returns an incident that was saved since the last call."""
        decisions, self._decisions = self._decisions, []
        for decision, then in decisions:
            if then < self._now:  # the clock has jumped back
                self._save(clock)
                for ring in (self._ticks, self._points, self._messages):
                    ring.clear()
                self._last_points = None
            self._record(decision, then, clock)
        saved = self._look_at_the_saving(clock)
        if self._requests and not self._trigger:
            self._note_a_trigger(REQUEST, now, clock)
        if self._trigger and (self._requests or self._is_due(self._trigger, now, clock)):
            self._save(clock)
        for ring in (self._ticks, self._messages):
            ring.drop_before(now - self._settings.seconds)
        self._points.drop_before(now - self._settings.seconds - 1)
        return saved

    def warnings(self, clock: float) -> list[str]:
        failed_at, why = self._failure
        return [f"an incident was NOT SAVED in {self._settings.folder}: {why}"] * (clock - failed_at < _WARNED_FOR)

    def close(self, now: float, clock: float, patience: float = 3.0) -> None:
        """Save what is due, and wait so many seconds for that."""
        for _ in range(2):
            self.update(now, clock)
            self._save(clock)
            if self._saving:
                self._saving.thread.join(patience)
        self._look_at_the_saving(clock)

    def _record(self, decision: Decision, now: float, clock: float) -> None:
        snapshot, health, self._now = decision.snapshot, self._pipeline.health, now
        status, self._cause = self._status.update(decision, now), explain(self._pipeline.program.spec, decision)
        if snapshot and (self._are_new(points_of(snapshot)) or not self._has_points(now)):
            self._numbered += 1
            values = {"number": self._numbered, "points": points_of(snapshot)}
            self._points.add(Record(now, _POINTS, format.encode(format.POINTS, values)))
        place = health.odometry_at(time_of_the_obstacles(snapshot) if snapshot else now)
        self._ticks.add(Record(now, _TICKS, pack(decision, now, status, self._cause, place, self._numbered)))
        if name := self._triggers.of(decision, status, now):
            self._note_a_trigger(name, now, clock)

    def _are_new(self, points: np.ndarray) -> bool:
        """An arm's are many, and the same array in many ticks."""
        last, self._last_points = self._last_points, points
        return last is None or (last is not points and last.tobytes() != points.tobytes())

    def _is_large(self, record: Record) -> bool:
        return len(record.data) >= self._share * _STANDING / 20

    def _has_points(self, now: float) -> bool:
        return bool(self._points.records) and now - self._points.records[-1].time < 1

    def _is_due(self, trigger: _Trigger, now: float, clock: float) -> bool:
        """At the latest while the rings still hold what led to the first trigger."""
        first = min([trigger.time, *(then for _, then in trigger.others)])
        is_half_gone = any(ring.is_half_gone(first, now) for ring in (self._ticks, self._messages))
        return clock >= trigger.due or is_half_gone or now - first >= self._settings.seconds / 2

    def _note_a_trigger(self, name: str, now: float, clock: float) -> None:
        """One that comes soon after the last waits, so that a flicker does not fill the folder. The gravest leads."""
        waiting = self._trigger
        if waiting and GRAVEST_FIRST.index(waiting.name) <= GRAVEST_FIRST.index(name):
            waiting.others.append((name, now))
            return
        kept, size = list[Record](), 0
        for record in reversed(self._points.records):
            if kept and (size := size + len(record.data)) > self._share * _KEPT_POINTS:
                break
            kept.append(record)
        due = max(clock + _AFTER, self._saved_at + self._settings.seconds / 2)
        others = [*waiting.others, (waiting.name, waiting.time)] if waiting else []
        place = self._pipeline.health.place_at(now)
        self._trigger = _Trigger(name, now, time.time(), self._cause, place, kept[::-1], due, others)

    def _save(self, clock: float) -> None:
        """Unless the last is still being written."""
        if not (trigger := self._trigger) or (self._saving and not self._saving.is_abandoned):
            return
        requests, self._requests, self._trigger = self._requests, [], None
        if self._saving:
            self._fail(clock, "the disk is stalled", requests)
            return
        first = min([ring.records[0].time for ring in (self._ticks, self._messages) if ring.records], default=0.0)
        since = self._messages.records[0].time if self._messages.records else math.inf
        standing = [each for each in self._standing.values() if each.time <= since or self._is_large(each)]
        standing = [each._replace(time=first) for each in standing]
        oldest = self._points.records[0].time if self._points.records else math.inf
        points = [*(each for each in trigger.points if each.time < oldest), *self._points.records]
        queues = [deque(each) for each in (standing, self._messages.records, points, self._ticks.records)]
        path = self._settings.folder / name_for(trigger.wall_time, trigger.name)
        metadata = self._details | _of_a_trigger(trigger) | {"left_out": json.dumps(sorted(self.left_out))}
        metadata["mode"] = MODES[self._pipeline.is_monitoring]
        self._saving = Saving(path, metadata, self._attachments, queues, self._cap, requests, clock)
        self._saved_at = clock

    def _look_at_the_saving(self, clock: float) -> Path | None:
        if not (saving := self._saving):
            return None
        if saving.thread.is_alive():
            if clock - saving.began > _STALLED_AFTER and not saving.is_abandoned:
                saving.abandon()
                self._fail(clock, "the disk is stalled", saving.requests)
            return None
        self._saving = None
        if saving.error:
            self._fail(clock, saving.error, [] if saving.is_abandoned else saving.requests)
            return None
        for future in () if saving.is_abandoned else saving.requests:
            future.set_result(saving.path)
        self._failure = -math.inf, ""
        return saving.path

    def _fail(self, clock: float, why: str, requests: "list[Future[Path]]") -> None:
        self._failure = clock, why
        for future in requests:
            future.set_exception(OSError(why))


def _about(spec: FilterSpec, attachments: dict[str, bytes]) -> dict[str, str]:
    try:
        release = version(format.LIBRARY)
    except PackageNotFoundError:
        release = "unknown"
    names = {"inputs": list(spec.inputs), "barriers": list(spec.barrier_names), "points": list(spec.points)}
    names_and_sums = names | {"checksums": {name: zlib.crc32(data) for name, data in attachments.items()}}
    about = {"format": format.FORMAT, "version": release, "file": ascii(spec.path.name)[1:-1]}
    return about | {key: json.dumps(value) for key, value in names_and_sums.items()}


def _of_a_trigger(trigger: _Trigger) -> dict[str, str]:
    cause, place = trigger.cause, trigger.place
    metadata = {"trigger": trigger.name, "time": repr(trigger.time), "wall_time": repr(trigger.wall_time)}
    metadata["others"] = json.dumps(sorted(trigger.others, key=lambda each: each[1]))
    if cause:
        metadata |= {"kind": cause.kind, "name": cause.name, "cause": cause.text.encode(errors="replace").decode()}
    return metadata | ({"frame": place.frame, "x": f"{place.x:.3f}", "y": f"{place.y:.3f}"} if place else {})
