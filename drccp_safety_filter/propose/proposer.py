"""What the gate asks of a proposer."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..snapshot import Cause, Command, Snapshot
from ..verify.verdict import Verdict


class Attempt(NamedTuple):
    source: str  # the name of its proposer
    command: Command
    verdict: Verdict


class Proposer(Protocol):
    name: str

    def propose(self, snapshot: Snapshot, nominal: Command, tried: Sequence[Attempt]) -> Iterator[Command]:
        """In order of preference. `tried` has all that the gate has passed over in this tick, and grows meanwhile."""
        ...


def with_angle(snapshot: Snapshot, inputs: np.ndarray, asked: float | None, cause: Cause | None = None) -> Command:
    """The command of these `inputs` (inputs,).

    A car's gets its steering angle, in radians: the one `asked`, if the message can carry it.
    """
    spec = snapshot.program.spec
    if (steered := spec.steered) is None:
        return Command(inputs, None, cause)
    speed, turn, steering = inputs.item(steered.speed), inputs.item(steered.turn), steered.steering
    if asked is None or not spec.wiring.command.steering_angle:
        if not speed:
            return Command(inputs, snapshot.backup.angle, cause)
        asked = steering.angle(speed, turn)
    return Command(inputs, min(max(asked, -steering.max), steering.max), cause)
