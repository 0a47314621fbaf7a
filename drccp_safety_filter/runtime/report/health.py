"""What a pipeline knows of its topics and its robot, for reports. Nothing here changes a decision."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...drccp.program import Core
from ...identify.online.model_monitor import Watch
from ...sources.hub import Senses
from ...spec.errors import Key
from ...spec.sections.sensors import Sensor
from ..output import Output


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


class Health:
    """The text of a warning stays the same while its cause does. `now` is in seconds."""

    def __init__(self, core: Callable[[], Core], senses: Senses, output: Output, watch: Watch | None) -> None:
        self._core, self._senses, self._output, self._watch = core, senses, output, watch
        self.estimated_parameters = core().spec.perturbations if watch and watch.weights else ()
        self.estimated_brakes = watch.braking.names if watch else ()  # the names of those inputs
        self.checks_motion = bool(senses.scans or senses.odometry)

    @property
    def is_commanding(self) -> bool:
        return self._output.is_commanding

    @property
    def silent_because(self) -> str:
        """Why the last tick could not even send the fallback command, or nothing."""
        return self._output.silent_because

    @property
    def nominal(self) -> NominalHealth:
        nominal = self._senses.nominal
        return NominalHealth(nominal.reading.value is not None, nominal.discarded, nominal.discarded_because)

    @property
    def sensors(self) -> list[SensorHealth]:
        return [
            SensorHealth(each.key, each.sensor, at.uses_tf, at.frame, at.latest, each.range_min)
            for each, at in ((feed, feed.placement) for feed in self._senses.point_sources)
        ]

    def topic(self, key: Key, now: float) -> TopicHealth:
        feeds = self._senses.by_key[key]
        readings = [reading for feed in feeds for reading in feed.readings]
        oldest = min((reading.time for reading in readings), default=-math.inf)
        return TopicHealth(now - feeds[0].arrival, now - oldest, list(filter(None, (r.problem(now) for r in readings))))

    def returns_of(self, key: Key, now: float) -> np.ndarray:
        """(N, 2): a sensor's obstacles, in metres in the robot's frame, as they were seen."""
        (feed,) = (each for each in self._senses.point_sources if each.key == key)
        return np.concatenate([np.empty((0, 2)), *(part.points for part in feed.parts(now))])

    def clock_went_back(self, now: float) -> bool:
        return self._senses.clock_went_back(now)

    def remembered_returns(self) -> int:
        return self._senses.surroundings.size

    def moving_obstacles(self, now: float) -> int:
        return sum(len(each.radii) for each in self._senses.movers(now))

    def sensor_warnings(self) -> list[str]:
        """The next two are among them."""
        return self._senses.warnings()

    def motion_warnings(self) -> list[str]:
        """Of what does not agree about the robot's motion."""
        return self._senses.findings()

    def latency_warnings(self) -> list[str]:
        return self._senses.latencies()

    def lidars_of_unknown_latency(self) -> list[str]:
        """The topics of those that are checked against odometry, which has not shown their latency yet."""
        scans = self._senses.scans if self._senses.track else []
        return [feed.topic for feed in scans if feed.motion_check and not feed.motion_check.latency.fit]

    def model_warnings(self) -> list[str]:
        return self._watch.warnings() if self._watch else []

    def adaptation_warnings(self) -> list[str]:
        """Why `adapt` cannot do all that it is asked to."""
        return self._watch.shortcomings() if self._watch else []

    @property
    def fits(self) -> int:
        """How often the `estimates` have been renewed."""
        return self._watch.fits if self._watch else 0

    def estimates(self) -> list[float]:
        """As `Watch.figures`, for the estimated parameters and brakes."""
        return self._watch.figures(self._core()) if self._watch else []

    def keep_tracks(self) -> dict[float, dict[float, complex]] | None:
        """From now on, the result gets each moving track's places by time. None if nothing is tracked."""
        tracker = self._senses.surroundings.tracker
        return tracker.keep_tracks() if tracker else None
