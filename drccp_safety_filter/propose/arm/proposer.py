"""The paper's program as an arm's proposer."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...drccp.problem import PASSED, UNSOLVED
from ...drccp.program import Program
from ...model.arm.tables import QUICK, TOP_SPEED, ArmState
from ...native.jit import typed_entry_point
from ...result import FilterResult, Status
from ...snapshot import Command, Snapshot
from ...verify.arm.verifier import cause_of
from ..proposer import Attempt
from .rows import program_of
from .wanted import ASKED, LOWER, UPPER, WANTED, head_for


def _held(outcome: int, binding: np.ndarray) -> list[int]:
    return [] if outcome in (PASSED, UNSOLVED) else [row for row in binding.tolist() if row >= 0]


class ArmProgram:
    """It offers the program's answer; and if that is refused, the command half way from there to the stop."""

    name = "program"

    def __init__(self) -> None:
        self._program_of, self._head_for = typed_entry_point(program_of), typed_entry_point(head_for)
        self._answer: Command | None = None

    def solve(self, program: Program, state: ArmState, nominal: np.ndarray) -> FilterResult:
        """Call before each tick's `propose`, with the `nominal` (inputs,) command."""
        tables = program.arm_tables
        rows, sources, speeds, levels, is_as_asked = self._program_of(tables, state, nominal)
        outcome, answer, held = PASSED, speeds[WANTED], []
        if len(sources):
            held = [] if is_as_asked else self._aim(program, rows, speeds)
            outcome, answer, binding = program.fast.solve_between(rows, 0, answer, speeds[LOWER], speeds[UPPER])
            held = _held(outcome, binding) or held
        if outcome == PASSED and is_as_asked:
            answer = nominal
        elif tables.is_by_position:
            answer = state.joints[QUICK, : len(answer)] + state.elapsed * answer
        cause = None
        if held:
            pair, *place, _ = min(sources[held].tolist(), key=lambda source: source[-1])
            cause = cause_of(program, int(pair), tuple(place))
        self._answer = None if outcome == UNSOLVED else Command(answer, None, cause)
        barriers = dict(zip(program.spec.barrier_names, levels.tolist(), strict=True))
        return FilterResult(answer, Status.PASSED if answer is nominal else Status.MODIFIED, barriers, "fast")

    def _aim(self, program: Program, rows: np.ndarray, speeds: np.ndarray) -> list[int]:
        """Head for the nearest speeds that the rows allow, however soon those can be reached. Returns those that bind.

        A step towards the driver's own would be spent on the joint that is held back, and leave the others sluggish.
        """
        top = program.arm_tables.limits[TOP_SPEED]
        outcome, aim, binding = program.fast.solve_between(rows, 0, speeds[ASKED], -top, top)
        if held := _held(outcome, binding):
            self._head_for(speeds, aim)
        return held

    def propose(self, snapshot: Snapshot, nominal: Command, tried: Sequence[Attempt]) -> Iterator[Command]:
        if self._answer is None:
            return
        yield self._answer
        refusal = tried[-1].verdict.limiting
        yield Command((self._answer.inputs + snapshot.backup.inputs) / 2, None, refusal and refusal.cause)
