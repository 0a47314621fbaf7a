"""A topic with a list of tracked objects. An empty list is free space."""

import math
from operator import attrgetter
from typing import Any

import numpy as np

from ..spec import limits
from ..spec.errors import Key
from ..spec.wiring import Objects
from .feed import Feed
from .fields import frame_of, reader, stamp_of
from .frames import Frames, Unplaced, frame_name
from .placement import robot_frame
from .readings import Reading, time_of
from .snapshots import Snapshot
from .track import TrackFeed
from .tracker import Movers

_USUAL_RADIUS = 0.3  # metres, of an object whose size is not bound
_SPACING, _MOST_POINTS = 0.1, 64  # of the outline that guards an object where it is now


class ObjectsFeed(Feed):
    """Each object is a row of a set of points, as the message gives it."""

    def __init__(self, key: Key, source: Objects, names: tuple[str, ...]) -> None:
        self.key, self.topic, self.type, self.channel = key, source.topic, source.type, source
        self.reading = Reading(source.topic, source.timeout)
        self.readings = [self.reading]
        self.source = source
        self._list = attrgetter(".".join(step.attribute for step in source.list.steps))
        self._names, self._readers = names, [reader(source.fields[name]) for name in names]
        self.forget()

    def forget(self) -> None:
        super().forget()
        self._shared: list[Any] = []

    def parts(self, now: float) -> list[Snapshot]:
        return [part for part, _ in self._current(now) if len(part.points)]

    def receive(self, message: Any, now: float, stamp: float, publishers: int) -> None:
        objects, reading = self._list(message), self.reading
        # A message with no header of its own has one on each object.
        headed = message if hasattr(message, "header") or not len(objects) else objects[0]
        stamp = stamp_of(headed) or stamp
        if len(objects) > limits.OBJECTS:
            reading.update(None, now, stamp, f"lists more than the limit of {limits.OBJECTS:,} objects")
            return
        rows = np.array([[read(each) for read in self._readers] for each in objects], float).reshape(
            -1, len(self._names)
        )
        bad = [self._names[column] for column in np.flatnonzero(~(abs(rows) < 1e12).all(axis=0))]
        value, fault = None, f"has an object with {', '.join(bad)} missing or not finite" if bad else ""
        try:
            frames = {frame_name(frame_of(each)) for each in (objects if headed is not message else [message])}
            value = None if bad else self._read(rows, frames, time_of(now, stamp), stamp != 0)
        except Unplaced as error:
            fault = f"cannot be placed: {error}"
        # Where trackers share the topic, one's empty list says nothing of the other's objects.
        self._shared = [*self._shared[-limits.SHARED_LISTS :], reading.value] * (publishers > 1)
        reading.update(value, now, stamp, fault)

    def _current(self, now: float) -> list[Any]:
        values = filter(None, (*self._shared, self.reading.value))
        return [value for value in values if now - value[0].time <= self.reading.timeout]

    def _read(
        self, rows: np.ndarray, frames: set[str], time: float, is_stamped: bool
    ) -> tuple[Snapshot, Movers | None]:
        """Raises Unplaced."""
        return Snapshot(rows, time, is_stamped, 0), None


class PeopleFeed(ObjectsFeed):
    """For a robot that plans its stops: discs, brought into its frame. Their velocities are over the ground."""

    def __init__(
        self, key: Key, source: Objects, robot: str | None, frames: Frames, track: TrackFeed | None, reach: float
    ) -> None:
        super().__init__(key, source, tuple(source.fields))
        self._robot, self._frames, self._track, self._reach = robot, frames, track, reach

    def movers(self, now: float) -> list[Movers]:
        return [movers for _, movers in self._current(now) if len(movers.radii)]

    def _read(
        self, rows: np.ndarray, frames: set[str], time: float, is_stamped: bool
    ) -> tuple[Snapshot, Movers | None]:
        if len(frames) > 1:
            raise Unplaced(f"its objects are in several frames: {', '.join(sorted(frames)[:8])}")
        given = dict(zip(self._names, rows.T, strict=True))
        zeros = np.zeros(len(rows))
        radii = np.abs(given.get("radius", given.get("diameter", zeros + 2 * _USUAL_RADIUS) / 2))
        velocities = (given.get("vx", zeros) + 1j * given.get("vy", zeros)) * np.exp(1j * given.get("heading", zeros))
        pose = self._pose(frames.pop(), time) if len(rows) else np.eye(2, 3)
        places = np.column_stack([given["x"], given["y"]]) @ pose[:, :2].T + pose[:, 2]
        discs = np.column_stack([places, velocities.view(float).reshape(-1, 2) @ pose[:, :2].T, radii])
        outlines = [np.empty(0, complex)]
        for x, y, _, _, radius in discs[np.hypot(*places.T) - radii < self._reach].tolist():
            count = min(math.ceil(math.tau * radius / _SPACING) + 1, _MOST_POINTS)
            outlines.append(
                complex(x, y) + radius * np.exp(1j * (math.atan2(-y, -x) + np.arange(count) * math.tau / count))
            )
        points = np.concatenate(outlines).view(float).reshape(-1, 2)
        return Snapshot(points, time, is_stamped, 0), Movers.of(discs, time, is_stamped)

    def _pose(self, frame: str, time: float) -> np.ndarray:
        """The affine map from a frame to the robot's. Raises Unplaced."""
        if self._track and frame and frame == self._track.frame and (pose := self._track.to_robot(time)) is not None:
            return pose
        robot = robot_frame(self._robot, self._frames)
        return self._frames.path(robot, frame or robot, time, self.reading.timeout, True).pose[:2, [0, 1, 3]]
