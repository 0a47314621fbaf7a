"""What a pipeline knows of its topics and its robot, for reports. Nothing here changes a decision."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...drccp.program import Program
from ...identify.arm.monitor import ArmMonitor
from ...identify.online.model_monitor import ModelMonitor
from ...sources.hub import SourceHub
from ...sources.ranging.tf_buffer import Unplaced
from ...spec.errors import Key
from ...spec.sections.sensors import Sensor
from ..output import Output

_MAP, _LOCALISED_WITHIN = "map", 2.0  # the frame of REP 105, and seconds


class TopicHealth(NamedTuple):
    silent_for: float  # seconds since the last message, of use or not; inf before the first
    age: float  # seconds, of the oldest value that it gives
    problems: list[str]  # why those cannot be used


class NominalHealth(NamedTuple):
    has_come: bool
    discarded: int
    discarded_because: str  # for the last of those


class SensorHealth(NamedTuple):
    key: Key
    entry: Sensor
    uses_tf: bool
    frame: str  # of its last message; empty until one has been placed
    pose: np.ndarray  # (4, 4), of that frame in the robot's
    range_min: float  # metres; inf until it is known


class Place(NamedTuple):
    """Where the robot is, in metres and radians."""

    frame: str
    x: float
    y: float
    heading: float


def _place(frame: str, to_robot: np.ndarray | None) -> Place | None:
    if to_robot is None:
        return None
    x, y = (-to_robot[:, 2] @ to_robot[:, :2]).tolist()
    return Place(frame, x, y, math.atan2(to_robot[0, 1], to_robot[0, 0]))


class Health:
    """The text of a warning stays the same while its cause does. `now` is in seconds."""

    def __init__(
        self,
        program: Callable[[], Program],
        sources: SourceHub,
        output: Output,
        model_monitor: ModelMonitor | ArmMonitor | None,
    ) -> None:
        self._program, self._sources, self._output, self._model_monitor = program, sources, output, model_monitor
        general = model_monitor if isinstance(model_monitor, ModelMonitor) else None
        has_estimates = general.parameters if general else model_monitor
        self.estimated_parameters = program().spec.perturbations if has_estimates else ()
        self.estimated_brakes = general.braking.names if general else ()  # the names of those inputs
        self.places_by_tf = sources.places_by_tf  # anything; or else tf serves only to check the typed mounts
        self.checks_motion = bool(sources.scans or sources.odometry)

    @property
    def is_commanding(self) -> bool:
        return self._output.is_commanding

    @property
    def profile(self) -> str:
        """The one in force, or nothing."""
        return self._sources.profile.name if self._sources.profile else ""

    def odometry_at(self, time: float) -> Place | None:
        """None without odometry, or if that has no pose of then."""
        history = self._sources.pose_history
        return _place(history.frame or "odom", history.to_robot(time)) if history else None

    def place_at(self, time: float) -> Place | None:
        """On the map, if tf has one."""
        try:
            return _place(_MAP, self._sources.frames.to_robot(_MAP, time, _LOCALISED_WITHIN)[0])
        except Unplaced:
            return self.odometry_at(time)

    def zone_problem(self, now: float) -> str:
        """Why a zone is not known or cannot be placed, or nothing. For a driver that does not tick."""
        return self._sources.zones.near(now, now).problem if self._sources.zones else ""

    @property
    def silent_because(self) -> str:
        """Why the last tick could not even send the fallback command, or nothing."""
        return self._output.silent_because

    @property
    def nominal(self) -> NominalHealth:
        nominal = self._sources.nominal
        return NominalHealth(nominal.reading.value is not None, nominal.discarded, nominal.discarded_because)

    @property
    def sensors(self) -> list[SensorHealth]:
        return [
            SensorHealth(each.key, each.sensor, at.uses_tf, at.frame, at.latest, each.range_min)
            for each, at in ((source, source.extrinsics) for source in self._sources.point_sources)
        ]

    def topic(self, key: Key, now: float) -> TopicHealth:
        sources = self._sources.by_key[key]
        readings = [reading for source in sources for reading in source.readings]
        oldest = min((reading.time for reading in readings), default=-math.inf)
        return TopicHealth(
            now - sources[0].arrival, now - oldest, list(filter(None, (r.problem(now) for r in readings)))
        )

    def returns_of(self, key: Key, now: float) -> np.ndarray:
        """(N, 2): a sensor's obstacles, in metres in the robot's frame, as they were seen."""
        (source,) = (each for each in self._sources.point_sources if each.key == key)
        return np.concatenate([np.empty((0, 2)), *(part.points for part in source.parts(now))])

    def clock_went_back(self, now: float) -> bool:
        return self._sources.clock_went_back(now)

    def remembered_returns(self) -> int:
        return self._sources.local_map.size

    def moving_obstacles(self, now: float) -> int:
        return sum(len(each.radii) for _, each in self._sources.moving_obstacles(now))

    def sensor_warnings(self) -> list[str]:
        """The next two are among them."""
        return self._sources.warnings()

    def motion_warnings(self) -> list[str]:
        """Of what does not agree about the robot's motion."""
        return self._sources.findings()

    def latency_warnings(self) -> list[str]:
        return self._sources.latencies()

    def lidars_of_unknown_latency(self) -> list[str]:
        """The topics of those that are checked against odometry, which has not shown their latency yet."""
        scans = self._sources.scans if self._sources.pose_history else []
        return [source.topic for source in scans if source.motion_check and not source.motion_check.latency.fit]

    def model_warnings(self) -> list[str]:
        return self._model_monitor.warnings() if self._model_monitor else []

    def adaptation_warnings(self) -> list[str]:
        """Why `adapt` cannot do all that it is asked to."""
        return self._model_monitor.shortcomings() if self._model_monitor else []

    @property
    def latency(self) -> float:
        """The seconds by which an arm was measured to follow its commands; NaN until it has moved."""
        return self._model_monitor.latency if isinstance(self._model_monitor, ArmMonitor) else math.nan

    @property
    def fits(self) -> int:
        """How often the `estimates` have been renewed."""
        return self._model_monitor.fits if self._model_monitor else 0

    def estimates(self) -> list[float]:
        """As `ModelMonitor.figures`, for the estimated parameters and brakes."""
        return self._model_monitor.figures(self._program()) if self._model_monitor else []

    def keep_tracks(self) -> dict[float, dict[float, complex]] | None:
        """From now on, the result gets each moving track's places by time. None if nothing is tracked."""
        tracker = self._sources.local_map.tracker
        return tracker.keep_tracks() if tracker else None
