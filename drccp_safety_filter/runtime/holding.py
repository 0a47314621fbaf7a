"""The tick of a robot that plans no stops: solve the program, freeze a snapshot, and ask the gate."""

from collections.abc import Sequence

from ..core import Core
from ..propose.hold_repair import HoldRepair
from ..propose.program import Program
from ..propose.proposer import Proposer
from ..propose.quantise import Quantise
from ..result import FilterResult, Status
from ..snapshot import Command, Estimate, Snapshot
from ..verify.hold_verifier import HoldVerifier
from .decision import Decision
from .gate import decide


class Holding:
    def __init__(self, core: Core) -> None:
        self.verifier = HoldVerifier(core)

    def decide(
        self, now: float, core: Core, estimate: Estimate, nominal: Command, backup: Command, whole: Sequence[bool]
    ) -> Decision | FilterResult:
        """Or the program's result, if it has no answer. `whole` says which inputs go into integer fields."""
        answer = core.filter(estimate.state, nominal.inputs, estimate.points)
        if answer.status is Status.FALLBACK:
            return answer
        is_certified = core.problem.on_general_polytope and answer.status is not Status.RELAXED
        snapshot = Snapshot(
            now,
            core,
            estimate,
            backup,
            core.footprint,
            whole_inputs=tuple(whole),
            certified=answer.command if is_certified else None,
        )
        proposers: list[Proposer] = [Program(answer), HoldRepair(self.verifier, answer)]
        return decide(
            snapshot, nominal, [*proposers, Quantise(self.verifier)] if whole else proposers, self.verifier, answer
        )
