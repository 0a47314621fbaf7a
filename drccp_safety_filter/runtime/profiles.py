"""The program under each profile, and the regions that a profile ignores."""

from functools import lru_cache

import numpy as np

from ..drccp.program import Program
from ..messages.self_filter import mask_of, mask_table, masker
from ..model.actuator_bounds import HIGH, LOW
from ..snapshot import Estimate, Motion
from ..spec import size_limits
from ..spec.profiles import under_profile
from ..spec.sections.base import Profile
from ..spec.sections.footprint import Body

_FAR_AWAY = 1e3  # metres
_GAIN, _NOISE = 1.15, 0.02  # by which a robot may be faster than its limit, and have reached it: times, and m/s


@lru_cache(maxsize=2 * size_limits.PROFILES)
def program_under(program: Program, profile: str, body: Body | None) -> Program:
    """`body` is that of a topic, if one has come."""
    if not (profile or body):
        return program
    if program.spec.arm:
        return program.varied(program.spec, profile)
    return program.varied(under_profile(program.spec, profile, body, program.max_speed), profile)


class IgnoredRegions:
    """They count only once the robot has slowed to the profile's speed. What it then touches is inside its outline."""

    def __init__(self, program: Program, profile: Profile) -> None:
        assert program.spec.body is not None
        self._table, self._masked = mask_table([*profile.ignore, mask_of(program.spec.body)]), masker()
        self._tops = _GAIN * np.maximum(program.limits.upper, np.negative(program.limits.lower))[:-1] + _NOISE
        self._has_slowed = False

    def removed_from(self, estimate: Estimate, motion: Motion) -> tuple[Estimate, Motion]:
        """A point keeps its row, and is put far away. Keep-out zones and moving obstacles are never ignored."""
        speeds = np.abs(motion.actuators[0].bounds[[LOW, HIGH], :-1])
        self._has_slowed = self._has_slowed or bool((speeds <= self._tops).all())
        if not self._has_slowed:
            return estimate, motion
        obstacles = motion.obstacles
        zeros = np.zeros(len(obstacles.points))
        is_ignored = self._masked(self._table, np.column_stack([obstacles.points, zeros]), zeros, zeros)[:, None]
        is_ignored[: len(obstacles.keep_out.points)] = False
        now = np.where(is_ignored[: len(estimate.points)], _FAR_AWAY, estimate.points)
        then = np.where(is_ignored, _FAR_AWAY, obstacles.points)
        return estimate._replace(points=now), motion._replace(obstacles=obstacles._replace(points=then))
