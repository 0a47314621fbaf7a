"""Publishers that contradict each other about a state.

A message does not say who sent it, on every distribution, so this goes by how many publishers the topic has and by
what their messages look like. Where two could be giving one state, a value that jumps away and back is a dispute.
"""

import math
from bisect import bisect_left, bisect_right
from itertools import pairwise
from typing import Any

from ..messages.fields import frame_of
from ..spec.sections.ros import StateTopic

_MEMORY = 2.0  # seconds for which a dispute counts, so that a slow rival is not believed between its messages
_MOST_KINDS = 64
_FEWEST_VALUES, _ENOUGH_VALUES, _MOST_VALUES = 12, 60, 2000

Kind = tuple[str, tuple[str, ...]]  # a message's frame and the names in it


class Senders:
    def __init__(self) -> None:
        self._publishers, self._now = 1, 0.0
        self._kind: Kind = ("", ())
        self._seen: dict[Kind, float] = {}
        self._lacking: dict[int, set[Kind]] = {}

    def note(self, message: Any, names: tuple[str, ...], now: float, publishers: int) -> bool:
        """Returns whether there is any sign of a second sender."""
        if publishers != self._publishers or len(self._seen) > _MOST_KINDS:
            self._seen, self._lacking = {}, {}
        self._publishers, self._now = publishers, now
        self._kind = (frame_of(message), names)
        self._seen[self._kind] = now
        return publishers > 1 or len(self._seen) > 1

    def lacks(self, state: int) -> None:
        """The last message does not name this state, so its sender is no rival for it."""
        self._lacking.setdefault(state, set()).add(self._kind)

    def may_give(self, state: int) -> int:
        lacking = self._lacking.get(state, ())
        active = [kind in lacking for kind, time in self._seen.items() if self._now - time < _MEMORY]
        return max(active.count(False), self._publishers - bool(lacking))  # one sender may have many kinds

    def all_names(self) -> str:
        return ", ".join(sorted({name for _, names in self._seen for name in names})[:40]) or "nothing"


class PublisherConflict:
    def __init__(self, entry: StateTopic, is_angle: bool) -> None:
        self._tolerance, self._window, self._is_angle = entry.agree_within, min(entry.timeout, _MEMORY), is_angle
        self._fault = f"is disputed: its publishers differ by more than {entry.agree_within:g} (agree_within)"
        self.forget()

    def forget(self) -> None:
        self._times: list[float] = []
        self._values: list[float] = []
        self._jumped = {True: -math.inf, False: -math.inf}  # when last up, and down
        self._until = -math.inf

    def judge(self, value: float, time: float, now: float) -> str:
        """The fault, or nothing. Values are compared in the order of their times, as one publisher may lag."""
        times, values = self._times, self._values
        expired = max(
            min(bisect_left(times, now - self._window), len(times) - _ENOUGH_VALUES), len(times) - _MOST_VALUES, 0
        )
        del times[:expired], values[:expired]
        place = bisect_right(times, time)
        times.insert(place, time)
        values.insert(place, value)
        for later in range(max(place, 1), min(place + 2, len(values))):
            jump = values[later] - values[later - 1]
            jump = math.remainder(jump, math.tau) if self._is_angle else jump
            if abs(jump) > self._tolerance and abs(jump) > self._noise():
                self._jumped[jump > 0] = now
                if now - self._jumped[jump < 0] <= self._window:
                    self._until = now + _MEMORY
        return self._fault if now < self._until else ""

    def _noise(self) -> float:
        """A jump that noise could explain. Rivals or not, some quarter of the steps are alike but for noise."""
        steps = sorted(later - earlier for earlier, later in pairwise(self._values[-_ENOUGH_VALUES:]))
        if len(steps) < _FEWEST_VALUES:
            return 10 * self._tolerance
        return 18 * min(high - low for low, high in zip(steps, steps[len(steps) // 4 :], strict=False))
