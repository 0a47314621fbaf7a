"""A profile with which Nav2's docking server can reach its charger."""

from ..spec.sections.footprint import Body
from .footprint import Outline
from .parameters import Parameters, is_on
from .yaml_writer import Line, assumed

_SERVER = "docking_server"
_SPEED, _EXPIRES = 0.15, 60  # m/s, the server's own default; and seconds
_AHEAD, _BESIDE = 0.3, 0.1  # metres around the robot's end


def docking_lines(parameters: Parameters, outline: Outline) -> list[Line]:
    if _SERVER not in parameters.nodes:
        return []
    is_backwards = is_on(parameters.find(f"{_SERVER}.dock_backwards")) or any(
        str(each.value).lower() == "backward" for each in parameters.anywhere_in(_SERVER, "dock_direction")
    )
    body = Body.model_construct(**{outline.key: outline.value})  # type: ignore[arg-type]
    (back, right), (front, left) = body.outline.min(axis=0).tolist(), body.outline.max(axis=0).tolist()
    along = [back - _AHEAD, back / 2] if is_backwards else [front / 2, front + _AHEAD]
    region = {"x": [round(each, 3) for each in along], "y": [round(right - _BESIDE, 3), round(left + _BESIDE, 3)]}
    return [
        Line("profiles", None),
        Line("  dock", None, "choose it just before docking: ros2 param set /safety_filter profile dock"),
        Line("    speed", {"min": -_SPEED, "max": _SPEED}),
        Line("    ignore", [region], assumed("where the charger is. The robot will touch whatever is there")),
        Line("    expires", _EXPIRES),
    ]
