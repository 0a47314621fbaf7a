"""The limits of the inputs in one tick: those of the profile, the zone, the protective fields and the cliff sensors.

A lower top speed is reached by braking. A field or a cliff is a reason to slow down at once.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..drccp.program import Program
from ..drccp.scale_only import InputLimits
from ..estimation.predictor import Predictor
from ..model.footprint import REACH
from ..perception.protective_fields import FieldMonitor
from ..perception.zones import LEAVING_SPEED
from ..snapshot import Cause, Limit, SpeedBound
from ..sources.hub import SourceHub
from ..spec.sections.base import Profile
from ..spec.sections.zones import ProtectiveField
from ..verify.speed_zones import axis_limits


class Limited(NamedTuple):
    limits: InputLimits | None = None  # in place of the program's
    cause: Cause | None = None  # if they take anything from the nominal command


_UNLIMITED = Limited()


class SpeedLimits:
    def __init__(self, program: Program, sources: SourceHub, predictor: Predictor) -> None:
        base, self._cliffs, self._predictor = program.spec.base, sources.cliffs, predictor
        self._all_fields = self.fields = [FieldMonitor(each) for each in (base.fields if base else ())]
        self._widest = InputLimits(program.problem.lower.tolist(), program.problem.upper.tolist())
        self._is_settled = True

    def follow(self, profile: Profile) -> None:
        """The program's limits may have changed too."""
        names = profile.fields
        self.fields = [each for each in self._all_fields if names is None or each.field.name in names]
        self._is_settled = False

    @property
    def is_needed(self) -> bool:
        return bool(not self._is_settled or self._predictor.zones.cause or self.fields or self._cliffs)

    def at(
        self,
        now: float,
        program: Program,
        points: np.ndarray,
        nominal: np.ndarray,
        sent: tuple[float, np.ndarray],
        bound: SpeedBound,
    ) -> Limited:
        """`points` (N, 2) are the estimate's, and `nominal` is (inputs,). `sent` is the last command, with its time."""
        zones, limits = self._predictor.zones, program.limits
        for cliff in self._cliffs:
            cliff.commanded = complex(*sent[1][:-1].tolist()) or cliff.commanded
        if zones.cause:
            tops = [*axis_limits(bound, zones.limit), zones.limit / program.footprint.item(REACH)]
            limits = limits.within(InputLimits([-each for each in tops], tops, zones.limit))
        braking = self._braking_towards(limits, program, now - sent[0], sent[1].tolist())
        self._is_settled, limits = braking is None, braking or limits
        wanted, allowed = program.within_limits(nominal).tolist(), program.within_limits(nominal, limits).tolist()
        cause = None if limits.hold_at(wanted) else zones.cause
        for stricter, why in self._at_once(now, program, points, nominal.tolist(), wanted):
            limits = limits.within(stricter)
            if not stricter.hold_at(allowed):
                cause, allowed = why, program.within_limits(nominal, limits).tolist()
        return _UNLIMITED if limits is program.limits else Limited(limits, cause)

    def _braking_towards(
        self, limits: InputLimits, program: Program, age: float, sent: list[float]
    ) -> InputLimits | None:
        """What braking has left of the last command; None if that is within the limits."""
        if limits.hold_at(sent):
            return None
        pairs = zip(sent, program.spec.inputs.values(), strict=True)
        longest = max(abs(value) / each.braking if each.braking else 0.0 for value, each in pairs)
        left = [value * max(1 - max(age, 0.0) / longest, 0.0) for value in sent] if longest else []
        if not left or limits.hold_at(left):
            return None
        lower, upper = list(map(min, limits.lower, left)), list(map(max, limits.upper, left))
        return InputLimits(lower, upper, max(limits.speed, math.hypot(*left[:-1]))).within(self._widest)

    def _at_once(
        self, now: float, program: Program, points: np.ndarray, nominal: list[float], wanted: list[float]
    ) -> Iterator[tuple[InputLimits, Cause]]:
        for monitor in self.fields:
            if monitor.is_occupied(now, nominal, self._returns_for(monitor.field, points)):
                cause = Cause(Limit.FIELD, points=monitor.nearest, name=monitor.field.name)
                yield _of_a_field(program, monitor.field, wanted), cause
        for cliff in self._cliffs:
            if cliff.misses:
                cause = Cause(Limit.CLIFF, points=np.array([[cliff.spot.real, cliff.spot.imag]]), name=cliff.topic)
                yield _away_from_a_cliff(program, cliff.way_back(now)), cause

    def _returns_for(self, field: ProtectiveField, points: np.ndarray) -> Iterator[np.ndarray]:
        """What its sources show now. Memory does not count: a field is often wider than the view."""
        first = 0
        for end, _, name in self._predictor.zones.keep_out.owners:
            yield from [points[first:end]] * (name in (field.sources or ()))
            first = end
        for topic, count in self._predictor.origins.seen:
            yield from [points[first : first + count]] * (field.sources is None or topic in field.sources)
            first += count


def _top_speed(program: Program, speed: float, turn: float) -> InputLimits:
    tops = [speed] * (len(program.limits.upper) - 1) + [turn]
    return InputLimits([-each for each in tops], tops, speed)


def _of_a_field(program: Program, field: ProtectiveField, wanted: list[float]) -> InputLimits:
    tops = (math.inf if each is None else each for each in (field.max_speed, field.max_turn))
    limits, share = _top_speed(program, *tops), 0.0 if field.stop else field.slowdown
    if share is None:
        return limits
    return limits.within(
        InputLimits([min(share * each, 0.0) for each in wanted], [max(share * each, 0.0) for each in wanted])
    )


def _away_from_a_cliff(program: Program, way: complex) -> InputLimits:
    """Nothing says which way the edge runs, so a turn could put a wheel over it. A car cannot turn on the spot."""
    limits = _top_speed(program, LEAVING_SPEED, math.inf if program.spec.steered else 0.0)
    for axis, sign in enumerate((way.real, way.imag)[: len(limits.upper) - 1]):
        limits.upper[axis], limits.lower[axis] = LEAVING_SPEED * (sign > 0), -LEAVING_SPEED * (sign < 0)
    return limits
