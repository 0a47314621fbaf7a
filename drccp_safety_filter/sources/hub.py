"""All that the filter reads: a source for each topic of the file, and the local map that the sensors fill.

docs/develop/extending.md lists the steps to add a kind of sensor. Its source is made in `_point_sources` here.
"""

import math
from collections.abc import Callable, Collection
from typing import Any

from ..messages.fields import stamp_of
from ..messages.observation import LONGEST_AGE
from ..messages.self_filter import mask_of, masker
from ..model.model import Model
from ..perception.local_map import EgoMotion, LocalMap
from ..perception.stopping_reach import stopping_reach
from ..perception.tracker import Tracks
from ..spec.errors import Key
from ..spec.filter_file import FilterSpec
from ..spec.profiles import widest
from ..spec.sections.footprint import Body
from ..spec.sections.ros import StateTopic
from ..spec.sections.sensors import Cloud, Range, Scan
from .locks import LockSource
from .measurement_buffer import MeasurementBuffer
from .nominal import NominalSource
from .objects import ObjectsSource, PlacedObjectsSource
from .odometry.ego_motion import OdometryEgoMotion
from .odometry.feedback import FeedbackSource
from .odometry.pose_history import PoseHistory
from .odometry.source import OdometrySource, pose_of_odometry
from .planar_frames import PlanarFrames
from .ranging.arm_cloud import ArmClouds
from .ranging.base import RangingSource
from .ranging.cloud_and_sonar import CloudOrSonarSource
from .ranging.creep_advice import CreepAdvice
from .ranging.extrinsics import CommandFrame
from .ranging.lidar import LidarSource
from .ranging.motion_check import MotionCheck
from .ranging.motion_fit import LONGEST_LATENCY
from .ranging.tf_buffer import TfBuffer
from .signal_buffer import SignalBuffer
from .site.cliff import CliffSource
from .site.footprint import FootprintSource
from .site.profile import ProfileSource
from .site.setting import SettingSource
from .site.zones import Zones
from .source import Reading, Source
from .state import StateSource

_PADDING = 0.02  # metres beyond the margin. A footprint that is no larger than that is only padded, and has no load
_OF_AN_ARM = 1.5  # seconds of joint states, from which its delay is measured
_SILENCE = 0.07  # seconds beyond a period without any call: the clock was set forward, or the process held up


class SourceHub:
    """`sensors` has a source for each topic that bears on a barrier or goal. `on_forget` gets a clock's jump."""

    def __init__(self, spec: FilterSpec, model: Model, by_model: EgoMotion, on_forget: Callable[[float], None]) -> None:
        wiring = spec.wiring
        longest = min(max(source.timeout for source in wiring.topics_read), LONGEST_AGE)
        latency = max((each.latency for each in wiring.sensors.values()), default=0.0)
        latency = max(latency, LONGEST_LATENCY * bool(wiring.scans and spec.plans_stops))
        # To advance the oldest measurement takes the other states as they were then, and those may be as old again.
        self.measurements = MeasurementBuffer(
            len(spec.states), max(2 * longest + latency + 5 * spec.period, _OF_AN_ARM * bool(spec.arm))
        )
        self.tf_buffer = TfBuffer()
        self.states: dict[str, Reading] = {}
        self.sensors: list[Source] = []
        self.feedback: FeedbackSource | None = None
        self.pose_history: PoseHistory | None = None
        self.odometry: OdometrySource | None = None
        for index, entry in enumerate(wiring.state):
            self.sensors += self._sources_of_a_state_topic(spec, model, index, entry)
        self.local_map = LocalMap(spec, model, self._ego_motion(spec, model, by_model), self._live_numbers)
        self.point_sources = self._point_sources(spec, model, by_model)
        check = CommandFrame(wiring.frame, self.tf_buffer) if (wiring.frame and not spec.arm) or spec.base else None
        self.nominal = NominalSource(spec, check)
        self.locks = [LockSource(("ros", "locks", index), lock) for index, lock in enumerate(wiring.locks)]
        self.frames = frames = PlanarFrames(wiring.frame, self.tf_buffer, self.pose_history)
        self._add_the_site(spec, frames)
        self.objects: list[ObjectsSource] = []
        for index, objects in enumerate(wiring.objects if model.rows_per_point else ()):
            key = ("ros", "objects", index)
            self.objects.append(
                PlacedObjectsSource(key, objects, frames, stopping_reach(spec))
                if spec.plans_stops
                else ObjectsSource(key, objects, spec.names_given_by(objects))
            )
        self.sensors += [*self.objects, *self.cliffs]
        self.places_by_tf = bool(wiring.objects or spec.zones or self.footprint)
        self.places_by_tf |= any(each.extrinsics.uses_tf for each in (*self.point_sources, *self.cliffs))
        self.reads_tf = bool(self.point_sources or wiring.frame or (self.places_by_tf and spec.plans_stops))
        self.arm_clouds = ArmClouds(spec, model.arm, self.tf_buffer, self.measurements)
        if spec.arm:
            self.reads_tf = bool(wiring.clouds)
            self.places_by_tf = any(each.extrinsics.uses_tf for each in self.arm_clouds.sources)
        self.sensors += self.arm_clouds.sources
        self.sensors += self.point_sources  # last, so that an observation meets the motion that came with it
        self.point_keys = {source.key for source in (*self.point_sources, *self.objects)}
        self.by_key: dict[Key, list[Source]] = {}
        for source in (*self.sensors, *self.locks, *self.settings, self.nominal):
            self.by_key.setdefault(source.key, []).append(source)
        self._required = [reading for source in self.sensors for reading in source.readings]
        self._people, self._received, self._own_body = spec.people, 0, spec.body
        self._load: Body | None = None
        self._longest_silence = _SILENCE + spec.period
        self._on_forget, self._latest = on_forget, -math.inf
        self._state_topics, self.signal_buffers = wiring.state, list[SignalBuffer]()
        self.scans = [source for source in self.point_sources if isinstance(source, LidarSource)]
        self.creep_advice = CreepAdvice(self.scans, self.pose_history)

    def _add_the_site(self, spec: FilterSpec, frames: PlanarFrames) -> None:
        base, placing = spec.base, (self.tf_buffer, self.pose_history)
        self.profile = ProfileSource(spec.profiles) if spec.profiles else None
        self.footprint = FootprintSource(base.footprint_topic, base, frames) if base and base.footprint_topic else None
        self.cliffs = [CliffSource(key, spec, *placing) for key in spec.wiring.cliff_sensors]
        self.zones = Zones(spec, frames, self.cliffs, self.pose_history) if spec.zones or self.cliffs else None
        self.settings: list[SettingSource] = [each for each in (self.profile, self.footprint) if each]
        if self.settings and base:
            masker()  # a load is masked, and nothing may be compiled when one comes
        self.settings += self.zones.sources if self.zones else []

    def follow(self, spec: FilterSpec, now: float) -> None:
        """Take the footprint, the limits and the settings for people that are now in force."""
        load, body, own = None, spec.body, self._own_body
        if body and own and body is not own:
            beyond = own.distances(body.outline).max()
            load = body if beyond > _PADDING + math.sqrt(2) * spec.tunable.get("margin", 0.0) else None
        if load != self._load:
            self._load = load
            for source in self.point_sources:
                source.set_load([mask_of(load)] if load else [])
        self.local_map.follow(spec, load, now)
        for objects in (each for each in self.objects if isinstance(each, PlacedObjectsSource)):
            objects.reach = stopping_reach(spec)
        if self.zones:
            self.zones.follow(spec)
        self._people, self._received = spec.people, self._received + 1

    def _sources_of_a_state_topic(self, spec: FilterSpec, model: Model, index: int, entry: StateTopic) -> list[Source]:
        sources: list[Source] = []
        feedback = pose_history = None
        if not model.influential.isdisjoint(entry.fields):
            sources.append(states := StateSource(index, entry, model.influential, spec.states, self.measurements))
            self.states |= states.by_state
        if entry.inputs:
            self.feedback = feedback = FeedbackSource(index, entry, spec.inputs, self.measurements.horizon)
            sources.append(feedback)
        fastest = 2 * max(1.0, *(max(limits.max, -limits.min) for limits in widest(spec).inputs.values()))
        if (pose := spec.wiring.memory and spec.wiring.memory.pose) and pose[0] in entry.fields:
            self.pose_history = pose_history = PoseHistory(index, entry, pose, fastest)
            sources.append(pose_history)
        if feedback and (names := pose_of_odometry(entry)):
            if not self.pose_history:  # only to hold the lidars against, so the filter can do without it
                self.pose_history = pose_history = PoseHistory(index, entry, names, fastest)
                pose_history.readings = []
                sources.append(pose_history)
            self.odometry = OdometrySource(spec, entry, self.tf_buffer, sources, feedback, pose_history)
            return [self.odometry]
        return sources

    def _ego_motion(self, spec: FilterSpec, model: Model, by_model: EgoMotion) -> EgoMotion | None:
        if not (spec.wiring.sensors and model.rows_per_point and model.points_are_affine):
            return None
        if self.pose_history and (memory := spec.wiring.memory) and memory.pose:
            return OdometryEgoMotion(self.pose_history, memory.drift, self.feedback, by_model)
        return by_model

    def _live_numbers(self, now: float) -> list[int]:
        return [part.number for source in self.point_sources for part in source.parts(now)]

    def _point_sources(self, spec: FilterSpec, model: Model, by_model: EgoMotion) -> list[RangingSource]:
        """A new kind of sensor gets its source here."""
        speeds, placing = model.point_speeds, (spec.wiring.frame, self.tf_buffer, self.local_map)
        tops = [max(each.max, -each.min) for each in widest(spec).inputs.values()]
        top_speed = 0.0 if speeds is None else math.hypot(*speeds[0, 1:, 0] * tops)
        sources: list[RangingSource] = []
        for key, sensor in spec.wiring.sensors.items() if model.rows_per_point else ():
            if isinstance(sensor, Scan):
                is_checked = sensor.check_motion and spec.plans_stops and spec.body
                check = MotionCheck(sensor, self.pose_history, by_model, len(spec.inputs) > 2) if is_checked else None
                sources.append(LidarSource(key, sensor, *placing, top_speed, check))
            elif not isinstance(sensor, Cloud | Range):
                raise NotImplementedError(f"{sensor.topic} has no source, so its silence would go unnoticed")
            elif key not in spec.wiring.cliff_sensors:
                sources.append(CloudOrSonarSource(key, sensor, *placing))
        return sources

    def buffer_signals(self, names: Collection[str]) -> dict[str, SignalBuffer]:
        """Keep these states and measured inputs from now on. Gives the buffer of each."""
        sources = [SignalBuffer(index, entry, names) for index, entry in enumerate(self._state_topics)]
        self.signal_buffers = [source for source in sources if source.names]
        by_name = {name: source for source in self.signal_buffers for name in source.names}
        for source in list(self.signal_buffers):
            if self.odometry and source.key == self.odometry.key:
                self.odometry.signal_buffer = source
                self.signal_buffers.remove(source)
            else:
                self.by_key.setdefault(source.key, []).append(source)
        return by_name

    @property
    def version(self) -> int:
        """It changes whenever the points may have, other than by growing old."""
        return self._received + self.local_map.extractions + (self.zones.changes if self.zones else 0)

    def clock_went_back(self, now: float) -> bool:
        return now < self._latest

    def observe_clock(self, now: float) -> None:
        """When the clock has jumped back, all messages are void. What is remembered stays."""
        if self.pose_history and now - self._latest > self._longest_silence and self._latest > 0:
            self.pose_history.resume(now)
        if now < self._latest:
            if self.pose_history:
                self.pose_history.shift(now - self._latest)
            for source in (*self.sensors, *self.signal_buffers, *self.locks, *self.settings, self.nominal):
                source.forget()
            self.measurements.clear()
            self.tf_buffer.forget()
            self.local_map.shift(now - self._latest)
            self._received += 1
            self._on_forget(now - self._latest)
        self._latest = now

    def receive(self, key: Key, message: Any, now: float, sent_by: float = 0.0, publishers: int = 1) -> None:
        """`sent_by` stands in for the stamp of a message that has none, and is known to have waited."""
        self.observe_clock(now)
        sources = self.by_key[key]
        try:
            stamp = stamp_of(message) or sent_by
            for source in sources:
                source.arrival = now
                source.receive(message, now, stamp, publishers)
        except Exception as error:
            for source in sources:
                source.spoil(f"could not be read: {error}")
            raise
        finally:
            self._received += key in self.point_keys

    def stop_request(self, now: float, only: Key | None = None) -> str:
        """Why a lock stops the robot, or nothing."""
        for lock in self.locks:
            if only in (None, lock.key) and (request := lock.reason_to_stop(now)):
                return request
        return ""

    def has_met_a_cliff(self, key: Key) -> bool:
        """Whether this topic's last message is the first to show a drop."""
        return any(each.key == key and each.misses == 1 for each in self.cliffs)

    def receive_transforms(self, message: Any, now: float, is_static: bool, is_own: bool = False) -> None:
        """`is_own` is whether they came in the robot's namespace."""
        self.observe_clock(now)
        is_awaited = any(source.is_waiting for source in self.point_sources)
        try:
            self.tf_buffer.receive(message, now, is_static, is_own)
        finally:
            self._received += is_awaited

    def moving_obstacles(self, now: float) -> list[tuple[str, Tracks]]:
        """All that is taken to move, by topic. The filter's own tracks have none."""
        if not self._people:
            return []
        tracker = self.local_map.tracker if self._people.tracking else None
        listed = [
            (source.topic, each)
            for source in self.objects
            if isinstance(source, PlacedObjectsSource)
            for each in source.moving_obstacles(now)
        ]
        return [("", tracker.moving_obstacles), *listed] if tracker and tracker.moving_obstacles else listed

    def warnings(self) -> list[str]:
        """Each text stays the same while its cause does."""
        sources: list[RangingSource | SettingSource] = [*self.point_sources, *self.cliffs, *self.settings]
        sources += self.arm_clouds.sources
        warnings = [warning for source in sources for warning in source.warnings()]
        return list(dict.fromkeys([*warnings, *self.findings(), *self.latencies(), *self.creep_advice.warnings()]))

    def findings(self) -> list[str]:
        """The warnings of what does not agree about the robot's motion."""
        checks = [*(source.motion_check for source in self.scans), self.odometry]
        return [warning for check in checks if check for warning in check.warnings()]

    def latencies(self) -> list[str]:
        """A warning for each lidar that was found to be later than its file says."""
        return [
            f"{source.topic} is about {source.latency:.2f} s older than its stamps, by the odometry. That is allowed "
            f"for now. To allow for it from the start, give the scan `latency: {source.latency:.2f}`"
            for source in self.scans
            if source.latency > source.sensor.latency
        ]

    def check_motion(self, now: float, is_commanding: bool) -> None:
        """Hold the newest scans against the robot's motion. It takes time, so call it once a command has gone out."""
        for source in self.scans:
            if source.motion_check:
                source.motion_check.update(now, is_commanding)

    def show_uncommanded_motion(self, now: float) -> bool:
        return any(source.motion_check.shows_uncommanded_motion(now) for source in self.scans if source.motion_check)

    def problem(self, now: float) -> str:
        """Why the state or the points are unknown, or nothing."""
        for cloud in self.arm_clouds.sources:
            cloud.collect()
        for reading in self._required:
            if reading.fault or now - reading.time > reading.timeout:
                return "; ".join(filter(None, (each.problem(now) for each in self._required)))
        return ""
