"""The last seconds of a pipeline, in memory, and saving them after an incident.

Nothing here is on the way of a command. A tick only lists its decision; `update` encodes those, and a thread writes.
"""

import heapq
import json
import math
import threading
import time
import zlib
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import NamedTuple

from ...runtime.decision import Decision
from ...runtime.pipeline import Pipeline
from ...runtime.report.explanation import Explanation, explain
from ...runtime.report.health import Place
from ...runtime.report.status import StatusTracker
from ...spec.files.text import read_text
from ...spec.filter_file import FilterSpec
from . import format
from .folder import OWN_CHANNELS, Record, make_room, name_for, write_incident
from .packing import pack, points_of, time_of_the_obstacles
from .triggers import REQUEST, Triggers

_TICKS, _POINTS = OWN_CHANNELS
_BUDGETS = 4e6, 4e6, 7e6  # bytes: of ticks, of their points, and of raw messages
_KEPT_POINTS, _STANDING = 1.5e6, 2e6  # bytes: of the points just before a trigger, and of what comes only once
_OVERHEAD = 150  # bytes for each record, in memory or in the file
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

    def add(self, record: Record) -> None:
        self.records.append(record)
        self.size += len(record.data) + _OVERHEAD
        while self.size > self._budget:
            self._drop()

    def drop_before(self, time: float) -> None:
        while self.records and self.records[0].time < time:
            self._drop()

    def _drop(self) -> None:
        self.size -= len(self.records.popleft().data) + _OVERHEAD


class _Trigger(NamedTuple):
    name: str
    time: float
    wall_time: float
    cause: Explanation | None
    place: Place | None
    points: list[Record]  # of the ticks up to it, which later ones must not push out
    due: float  # by the steady clock


class Recorder:
    """Times are in seconds. `now` is the robot's, and `clock` is steady, so that it goes on while that is paused."""

    def __init__(self, pipeline: Pipeline, attachments: dict[str, bytes], details: dict[str, str]) -> None:
        """`details` go into each incident's metadata."""
        spec = pipeline.program.spec
        assert spec.wiring.recorder is not None
        self._pipeline, self._settings, self._attachments = pipeline, spec.wiring.recorder, attachments
        self._cap, attached = 1e6 * self._settings.most_mb, sum(map(len, attachments.values()))
        # Two incidents fit in the folder, so the last one stays until the next is whole.
        self._share = min(max(0.48 * self._cap - attached, 1e5) / (sum(_BUDGETS) + _KEPT_POINTS + _STANDING), 1.0)
        self._ticks, self._points, self._messages = (_Ring(self._share * each) for each in _BUDGETS)
        self._standing: dict[str, _Ring] = {}
        self._details, self.left_out = details | _about(spec, attachments), set[str]()
        self._status, self._triggers = StatusTracker(spec, spec.wiring.blocked_after), Triggers(spec)
        self._decisions: list[tuple[Decision, float]] = []
        self._last_points, self._numbered, self._now = b"", 0, -math.inf
        self._cause: Explanation | None = None
        self._trigger: _Trigger | None = None
        self._requests: list[Future[Path]] = []
        self._saving: _Saving | None = None
        self._saved_at, self._failure = -math.inf, (-math.inf, "")

    def note(self, decision: Decision, now: float) -> None:
        """Call after each command has been sent."""
        self._decisions.append((decision, now))

    def add(self, record: Record, keeps: int = 0) -> None:
        """A raw message. Of a topic that may not be repeated, it `keeps` so many for good."""
        if not keeps:
            self._messages.add(record)
            return
        topic = record.channel.topic
        ring = self._standing.setdefault(topic, _Ring(math.inf))
        if sum(each.size for each in self._standing.values()) + len(record.data) > 2 * self._share * _STANDING:
            self.leave_out(topic)
            return
        ring.add(record)
        self.left_out.discard(topic)
        if len(record.data) < self._share * _STANDING / 20:  # so that a replay also has the earlier ones
            self._messages.add(record)
        while len(ring.records) > keeps:
            ring.drop_before(math.nextafter(ring.records[0].time, math.inf))

    def leave_out(self, topic: str) -> None:
        """Its message is too large to keep."""
        self._standing.pop(topic, None)
        self.left_out.add(topic)

    def request(self) -> "Future[Path]":
        """An incident of this moment, at the next `update`."""
        self._requests.append(future := Future[Path]())
        return future

    def update(self, now: float, clock: float) -> Path | None:
        """Call about ten times a second. Returns an incident that has been saved since the last call."""
        decisions, self._decisions = self._decisions, []
        for decision, then in decisions:
            if then < self._now:  # the clock has jumped back
                self._save(clock)
                for ring in (self._ticks, self._points, self._messages):
                    ring.drop_before(math.inf)
                self._last_points = b""
            self._record(decision, then, clock)
        for ring in (self._ticks, self._messages):
            ring.drop_before(now - self._settings.seconds)
        self._points.drop_before(now - self._settings.seconds - 1)
        saved = self._look_at_the_saving(clock)
        if self._requests and not self._trigger:
            self._trigger = self._triggered(REQUEST, now, clock)
        if self._trigger and (self._requests or clock >= self._trigger.due):
            self._save(clock)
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
        if snapshot and ((points := points_of(snapshot).tobytes()) != self._last_points or not self._has_points(now)):
            self._last_points, self._numbered = points, self._numbered + 1
            values = {"number": self._numbered, "points": points_of(snapshot)}
            self._points.add(Record(now, _POINTS, format.encode(format.POINTS, values)))
        place = health.odometry_at(time_of_the_obstacles(snapshot) if snapshot else now)
        self._ticks.add(Record(now, _TICKS, pack(decision, now, status, self._cause, place, self._numbered)))
        if (name := self._triggers.of(decision, status, now)) and not self._trigger:
            self._trigger = self._triggered(name, now, clock)

    def _has_points(self, now: float) -> bool:
        return bool(self._points.records) and now - self._points.records[-1].time < 1

    def _triggered(self, name: str, now: float, clock: float) -> _Trigger:
        """One that comes soon after the last waits, so that a flicker does not fill the folder."""
        kept, size = list[Record](), 0
        for record in reversed(self._points.records):
            if kept and (size := size + len(record.data)) > self._share * _KEPT_POINTS:
                break
            kept.append(record)
        due = max(clock + _AFTER, self._saved_at + self._settings.seconds / 2)
        return _Trigger(name, now, time.time(), self._cause, self._pipeline.health.place_at(now), kept[::-1], due)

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
        standing = [each for ring in self._standing.values() for each in ring.records]
        is_large = self._share * _STANDING / 20
        standing = [each._replace(time=first) for each in standing if each.time < since or len(each.data) >= is_large]
        oldest = self._points.records[0].time if self._points.records else math.inf
        points = [*(each for each in trigger.points if each.time < oldest), *self._points.records]
        queues = [deque(each) for each in (standing, self._messages.records, points, self._ticks.records)]
        path = self._settings.folder / name_for(trigger.wall_time, trigger.name)
        metadata = self._details | _of_a_trigger(trigger) | {"left_out": json.dumps(sorted(self.left_out))}
        self._saving = _Saving(path, metadata, self._attachments, queues, self._cap, requests, clock)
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


class _Saving:
    """One incident on its way to the disk. Each record is let go once it is written."""

    def __init__(
        self,
        path: Path,
        metadata: dict[str, str],
        attachments: dict[str, bytes],
        queues: list[deque[Record]],
        cap: float,
        requests: "list[Future[Path]]",
        began: float,
    ) -> None:
        self.path, self.requests, self.began, self._queues = path, requests, began, queues
        self.error, self.is_abandoned = "", False
        self.thread = threading.Thread(target=self._write, args=(metadata, attachments, cap), daemon=True)
        self.thread.start()

    def abandon(self) -> None:
        self.is_abandoned = True
        for queue in self._queues:
            queue.clear()

    def _records_of(self, queue: deque[Record]) -> Iterator[Record]:
        while queue and not self.is_abandoned:
            yield queue.popleft()
        if self.is_abandoned:
            raise OSError("the disk is stalled")

    def _write(self, metadata: dict[str, str], attachments: dict[str, bytes], cap: float) -> None:
        try:
            size = sum(map(len, attachments.values())) + 50_000
            for queue in self._queues:
                size += sum(map(len, [each.data for each in queue.copy()])) + _OVERHEAD * len(queue)
            if size > cap:
                raise OSError(f"it takes {size / 1e6:.1f} MB, more than `most_mb`")
            self.path.parent.mkdir(parents=True, exist_ok=True)
            make_room(self.path.parent, cap - size)
            records = heapq.merge(*map(self._records_of, self._queues), key=lambda record: record.time)
            write_incident(self.path, metadata, attachments, records)
        except Exception as error:  # whatever it is, the robot goes on
            self.error = getattr(error, "strerror", None) or str(error) or type(error).__name__


def _about(spec: FilterSpec, attachments: dict[str, bytes]) -> dict[str, str]:
    try:
        release = version(format.LIBRARY)
    except PackageNotFoundError:
        release = "unknown"
    names = {"inputs": list(spec.inputs), "barriers": list(spec.barriers), "points": list(spec.points)}
    names_and_sums = names | {"checksums": {name: zlib.crc32(data) for name, data in attachments.items()}}
    about = {"format": format.FORMAT, "version": release, "file": ascii(spec.path.name)[1:-1]}
    return about | {key: json.dumps(value) for key, value in names_and_sums.items()}


def _of_a_trigger(trigger: _Trigger) -> dict[str, str]:
    cause, place = trigger.cause, trigger.place
    metadata = {"trigger": trigger.name, "time": repr(trigger.time), "wall_time": repr(trigger.wall_time)}
    if cause:
        metadata |= {"kind": cause.kind, "name": cause.name, "cause": cause.text.encode(errors="replace").decode()}
    return metadata | ({"frame": place.frame, "x": f"{place.x:.3f}", "y": f"{place.y:.3f}"} if place else {})
