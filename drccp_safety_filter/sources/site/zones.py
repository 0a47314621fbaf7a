"""All the zones of a file, and the cliffs that are remembered, as the robot meets them."""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...model.footprint import footprint_of
from ...perception.leaving import RobotSize
from ...perception.stopping_reach import stopping_reach
from ...perception.zones import ZoneView, zone_kernel
from ...snapshot import Cause, Edges, Limit
from ...spec.errors import Key
from ...spec.filter_file import FilterSpec
from ...spec.sections.zones import MASK_TYPE, Zone
from ..odometry.pose_history import PoseHistory
from ..planar_frames import PlanarFrames
from ..ranging.tf_buffer import Unplaced
from .cliff import CliffSource
from .setting import SettingSource
from .zone_topics import InfoSource, MaskSource, Placed, PolygonSource

_TIMEOUT = 0.5  # seconds, for tf


class NearZones(NamedTuple):
    """In the robot's frame at `time`."""

    keep_out: Edges = Edges()
    speed_zones: Edges = Edges()
    time: float = 0.0
    limit: float = math.inf  # m/s, where the robot is
    cause: Cause | None = None  # of that
    problem: str = ""  # why none of this is known


_Found = list[tuple[np.ndarray, Limit, str]]
_Seen = tuple[str, Placed, np.ndarray, Limit]  # with its name, and its map to the robot's frame


class Zones:
    """`sources` has one for each of their topics."""

    def __init__(
        self, spec: FilterSpec, frames: PlanarFrames, cliffs: Sequence[CliffSource], pose_history: PoseHistory | None
    ) -> None:
        self._frames, self._cliffs, self._pose_history = frames, cliffs, pose_history
        self.sources: list[SettingSource] = []
        self._zones = [(zone.name, self._regions_of(spec, ("zones", i), zone)) for i, zone in enumerate(spec.zones)]
        self._views: dict[tuple[str, int], ZoneView] = {}
        zone_kernel()
        self.follow(spec)

    def _regions_of(self, spec: FilterSpec, key: Key, zone: Zone) -> Callable[[float], list[Placed]]:
        if region := zone.region():
            placed = [Placed(zone.frame, region)]
            return lambda _: placed
        top_speed = spec.base.speed.max if spec.base else next(iter(spec.inputs.values())).max
        info = InfoSource(key, zone, top_speed) if zone.info else None
        source = MaskSource(key, zone, info) if zone.type == MASK_TYPE else PolygonSource(key, zone, self._frames)
        self.sources += filter(None, (source, info))
        return source.regions

    def follow(self, spec: FilterSpec) -> None:
        """Take the footprint, the margin and the limits that are now in force."""
        assert spec.body is not None
        outline, margin = spec.body.outline @ np.array([1, 1j]), spec.tunable.get("margin", 0.0)
        self._robot = RobotSize(footprint_of(spec.body), outline, margin, stopping_reach(spec))
        for cliff in self._cliffs:
            cliff.reach = spec.body.reach

    @property
    def changes(self) -> int:
        return sum(each.changes for each in (*self.sources, *self._cliffs))  # type: ignore[attr-defined]

    def near(self, time: float, now: float) -> NearZones:
        """At about this time: earlier, if tf lags."""
        try:
            time, placed = self._placed(time, now)
        except LookupError as error:
            return NearZones(problem=str(error))
        views, limit, cause = {}, math.inf, None
        keep_out: _Found = []
        speed_zones: _Found = []
        for name, (_, region, number), to_robot, kind in (*placed, *self._cliff_edges(time, now)):
            view = views[name, number] = self._views.get((name, number)) or ZoneView()
            edges, here = view.look(region, to_robot, self._robot)
            if here < limit:
                limit, cause = here, Cause(kind if view.is_leaving else Limit.SPEED_ZONE, name=name)
            if len(edges) and edges.item(0, 2) == 0:
                keep_out.append((edges, kind, name))
            elif len(edges):
                speed_zones.append((edges, Limit.SPEED_ZONE, name))
        self._views = views
        # A limit that holds already is reached by braking, which the zone's own edges must not turn into a step.
        speed_zones = [(edges[edges[:, 2] < limit], *rest) for edges, *rest in speed_zones]  # type: ignore[misc]
        return NearZones(_joined(keep_out), _joined(speed_zones), time, limit, cause)

    def _placed(self, time: float, now: float) -> tuple[float, list[_Seen]]:
        """With the one time of their maps. Raises LookupError."""
        regions, maps, name = [], dict[str, tuple[np.ndarray, float]](), ""
        try:
            for name, regions_at in self._zones:
                regions += [(name, each) for each in regions_at(now)]
            for _ in range(2):  # once more, if one frame has made the time earlier
                for name, (frame, *_) in regions:  # noqa: B007 (for the error)
                    if frame not in maps or maps[frame][1] != time:
                        maps[frame] = self._frames.to_robot(frame, time, _TIMEOUT)
                time = min([time, *(then for _, then in maps.values())])
        except (LookupError, Unplaced) as error:
            what = "cannot be placed" if isinstance(error, Unplaced) else "is not known"
            raise LookupError(f"the zone {name} {what}: {error}") from None
        return time, [(name, each, maps[each.frame][0], Limit.KEEP_OUT) for name, each in regions]

    def _cliff_edges(self, time: float, now: float) -> Iterator[_Seen]:
        for cliff in self._cliffs:
            for edge in cliff.edges(now):
                if pose := self._pose_history and self._pose_history.pose_at(time):
                    back = cmath.exp(-1j * pose[1])
                    columns = np.array([back, 1j * back, -pose[0] * back])
                    yield cliff.topic, edge, np.array([columns.real, columns.imag]), Limit.CLIFF


def _joined(found: _Found) -> Edges:
    found, owners, count = [each for each in found if len(each[0])], [], 0
    if not found:
        return Edges()
    for edges, kind, name in found:
        count += len(edges)
        owners.append((count, kind, name))
    rows = found[0][0] if len(found) == 1 else np.concatenate([edges for edges, *_ in found])
    return Edges(rows[:, :2].copy(), rows[:, 2], tuple(owners))
