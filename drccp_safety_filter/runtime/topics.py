"""The topics that a pipeline reads, for whoever has to subscribe to them."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from ..sources.hub import Senses
from ..sources.source import Feed
from ..spec.errors import Key
from ..spec.filter_file import FilterSpec
from ..spec.sections.ros import Lock, Source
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
    entry: Source | Sensor | Lock  # what the file has at that key

    @property
    def name(self) -> str:
        return self.entry.topic

    @property
    def type(self) -> str:
        return self.entry.type


def topics_of(spec: FilterSpec, senses: Senses) -> list[Topic]:
    """In the order in which to hand over messages that came together, so that a command meets the newest state."""
    roles: dict[Key, Role] = {}
    groups: list[Sequence[Feed]] = [senses.locks, senses.sensors, senses.records, [senses.nominal]]
    for role, feeds in zip(Role, groups, strict=True):
        roles |= {feed.key: role for feed in feeds if feed.key not in roles}
    return [Topic(key, role, spec.wiring.entry_at(key)) for key, role in roles.items()]
