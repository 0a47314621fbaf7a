"""The topics that a pipeline reads, for whoever has to subscribe to them."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from ..sources.hub import SourceHub
from ..sources.site.setting import SettingTopic
from ..sources.source import Source
from ..spec.errors import Key
from ..spec.filter_file import FilterSpec
from ..spec.sections.ros import InputTopic, Lock
from ..spec.sections.sensors import Sensor


class Role(Enum):
    LOCK = auto()
    MEASUREMENT = auto()  # without it, the filter falls back
    IDENTIFICATION = auto()  # only the model monitor reads it
    SETTING = auto()  # a profile, a footprint or a zone: the last good message stays in force
    NOMINAL = auto()


class Topic(NamedTuple):
    """Two may have one name, if the file lists it twice."""

    key: Key
    role: Role
    entry: InputTopic | Sensor | Lock | SettingTopic  # what the file has at that key

    @property
    def name(self) -> str:
        return self.entry.topic

    @property
    def type(self) -> str:
        return self.entry.type

    @property
    def is_repeated(self) -> bool:
        """Or else a message may come only once, and must not be lost."""
        return self.entry.is_repeated if isinstance(self.entry, SettingTopic) else bool(self.entry.timeout)


def topics_of(spec: FilterSpec, sources: SourceHub) -> list[Topic]:
    """In the order in which to hand over messages that came together, so that a command meets the newest state."""
    roles: dict[Key, Role] = {}
    groups: list[Sequence[Source]] = [sources.locks, sources.sensors, sources.signal_buffers, sources.settings]
    for role, group in zip(Role, [*groups, [sources.nominal]], strict=True):
        roles |= {source.key: role for source in group if source.key not in roles}
    settings = {source.key: source.entry for source in sources.settings}
    return [Topic(key, role, settings.get(key) or spec.wiring.entry_at(key)) for key, role in roles.items()]
