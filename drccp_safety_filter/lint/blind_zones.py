"""Places that a lidar cannot see, though the barriers would let an obstacle come there.

A `pose` is (4, 4): the sensor's frame in the robot's. Ranges are in metres.
"""

import numpy as np

from ..messages.laser_scan import places_around
from ..model.model import Model
from ..runtime.report.health import SensorHealth
from ..spec.expr.expression import BODY
from ..spec.filter_file import FilterSpec
from ..spec.sections.sensors import Sensor


def on_masks(spec: FilterSpec, model: Model, sensor: Sensor, pose: np.ndarray) -> str:
    if spec.wiring.memory or not sensor.mask:
        return ""
    places, is_masked = places_around(sensor, pose, np.geomspace(0.01, 50, 400))
    if not _any_is_safe(spec, model, sensor, places[is_masked]):
        return ""
    return (
        f"A mask of {sensor.topic} reaches to where the barriers are still 0 or more, so the robot can come up to an "
        "obstacle and lose sight of it. Shrink the mask, enlarge the barrier, or turn on `ros.memory`."
    )


def on_blind_disc(spec: FilterSpec, model: Model, sensor: Sensor, pose: np.ndarray, range_min: float) -> str:
    """Nothing while `range_min` is not known, and so infinite."""
    if spec.wiring.memory or np.isinf(range_min):
        return ""
    if not _any_is_safe(spec, model, sensor, places_around(sensor, pose, np.linspace(0, range_min, 11))[0]):
        return ""
    return (
        f"{sensor.topic} is blind within its range_min of {range_min:.3g} m, which reaches to where the barriers are "
        "still 0 or more, so the robot can come up to an obstacle and lose sight of it. Enlarge the barrier, or turn "
        "on `ros.memory`."
    )


def on_sensor(spec: FilterSpec, model: Model, sensor: SensorHealth) -> list[str]:
    """Once its messages have shown where it is, and how near it sees."""
    found = spec, model, sensor.entry, sensor.pose
    return list(filter(None, (on_masks(*found), on_blind_disc(*found, sensor.range_min))))


def _any_is_safe(spec: FilterSpec, model: Model, sensor: Sensor, places: np.ndarray) -> bool:
    """For a robot at rest, with every state zero."""
    names = spec.names_given_by(sensor)
    barriers = [each.constraint.function for each in model.conditions if not each.reads.isdisjoint(names)]
    at_rest = dict.fromkeys(spec.states, 0.0) | spec.tunable | {BODY: spec.body}
    values = (at_rest | dict(zip(names, place, strict=True)) for place in places.tolist())
    return any(all(barrier.value_at(each) >= 0 for barrier in barriers) for each in values)
