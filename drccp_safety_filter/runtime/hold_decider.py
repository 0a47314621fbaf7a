"""The tick of a robot that plans no stops: solve the program, freeze a snapshot, and ask the gate."""

from collections.abc import Sequence

from ..drccp.program import Program
from ..propose.hold_repair import HoldRepair
from ..propose.program import ProgramAnswer
from ..propose.proposer import Proposer
from ..propose.quantise import Quantise
from ..result import FilterResult, Status
from ..snapshot import Command, Estimate, Motion, Snapshot
from ..verify.hold_verifier import HoldVerifier
from ..verify.inter_sample import prepare_inter_sample_check
from .decision import Decision
from .gate import decide


class HoldDecider:
    def __init__(self, program: Program, whole_inputs: Sequence[bool]) -> None:
        """`whole_inputs` says which inputs go into integer fields."""
        self.verifier, self._whole = HoldVerifier(program), tuple(whole_inputs) if any(whole_inputs) else ()

    def prepare(self, program: Program) -> None:
        prepare_inter_sample_check(program)

    def forget(self) -> None:
        """It remembers nothing from one tick to the next."""

    def decide(
        self, now: float, program: Program, estimate: Estimate, motion: Motion, nominal: Command, backup: Command
    ) -> Decision | FilterResult:
        """Or the program's result, if it has no answer."""
        answer = program.filter(estimate.state, nominal.inputs, estimate.points)
        if answer.status is Status.FALLBACK:
            return answer
        is_certified = program.problem.on_general_polytope and answer.status is not Status.RELAXED
        snapshot = Snapshot(
            now,
            program,
            estimate,
            backup,
            program.footprint,
            whole_inputs=self._whole,
            certified=answer.command if is_certified else None,
        )
        proposers: list[Proposer] = [ProgramAnswer(answer), HoldRepair(self.verifier, answer)]
        if self._whole:
            proposers.append(Quantise(self.verifier))
        return decide(snapshot, nominal, proposers, self.verifier, answer)
