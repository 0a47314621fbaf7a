"""The collision monitor's observation sources: its sensors with their exclusion zones, and its polygons."""

from typing import Any, NamedTuple

from ..messages.observation import LONGEST_AGE
from ..spec.sections.sensors import Mask
from .monitor_settings import MONITOR, UNUSED, MonitorSettings, NotCarried
from .parameters import Found, is_off, is_on, names_in
from .sensors import SECTIONS, Nav2Sensor

_POLYGONS = "geometry_msgs/msg/PolygonInstanceStamped"
_TIMEOUT, _HEIGHTS, _ANY_HEIGHT = 2.0, (0.05, 0.5), 1000.0  # the monitor's own defaults, and metres
_OF_A_CLOUD = ("min_height", "max_height", "min_range", "use_global_height", "transport_type")
OFF = "it is disabled, and something may enable it while the robot runs. If nothing does, delete it"


class MonitorSources(NamedTuple):
    sensors: list[Nav2Sensor]
    zones: list[dict[str, Any]]
    names: dict[str, str]  # for each source, its topic or its zone
    blocks: set[str]  # all that the monitor reads for them


def sources_of(settings: MonitorSettings, frames: set[str], given: list[str]) -> MonitorSources:
    """`frames` are the names of the robot's. The topics that are `given` take the place of the sensors."""
    found = MonitorSources([], [], {}, set())
    for name in names_in(settings.take("observation_sources")):
        found.blocks.update([name, *names_in(settings.take(f"{name}.exclusion_zones"))])
        with settings.block(name):
            if is_off(settings.take(f"{name}.enabled")):
                raise NotCarried(OFF)
            topic = settings.parameters.name(settings.take(f"{name}.topic") or Found("scan", name))
            if settings.text(f"{name}.type") == "polygon":
                found.zones.append(_zone(settings, name, topic))
                found.names[name] = name
                continue
            sensor = _sensor(settings, name, topic, frames)
            if given:
                raise NotCarried("--scan or --cloud takes the place of the sensors")
            found.names[name] = _add(settings, found.sensors, sensor, name)
    return found


def _add(settings: MonitorSettings, sensors: list[Nav2Sensor], new: Nav2Sensor, name: str) -> str:
    """A file has each topic once. Returns its name there."""
    first = next((each for each in sensors if each.topic.lstrip("/") == new.topic.lstrip("/")), None)
    if first and first[3:] != new[3:]:
        sensors[sensors.index(first)] = first._replace(masks=first.masks * (first.masks == new.masks))
        settings.refuse(name, f"it reads {new.topic} otherwise than {first.origin} does, and one topic has one entry")
    sensors.append(new)
    return first.topic if first else new.topic


def _timeout(settings: MonitorSettings, name: str) -> float | None:
    """None where it is not set, or never ends."""
    common = settings.take("source_timeout")
    found = settings.take(f"{name}.source_timeout") or common
    timeout = settings.parameters.number(found) if found else None
    if found and not timeout:
        settings.take(
            found.origin.partition(".")[2], "The monitor drives on without a silent source, and the filter stops"
        )
    return timeout if timeout and timeout > 0 else None


def _zone(settings: MonitorSettings, name: str, topic: str) -> dict[str, Any]:
    if names_in(settings.take(f"{name}.exclusion_zones")):
        settings.refuse(f"{name}.exclusion_zones", "only a sensor has masks")
    timeout = _timeout(settings, name) or _TIMEOUT
    return {"name": name, "topic": topic, "type": _POLYGONS, "timeout": timeout, "keep_out": "true"}


def _sensor(settings: MonitorSettings, name: str, topic: str, frames: set[str]) -> Nav2Sensor:
    kind, timeout = settings.text(f"{name}.type", "scan"), _timeout(settings, name)
    if kind not in SECTIONS:
        raise NotCarried(f"a source of the type {kind} has no counterpart")
    sensor = Nav2Sensor(SECTIONS[kind], topic, f"{MONITOR}.{name}", timeout=timeout and min(timeout, LONGEST_AGE))
    masks = []
    for key in _OF_A_CLOUD:
        settings.take(f"{name}.{key}", UNUSED)
    if sensor.section == "clouds":
        if settings.text(f"{name}.transport_type", "raw") != "raw":
            raise NotCarried("a compressed cloud cannot be read")
        if is_on(settings.take(f"{name}.use_global_height")):
            raise NotCarried("its heights are in a field of the cloud, and the filter's are in the robot's frame")
        lowest, highest = (
            settings.number(f"{name}.{end}_height", usual) for end, usual in zip(("min", "max"), _HEIGHTS, strict=True)
        )
        if lowest >= highest:
            raise NotCarried("its min_height is not below its max_height")
        sensor, nearest = sensor._replace(band=(lowest, highest)), settings.number(f"{name}.min_range", 0.0)
        masks += [{"range": nearest}] * (nearest > 0)
    for zone in names_in(settings.take(f"{name}.exclusion_zones")):
        with settings.block(zone):
            masks.append(_mask(settings, zone, frames))
    return sensor._replace(masks=tuple(masks))


def _mask(settings: MonitorSettings, zone: str, frames: set[str]) -> dict[str, Any]:
    if not is_on(settings.take(f"{zone}.enabled")):
        raise NotCarried(f"{OFF}. If something does, use a profile with `ignore`")
    frame = settings.take(f"{zone}.frame_id")
    if frame and frame.value and frame.value not in frames:
        raise NotCarried(f"it moves with the frame {frame.value}. To dock, use a profile with `ignore`")
    settings.take(f"{zone}.frame_hold_timeout")
    mask: dict[str, Any] = {}
    if settings.text(f"{zone}.type") == "circle":
        mask["radius"] = settings.number(f"{zone}.radius")
    elif points := settings.take(f"{zone}.points"):
        mask["polygon"] = settings.parameters.corners(points)
    heights = [settings.number(f"{zone}.min_height", -_ANY_HEIGHT), settings.number(f"{zone}.max_height", _ANY_HEIGHT)]
    mask |= {"z": heights} if heights != [-_ANY_HEIGHT, _ANY_HEIGHT] else {}
    Mask.model_validate(mask)
    return mask
