"""The one way in: the node, simulation and replay all hand their messages to this."""

import math
from collections.abc import Callable, Collection
from typing import Any

from ..model.model import Model
from ..spec.filter_file import FilterSpec
from ..spec.sensors import Scan
from .feed import Feed
from .feedback import FeedbackFeed
from .fields import stamp_of
from .frames import Frames
from .lidar import ScanFeed
from .locks import LockFeed
from .nominal import NominalFeed
from .objects import ObjectsFeed, PeopleFeed
from .placement import CommandFrame
from .readings import LONGEST_AGE
from .record import RecordFeed
from .sensor import SensorFeed
from .snapshots import SnapshotFeed
from .states import StateFeed
from .surroundings import Surroundings, stopping_reach
from .timeline import Timeline
from .track import TrackFeed
from .tracker import Movers


class Senses:
    """`sensors` has a feed for each topic that bears on a barrier or goal. `on_forget` is told of a clock jump."""

    def __init__(self, spec: FilterSpec, model: Model, on_forget: Callable[[], None] = lambda: None) -> None:
        wiring = spec.wiring
        longest = min(max(feed.timeout for feed in wiring.feeds), LONGEST_AGE)
        # To advance the oldest measurement takes the other states as they were then, and those may be as old again.
        self.timeline = Timeline(len(spec.states), 2 * longest + 5 * spec.period)
        sources = [
            StateFeed(index, source, model.influential, spec.states, self.timeline)
            for index, source in enumerate(wiring.state)
            if not model.influential.isdisjoint(source.fields)
        ]
        self.states = {name: reading for source in sources for name, reading in source.by_state.items()}
        self.frames, self.surroundings = Frames(), Surroundings(spec)
        self.point_sources: list[SensorFeed] = []
        for key, sensor in wiring.sensors.items() if model.rows_per_point else ():
            kind: Callable[..., SensorFeed] = ScanFeed if isinstance(sensor, Scan) else SnapshotFeed
            self.point_sources.append(kind(key, sensor, wiring.frame, self.frames, self.surroundings))
        self.surroundings.sources = self.point_sources
        check = CommandFrame(wiring.frame, self.frames) if wiring.frame or spec.base else None
        self.nominal = NominalFeed(wiring.nominal, spec.inputs, spec.steered, check)
        self.locks = [LockFeed(("ros", "locks", index), lock) for index, lock in enumerate(wiring.locks)]
        self.sensors: list[Feed] = [*sources]
        self.feedback: FeedbackFeed | None = None
        self.track: TrackFeed | None = None
        pose = wiring.memory.pose if wiring.memory else None
        for index, each in enumerate(wiring.state):
            if each.inputs:
                self.feedback = FeedbackFeed(index, each, tuple(spec.inputs), self.timeline.horizon)
                self.sensors.append(self.feedback)
            if pose and pose[0] in each.fields:
                fastest = 2 * max(1.0, *(max(limits.max, -limits.min) for limits in spec.inputs.values()))
                self.track = TrackFeed(index, each, pose, fastest)
                self.sensors.append(self.track)
        self.objects: list[ObjectsFeed] = []
        for index, objects in enumerate(wiring.objects if model.rows_per_point else ()):
            key = ("ros", "objects", index)
            self.objects.append(
                PeopleFeed(key, objects, wiring.frame, self.frames, self.track, stopping_reach(spec))
                if spec.plans_stops
                else ObjectsFeed(key, objects, spec.names_given_by(objects))
            )
        self.sensors += self.objects
        self.reads_tf = bool(self.point_sources or wiring.frame or (self.objects and spec.plans_stops))
        self.sensors += self.point_sources  # last, so that a look meets the motion that came with it
        self._of_points = {*self.point_sources, *self.objects}
        self._required = [reading for feed in self.sensors for reading in feed.readings]
        self._heeds_movers, self._received = spec.people is not None, 0
        self._on_forget, self._latest = on_forget, -math.inf
        self._state_sources, self.records = wiring.state, list[RecordFeed]()

    def record(self, names: Collection[str]) -> dict[str, RecordFeed]:
        """Keep these states and measured inputs from now on. Gives the feed of each."""
        feeds = [RecordFeed(index, source, names) for index, source in enumerate(self._state_sources)]
        self.records = [feed for feed in feeds if feed.names]
        return {name: feed for feed in self.records for name in feed.names}

    @property
    def version(self) -> int:
        """It changes whenever the points may have, other than by growing old."""
        return self._received + self.surroundings.drawings

    def clock_went_back(self, now: float) -> bool:
        return now < self._latest

    def observe_clock(self, now: float) -> None:
        """When the clock has jumped back, all that came before is void."""
        if now < self._latest:
            for feed in (*self.sensors, *self.records, *self.locks, self.nominal):
                feed.forget()
            self.timeline.clear()
            self.frames.forget()
            self.surroundings.forget()
            self._received += 1
            self._on_forget()
        self._latest = now

    def receive(self, feed: Feed, message: Any, now: float, sent_by: float = 0.0, publishers: int = 1) -> None:
        """`sent_by` stands in for the stamp of a message that has none, and is known to have waited."""
        self.observe_clock(now)
        feed.arrival = now
        try:
            feed.receive(message, now, stamp_of(message) or sent_by, publishers)
        finally:
            self._received += feed in self._of_points

    def receive_transforms(self, message: Any, now: float, is_static: bool, is_own: bool = False) -> None:
        """`is_own` is whether they came in the robot's namespace."""
        self.observe_clock(now)
        is_awaited = any(feed.is_waiting for feed in self.point_sources)
        try:
            self.frames.receive(message, now, is_static, is_own)
        finally:
            self._received += is_awaited

    def movers(self, now: float) -> list[Movers]:
        """All that is taken to move."""
        if not self._heeds_movers:
            return []
        tracker = self.surroundings.tracker
        listed = [each for feed in self.objects if isinstance(feed, PeopleFeed) for each in feed.movers(now)]
        return [tracker.movers, *listed] if tracker and tracker.movers else listed

    def warnings(self) -> list[str]:
        """Each text stays the same while its cause does."""
        return list(dict.fromkeys(warning for feed in self.point_sources for warning in feed.warnings()))

    def problem(self, now: float) -> str:
        """Why the state or the points are unknown, or nothing."""
        for reading in self._required:
            if reading.fault or now - reading.time > reading.timeout:
                return "; ".join(filter(None, (each.problem(now) for each in self._required)))
        return ""
