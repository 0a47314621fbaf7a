"""A base's profiles, protective fields and zones, as `drccp check` shows them."""

from ...spec.filter_file import FilterSpec
from ...spec.profiles import under_profile
from ...spec.sections.zones import ProtectiveField, Zone
from .terminal import show_table


def show_the_site(spec: FilterSpec) -> None:
    if spec.base and spec.base.profiles:
        header = ("name", "reach", "margin", "limits", "braking", "ignores", "expires")
        show_table("Profiles", header, [_of_a_profile(spec, name) for name in spec.base.profiles])
    if spec.base and spec.base.fields:
        show_table("Protective fields", ("name", "shapes", "min_points", "effect"), map(_of_a_field, spec.base.fields))
    if spec.zones:
        show_table("Zones", ("name", "from", "frame", "effect"), map(_of_a_zone, spec.zones))


def _of_a_profile(spec: FilterSpec, name: str) -> tuple[object, ...]:
    assert spec.base is not None
    under, profile = under_profile(spec, name), spec.base.profiles[name]
    limits = ", ".join(f"{key} {each.min:.3g} to {each.max:.3g}" for key, each in under.inputs.items())
    braking = ", ".join(f"{key} {each.braking:g}" for key, each in under.inputs.items() if each.braking)
    reach, regions = (under.body or spec.base).reach, f"{len(profile.ignore)} region(s)" * bool(profile.ignore)
    return name, f"{reach:.3g}", under.tunable["margin"], limits, braking, regions, profile.expires or ""


def _of_a_field(field: ProtectiveField) -> tuple[object, ...]:
    limits = {key: getattr(field, key) for key in ("slowdown", "max_speed", "max_turn")}
    effect = "stop" if field.stop else ", ".join(f"{key} {each:g}" for key, each in limits.items() if each is not None)
    return field.name, len(field.all_shapes), field.min_points, effect


def _of_a_zone(zone: Zone) -> tuple[object, ...]:
    origin = zone.topic or zone.map or f"{len(zone.polygon or ())} corners"
    effect = f"as {zone.info} says" if zone.info else "keep out" if zone.keep_out else f"max_speed {zone.max_speed:g}"
    return zone.name, str(origin), "the message's" if zone.topic else zone.frame, effect
