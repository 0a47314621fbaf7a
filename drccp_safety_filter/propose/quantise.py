"""Commands for integer fields. Rounding moves a command, so it comes before the gate."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice, product

import numpy as np

from ..snapshot import Command, Snapshot
from ..verify.verdict import Rule, Verifier
from .proposer import Attempt

_MOST_CANDIDATES = 64


class Quantise:
    name = "quantise"

    def __init__(self, verifier: Verifier) -> None:
        self._verifier = verifier

    def propose(self, snapshot: Snapshot, nominal: Command, tried: Sequence[Attempt]) -> Iterator[Command]:
        """The last command's nearest neighbour under which the barriers hold; or else the least violation."""
        last = tried[-1].command

        def rank(command: Command) -> tuple[Rule, float, float]:
            verdict = self._verifier.check(snapshot, command)
            return (
                verdict.rule,
                -verdict.clearance,
                snapshot.program.problem.input_costs @ (command.inputs - last.inputs) ** 2,
            )

        yield min((last._replace(inputs=inputs) for inputs in _neighbours(snapshot, last.inputs)), key=rank)


def _neighbours(snapshot: Snapshot, inputs: np.ndarray) -> np.ndarray:
    choices, spec = [], snapshot.program.spec
    for name, value, is_whole in zip(spec.inputs, inputs.tolist(), snapshot.whole_inputs, strict=True):
        zero, step = spec.command_grid(name)
        count = round((value - zero) / step, 9)
        counts = dict.fromkeys([round(count), math.floor(count), math.ceil(count)])
        choices.append([zero + step * each for each in counts] if is_whole else [value])
    return np.clip(list(islice(product(*choices), _MOST_CANDIDATES)), *spec.ranges)
