"""The paper's program, as the first proposer."""

from collections.abc import Iterator, Sequence

from ..result import FilterResult
from ..snapshot import Command, Snapshot
from .margin_recovery import recoveries
from .proposer import Attempt, with_angle


class ProgramAnswer:
    """It is solved once a tick, before the snapshot is frozen: the snapshot and the reports read its answer too."""

    name = "program"

    def __init__(self, answer: FilterResult) -> None:
        self._answer = answer

    def propose(self, snapshot: Snapshot, nominal: Command, tried: Sequence[Attempt]) -> Iterator[Command]:
        if snapshot.touch or snapshot.reduced_margin is not None:
            limits = snapshot.input_limits
            asked = snapshot.program.within_limits(nominal.inputs, limits) if limits else nominal.inputs
            for inputs in recoveries(snapshot, asked, self._answer):
                yield with_angle(snapshot, inputs, nominal.angle)
        yield with_angle(snapshot, self._answer.command, nominal.angle)
