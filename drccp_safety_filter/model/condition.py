"""What a running filter knows of a barrier or a goal."""

from dataclasses import dataclass

from ..spec.filter_file import Constraint, Goal


@dataclass(frozen=True, eq=False)
class Condition:
    name: str
    constraint: Constraint
    degree: int  # the relative one
    inputs: tuple[str, ...]  # those that appear in it
    reads: frozenset[str]
    per_point: bool

    @property
    def is_goal(self) -> bool:
        return isinstance(self.constraint, Goal)
