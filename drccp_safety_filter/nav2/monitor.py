"""All that Nav2's collision monitor does, in a filter file's terms. Its polygons become protective fields."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..spec import size_limits
from ..spec.sections.base import Base
from ..spec.sections.footprint import Body
from ..spec.sections.zones import FieldShape, ProtectiveField
from .footprint import Outline
from .monitor_settings import MONITOR, MonitorSettings, NotCarried
from .monitor_sources import OFF, MonitorSources, sources_of
from .parameters import Found, Parameters, is_off, is_on, names_in
from .yaml_writer import Line

_USUAL_FRAMES = {"base_link", "base_footprint"}  # one lies above the other
_FOOTPRINT_TOPIC = "local_costmap/published_footprint"
_CYCLE = 0.05  # seconds from one of Nav2's commands to the next
_BY_THE_STOP = "The check of each command's stop takes the place of `approach`"
_AT_ONCE = "A field acts on the first scan"
_FEWEST_POINTS = 3  # that a range gives
_THINNED = f"Lowered to {_FEWEST_POINTS}, since the filter keeps fewer points of a cloud, a range or a polygon"


class Monitor(NamedTuple):
    settings: MonitorSettings
    sources: MonitorSources
    fields: list[dict[str, Any]]
    footprint_topic: Line | None


def monitor_of(parameters: Parameters, outline: Outline, frame: str, given: list[str]) -> Monitor:
    """`frame` is the file's. The sensors' topics that are `given` take the place of the monitor's."""
    settings, frames = MonitorSettings(parameters), _USUAL_FRAMES if frame in _USUAL_FRAMES else {frame}
    for key in ("cmd_vel_in_topic", "cmd_vel_out_topic", "enable_stamped_cmd_vel"):
        settings.take(key)
    if is_off(settings.take("enabled")):
        settings.refuse("enabled", "the monitor starts disabled, and the file's fields are always on")
    if (own := settings.take("base_frame_id")) and parameters.name(own).lstrip("/") not in frames:
        settings.refuse("base_frame_id", f"its polygons are in {own.value}, and were taken to be in {frame}")
    settings.take("source_timeout")
    sources, fields, topics = sources_of(settings, frames, given), list[dict[str, Any]](), list[Line]()
    polygons = names_in(settings.take("polygons"))
    for name in polygons:
        with settings.block(name):
            if is_off(settings.take(f"{name}.enabled")):
                raise NotCarried(f"{OFF}. If something does, give a profile its own `fields`")
            if settings.text(f"{name}.action_type") == "approach":
                topics += _approach(settings, name, outline, topics)
            elif len(fields) < size_limits.PROFILES:
                fields.append(_field(settings, name, sources))
            else:
                raise NotCarried(f"a file has at most {size_limits.PROFILES} fields")
    settings.leave_out({*polygons, *sources.blocks})
    return Monitor(settings, sources, fields, next(iter(topics), None))


def _outline(settings: MonitorSettings, name: str, is_round: bool) -> dict[str, Any]:
    if is_round and settings.take(f"{name}.radius"):
        return {"radius": settings.number(f"{name}.radius")}
    points = None if is_round else settings.take(f"{name}.points")
    return {"polygon": settings.parameters.corners(points)} if points else {}


def _shapes(settings: MonitorSettings, name: str) -> list[dict[str, Any]]:
    """None if it takes its shape from a topic."""
    kind = settings.text(f"{name}.type", "circle" if settings.take(f"{name}.radius") else "polygon")
    settings.take(f"{name}.polygon_subscribe_transient_local")
    if kind in ("polygon", "circle"):
        return list(filter(None, [_outline(settings, name, kind == "circle")]))
    if kind != "velocity_polygon":
        raise NotCarried(f"a polygon of the type {kind} has no counterpart")
    shapes, is_holonomic = [], is_on(settings.take(f"{name}.holonomic"))
    for place in (f"{name}.{each}" for each in names_in(settings.take(f"{name}.velocity_polygons"))):
        shape = _outline(settings, place, False)
        for key, theirs in (("speed", "linear"), ("turn", "theta")):
            shape[key] = [settings.number(f"{place}.{theirs}_{end}") for end in ("min", "max")]
        ends = (("start", -math.pi), ("end", math.pi))
        direction = [round(settings.number(f"{place}.direction_{end}_angle", usual), 6) for end, usual in ends]
        shapes.append(shape | ({"direction": direction} if is_holonomic else {}))
    return shapes


def _approach(settings: MonitorSettings, name: str, outline: Outline, earlier: list[Line]) -> list[Line]:
    """The line for its footprint's topic, if it has one."""
    for key in ("action_type", "time_before_collision", "simulation_time_step", "min_points", "max_points"):
        settings.take(f"{name}.{key}", _BY_THE_STOP)
    for key in ("sources_names", "trigger_consecutive_points", "release_consecutive_points"):
        settings.take(f"{name}.{key}", _BY_THE_STOP)
    shapes, given = _shapes(settings, name), settings.take(f"{name}.footprint_topic")
    if shapes:
        own, margin = Body.model_validate({outline.key: outline.value}), Base.model_fields["margin"].default
        corners = np.concatenate([FieldShape.model_validate(shape).body.outline for shape in shapes])
        if (beyond := own.distances(corners).max()) > margin + 1e-6:
            raise NotCarried(f"it approaches with a shape of its own, {beyond:.2f} m beyond the robot's footprint")
        return []
    topic = settings.parameters.name(given or Found(_FOOTPRINT_TOPIC, name))
    if not outline.origin.startswith("local_costmap") or any(line.value != topic for line in earlier):
        raise NotCarried(f"it follows {topic}, and the file has another footprint. See `base.footprint_topic`")
    return [Line("footprint_topic", topic, f"from {MONITOR}.{name}")]


def _field(settings: MonitorSettings, name: str, sources: MonitorSources) -> dict[str, Any]:
    action, shapes = settings.text(f"{name}.action_type"), _shapes(settings, name)
    if not shapes:
        raise NotCarried("it has no shape in the file, and a field cannot take one from a topic")
    settings.take(f"{name}.polygon_sub_topic")  # the monitor reads it only without a shape
    field: dict[str, Any] = {"name": name} | ({"shapes": shapes} if "speed" in shapes[0] else shapes[0])
    if action == "stop":
        field["stop"] = "true"
    elif action == "slowdown":
        field["slowdown"] = settings.number(f"{name}.slowdown_ratio", 0.5)
    elif action == "limit":
        field["max_speed"] = settings.number(f"{name}.linear_limit", 0.5)
        field["max_turn"] = settings.number(f"{name}.angular_limit", 0.5)
    else:
        raise NotCarried(f"the action '{action}' has no counterpart")
    least = settings.number(f"{name}.min_points", 4)
    field["min_points"] = max(int(settings.number(f"{name}.max_points", least - 1) + 1), 1)
    settings.take(f"{name}.trigger_consecutive_points", _AT_ONCE)
    hold = round(_CYCLE * settings.number(f"{name}.release_consecutive_points", 1), 3)
    field |= {"hold": hold} if hold > ProtectiveField.model_fields["hold"].default else {}
    if (chosen := names_in(settings.take(f"{name}.sources_names"))) or sources.zones:
        names = [sources.names[each] for each in chosen or sources.names if each in sources.names]
        if not names:
            raise NotCarried("none of its sources is carried over")
        field["sources"] = list(dict.fromkeys(names))
    counted = [each for each in sources.sensors if each.topic in field.get("sources", [each.topic])]
    is_thinned = any(each.section != "scans" for each in counted) or any(
        zone["name"] in field["sources"] for zone in sources.zones
    )
    if is_thinned and field["min_points"] > _FEWEST_POINTS:
        field["min_points"] = _FEWEST_POINTS
        for key in ("min_points", "max_points"):
            settings.take(f"{name}.{key}", _THINNED)
    ProtectiveField.model_validate(field)
    return field
