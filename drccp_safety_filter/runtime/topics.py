"""The topics that a pipeline reads, for whoever has to subscribe to them."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from ..sources.hub import SourceHub
from ..sources.source import Source
from ..spec.errors import Key
from ..spec.filter_file import FilterSpec
from ..spec.sections.ros import InputTopic, Lock
from ..spec.sections.sensors import Sensor


class Role(Enum):
    LOCK = auto()
    MEASUREMENT = auto()  # without it, the filter falls back
    IDENTIFICATION = auto()  # only the model monitor reads it
    NOMINAL = auto()


class Topic(NamedTuple):
    """Two may have one name, if the file lists it twice."""

    key: Key
    role: Role
    entry: InputTopic | Sensor | Lock  # what the file has at that key

    @property
    def name(self) -> str:
        return self.entry.topic

    @property
    def type(self) -> str:
        return self.entry.type


def topics_of(spec: FilterSpec, sources: SourceHub) -> list[Topic]:
    """In the order in which to hand over messages that came together, so that a command meets the newest state."""
    roles: dict[Key, Role] = {}
    groups: list[Sequence[Source]] = [sources.locks, sources.sensors, sources.signal_buffers, [sources.nominal]]
    for role, group in zip(Role, groups, strict=True):
        roles |= {source.key: role for source in group if source.key not in roles}
    return [Topic(key, role, spec.wiring.entry_at(key)) for key, role in roles.items()]
