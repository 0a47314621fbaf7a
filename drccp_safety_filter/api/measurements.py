"""From a caller's numbers to the messages that the node would have got. Each raises ValueError."""

import math
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from string import digits
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..geometry.polygon import simple_polygon
from ..messages.fields import Values
from ..messages.plain_messages import CloudFields, list_message
from ..spec.sections.ros import Objects, StateTopic
from ..spec.size_limits import CORNERS
from . import arguments

ODOMETRY_FRAME = "odom"
_ALIKE = 0.9
_POSE = ("x", "y", "theta")


def header(time: float, frame: str = "") -> Any:
    """The time goes whole into `sec`, so that it is not rounded."""
    return SimpleNamespace(stamp=SimpleNamespace(sec=time, nanosec=0), frame_id=frame)


def odometry(time: float, pose: Any, velocity: Any, inputs: Sequence[str]) -> Any:
    x, y, theta = arguments.vector("pose", pose, _POSE)
    forward = left = turn = math.nan
    if velocity is not None:
        if len(inputs) not in (2, 3):
            raise ValueError("velocity: expected None, since the file's inputs are not a base's two or three")
        forward, *sideways, turn = arguments.vector("velocity", velocity, inputs)
        left = sideways[0] if sideways else 0.0
    half = theta / 2 if math.isfinite(theta) else math.nan
    orientation = SimpleNamespace(x=0.0, y=0.0, z=math.sin(half), w=math.cos(half))
    placed = SimpleNamespace(position=SimpleNamespace(x=x, y=y, z=0.0), orientation=orientation)
    twist = SimpleNamespace(
        linear=SimpleNamespace(x=forward, y=left, z=0.0), angular=SimpleNamespace(x=0.0, y=0.0, z=turn)
    )
    return SimpleNamespace(
        header=header(time, ODOMETRY_FRAME), pose=SimpleNamespace(pose=placed), twist=SimpleNamespace(twist=twist)
    )


def scan(stamped: Any, ranges: Any, angles: tuple[Any, Any], limits: tuple[Any, Any], time_increment: Any) -> Any:
    """`angles` are the first and the increment, and `limits` the least and the longest range."""
    distances = arguments.array("ranges", ranges)
    if distances.ndim != 1 or not len(distances):
        raise ValueError(f"ranges: got shape {distances.shape}, expected (N,), with a range for each beam")
    first, increment = arguments.number("angle_min", angles[0]), arguments.number("angle_increment", angles[1])
    if abs(first) > 2 * math.tau:
        raise ValueError(f"angle_min: got {first:g}, expected radians")
    if len(distances) > 1 and not 0 < abs(increment) * (len(distances) - 1) < 2 * math.tau:
        raise ValueError(f"angle_increment: got {increment:g} for {len(distances)} beams, expected radians, and not 0")
    least, most = arguments.require_range(*limits)
    return SimpleNamespace(
        header=stamped,
        ranges=distances,
        angle_min=first,
        angle_increment=increment,
        range_min=least,
        range_max=most,
        time_increment=arguments.number("time_increment", time_increment),
    )


def cloud(stamped: Any, xyz: Any) -> Any:
    points = arguments.array("xyz", xyz)
    points = points.reshape(0, 3) if points.shape == (0,) else points
    if points.ndim not in (2, 3) or points.shape[-1] != 3:
        raise ValueError(f"xyz: got shape {points.shape}, expected (N, 3) or (rows, columns, 3)")
    fields = CloudFields.of(points if points.ndim == 3 else points[None], 4 if points.itemsize <= 4 else 8)
    return SimpleNamespace(header=stamped, **fields._asdict())


def range_reading(stamped: Any, distance: Any, field_of_view: Any, limits: tuple[Any, Any]) -> Any:
    cone, (least, most) = arguments.number("field_of_view", field_of_view), arguments.require_range(*limits)
    if not 0 <= cone <= math.tau:
        raise ValueError(f"field_of_view: got {cone:g}, expected radians, from 0 to a whole turn")
    reading = arguments.number("distance", distance, True)
    return SimpleNamespace(header=stamped, range=reading, field_of_view=cone, min_range=least, max_range=most)


def polygon(time: float, corners: Any) -> Any:
    given = arguments.array("corners", corners)
    if given.ndim != 2 or given.shape[1] != 2 or not np.isfinite(given).all():
        raise ValueError(f"corners: got shape {given.shape}, expected (N, 2) finite numbers")
    try:
        simple_polygon(tuple(map(tuple, given.tolist())), CORNERS)
    except ValueError as error:
        raise ValueError(f"corners: {error}") from None
    points = [SimpleNamespace(x=x, y=y) for x, y in given.tolist()]
    return SimpleNamespace(header=header(time), polygon=SimpleNamespace(points=points))


def joints(time: float, positions: Any, velocities: Any) -> Any:
    places = arguments.by_name("positions", positions)
    speeds = {} if velocities is None else arguments.by_name("velocities", velocities, places)
    return SimpleNamespace(
        header=header(time),
        name=list(places),
        position=list(places.values()),
        velocity=[speeds.get(name, math.nan) for name in places],
        effort=[],
    )


def refuse_misspelt_joints(given: Sequence[str], entries: Iterable[StateTopic]) -> None:
    """A message may have joints that the file does not read, and may lack some. But not both, under like names."""
    paths = [path for entry in entries for binding in entry.bound.values() for path in binding.paths]
    read = {step.element for path in paths for step in path.steps if isinstance(step.element, str)}
    for name in set(given) - read:
        # Names that differ only in a number are other joints.
        missing = [each for each in read - set(given) if each.strip(digits) != name.strip(digits)]
        if close := get_close_matches(name, missing, 1, _ALIKE):
            raise ValueError(f"positions: the file has no joint {name!r}. Did you mean {close[0]}?")


def object_list(stamped: Any, source: Objects, objects: Any) -> Any:
    if isinstance(objects, Mapping | str) or not isinstance(objects, Sequence):
        raise ValueError(f"objects: got a {type(objects).__name__}, expected a list with a mapping for each object")
    elements = []
    for index, each in enumerate(objects):
        values = arguments.by_name(f"objects[{index}]", each, source.fields)
        if missing := [name for name in source.fields if name not in values]:
            raise ValueError(f"objects[{index}]: lacks {', '.join(missing)}; expected {', '.join(source.fields)}")
        elements.append(Values(values))
    return list_message(source, elements, stamped)
