"""Zones that come on topics: Nav2's costmap filter masks, and polygons."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...geometry.regions import MaskRegion, PolygonRegion, Region
from ...messages.fields import frame_of, yaw_of
from ...spec import size_limits
from ...spec.errors import Key
from ...spec.sections.zones import INFO_TYPE, Zone
from ..planar_frames import PlanarFrames
from ..ranging.tf_buffer import frame_name
from .footprint import corners_of
from .setting import SettingSource, SettingTopic

_KEEP_OUT, _PERCENT, _ABSOLUTE = range(3)  # the types of a CostmapFilterInfo
_OCCUPIED = 100
_FINEST, _COARSEST = 0.005, 10.0  # metres of a cell


class Placed(NamedTuple):
    frame: str
    region: Region
    number: int = 0  # among those of its zone


def limits_of_occupied(limit: float) -> np.ndarray:
    """(256,), in m/s: for each byte of a mask in which only the fully occupied cells count."""
    limits = np.full(256, math.inf)
    limits[_OCCUPIED] = limit
    return limits


class InfoSource(SettingSource):
    """`limits` (256,) has the top speed for each byte of the mask, in m/s. It is None until a message has come."""

    def __init__(self, key: Key, zone: Zone, top_speed: float) -> None:
        super().__init__((*key, "info"), SettingTopic(str(zone.info), INFO_TYPE), f"the info of the zone {zone.name}")
        self._top_speed = top_speed
        self.limits: np.ndarray | None = None

    def _take(self, message: Any, now: float, time: float) -> None:
        if message.type not in (_KEEP_OUT, _PERCENT, _ABSOLUTE):
            raise ValueError(f"its type is {message.type}, expected 0 for keep-out, 1 for percent or 2 for m/s")
        if message.type == _KEEP_OUT:
            self.limits = limits_of_occupied(0.0)
            return
        values = np.arange(1, _OCCUPIED + 1) * message.multiplier + message.base
        if not (np.isfinite(values).all() and (values > 0).any()):
            raise ValueError(f"its base of {message.base:g} and multiplier of {message.multiplier:g} give no speed")
        values = values.round(6) * (self._top_speed / 100 if message.type == _PERCENT else 1.0)  # they were float32
        self.limits = np.full(256, math.inf)
        self.limits[1 : _OCCUPIED + 1] = np.where(values > 0, values, math.inf)  # to Nav2, 0 is no limit


class MaskSource(SettingSource):
    def __init__(self, key: Key, zone: Zone, info: InfoSource | None) -> None:
        super().__init__(key, SettingTopic(str(zone.topic), zone.type), f"the mask of the zone {zone.name}")
        self._info, self._own_limits = info, limits_of_occupied(zone.limit)
        self._grid: tuple[np.ndarray, float, complex, float] | None = None
        self._frame, self._made_at, self._placed = "", (0, 0), list[Placed]()

    def regions(self, now: float) -> list[Placed]:
        """Raises LookupError, with what is missing."""
        limits = self._info.limits if self._info else self._own_limits
        if self._grid is None or limits is None:
            missing = self._info if self._info and self._grid else self
            raise LookupError(missing.refusal or f"{missing.topic} never came")
        if (version := (self.changes, self._info.changes if self._info else 0)) != self._made_at:
            cells, *placing = self._grid
            self._made_at, self._placed = version, [Placed(self._frame, MaskRegion(cells, limits, *placing))]  # type: ignore[arg-type]
        return self._placed

    def _take(self, message: Any, now: float, time: float) -> None:
        info, origin = message.info, message.info.origin
        if not 0 < info.width * info.height == len(message.data) <= size_limits.MAP_CELLS:
            raise ValueError(
                f"it has {len(message.data):,} cells for {info.width} by {info.height}; "
                f"expected their product, from 1 to {size_limits.MAP_CELLS:,}"
            )
        if not _FINEST <= info.resolution <= _COARSEST:
            raise ValueError(f"its resolution is {info.resolution:g}, expected {_FINEST} to {_COARSEST:g} m")
        place, turn = complex(origin.position.x, origin.position.y), origin.orientation
        yaw = yaw_of(turn) if turn.z or turn.w else 0.0  # a quaternion of zeros is one that was left unset
        if not abs(place) + abs(yaw) < 1e8:
            raise ValueError("its origin is not finite")
        if not (frame := frame_name(frame_of(message))):
            raise ValueError("it names no frame")
        cells = np.ascontiguousarray(message.data, np.int8).reshape(info.height, info.width)
        self._frame, self._grid = frame, (cells, round(float(info.resolution), 7), place, yaw)


class PolygonSource(SettingSource):
    """The last polygon of each id counts, until the zone's `timeout`. One without corners takes the last away.

    One in a frame on the robot stays where that was at its stamp.
    """

    def __init__(self, key: Key, zone: Zone, frames: PlanarFrames) -> None:
        entry = SettingTopic(str(zone.topic), zone.type, is_repeated=zone.timeout is not None)
        super().__init__(key, entry, f"a polygon of the zone {zone.name}")
        self._limit, self._timeout, self._heard_at = zone.limit, zone.timeout or math.inf, -math.inf
        self._frames = frames
        self._polygons: dict[int, tuple[float, np.ndarray, Placed]] = {}

    def forget(self) -> None:
        if self._timeout < math.inf:
            self._polygons, self._heard_at = {}, -math.inf

    def regions(self, now: float) -> list[Placed]:
        """Raises LookupError, with what is missing."""
        if self._heard_at == -math.inf:
            raise LookupError(self.refusal or f"{self.topic} never came")
        if now - self._heard_at > self._timeout:
            raise LookupError(self.refusal or f"{self.topic} is older than {self._timeout:g} s")
        self._polygons = {key: each for key, each in self._polygons.items() if now - each[0] <= self._timeout}
        return [placed for _, _, placed in self._polygons.values()]

    def _take(self, message: Any, now: float, time: float) -> None:
        number, polygon = getattr(message.polygon, "id", 0), getattr(message.polygon, "polygon", message.polygon)
        frame, last = frame_name(frame_of(message)), self._polygons.get(number)
        if not len(polygon.points):
            self._polygons.pop(number, None)
        elif not frame:
            raise ValueError("it names no frame")
        elif not last and len(self._polygons) >= size_limits.ZONES:
            raise ValueError(f"there are more than the limit of {size_limits.ZONES}")
        else:
            frame, corners = self._frames.on_the_floor(frame, corners_of(polygon), time)
            is_same = last and last[2].frame == frame and np.array_equal(last[1], corners)
            placed = last[2] if last and is_same else Placed(frame, PolygonRegion(corners, self._limit), number)
            self._polygons[number] = time, corners, placed
        self._heard_at = max(time, self._heard_at)
