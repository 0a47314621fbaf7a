"""An arm's PointCloud2 topics. Taking one in is slow, so a node has it done on another thread."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...geometry.transforms import FramePose
from ...messages.observation import Blind
from ...messages.point_cloud import checked_coordinates
from ...model.arm.arm_model import ArmModel
from ...model.arm.blocks import in_blocks, tables_of
from ...model.arm.chain import poses_at, unwrapped
from ...model.arm.shapes import NO_SHAPES, Shapes
from ...native.jit import typed_entry_point
from ...perception.arm.memory import Known, merged
from ...perception.arm.thinning import COLUMNS, SEEN, thinner
from ...spec import size_limits
from ...spec.errors import Key
from ...spec.filter_file import FilterSpec
from ...spec.sections.sensors import Cloud, Mask
from ..measurement_buffer import MeasurementBuffer
from .base import Points, RangingSource
from .tf_buffer import TfBuffer

_MOMENTS = np.array([-0.02, 0.0, 0.02])  # seconds around a cloud's time, at which the arm is taken out of it
_LEAST_RANGE, _SPARE = 0.02, 0.1  # metres
_COARSEST, _FINEST = 64, 256  # pixels along a side, in what a cloud sees


class _Taken(NamedTuple):
    points: np.ndarray
    shapes: Shapes
    time: float
    fault: str = ""


class ArmClouds:
    """All of them together. `executor` takes each cloud in, or else that is done when it arrives."""

    def __init__(
        self, spec: FilterSpec, model: ArmModel | None, tf_buffer: TfBuffer, joints: MeasurementBuffer
    ) -> None:
        self.profile, self._joints, self._model = "", joints, model
        self._longest_age = max((each.timeout for each in spec.wiring.state), default=0.0)
        self.executor: Executor | None = None
        self._obstacles = np.arange(len(spec.arm.obstacles) if spec.arm else 0)
        self.sources = [
            ArmCloudSource(("ros", "clouds", index), cloud, spec.wiring.frame, tf_buffer, self)
            for index, cloud in enumerate(spec.wiring.clouds if model else ())
        ]
        self._parts: list[Shapes] = []
        self._joined = NO_SHAPES

    def shapes(self) -> Shapes:
        parts = [source.taken.shapes for source in self.sources]
        if len(parts) < 2:
            return parts[0] if parts else NO_SHAPES
        if list(map(id, parts)) != list(map(id, self._parts)):
            self._parts, self._joined = parts, in_blocks(np.concatenate([each.vertices for each in parts]))
        return self._joined

    def reach(self) -> float:
        """In metres from the root: beyond this, nothing can be touched."""
        assert self._model is not None
        return self._model.reach + _SPARE

    def known_at(self, time: float) -> Known | None:
        """None unless every joint was measured at about this time."""
        model = self._model
        assert model is not None
        positions = np.empty((len(_MOMENTS), len(model.joints)))
        for state, is_continuous in enumerate(model.is_continuous):
            at, values = self._joints.series(state)
            if not len(at) or at[-1] < time - self._longest_age:
                return None
            positions[:, state] = np.interp(time + _MOMENTS, at, unwrapped(values, is_continuous))
        poses = np.array([typed_entry_point(poses_at)(model.chain, each) for each in positions])
        return Known(model.shapes, model.tables(self.profile).own, len(model.links) + self._obstacles, poses)


class ArmCloudSource(RangingSource):
    """Its points are in the root's frame, and have those that it remembers among them."""

    def __init__(self, key: Key, cloud: Cloud, root: str | None, tf_buffer: TfBuffer, clouds: ArmClouds) -> None:
        self._cloud, self._clouds = cloud, clouds
        self.taken = _Taken(np.empty((0, COLUMNS)), NO_SHAPES, -math.inf)
        self._future: Future[_Taken] | None = None
        self._next: Callable[[np.ndarray], _Taken] | None = None
        self._thin, self._merged = thinner(), typed_entry_point(merged)
        for function in (poses_at, tables_of):
            typed_entry_point(function)
        super().__init__(key, cloud, root, tf_buffer)

    def parts(self, now: float) -> Sequence[Points]:
        return ()

    def set_load(self, load: Sequence[Mask]) -> None:
        """What an arm holds comes from its profile."""

    def forget(self) -> None:
        """What is remembered stays, and counts as hidden just now."""
        super().forget()
        self._future = self._next = None
        points = self.taken.points.copy()
        points[:, SEEN] = math.inf
        self.taken = _Taken(points, self.taken.shapes, -math.inf)

    def collect(self) -> None:
        """Take what the other thread has finished, and hand it the newest cloud that waits."""
        if self._future and self._future.done():
            future, self._future = self._future, None
            try:
                self._adopt(future.result())
            except Exception as error:
                self.spoil(f"could not be read: {error}")
        if self._next and not self._future and self._clouds.executor:
            self._future, self._next = self._clouds.executor.submit(self._next, self.taken.points), None

    def _take(self, message: Any, path: FramePose, now: float, time: float, is_stamped: bool, publishers: int) -> None:
        if time < self.taken.time:
            return
        if (known := self._clouds.known_at(time - self.latency)) is None:
            raise Blind("the arm cannot be told from the rest while its joints are not measured")
        work = partial(self._taken_in, message, np.ascontiguousarray(path.pose[:3]), known, time)
        if self._clouds.executor:
            self._next = work
            self.collect()
        else:
            self._adopt(work(self.taken.points))

    def _adopt(self, taken: _Taken) -> None:
        if not taken.fault:
            self.taken, self.reading.time = taken, taken.time
        self.reading.fault = taken.fault

    def _taken_in(self, message: Any, pose: np.ndarray, known: Known, time: float, old: np.ndarray) -> _Taken:
        """It changes nothing, and reads only what stays the same."""
        cloud, reach = self._cloud, self._clouds.reach()
        try:
            views = [each.astype("f4", copy=False) for each in checked_coordinates(message)]
            side = min(max(round(2 * math.sqrt(views[0].size)), _COARSEST), _FINEST)
            squares, (low, high) = np.full((side, side), np.inf, np.float32), cloud.band
            box = np.array([[-reach, -reach, max(low, -reach)], [reach, reach, min(high, reach)]])
            new, readings = self._thin(*views, pose, box, cloud.resolution, cloud.range_min or _LEAST_RANGE, squares)
            if not (readings or cloud.may_be_empty):
                raise Blind("no point has a reading. If the cloud holds only obstacles, set `may_be_empty`")
            points = self._merged(new, old, known, pose, squares, cloud.resolution, time)
            if readings < 0 or len(points) > size_limits.ARM_POINTS:
                raise Blind(f"it fills more than the limit of {size_limits.ARM_POINTS:,} cells. Raise its `resolution`")
        except Blind as error:
            return _Taken(old, NO_SHAPES, time, f"is blind: {error}")
        points[:, SEEN] = np.minimum(points[:, SEEN], time)
        return _Taken(points, in_blocks(points), time)
