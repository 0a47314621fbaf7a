"""The `base` section, from the costmap's footprint and the smoother's or the controller's limits."""

import math
from typing import NamedTuple

from .footprint import Outline, outline_lines
from .parameters import Found, Parameters, as_list, is_off
from .yaml_writer import Line, assumed

_CONTROLLER, _SMOOTHER = "controller_server", "velocity_smoother"
_BACKING_UP = 0.15  # m/s, at which Nav2's recoveries and docking reverse
_WHEELBASE = 0.7  # of the footprint's length


class _Axis(NamedTuple):
    key: str
    place: int  # in the smoother's lists
    highest: tuple[str, ...]  # the names that controllers have for its limits
    lowest: tuple[str, ...]
    slowing: tuple[str, ...]
    usual_top: float
    usual_braking: float  # what a robot that nobody has measured is trusted with, at the most
    unit: str = "m"


_SPEED = _Axis(
    "speed",
    0,
    ("max_vel_x", "vx_max", "desired_linear_vel", "max_linear_vel", "v_linear_max"),
    ("min_vel_x", "vx_min", "max_vel_x_backwards"),
    ("decel_lim_x", "ax_min", "acc_lim_x"),
    0.5,
    1.0,
)
_SIDEWAYS = _Axis("sideways", 1, ("max_vel_y", "vy_max"), (), ("decel_lim_y", "ay_min", "acc_lim_y"), 0.5, 1.0)
_TURN = _Axis(
    "turn",
    2,
    ("max_vel_theta", "wz_max", "max_rot_vel", "rotate_to_heading_angular_vel", "v_angular_max"),
    (),
    ("decel_lim_theta", "az_max", "acc_lim_theta"),
    1.0,
    2.0,
    "rad",
)


class Given(NamedTuple):
    """What the user has said, which comes before the file."""

    drive: str | None
    speed: float | None
    turn: float | None
    braking: float | None
    wheelbase: float | None


def base_lines(parameters: Parameters, outline: Outline, given: Given, footprint_topic: Line | None) -> list[Line]:
    drive, radius = _drive(parameters, given)
    if drive.value == "car":
        outline = outline._replace(doubt=f"{outline.doubt}; its origin must be on the rear axle".lstrip("; "))
    lines = [drive, *outline_lines(parameters, outline, footprint_topic)]
    lines += _axis(parameters, _SPEED, given.speed, given.braking)
    if drive.value == "omnidirectional":
        lines += _axis(parameters, _SIDEWAYS, given.speed, given.braking)
    if drive.value != "car":
        return [*lines, *_axis(parameters, _TURN, given.turn, None)]
    stated = next((each for each in parameters.anywhere_in(_CONTROLLER, "wheelbase") if parameters.number(each)), None)
    wheelbase = given.wheelbase or (abs(parameters.number(stated)) if stated else round(_WHEELBASE * outline.length, 2))
    note = f"from {stated.origin}" if stated else assumed("from the footprint's length")
    angle = math.atan(wheelbase / parameters.number(radius)) if radius else 0.4
    return [
        *lines,
        Line("wheelbase", wheelbase, "" if given.wheelbase else note),
        Line("steering", None),
        Line("  max", round(angle, 3), f"rad, from {radius.origin} and the wheelbase" if radius else assumed("rad")),
        Line("  rate", 1.0, assumed("the least rad/s at which the wheels turn")),
    ]


def _kind_of(parameters: Parameters, model: Found) -> tuple[str, Found]:
    """Since Lyrical, MPPI's motion model has a free name, under which its plugin says what it is."""
    found = parameters.find(f"{model.origin.rpartition('.')[0]}.{model.value}.plugin") or model
    return str(found.value).lower(), found


def _drive(parameters: Parameters, given: Given) -> tuple[Line, Found | None]:
    """And a car's least turning radius. The model that localisation uses says nothing of what is commanded."""
    models = dict(_kind_of(parameters, each) for each in parameters.anywhere_in(_CONTROLLER, "motion_model"))
    car = next((each for name, each in models.items() if "ackermann" in name), None)
    radii = parameters.anywhere_in(_CONTROLLER, "min_turning_radius", *["min_turning_r"] * bool(car))
    if car:  # the chosen model's own comes before that of one which is only defined
        radii.sort(key=lambda each: not each.origin.startswith(car.origin.rpartition(".")[0] + "."))
    never_spins = any(map(is_off, parameters.anywhere_in(_CONTROLLER, "use_rotate_to_heading")))
    if car or given.drive == "car" or never_spins:
        radii += parameters.anywhere_in("planner_server", "minimum_turning_radius")
    radius = next((each for each in radii if parameters.number(each) > 0), None)
    sideways = [each for name, each in models.items() if "omni" in name]
    sideways += [each for each in parameters.anywhere_in(_CONTROLLER, "max_vel_y") if parameters.number(each) > 0]
    doubt = "the controller never turns on the spot, so it may be a car" * never_spins
    if smoothed := parameters.find(f"{_SMOOTHER}.max_velocity"):
        doubt = f"{smoothed.origin} has no sideways speed, though {sideways[0].origin} does" if sideways else doubt
        sideways = [smoothed] * (parameters.number(smoothed, 1) > 0)
    if given.drive:
        return Line("drive", given.drive), radius
    if sign := car or radius:
        return Line("drive", "car", f"from {sign.origin}" if car else assumed(f"from {sign.origin}")), radius
    if sideways:
        return Line("drive", "omnidirectional", f"from {sideways[0].origin}"), None
    doubt = doubt if parameters.nodes else "see --drive"
    return Line("drive", "differential", assumed(doubt) if doubt else "nothing moves it sideways"), None


def _sizes(parameters: Parameters, axis: _Axis, smoothed: str, names: tuple[str, ...]) -> list[tuple[float, str]]:
    """The smoother's, which has the last word; or else each controller's."""
    if found := parameters.find(f"{_SMOOTHER}.{smoothed}"):
        place = -1 if axis is _TURN and len(as_list(found.value)) == 6 else axis.place  # with z, roll and pitch
        return [(abs(parameters.number(found, place)), found.origin)]
    stated = parameters.anywhere_in(_CONTROLLER, *names)
    # An acceleration stands in only for a deceleration that is not given.
    stated = [each for each in stated if ".acc_lim" not in each.origin] or stated
    return [(abs(parameters.number(each)), each.origin) for each in stated]


def _axis(parameters: Parameters, axis: _Axis, top: float | None, braking: float | None) -> list[Line]:
    tops = _sizes(parameters, axis, "max_velocity", axis.highest)
    if axis is _TURN and not parameters.find(f"{_SMOOTHER}.max_velocity"):
        spin = parameters.find("behavior_server.max_rotational_vel", "recoveries_server.max_rotational_vel")
        tops += [(parameters.number(spin), spin.origin)] if spin else []
    highest, origin = max(tops, default=(0.0, ""))
    if axis is _SIDEWAYS and top and 0 < highest < top:
        top = None
    absence = f"{origin} gives none" if origin else f"a guess, in {axis.unit}/s"
    note = "" if top else f"from {origin}" if highest else assumed(absence)
    highest = top or highest or axis.usual_top
    lines = [Line(axis.key, None), Line("  max", highest, note)]
    if axis is _SPEED:
        lowest, origin = max(_sizes(parameters, axis, "min_velocity", axis.lowest), default=(0.0, ""))
        if top and lowest > top:
            lines.append(Line("  min", -top))
        elif origin.startswith(_SMOOTHER) or lowest >= _BACKING_UP:
            lines.append(Line("  min", -lowest + 0.0, f"from {origin}"))
        else:
            lines.append(Line("  min", -min(_BACKING_UP, highest), assumed("so that it can back up")))
    wish, origin = min(
        (each for each in _sizes(parameters, axis, "max_decel", axis.slowing) if each[0]), default=(0.0, "")
    )
    why = f"the {wish:g} of {origin} is a wish, not a measurement" if wish else f"a guess, in {axis.unit}/s²"
    return [
        *lines,
        Line("  braking", braking or min(wish or math.inf, axis.usual_braking), "" if braking else assumed(why)),
    ]
