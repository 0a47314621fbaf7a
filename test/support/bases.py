"""Files with a `base`, and scans of walls and posts."""

import math

import numpy as np

from drccp_safety_filter.spec.files.yaml_document import as_yaml

RECTANGLE = [[0.254, 0.215], [0.254, -0.215], [-0.254, -0.215], [-0.254, 0.215]]
FORKLIFT = [[0.9, 0.3], [0.9, 0.2], [0.3, 0.2], [0.3, -0.2], [0.9, -0.2], [0.9, -0.3], [-0.2, -0.3], [-0.2, 0.3]]
_AXES = {"speed": {"min": -0.5, "max": 1.2, "braking": 1.0}, "turn": {"max": 1.5, "braking": 2.0}}
BASES = {
    "round": {"drive": "differential", "radius": 0.22, **_AXES},
    "rectangle": {"drive": "differential", "footprint": RECTANGLE, **_AXES},
    "forklift": {"drive": "differential", "footprint": FORKLIFT, **_AXES},
    "omnidirectional": {"drive": "omnidirectional", "footprint": RECTANGLE, **_AXES},
    "car": {
        "drive": "car",
        "footprint": RECTANGLE,
        "speed": _AXES["speed"],
        "wheelbase": 0.33,
        "steering": {"max": 0.4},
    },
}
TWIST = {"type": "geometry_msgs/msg/Twist"}
ANGLED = TWIST | {"fields": {"v": "linear.x", "steering": "angular.z"}}
ANGLES = np.linspace(-math.pi, math.pi, 720, endpoint=False)


def base_file(folder, kind="rectangle", base=None, message=TWIST, delay=0.1, ros=None, **sections):
    ros = {"scans": [{"topic": "scan"}], "nominal": {"topic": "wanted", **message}} | (ros or {})
    ros["command"] = {"topic": "cmd_vel", "delay": delay, **message}
    path = folder / f"{kind}.yaml"
    path.write_text(as_yaml({"format": 1, "base": BASES[kind] | (base or {}), "ros": ros, **sections}))
    return path


def walls(*distances_and_bearings):
    """Ranges to endless walls, each by its nearest point."""
    facing = [np.cos(ANGLES - bearing) / distance for distance, bearing in distances_and_bearings]
    return 1 / np.max([np.full(len(ANGLES), 1 / 11), *facing], axis=0)
