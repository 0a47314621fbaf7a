"""A topic with a list of tracked objects. An empty list is free space."""

import math
from collections import deque
from operator import attrgetter
from typing import Any

import numpy as np

from ..messages.fields import frame_of, named_reader, stamp_of
from ..perception.tracker import Tracks
from ..spec import size_limits
from ..spec.errors import Key
from ..spec.sections.ros import Objects
from .planar_frames import PlanarFrames
from .ranging.cloud_and_sonar import TimedPoints
from .ranging.tf_buffer import Unplaced, frame_name
from .source import Reading, Source, time_of

_USUAL_RADIUS = 0.3  # metres, of an object whose size is not bound
_DELETIONS = (2, 3)  # of the actions of a marker
_INSIDE = 0.9  # a share of the distance
_SPACING, _MOST_POINTS = 0.1, 64  # of the outline that guards an object where it is now


class ObjectsSource(Source):
    """Each object is a row of a set of points, as the message gives it."""

    latency = 0.0

    def __init__(self, key: Key, entry: Objects, names: tuple[str, ...]) -> None:
        self.key, self.topic, self.type, self.channel = key, entry.topic, entry.type, entry
        self.reading = Reading(entry.topic, entry.timeout)
        self.readings = [self.reading]
        self.entry = entry
        self._list = attrgetter(".".join(step.attribute for step in entry.list.steps))
        self._is_markers = entry.type == "visualization_msgs/msg/MarkerArray"
        self._names, self._readers = names, [named_reader(name, entry.fields[name]) for name in names]
        self.forget()

    def forget(self) -> None:
        super().forget()
        self._lists: deque[tuple[TimedPoints, Tracks | None]] = deque(maxlen=size_limits.SHARED_LISTS)
        self._newest_stamp, self._is_shared = -math.inf, False

    def parts(self, now: float) -> list[TimedPoints]:
        return [part for part, _ in self._current(now) if len(part.points)]

    def receive(self, message: Any, now: float, stamp: float, publishers: int) -> None:
        listed, reading = self._list(message), self.reading
        if len(listed) > size_limits.OBJECTS:
            reading.update(None, now, stamp, f"lists more than the limit of {size_limits.OBJECTS:,} objects")
            return
        objects = [each for each in listed if not (self._is_markers and getattr(each, "action", 0) in _DELETIONS)]
        # An object's own header comes before the list's.
        stamps = np.array([stamp_of(each) or stamp for each in objects])
        frames = {frame_name(frame_of(each) or frame_of(message)) for each in objects}
        stamp = float(stamps.min()) if len(objects) else stamp
        rows = np.array([[read(each) for read in self._readers] for each in objects], float).reshape(
            -1, len(self._names)
        )
        bad = [self._names[column] for column in np.flatnonzero(~(abs(rows) < 1e12).all(axis=0))]
        value, fault = None, f"has an object with {', '.join(bad)} missing or not finite" if bad else ""
        try:
            if len(frames) > 1:
                raise Unplaced(f"its objects are in several frames: {', '.join(sorted(frames)[:8])}")
            lates = (stamps - stamp) * (stamp != 0)
            value = None if bad else self._read(rows, lates, next(iter(frames), ""), time_of(now, stamp), stamp != 0)
        except Unplaced as error:
            fault = f"cannot be placed: {error}"
        if publishers == 1 and stamp and stamp < self._newest_stamp <= now and not (fault or reading.fault):
            return  # it was overtaken
        self._newest_stamp = stamp or self._newest_stamp
        self._is_shared = publishers > 1
        if publishers == 1:  # or else one tracker's list says nothing of another's objects
            self._lists.clear()
        self._lists.extend([value] if value and len(objects) else [])
        reading.forget()
        reading.update(None, now, stamp, fault)

    def _current(self, now: float) -> list[tuple[TimedPoints, Any]]:
        """The last of one tracker counts for as long as the topic is fresh."""
        return [each for each in self._lists if not self._is_shared or now - each[0].time <= self.reading.timeout]

    def _read(
        self, rows: np.ndarray, lates: np.ndarray, frame: str, time: float, is_stamped: bool
    ) -> tuple[TimedPoints, Tracks | None]:
        """`lates` is by how much each was seen after this time. Raises Unplaced."""
        if frame and self.entry.frame and frame != self.entry.frame:
            raise Unplaced(f"its objects are in the frame '{frame}', not '{self.entry.frame}'")
        return TimedPoints(rows, time, is_stamped, 0), None


class PlacedObjectsSource(ObjectsSource):
    """For a robot that plans its stops: discs, brought into its frame. Their velocities are over the ground."""

    def __init__(self, key: Key, entry: Objects, frames: PlanarFrames, reach: float) -> None:
        super().__init__(key, entry, tuple(entry.fields))
        self._frames, self.reach = frames, reach

    def moving_obstacles(self, now: float) -> list[Tracks]:
        return [moving_obstacles for _, moving_obstacles in self._current(now) if len(moving_obstacles.radii)]

    def _read(
        self, rows: np.ndarray, lates: np.ndarray, frame: str, time: float, is_stamped: bool
    ) -> tuple[TimedPoints, Tracks | None]:
        super()._read(rows, lates, frame, time, is_stamped)
        given = dict(zip(self._names, rows.T, strict=True))
        zeros = np.zeros(len(rows))
        radii = np.abs(given.get("radius", given.get("diameter", zeros + 2 * _USUAL_RADIUS) / 2))
        velocities = (given.get("vx", zeros) + 1j * given.get("vy", zeros)) * np.exp(1j * given.get("heading", zeros))
        pose, then = self._pose(frame, time) if len(rows) else (np.eye(2, 3), time)
        earlier = given["x"] + 1j * given["y"] - velocities * (lates + time - then)
        places = earlier.view(float).reshape(-1, 2) @ pose[:, :2].T + pose[:, 2]
        here = places + (velocities * (lates + time - then)).view(float).reshape(-1, 2) @ pose[:, :2].T
        discs = np.column_stack([places, velocities.view(float).reshape(-1, 2) @ pose[:, :2].T, radii])
        outlines = [np.empty(0, complex)]
        for x, y, radius in np.column_stack([here, radii])[np.hypot(*here.T) - radii < self.reach].tolist():
            radius = min(radius, _INSIDE * math.hypot(x, y))  # an outline around the origin would fence the robot in
            count = min(math.ceil(math.tau * radius / _SPACING) + 1, _MOST_POINTS)
            outlines.append(
                complex(x, y) + radius * np.exp(1j * (math.atan2(-y, -x) + np.arange(count) * math.tau / count))
            )
        points = np.concatenate(outlines).view(float).reshape(-1, 2)
        return TimedPoints(points, then, is_stamped, 0), Tracks.of(discs, then, is_stamped)

    def _pose(self, frame: str, time: float) -> tuple[np.ndarray, float]:
        """The affine map from a frame to the robot's, and its time, which is earlier if tf lags. Raises Unplaced."""
        pose = self._frames.by_odometry(frame, time)
        return self._frames.by_tf(frame, time, self.reading.timeout) if pose is None else (pose, time)
