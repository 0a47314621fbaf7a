"""From a PointCloud2 to an observation."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..geometry.transforms import FramePose
from ..spec import size_limits
from ..spec.sections.sensors import Cloud, Mask
from .downsample import CELLS, downsampler
from .observation import AT_ANY_HEIGHT, IN_DEPTH, PLANE, Blind, Observation, Unread, X, Y, Z
from .self_filter import mask_table
from .sensor_coverage import LeastRange

_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), start=1))
_CORNERS = 1.35  # a depth camera's least range is this much longer in the corners of its view
_SAMPLED, _TINY, _GARBLED = 300, 1e-20, 0.05  # points; metres; a share of their coordinates
_LONGEST_RANGE_MIN = 2.0  # metres
_FINEST, _COARSEST, _SPARSE = math.radians(1.0), math.radians(8.0), 2000  # spacings; and a count of rays


def coordinates(message: Any) -> list[np.ndarray]:
    """x, y and z, each as rows and columns, without a copy. Raises Blind."""
    shape, steps = (int(message.height), int(message.width)), (int(message.row_step), int(message.point_step))
    if shape[0] * shape[1] > size_limits.CLOUD_POINTS:
        raise Blind(f"it has more than the limit of {size_limits.CLOUD_POINTS:,} points")
    if not shape[0] * shape[1]:
        if len(message.data):
            raise Blind("it has data, but a width or height of 0")
        return [np.empty((0, 0), np.float32)] * 3
    row = shape[1] * steps[1]
    steps = (steps[0] if shape[0] > 1 and steps[0] else row, steps[1])  # some drivers leave `row_step` unset
    needed = (shape[0] - 1) * steps[0] + row
    if steps[0] < row or not needed <= len(message.data) <= shape[0] * max(steps[0], message.row_step):
        raise Blind("its data is cut short, or does not fit its width, height and steps")
    fields, views = {field.name: field for field in message.fields}, []
    for name in "xyz" if "z" in fields else "xy":
        if name not in fields:
            raise Blind(f"it has no field {name}, only {', '.join(list(fields)[:20]) or 'data'}")
        field = fields[name]
        kind = np.dtype("<>"[bool(message.is_bigendian)] + _TYPES.get(field.datatype, "V1"))
        if field.datatype not in _TYPES or not 0 <= field.offset <= steps[1] - kind.itemsize:
            raise Blind(f"its field {name} has an unknown type, or lies outside a point")
        views.append(np.ndarray(shape, kind, message.data, field.offset, steps))
    if len({fields[name].offset for name in "xyz"[: len(views)]}) < len(views):
        raise Blind("two of its coordinates share an offset")
    return [*views, np.broadcast_to(np.float32(0), shape)][:3]


def _is_garbled(views: list[np.ndarray]) -> bool:
    """Bytes that are misread as floats have any exponent, and no sensor gives the tiniest."""
    sizes = np.abs([each.flat[:: each.size // _SAMPLED + 1] for each in views])
    return bool(np.count_nonzero((sizes > 0) & (sizes < _TINY)) > 2 + _GARBLED * np.count_nonzero(sizes > 0))


def checked_coordinates(message: Any) -> list[np.ndarray]:
    """As `coordinates`, all as floats of one size. Raises Blind."""
    views = coordinates(message)
    kind = np.dtype("f4" if all(view.dtype == "f4" for view in views) else "f8")
    with np.errstate(invalid="ignore"):  # signalling NaNs
        views = [view.astype(kind, copy=False) for view in views]
        if _is_garbled(views):
            raise Blind("its coordinates make no sense. Are its byte order, offsets and steps right?")
    return views


def _spacing(rays: np.ndarray, origin: np.ndarray) -> float:
    """A cloud does not state it. Wider gaps between its rays count as unseen."""
    if not 1 < len(rays) < _SPARSE:
        return _FINEST
    gaps = np.diff(np.sort(np.arctan2(rays[:, Y] - origin[Y], rays[:, X] - origin[X])))
    gaps = gaps[gaps > _FINEST / 4]
    return min(max(round(np.median(gaps) / _FINEST), 1) * _FINEST, _COARSEST) if len(gaps) else _FINEST


class CloudReader:
    def __init__(self, cloud: Cloud) -> None:
        self._cloud, self._masks = cloud, mask_table(cloud.mask)
        self._downsamplers = {np.dtype(kind): downsampler(kind) for kind in ("f4", "f8")}
        self._slots = np.zeros(CELLS, np.int32)
        self._least = LeastRange()  # a cloud does not state it
        self.lacks_viewpoint = False

    def set_load(self, load: Sequence[Mask]) -> None:
        self._masks = mask_table([*self._cloud.mask, *load])

    def read(self, message: Any, path: FramePose) -> Observation:
        """Raises Blind."""
        cloud, views = self._cloud, checked_coordinates(message)
        size = cloud.resolution / math.sqrt(2)
        thin = self._downsamplers[views[0].dtype]
        returns, rays, ranges, masked = thin(*views, path.pose, self._masks, *cloud.band, size, self._slots)
        origin, thickness, nearest = path.pose[:3, 3].copy(), IN_DEPTH, cloud.range_min or 0.0
        is_flat = not len(rays) or np.ptp(rays[:, Z]) < PLANE / 10
        if path.goes_up:
            origin, thickness = np.zeros(3), AT_ANY_HEIGHT
            self.lacks_viewpoint |= not is_flat
        elif cloud.range_min is None:
            nearest = min(self._least.update(ranges), _LONGEST_RANGE_MIN)
        if len(rays) and is_flat and (path.goes_up or abs(rays[0, Z] - origin[Z]) < PLANE):
            origin[Z], thickness = rays[0, Z], PLANE
        observation = Observation(
            origin, rays, returns, _spacing(rays, origin), thickness, cloud.band, _CORNERS * nearest
        )
        unread = Unread(masked) if thickness == IN_DEPTH else Unread()
        return observation._replace(is_fixed=path.is_static, may_be_empty=cloud.may_be_empty, unread=unread)
