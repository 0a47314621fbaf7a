"""A PointCloud2 or Range topic. Each message replaces the last of its frame, as a ring of sonars may share a topic."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...geometry.transforms import FramePose
from ...messages.observation import Blind, Observer
from ...messages.point_cloud import CloudReader
from ...messages.range import RangeReader
from ...spec.errors import Key
from ...spec.sections.sensors import Cloud, Mask, Range
from ..source import SAME_MOMENT
from .base import RangingSource
from .tf_buffer import TfBuffer

_MOST_FRAMES, _MOST_SHARED = 64, 16
_AWAITED_FOR = 2.0  # seconds, a second message in a frame that tf knows


class TimedPoints(NamedTuple):
    points: np.ndarray
    time: float
    is_stamped: bool
    number: int


class CloudOrSonarSource(RangingSource):
    def __init__(
        self, key: Key, sensor: Cloud | Range, robot: str | None, tf_buffer: TfBuffer, observer: Observer
    ) -> None:
        self.observer = observer
        super().__init__(key, sensor, robot, tf_buffer)
        self._reader = CloudReader(sensor) if isinstance(sensor, Cloud) else RangeReader(sensor)

    def forget(self) -> None:
        super().forget()
        self._newest: dict[str, TimedPoints] = {}
        self._blind: dict[str, str] = {}
        self._strays: dict[str, float] = {}  # the frames that have come only once, and when
        self._replaced: deque[TimedPoints] = deque(maxlen=_MOST_SHARED)  # by what may be another sensor's

    def parts(self, now: float) -> list[TimedPoints]:
        oldest = now - self.sensor.timeout
        return [part for part in (*self._newest.values(), *self._replaced) if part.time >= oldest and len(part.points)]

    def set_load(self, load: Sequence[Mask]) -> None:
        self._reader.set_load(load)

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        if isinstance(self._reader, CloudReader) and self._reader.lacks_viewpoint:
            yield (
                f"{self.topic} is not in its sensor's own frame, so what passes under or over the view is not "
                "remembered. Give the filter the cloud as the sensor sends it"
            )

    def _take(self, message: Any, path: FramePose, now: float, time: float, is_stamped: bool, publishers: int) -> None:
        frame, newest, reading = self.extrinsics.frame, self._newest, self.reading
        self._drop_strays(frame, now)
        if frame not in newest and len(newest) >= _MOST_FRAMES:
            raise Blind(f"it has come in over {_MOST_FRAMES} frames")
        last = newest.setdefault(frame, TimedPoints(np.empty((0, 2)), -np.inf, True, 0))
        if len(newest) > 1 and not self.extrinsics.uses_tf:
            reading.fault = (
                f"carries several frames ({', '.join(sorted(newest)[:8])}), which one mount cannot place: "
                "set `ros.frame` and leave out the mount"
            )
            return
        is_shared = publishers > len(newest) or (is_stamped and abs(time - last.time) < SAME_MOMENT)
        try:
            if time >= last.time or is_shared:
                self._replace(frame, message, path, now, time, is_stamped, is_shared)
            self._blind.pop(frame, "")
        except Blind as error:
            self._blind[frame] = f"is blind{f' in {frame}' * (len(newest) > 1)}: {error}"
        stalest = min(newest, key=lambda name: newest[name].time)
        reading.time, reading.fault = newest[stalest].time, next(iter(self._blind.values()), "")
        if not reading.fault and reading.time < now - reading.timeout <= time:
            reading.fault = f"has had no reading from {stalest or 'its sensor'} for {reading.timeout:g} s"

    def _drop_strays(self, frame: str, now: float) -> None:
        """A frame that has come only once is no sensor that has fallen silent."""
        if self._strays.pop(frame, None) is None and frame not in self._newest:
            self._strays[frame] = now
        patience = max(self.reading.timeout, _AWAITED_FOR * self.extrinsics.uses_tf)
        for name in [name for name, time in self._strays.items() if now - time > patience]:
            for each in (self._strays, self._newest, self._blind):
                each.pop(name, None)

    def _replace(
        self, frame: str, message: Any, path: FramePose, now: float, time: float, is_stamped: bool, is_shared: bool
    ) -> None:
        """Raises Blind."""
        observation, key = self._reader.read(message, path), (*self.key, frame)
        if not len(observation.rays) + len(observation.returns) and not self.observer.explains_blindness(key):
            if not isinstance(self.sensor, Cloud):
                return  # one lost echo is common, so the last reading counts until its timeout
            if not self.sensor.may_be_empty:
                raise Blind("no point has a reading. If the cloud holds only obstacles, set `may_be_empty`")
        despeckled = self.observer.despeckle(observation, time, is_stamped, now, self.latency)
        new = TimedPoints(despeckled.points[despeckled.counts], time, is_stamped, despeckled.number)
        last, self._newest[frame] = sorted([self._newest[frame], new], key=lambda part: part.time)
        if is_shared:
            self._replaced.append(last)
        self.observer.integrate_observation(key, despeckled)
