"""A topic whose last good message stays in force. A bad one is refused, and changes nothing."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...spec.errors import Key
from ..ranging.tf_buffer import Unplaced
from ..source import Source, time_of


class SettingTopic(NamedTuple):
    topic: str
    type: str
    is_repeated: bool = False  # or else a message may come once, or before the filter starts
    timeout: float = 0.0  # it has none


class SettingSource(Source):
    """`changes` counts the messages that it has taken."""

    def __init__(self, key: Key, entry: SettingTopic, what: str) -> None:
        self.key, self.topic, self.type, self.entry, self.readings = key, entry.topic, entry.type, entry, []
        self._what, self.refusal, self.changes = what, "", 0

    @abstractmethod
    def _take(self, message: Any, now: float, time: float) -> None:
        """Raises ValueError or Unplaced, before anything has changed."""

    def receive(self, message: Any, now: float, stamp: float, publishers: int) -> None:
        try:
            self._take(message, now, time_of(now, stamp))
        except (ValueError, Unplaced) as error:
            self.spoil(str(error))
        else:
            self.refusal, self.changes = "", self.changes + 1

    def forget(self) -> None:
        """It may not be sent again, so a jump of the clock voids nothing."""

    def spoil(self, fault: str) -> None:
        self.refusal = f"{self._what} on {self.topic} was REFUSED: {fault}"

    def warnings(self) -> Iterator[str]:
        yield from [f"{self.refusal}. What was in force stays"] * bool(self.refusal)
