"""Whether a file's zones, protective fields, profiles and cliff sensors fit the rest of it."""

from .errors import ConfigError, Key
from .files.map_file import read_map
from .filter_file import FilterSpec
from .wiring_checks import require_known


def check_zones(spec: FilterSpec) -> None:
    """Raises ConfigError."""
    for key in [("zones",)] * bool(spec.zones) + [(*key, "floor_within") for key in spec.wiring.cliff_sensors]:
        _require_a_base(spec, key)
    names: list[str] = []
    for index, zone in enumerate(spec.zones):
        if zone.name in names:
            raise spec.error(("zones", index, "name"), "an earlier zone has this name")
        names.append(zone.name)
        try:
            if zone.map and not read_map(zone.map).occupied.any():
                raise ConfigError(f"{zone.map} has no occupied cell. Draw the zone in black")
        except ConfigError as error:
            raise spec.error(("zones", index, "map"), str(error)) from None
    if spec.base is None:
        return
    ros = spec.wiring
    sources = [each.topic for key, each in ros.sensors.items() if key not in ros.cliff_sensors]
    sources += [*(each.topic for each in ros.objects), *(zone.name for zone in spec.zones if not zone.max_speed)]
    for index, field in enumerate(spec.base.fields):
        key = ("base", "fields", index, "sources")
        require_known(spec, key, field.sources or (), sources, "a sensor's topic, or a keep-out zone")
    for name, profile in spec.base.profiles.items():
        if profile.creep is not None and not (ros.memory and ros.memory.creep is not None):
            raise spec.error(("base", "profiles", name, "creep"), "needs `ros.memory`, and a sensor")


def _require_a_base(spec: FilterSpec, key: Key) -> None:
    """Or the ordinary file that one stands for."""
    if not (spec.body and spec.intervention == "slow" and len(spec.inputs) in (2, 3) and len(spec.points) == 2):
        raise spec.error(key, "needs a `base`")
