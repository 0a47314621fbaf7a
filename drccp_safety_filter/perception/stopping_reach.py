"""How far around the robot anything can matter to a stop."""

import math

from ..messages.observation import LONGEST_AGE
from ..model.actuator_limits import PLANNED
from ..spec.filter_file import FilterSpec

_SPARE, _LEAST_REACH = 0.1, 2.0  # metres


def _waiting(spec: FilterSpec, index: int) -> float:
    """How much further an input can take the robot, while it waits for the others with which it shares motors."""
    tops = [max(each.max, -each.min) for each in spec.inputs.values()]
    times = [
        top / (PLANNED * each.braking) if each.braking else 0.0
        for top, each in zip(tops, spec.inputs.values(), strict=True)
    ]
    if not (spec.shared_motors and times[index]):
        return 0.0
    top, times[index] = tops[index], 0.0
    if spec.base is None or spec.body is None:
        return top * sum(times)
    # It has at least an even share beside another speed, and waits for the turn only once it asks less of the wheels.
    return top * sum(times[:-1]) / 2 + min(top, spec.body.turn_lever(len(tops) > 2) * tops[-1]) * times[-1]


def stopping_reach(spec: FilterSpec) -> float:
    """In metres: beyond the furthest that the body can get from its last observation, with room for gain errors."""
    timeouts = [each.timeout for each in (*spec.wiring.sensors.values(), *spec.wiring.objects)]
    latency = max((each.latency for each in spec.wiring.sensors.values()), default=0.0)
    late = spec.delay + spec.period + latency + min(max(timeouts, default=0.0), LONGEST_AGE)
    speeds = [(max(each.max, -each.min), each) for each in spec.inputs.values()]
    stops = [top * (late + (each.lag + top / (1.6 * each.braking) if each.braking else 0)) for top, each in speeds]
    stops = [stop + _waiting(spec, index) for index, stop in enumerate(stops)]
    furthest = math.hypot(*stops[:-1] if spec.base else stops)  # a base's last input is its turn
    return max((spec.body.reach if spec.body else 1.0) + 1.15 * furthest + _SPARE, _LEAST_REACH)
