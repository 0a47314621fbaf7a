"""Which of the file's profiles is chosen."""

import math
from collections.abc import Mapping
from typing import Any

from ...spec.arm.section import ArmProfile
from ...spec.profiles import PROFILE_KEY, require_profile
from ...spec.sections.base import Profile
from .setting import SettingSource, SettingTopic


class ProfileSource(SettingSource):
    def __init__(self, profiles: Mapping[str, Profile | ArmProfile]) -> None:
        super().__init__(PROFILE_KEY, SettingTopic("~/profile", "std_msgs/msg/String"), "the profile")
        self._profiles, self.name, self._since, self._lasts = profiles, "", 0.0, math.inf

    def expire(self, now: float) -> None:
        """Also when the clock has jumped back to before the choice, since its age is then unknown."""
        if self._lasts < math.inf and not 0 <= now - self._since <= self._lasts:
            self.name, self._lasts = "", math.inf

    def _take(self, message: Any, now: float, time: float) -> None:
        self.name, self._since = require_profile(message.data, self._profiles), now
        self._lasts = (self._profiles[self.name].expires if self.name else None) or math.inf
