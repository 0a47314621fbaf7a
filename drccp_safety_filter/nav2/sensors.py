"""The sensors that Nav2's local costmap and collision monitor read."""

from collections.abc import Iterator
from typing import NamedTuple

from .parameters import Found, Parameters, as_list, is_off
from .yaml_writer import Line, assumed

_SECTIONS = {"laserscan": "scans", "scan": "scans", "pointcloud2": "clouds", "pointcloud": "clouds", "range": "ranges"}
_FLOOR, _CEILING = 0.1, 2.0  # metres; a cloud's returns below the first may be the floor


class Nav2Sensor(NamedTuple):
    section: str
    topic: str
    origin: str = ""
    band: tuple[float, float] = (_FLOOR, _FLOOR + _CEILING)  # of a cloud


def sensors_of(parameters: Parameters) -> list[Nav2Sensor]:
    """Each topic once, with or without its leading slash. The global costmap's count only if there are no others."""
    found = [*_of_the_monitor(parameters), *_of_a_costmap(parameters, "local_costmap")]
    by_topic: dict[str, Nav2Sensor] = {}
    for sensor in found or _of_a_costmap(parameters, "global_costmap"):
        first = by_topic.get(key := sensor.topic.lstrip("/"), sensor)
        by_topic[key] = first._replace(band=(min(*first.band, *sensor.band), max(*first.band, *sensor.band)))
    return list(by_topic.values())


def _names(found: Found | None) -> list[str]:
    return as_list(found.value) if found else []


def _sensor(parameters: Parameters, source: str, kind: Found | None, heights: tuple[str, str]) -> Iterator[Nav2Sensor]:
    topic = parameters.find(f"{source}.topic") or Found(source.rpartition(".")[2], source)
    if section := _SECTIONS.get(str(kind.value).lower() if kind else "scan"):
        band = [parameters.find(f"{source}.{name}") if section == "clouds" else None for name in heights]
        lowest, highest = (parameters.number(each) if each else 0.0 for each in band)
        lowest = lowest if lowest >= _FLOOR / 2 else _FLOOR
        yield Nav2Sensor(
            section, parameters.name(topic), source, (lowest, highest if highest > lowest else lowest + _CEILING)
        )


def _of_the_monitor(parameters: Parameters) -> Iterator[Nav2Sensor]:
    for name in _names(parameters.find("collision_monitor.observation_sources")):
        source = f"collision_monitor.{name}"
        if not is_off(parameters.find(f"{source}.enabled")):
            yield from _sensor(parameters, source, parameters.find(f"{source}.type"), ("min_height", "max_height"))


def _of_a_costmap(parameters: Parameters, costmap: str) -> Iterator[Nav2Sensor]:
    listed = _names(parameters.find(f"{costmap}.plugins", f"{costmap}.plugin_names"))
    for layer in listed or dict.fromkeys(key.partition(".")[0] for key in parameters.nodes.get(costmap, {})):
        place = f"{costmap}.{layer}"
        if is_off(parameters.find(f"{place}.enabled")):
            continue
        for topic in _names(parameters.find(f"{place}.topics")):
            yield Nav2Sensor("ranges", parameters.name(Found(topic, f"{place}.topics")), place)
        for source in (f"{place}.{name}" for name in _names(parameters.find(f"{place}.observation_sources"))):
            if not is_off(parameters.find(f"{source}.marking")) and not is_off(parameters.find(f"{source}.enabled")):
                kind = parameters.find(f"{source}.data_type")
                yield from _sensor(parameters, source, kind, ("min_obstacle_height", "max_obstacle_height"))


def sensor_lines(sensors: list[Nav2Sensor]) -> Iterator[Line]:
    for section in ("scans", "clouds", "ranges"):
        for index, sensor in enumerate(each for each in sensors if each.section == section):
            yield from [Line(section, None)] * (index == 0)
            yield Line(
                "  - topic",
                sensor.topic,
                sensor.origin if sensor.origin.startswith("ASSUMED") else f"from {sensor.origin}" * bool(sensor.origin),
            )
            if section == "scans":
                note = "what means nothing in range; `invalid` is 0 or NaN"
                yield Line("    free", ["inf", "above_max", "invalid"], note)
            if section == "clouds":
                yield Line(
                    "    height", list(sensor.band), assumed("in the robot's frame, from above the floor to its top")
                )
