"""The driver's commands."""

import math
from typing import Any

from ..messages.fields import frame_of, named_reader, names_in
from ..spec.filter_file import FilterSpec
from .ranging.extrinsics import CommandFrame
from .ranging.tf_buffer import frame_name
from .source import Reading, Source

_RIGHT_ANGLE = 1.57  # beyond it the tangent would turn the other way


class NominalSource(Source):
    """`discarded` counts the commands that could not be used, and `discarded_because` is the last one's fault."""

    def __init__(self, spec: FilterSpec, check: CommandFrame | None) -> None:
        entry, inputs, steered = spec.wiring.nominal, spec.inputs, spec.steered
        self.key, self.topic, self.type, self.channel = ("ros", "nominal"), entry.topic, entry.type, entry
        self.reading = Reading(entry.topic, entry.timeout)
        self.readings = [self.reading]
        self.discarded, self.discarded_because, self.frame = 0, "", ""
        self.angle: float | None = None  # the steering angle, if the commands give one
        self.message: Any = None  # the last, for the fields that are forwarded
        self._steered = steered if entry.steering_angle else None
        self._inputs, self._check = list(inputs), check
        self._speeds, self._good_stamp = len(inputs) - bool(spec.base), 0.0  # a base's last input is its turn
        self._idle = [each.idle for each in inputs.values()] if entry.partial else None
        self._readers = [named_reader(name, entry.fields[name]) for name in self._inputs]

    def receive(self, message: Any, now: float, stamp: float, publishers: int) -> None:
        values: list[Any] = [read(message) for read in self._readers]
        if self._idle and values.count(None) < len(values):
            values = [idle if value is None else value for value, idle in zip(values, self._idle, strict=True)]
        bad = [name for name, value in zip(self._inputs, values) if value is None or not math.isfinite(value)]  # noqa: B905
        if bad and values.count(None) == len(values) and names_in(message):
            if self.reading.problem(now):  # or else it is a neighbour's, between commands that are ours
                self._discard(f"{self.topic} names only {', '.join(names_in(message))}")
            return
        is_a_pure_turn = not any(values[: self._speeds])
        fault = self._check.reason_to_discard(frame_name(frame_of(message)), now, is_a_pure_turn) if self._check else ""
        self.frame = self.frame if fault else frame_of(message)
        if self._steered and not bad:
            speed, turn, steering = self._steered
            self.angle = values[turn]
            values[turn] = values[speed] * steering.curvature(min(max(values[turn], -_RIGHT_ANGLE), _RIGHT_ANGLE))
        self.message = message
        self.reading.forget()  # the last to arrive counts, whatever its stamp: it may be a stop
        self.reading.update(values, now, stamp, f"has {', '.join(bad)} missing or not finite" if bad else fault)
        if not (problem := self.reading.problem(now)):
            self._good_stamp = stamp
        elif self.reading.fault or stamp != self._good_stamp:  # Nav2's smoother repeats its last stamp after a goal
            self._discard(problem)

    def spoil(self, fault: str) -> None:
        super().spoil(fault)
        self._discard(f"{self.topic} {fault}")

    def _discard(self, cause: str) -> None:
        self.discarded, self.discarded_because = self.discarded + 1, cause
