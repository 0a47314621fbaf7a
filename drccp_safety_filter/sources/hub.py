"""The one way in: the node, simulation and replay all hand their messages to this."""

import math
from collections.abc import Callable, Collection
from typing import Any

from ..messages.fields import stamp_of
from ..model.model import Model
from ..perception.local_map import Odometer, Surroundings, stopping_reach
from ..perception.tracker import Movers
from ..spec.errors import Key
from ..spec.filter_file import FilterSpec
from ..spec.sections.ros import StateSource
from ..spec.sections.sensors import Cloud, Range, Scan
from .locks import LockFeed
from .measurement_buffer import Timeline
from .nominal import NominalFeed
from .objects import ObjectsFeed, PeopleFeed
from .odometry.ego_motion import ByOdometry
from .odometry.feedback import FeedbackFeed
from .odometry.pose_history import TrackFeed
from .odometry.source import OdometryFeed, pose_of_odometry
from .ranging.base import SensorFeed
from .ranging.cloud_and_sonar import SnapshotFeed
from .ranging.creep_advice import Creeping
from .ranging.extrinsics import CommandFrame
from .ranging.lidar import ScanFeed
from .ranging.motion_check import MotionCheck
from .ranging.motion_fit import LONGEST_LATENCY
from .ranging.tf_buffer import Frames
from .signal_buffer import RecordFeed
from .source import LONGEST_AGE, Feed, Reading
from .state import StateFeed

_SILENCE = 0.07  # seconds beyond a period without any call: the clock was set forward, or the process held up


class Senses:
    """`sensors` has a feed for each topic that bears on a barrier or goal. `on_forget` gets a clock's jump."""

    def __init__(self, spec: FilterSpec, model: Model, by_model: Odometer, on_forget: Callable[[float], None]) -> None:
        wiring = spec.wiring
        longest = min(max(feed.timeout for feed in wiring.feeds), LONGEST_AGE)
        latency = max((each.latency for each in wiring.sensors.values()), default=0.0)
        latency = max(latency, LONGEST_LATENCY * bool(wiring.scans and spec.plans_stops))
        # To advance the oldest measurement takes the other states as they were then, and those may be as old again.
        self.timeline = Timeline(len(spec.states), 2 * longest + latency + 5 * spec.period)
        self.frames = Frames()
        self.states: dict[str, Reading] = {}
        self.sensors: list[Feed] = []
        self.feedback: FeedbackFeed | None = None
        self.track: TrackFeed | None = None
        self.odometry: OdometryFeed | None = None
        for index, source in enumerate(wiring.state):
            self.sensors += self._feeds_of_a_state_source(spec, model, index, source)
        self.surroundings = Surroundings(spec, model, self._odometer(spec, model, by_model), self._live_numbers)
        self.point_sources = self._point_sources(spec, model, by_model)
        check = CommandFrame(wiring.frame, self.frames) if wiring.frame or spec.base else None
        self.nominal = NominalFeed(spec, check)
        self.locks = [LockFeed(("ros", "locks", index), lock) for index, lock in enumerate(wiring.locks)]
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
        self.point_keys = {feed.key for feed in (*self.point_sources, *self.objects)}
        self.by_key: dict[Key, list[Feed]] = {}
        for feed in (*self.sensors, *self.locks, self.nominal):
            self.by_key.setdefault(feed.key, []).append(feed)
        self._required = [reading for feed in self.sensors for reading in feed.readings]
        self._heeds_movers, self._received = spec.people is not None, 0
        self._longest_silence = _SILENCE + spec.period
        self._on_forget, self._latest = on_forget, -math.inf
        self._state_sources, self.records = wiring.state, list[RecordFeed]()
        self.scans = [feed for feed in self.point_sources if isinstance(feed, ScanFeed)]
        self.creeping = Creeping(self.scans, self.track)

    def _feeds_of_a_state_source(self, spec: FilterSpec, model: Model, index: int, source: StateSource) -> list[Feed]:
        feeds: list[Feed] = []
        feedback = track = None
        if not model.influential.isdisjoint(source.fields):
            feeds.append(states := StateFeed(index, source, model.influential, spec.states, self.timeline))
            self.states |= states.by_state
        if source.inputs:
            self.feedback = feedback = FeedbackFeed(index, source, spec.inputs, self.timeline.horizon)
            feeds.append(feedback)
        fastest = 2 * max(1.0, *(max(limits.max, -limits.min) for limits in spec.inputs.values()))
        if (pose := spec.wiring.memory and spec.wiring.memory.pose) and pose[0] in source.fields:
            self.track = track = TrackFeed(index, source, pose, fastest)
            feeds.append(track)
        if feedback and (names := pose_of_odometry(source)):
            if not self.track:  # only to hold the lidars against, so the filter can do without it
                self.track = track = TrackFeed(index, source, names, fastest)
                track.readings = []
                feeds.append(track)
            self.odometry = OdometryFeed(spec, source, self.frames, feeds, feedback, track)
            return [self.odometry]
        return feeds

    def _odometer(self, spec: FilterSpec, model: Model, by_model: Odometer) -> Odometer | None:
        if not (spec.wiring.sensors and model.rows_per_point and model.points_are_affine):
            return None
        if self.track and (memory := spec.wiring.memory) and memory.pose:
            return ByOdometry(self.track, memory.drift, self.feedback, by_model)
        return by_model

    def _live_numbers(self, now: float) -> list[int]:
        return [part.number for feed in self.point_sources for part in feed.parts(now)]

    def _point_sources(self, spec: FilterSpec, model: Model, by_model: Odometer) -> list[SensorFeed]:
        """A new kind of sensor gets its source here."""
        speeds, placing = model.point_speeds, (spec.wiring.frame, self.frames, self.surroundings)
        tops = [max(each.max, -each.min) for each in spec.inputs.values()]
        top_speed = 0.0 if speeds is None else math.hypot(*speeds[0, 1:, 0] * tops)
        feeds: list[SensorFeed] = []
        for key, sensor in spec.wiring.sensors.items() if model.rows_per_point else ():
            if isinstance(sensor, Scan):
                is_checked = sensor.check_motion and spec.plans_stops and spec.body
                check = MotionCheck(sensor, self.track, by_model, len(spec.inputs) > 2) if is_checked else None
                feeds.append(ScanFeed(key, sensor, *placing, top_speed, check))
            elif isinstance(sensor, Cloud | Range):
                feeds.append(SnapshotFeed(key, sensor, *placing))
        return feeds

    def record(self, names: Collection[str]) -> dict[str, RecordFeed]:
        """Keep these states and measured inputs from now on. Gives the feed of each."""
        feeds = [RecordFeed(index, source, names) for index, source in enumerate(self._state_sources)]
        self.records = [feed for feed in feeds if feed.names]
        by_name = {name: feed for feed in self.records for name in feed.names}
        for feed in list(self.records):
            if self.odometry and feed.key == self.odometry.key:
                self.odometry.record = feed
                self.records.remove(feed)
            else:
                self.by_key.setdefault(feed.key, []).append(feed)
        return by_name

    @property
    def version(self) -> int:
        """It changes whenever the points may have, other than by growing old."""
        return self._received + self.surroundings.drawings

    def clock_went_back(self, now: float) -> bool:
        return now < self._latest

    def observe_clock(self, now: float) -> None:
        """When the clock has jumped back, all messages are void. What is remembered stays."""
        if self.track and now - self._latest > self._longest_silence and self._latest > 0:
            self.track.resume(now)
        if now < self._latest:
            if self.track:
                self.track.shift(now - self._latest)
            for feed in (*self.sensors, *self.records, *self.locks, self.nominal):
                feed.forget()
            self.timeline.clear()
            self.frames.forget()
            self.surroundings.shift(now - self._latest)
            self._received += 1
            self._on_forget(now - self._latest)
        self._latest = now

    def receive(self, key: Key, message: Any, now: float, sent_by: float = 0.0, publishers: int = 1) -> None:
        """`sent_by` stands in for the stamp of a message that has none, and is known to have waited."""
        self.observe_clock(now)
        feeds = self.by_key[key]
        try:
            stamp = stamp_of(message) or sent_by
            for feed in feeds:
                feed.arrival = now
                feed.receive(message, now, stamp, publishers)
        except Exception as error:
            for feed in feeds:
                feed.spoil(f"could not be read: {error}")
            raise
        finally:
            self._received += key in self.point_keys

    def stop_request(self, now: float, only: Key | None = None) -> str:
        """Why a lock stops the robot, or nothing."""
        for lock in self.locks:
            if only in (None, lock.key) and (request := lock.objection(now)):
                return request
        return ""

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
        warnings = [warning for feed in self.point_sources for warning in feed.warnings()]
        return list(dict.fromkeys([*warnings, *self.findings(), *self.latencies(), *self.creeping.warnings()]))

    def findings(self) -> list[str]:
        """The warnings of what does not agree about the robot's motion."""
        checks = [*(feed.motion_check for feed in self.scans), self.odometry]
        return [warning for check in checks if check for warning in check.warnings()]

    def latencies(self) -> list[str]:
        """A warning for each lidar that was found to be later than its file says."""
        return [
            f"{feed.topic} is about {feed.latency:.2f} s older than its stamps, by the odometry. That is allowed for "
            f"now. To allow for it from the start, give the scan `latency: {feed.latency:.2f}`"
            for feed in self.scans
            if feed.latency > feed.sensor.latency
        ]

    def check_motion(self, now: float, is_commanding: bool) -> None:
        """Hold the newest scans against the robot's motion. It takes time, so call it once a command has gone out."""
        for feed in self.scans:
            if feed.motion_check:
                feed.motion_check.update(now, is_commanding)

    def show_uncommanded_motion(self, now: float) -> bool:
        return any(feed.motion_check.shows_uncommanded_motion(now) for feed in self.scans if feed.motion_check)

    def problem(self, now: float) -> str:
        """Why the state or the points are unknown, or nothing."""
        for reading in self._required:
            if reading.fault or now - reading.time > reading.timeout:
                return "; ".join(filter(None, (each.problem(now) for each in self._required)))
        return ""
