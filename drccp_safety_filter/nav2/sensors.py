"""The sensors that Nav2's costmaps read, and the lines for those and the collision monitor's."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from .parameters import Found, Parameters, is_off, names_in
from .yaml_writer import Line, assumed

SECTIONS = {"laserscan": "scans", "scan": "scans", "pointcloud2": "clouds", "pointcloud": "clouds", "range": "ranges"}
_FLOOR, _CEILING = 0.1, 2.0  # metres; a cloud's returns below the first may be the floor


class Nav2Sensor(NamedTuple):
    section: str
    topic: str
    origin: str = ""
    band: tuple[float, float] = (_FLOOR, _FLOOR + _CEILING)  # of a cloud
    timeout: float | None = None
    masks: tuple[dict[str, Any], ...] = ()


def sensors_of(parameters: Parameters, of_the_monitor: list[Nav2Sensor]) -> list[Nav2Sensor]:
    """Each topic once, with or without its leading slash. The global costmap's count only if there are no others."""
    found = [*of_the_monitor, *_of_a_costmap(parameters, "local_costmap")]
    by_topic: dict[str, Nav2Sensor] = {}
    for sensor in found or _of_a_costmap(parameters, "global_costmap"):
        first = by_topic.get(key := sensor.topic.lstrip("/"), sensor)
        by_topic[key] = first._replace(band=(min(*first.band, *sensor.band), max(*first.band, *sensor.band)))
    return list(by_topic.values())


def _sensor(parameters: Parameters, source: str) -> Iterator[Nav2Sensor]:
    topic = parameters.find(f"{source}.topic") or Found(source.rpartition(".")[2], source)
    kind = parameters.find(f"{source}.data_type")
    if section := SECTIONS.get(str(kind.value).lower() if kind else "scan"):
        band = [
            parameters.find(f"{source}.{end}_obstacle_height") if section == "clouds" else None
            for end in ("min", "max")
        ]
        lowest, highest = (parameters.number(each) if each else 0.0 for each in band)
        lowest = lowest if lowest >= _FLOOR / 2 else _FLOOR
        yield Nav2Sensor(
            section, parameters.name(topic), source, (lowest, highest if highest > lowest else lowest + _CEILING)
        )


def _of_a_costmap(parameters: Parameters, costmap: str) -> Iterator[Nav2Sensor]:
    listed = names_in(parameters.find(f"{costmap}.plugins", f"{costmap}.plugin_names"))
    for layer in listed or dict.fromkeys(key.partition(".")[0] for key in parameters.nodes.get(costmap, {})):
        place = f"{costmap}.{layer}"
        if is_off(parameters.find(f"{place}.enabled")):
            continue
        for topic in names_in(parameters.find(f"{place}.topics")):
            yield Nav2Sensor("ranges", parameters.name(Found(topic, f"{place}.topics")), place)
        for source in (f"{place}.{name}" for name in names_in(parameters.find(f"{place}.observation_sources"))):
            if not is_off(parameters.find(f"{source}.marking")) and not is_off(parameters.find(f"{source}.enabled")):
                yield from _sensor(parameters, source)


def sensor_lines(sensors: list[Nav2Sensor]) -> Iterator[Line]:
    for section in ("scans", "clouds", "ranges"):
        for index, sensor in enumerate(each for each in sensors if each.section == section):
            yield from [Line(section, None)] * (index == 0)
            yield Line(
                "  - topic",
                sensor.topic,
                sensor.origin if sensor.origin.startswith("ASSUMED") else f"from {sensor.origin}" * bool(sensor.origin),
            )
            if sensor.timeout:
                yield Line("    timeout", sensor.timeout, "from the monitor's source_timeout")
            if sensor.masks:
                yield Line("    mask", list(sensor.masks), "from the source's min_range and exclusion zones")
            if section == "scans":
                note = "what means nothing in range; `invalid` is 0 or NaN"
                yield Line("    free", ["inf", "above_max", "invalid"], note)
            if section == "clouds":
                yield Line(
                    "    height", list(sensor.band), assumed("in the robot's frame, from above the floor to its top")
                )
