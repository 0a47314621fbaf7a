"""The program's condition holds at an instant, and its command is held for a period. This closes the gap.

A command that would take a level across zero, or further below it, is solved for again with that level as one more
row. Where that does not settle, the command is drawn back towards one that is safe.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..drccp.problem import RELAXED, UNSOLVED
from ..drccp.program import Program
from ..result import FilterResult, Status
from ..snapshot import Cause, Command, Limit, Snapshot
from ..verify.hold_verifier import HoldVerifier
from ..verify.inter_sample import Cuts
from .proposer import Attempt

_MOST_ROUNDS, _HALVINGS = 8, 12
_MARGIN = 2e-8  # by which a cut aims inside, since the rounds close in from outside


class HoldRepair:
    name = "hold repair"

    def __init__(self, verifier: HoldVerifier, answer: FilterResult) -> None:
        self._verifier, self._answer = verifier, answer

    def propose(self, snapshot: Snapshot, nominal: Command, tried: Sequence[Attempt]) -> Iterator[Command]:
        program, (state, points, _) = snapshot.program, snapshot.estimate
        yield from _Repair(self._verifier, program, snapshot, nominal.inputs, self._answer).commands()
        last = tried[-1].command.inputs
        if program is program.unadapted or tried[-1].verdict.clearance >= 0:
            return
        # Where an input may be useless, the least violation can be to do nothing. The file's barriers come first.
        if (answer := program.unadapted.filter(state, last, points)).status is not Status.FALLBACK:
            yield Command(answer.command)
            yield from _Repair(self._verifier, program.unadapted, snapshot, last, answer).commands()


class _Repair:
    def __init__(
        self, verifier: HoldVerifier, program: Program, snapshot: Snapshot, nominal: np.ndarray, answer: FilterResult
    ) -> None:
        self._program, self._snapshot, self._nominal, self._answer = program, snapshot, nominal, answer.command
        self._inter_sample, self._was_relaxed = (
            verifier.inter_sample(program, snapshot),
            answer.status is Status.RELAXED,
        )
        self._rows = program.rows_at(snapshot.estimate.state, snapshot.estimate.points)
        self._cuts = Cuts(self._rows[:, :, :0], np.empty(0, np.int64), np.empty(0, np.int64))
        self._command, self._binding = answer.command, np.empty(0, np.int64)

    def commands(self) -> Iterator[Command]:
        """One, or none if the answer needs no repair or none is found."""
        if self._inter_sample.is_safe(self._command):
            return
        outcome, is_safe = self._cut()
        is_drawn_back = (not is_safe or (outcome == RELAXED and not self._was_relaxed)) and self._draw_back()
        if is_drawn_back or is_safe or outcome == RELAXED:
            cause = Cause(Limit.BARRIER, self._binding, self._snapshot.estimate.points)
            yield Command(self._program.problem.allowed(self._command), cause=cause)

    def _cut(self) -> tuple[int, bool]:
        """Leaves the last command that it tried. Returns its outcome, and whether it is safe."""
        outcome, count = UNSOLVED, self._rows.shape[2]
        for _ in range(_MOST_ROUNDS):
            new = self._inter_sample.cuts(self._command, _MARGIN)
            if new is None:
                return UNSOLVED, False
            cuts = self._cuts = Cuts(*(np.concatenate(pair, axis=-1) for pair in zip(self._cuts, new, strict=True)))
            outcome, command, binding = self._program.fast.solve_with(
                self._rows, cuts.matrices, cuts.owners, self._nominal
            )
            if outcome == UNSOLVED:
                break
            is_settled = np.allclose(command, self._command, rtol=1e-9, atol=0)
            self._command, self._binding = (
                command,
                np.where(binding < count, binding, cuts.rows[(binding - count).clip(0)]),
            )
            if self._inter_sample.is_safe(command):
                return outcome, True
            if is_settled:
                break
        return outcome, False

    def _draw_back(self) -> bool:
        """Look between the program's command and a safe one. The program's rows are convex, so they hold there too."""
        program, unsafe, state = self._program, self._answer, self._snapshot.estimate.state
        safe, binding = np.empty(len(unsafe)), np.empty(len(unsafe) + len(program.spec.goals), np.int64)
        for aim in (program.spec.resting_at(state), np.nan_to_num(self._snapshot.backup.inputs), *program.spec.ranges):
            outcome = program.fast.solve(self._rows, aim, safe, binding)
            if outcome != UNSOLVED and (self._was_relaxed or outcome != RELAXED) and self._inter_sample.is_safe(safe):
                break
        else:
            return False
        for _ in range(_HALVINGS):
            middle = (safe + unsafe) / 2
            safe, unsafe = (middle, unsafe) if self._inter_sample.is_safe(middle) else (safe, middle)
        self._command, self._binding = safe, self._cuts.rows[:1]
        return True
