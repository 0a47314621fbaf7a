"""The state and the points at the time when a new command takes effect.

One estimate runs along the measurement buffer, through the model and the commands already sent, and each measurement
overwrites its states as it passes. A late one sends it back to that time. Points join it when they were seen.
"""

import math

import numpy as np

from ..drccp.program import Program
from ..messages.observation import LONGEST_AGE
from ..model.integrator import advancer
from ..model.model import Model
from ..perception.local_map import RememberedPoints
from ..perception.tracker import Tracks
from ..snapshot import Estimate, Motion, Origins
from ..sources.hub import SourceHub
from ..sources.objects import ObjectsSource
from ..sources.ranging.base import Points, RangingSource
from ..sources.site.zones import NearZones, Zones
from ..sources.source import SAME_MOMENT
from ..spec.filter_file import FilterSpec
from .command_history import history_for
from .predictor_kernel import predictor_kernel

_MOST_ROUNDS, _AGREEMENT = 30, 1e-7  # of the search for a first estimate
_UNPREDICTABLE = "the measurements cannot be advanced: the dynamics are undefined there, or too fast to follow"

_NO_MOTION = Motion()

Clouds = list[tuple[np.ndarray, float]]
Inputs = tuple[np.ndarray, np.ndarray]  # times, and the inputs from each on


class Unknown(Exception):
    """There is no estimate, for the reason given."""


def _seen_at(part: Points | RememberedPoints | Tracks, now: float) -> float:
    return max(part.time, now - LONGEST_AGE) if part.is_stamped or now - part.time >= SAME_MOMENT else now


class Predictor:
    def __init__(self, spec: FilterSpec, model: Model, sources: SourceHub) -> None:
        self._sources, self._measurements = sources, sources.measurements
        self._states, self._period, self._delay = spec.states, spec.period, spec.delay
        self._resting_at = spec.resting_at
        self._no_points = np.empty((0, spec.point_width))
        self.history = history_for(spec, model, self._measurements.horizon)
        self.vector_field = model.vector_field(model.predicted)
        self._of_points: list[tuple[ObjectsSource | RangingSource, tuple[str, ...]]] = []
        self._of_points += [(source, spec.names_given_by(source.entry)) for source in sources.objects]
        self._of_points += [(source, spec.names_given_by(source.sensor)) for source in sources.point_sources]
        self._shortest_timeout = min(LONGEST_AGE, *(source.timeout for source in spec.wiring.topics_read))
        self._clouds: Clouds = []
        self._version, self._good_until = -1, -math.inf
        self.moving_obstacles: tuple[np.ndarray, np.ndarray] | None = None  # their radii, and when each was seen
        self.zones, self.origins = NearZones(), Origins()
        self._topics = {source.key: source.topic for source in sources.point_sources}
        self._padded = spec.padded if len(spec.point_sets) > 1 else None
        self._inputs = self.history.arrays()
        self._predict, self._advance = predictor_kernel(), advancer()
        self._doubtful_before = -math.inf

    def sent(self, command: np.ndarray, now: float) -> None:
        """Take note of a `command` (inputs,), which goes out at the time `now`, in seconds."""
        self.history.add(now + self._delay, command)

    def take_to_rest(self) -> None:
        """While nothing is sent, a joint is taken to hold where it was last measured."""
        readings = self._sources.states
        measured = [readings[name].value if name in readings else None for name in self._states]
        self.history.clear(self._resting_at(np.array(measured, dtype=np.float64)))
        self._measurements.settled = 0

    def estimate(self, now: float, program: Program) -> tuple[Estimate, Motion]:
        """For when the next command acts, if the robot follows each at once. Raises Unknown."""
        inputs = self.history.arrays()
        return self.estimate_at(
            now + self._delay, now, self.clouds(now), inputs, program.expected_parameters
        ), _NO_MOTION

    def inputs_between(self, start: float, end: float) -> Inputs:
        """As `ActuatorEstimator.inputs_between`, with the commands themselves as the only variant."""
        times, commands = self.history.arrays()
        return times, commands[None]

    def clouds(self, now: float) -> Clouds:
        """The points, by when they were seen. Those of speed zones come first, then keep-out zones, obstacles, the edge
        of unobserved space, and moving obstacles.

        Raises Unknown if they, or a state, cannot be used.
        """
        if problem := self._sources.problem(now):
            raise Unknown(problem)
        self._measurements.move_up_to(now)
        self.gather(now)
        if self.zones.problem:
            raise Unknown(self.zones.problem)
        return self._clouds

    def gather(self, now: float) -> None:
        """Bring the points and `moving_obstacles` up to date. Call when they come, so that a tick need not."""
        has_points = self._of_points or self._sources.zones
        if not has_points or (self._sources.version == self._version and now <= self._good_until):
            return
        by_topic = self._sources.moving_obstacles(now)
        moving_obstacles = [tracks for _, tracks in by_topic]
        parts: list[tuple[Points | RememberedPoints | Tracks, tuple[str, ...], float]] = []
        counts = []
        for source, names in self._of_points:
            for each in source.parts(now):
                parts.append((each, names, source.latency))
                counts.append((source.topic, len(each.points)))
        self.origins = Origins(tuple(counts), tuple((topic, len(tracks.radii)) for topic, tracks in by_topic))
        if (remembered := self._sources.local_map.remembered) and len(remembered.points):
            sensors = tuple(self._topics[key[:3]] for key in remembered.sensors)
            self.origins = Origins(*self.origins[:2], remembered.seen_by, sensors)
            parts.append((remembered, self._of_points[-1][1], 0.0))
        clouds: Clouds = []
        parts += [(tracks, (), 0.0) for tracks in moving_obstacles]
        for part, names, latency in parts:
            points = self._padded(part.points, names) if self._padded else part.points
            seen = max(_seen_at(part, now) - latency, now - LONGEST_AGE)
            is_joined = clouds and clouds[-1][1] == seen
            clouds.append((np.concatenate([clouds.pop()[0], points]) if is_joined else points, seen))
        self._clouds, self._version, self.moving_obstacles = clouds, self._sources.version, None
        if moving_obstacles:
            times = [np.full(len(each.radii), _seen_at(each, now)) for each in moving_obstacles]
            self.moving_obstacles = np.concatenate([each.radii for each in moving_obstacles]), np.concatenate(times)
        ends = [part.time + self._shortest_timeout if part.is_stamped else -math.inf for part, *_ in parts]
        self._good_until = min(ends, default=-math.inf)
        if self._sources.zones:
            self._add_zones(self._sources.zones, now)

    def _add_zones(self, zones: Zones, now: float) -> None:
        """They are placed at the time of the first points, so that a tick only has more of those."""
        clouds = self._clouds
        self.zones = near = zones.near(clouds[0][1] if clouds else now, now)
        if near.problem:
            self._good_until = -math.inf
        elif near.keep_out.owners or near.speed_zones.owners:
            first = [clouds.pop(0)[0]] if clouds and clouds[0][1] == near.time else []
            clouds.insert(0, (np.concatenate([near.speed_zones.points, near.keep_out.points, *first]), near.time))

    def oldest_measurement(self, now: float, clouds: Clouds) -> float:
        """Its time, for which `state_before` will have an estimate after the next `estimate_at`."""
        measurements, oldest = self._measurements, self._oldest(now, min([now, *[seen for _, seen in clouds]]))
        if not self._sources.states:
            return oldest
        if abs(measurements.latest - oldest) < SAME_MOMENT:
            return measurements.latest
        if oldest not in measurements.rows[:, 0]:
            measurements.add(oldest)
        return oldest

    def state_before(self, time: float) -> tuple[float, np.ndarray]:
        """The last time with an estimate at or before this one, and that estimate. Raises Unknown."""
        rows = self._measurements.rows[: self._measurements.settled]
        if not len(rows) or rows[0, 0] > time + SAME_MOMENT:
            raise Unknown("the state of then is not known")
        row = rows[max(int(np.searchsorted(rows[:, 0], time, side="right")) - 1, 0)]
        return row[0], row[1 + len(self._states) :]

    def estimate_at(self, end: float, now: float, clouds: Clouds, inputs: Inputs, parameters: np.ndarray) -> Estimate:
        """At a time no earlier than the last measurement, under these `parameters` (parameters,). Raises Unknown."""
        measurements, (times, commands) = self._measurements, inputs
        self._inputs = inputs
        first_seen = min(now, end, *[seen for _, seen in clouds])
        self._prepare(now, first_seen, parameters)
        if first_seen - measurements.latest > 4 * self._period:
            measurements.add(first_seen)  # so that a rare measurement is not advanced all the way in every tick
        vector_field, rows = self.vector_field, measurements.rows
        state, moved = np.empty(len(self._states)), []
        for points, seen in clouds or [(self._no_points, end)]:
            moved.append(np.empty(points.shape) if clouds else points)
            settled, measurements.settled = measurements.settled, 0  # and so it stays, if this fails
            if not self._predict(
                vector_field, rows, settled, points, seen, end, times, commands, parameters, state, moved[-1]
            ):
                raise Unknown(_UNPREDICTABLE)
            measurements.settled = measurements.count
        return Estimate(state, moved[0] if len(moved) == 1 else np.concatenate(moved), vector_field)

    def _prepare(self, now: float, first_seen: float, parameters: np.ndarray) -> None:
        """See to it that the buffer has an estimate that is early enough, and recent enough, to go on from."""
        measurements = self._measurements
        if not measurements.can_go_on(first_seen, now):
            self._start_afresh(now, first_seen, parameters)
        if self._doubtful_before > -math.inf:
            if self._oldest(now, first_seen) < self._doubtful_before:
                raise Unknown("a measurement is older than the first one of a state that it depends on")
            self._doubtful_before = -math.inf

    def _oldest(self, now: float, first_seen: float) -> float:
        times = [reading.time for reading in self._sources.states.values()]
        return max(min([first_seen, *times]), now - LONGEST_AGE)

    def _start_afresh(self, now: float, first_seen: float, parameters: np.ndarray) -> None:
        """From each state's last measurement before the oldest that counts, or else from its first one after."""
        measurements, oldest = self._measurements, self._oldest(now, first_seen)
        readings = {self._states.index(name): reading for name, reading in self._sources.states.items()}
        measurements.add(oldest)
        anchors = {}
        for state, reading in readings.items():
            measurements.add(max(reading.time, oldest), [(state, reading.value)])  # under a long timeout it may be gone
            measured = measurements.rows[:, [0, 1 + state]]
            is_recent = measured[:, 0] >= oldest - min(reading.timeout, LONGEST_AGE)
            measured = measured[is_recent & ~np.isnan(measured[:, 1])]
            anchors[state] = measured[max(np.searchsorted(measured[:, 0], oldest, side="right") - 1, 0)].tolist()
        start = min([oldest, *(time for time, _ in anchors.values())])
        measurements.drop_before(start)
        measurements.rows[0, 1 + len(self._states) :] = self._state_that_meets(anchors, start, parameters)
        measurements.settled = 1

    def _state_that_meets(self, anchors: dict[int, list[float]], start: float, parameters: np.ndarray) -> np.ndarray:
        """The state at the start from which each state comes to have its value at its time.

        Each round corrects the guess by what it misses. A fast state forgets where it started, so that can fail.
        """
        vector_field, history = self.vector_field, self._inputs
        in_order = sorted((time, state, value) for state, (time, value) in anchors.items())
        first_guess = np.zeros(len(self._states))
        first_guess[list(anchors)] = [value for _, value in anchors.values()]
        guess, self._doubtful_before = first_guess.copy(), -math.inf
        for _ in range(_MOST_ROUNDS):
            values, reached, misses = guess.copy(), start, np.zeros(len(guess))
            for time, state, value in in_order:
                if not self._advance(vector_field, values, reached, time, *history, parameters):
                    raise Unknown(_UNPREDICTABLE)
                reached, misses[state] = time, value - values[state]
            if (np.abs(misses) <= _AGREEMENT).all():
                return guess
            guess += misses
        self._doubtful_before = in_order[-1][0]
        return first_guess
