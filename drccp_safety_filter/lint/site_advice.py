"""Warnings about a base's profiles, fields and cliff sensors."""

from collections.abc import Iterator

import numpy as np

from ..messages.self_filter import mask_table, masker
from ..spec.filter_file import FilterSpec

_BESIDE = 0.01  # metres from the outline


def on_the_site(spec: FilterSpec) -> Iterator[str]:
    if spec.base is None:
        return
    for name, profile in spec.base.profiles.items():
        for field in spec.base.fields:
            is_on = profile.fields is None or field.name in profile.fields
            outlines = np.concatenate([shape.body.outline for shape in field.all_shapes])
            if is_on and profile.body and profile.body.distances(outlines).max() <= 0:
                yield f"Under the profile {name}, the field {field.name} lies inside the footprint, and never acts."
        if not profile.ignore:
            continue
        corners = (profile.body or spec.base).outline
        edges = np.linspace(corners, np.roll(corners, -1, axis=0), 50).reshape(-1, 2)
        places, zeros = edges * (1 + _BESIDE / np.hypot(*edges.T).clip(_BESIDE))[:, None], np.zeros(len(edges))
        if not masker()(mask_table(profile.ignore), np.column_stack([places, zeros]), zeros, zeros).any():
            yield f"What the profile {name} ignores does not reach the footprint, so the robot stops before it touches."
    for sensor in spec.wiring.cliff_sensors.values():
        backwards = sensor.mount is not None and sensor.mount.x < 0
        axis = spec.base.speed
        if axis.min == 0 and not backwards:
            yield f"The robot cannot reverse, so it needs help once {sensor.topic} has seen a cliff."
        speed = -axis.min if backwards and axis.min is not None else axis.max
        way = speed * (spec.delay + spec.period + sensor.latency) + speed**2 / (2 * axis.braking)
        if way > 0:
            yield (
                f"From its top speed, the robot goes on for about {way:.2f} m after {sensor.topic} sees a cliff. "
                "Unless its wheels are that far behind the spot, put a zone over each known drop."
            )
