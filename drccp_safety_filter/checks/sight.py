"""Places that a lidar cannot see, though the barriers would let an obstacle come there."""

import numpy as np

from ..model.model import Model
from ..sensing.scans import places_around
from ..spec.filter_file import FilterSpec
from ..spec.wiring import Scan


def on_masks(spec: FilterSpec, model: Model, scan: Scan) -> str:
    places, is_masked = places_around(scan, np.geomspace(0.01, 50, 400))
    if not _any_is_safe(spec, model, places[is_masked]):
        return ""
    return (
        f"A mask of {scan.topic} reaches to where the barriers are still 0 or more, so the robot can come up to an "
        "obstacle and lose sight of it. Shrink the mask, or enlarge the barrier."
    )


def on_blind_disc(spec: FilterSpec, model: Model, scan: Scan, range_min: float) -> str:
    """Nothing while `range_min` is not known, and so infinite."""
    if np.isinf(range_min) or not _any_is_safe(spec, model, places_around(scan, np.linspace(0, range_min, 11))[0]):
        return ""
    return (
        f"{scan.topic} is blind within its range_min of {range_min:.3g} m, which reaches to where the barriers are "
        "still 0 or more, so the robot can come up to an obstacle and lose sight of it. Enlarge the barrier."
    )


def _any_is_safe(spec: FilterSpec, model: Model, places: np.ndarray) -> bool:
    """For a robot at rest, with every state zero."""
    barriers = [each.constraint.function for each in model.conditions if each.per_point]
    at_rest = dict.fromkeys(spec.states, 0.0) | spec.tunable
    values = (at_rest | dict(zip(spec.points, place, strict=True)) for place in places.tolist())
    return any(all(barrier.value_at(each) >= 0 for barrier in barriers) for each in values)
