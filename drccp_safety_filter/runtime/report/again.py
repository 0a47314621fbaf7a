"""Deciding a recorded tick again, with the same proposers, verifier and gate."""

from ...drccp.program import Program
from ...result import FilterResult
from ...snapshot import Command, Snapshot
from ..arm.decider import ArmDecider
from ..decision import Decision, ProposerState
from ..hold_decider import HoldDecider
from ..stop_decider import StopProposers


class SecondDecider:
    def __init__(self, program: Program) -> None:
        self._proposers = StopProposers(program) if program.spec.plans_stops else None

    def decide(self, snapshot: Snapshot, nominal: Command, state: ProposerState | None) -> Command | None:
        """None if the program now has no answer."""
        decision: Decision | FilterResult
        if snapshot.motion.arm:
            decision = ArmDecider().decide_on(snapshot, nominal)
        elif self._proposers and state:
            decision = self._proposers.decide_again(snapshot, nominal, state)
        else:
            time, program = snapshot.time, snapshot.program
            decider = HoldDecider(program, snapshot.whole_inputs)
            decision = decider.decide(time, program, snapshot.estimate, snapshot.motion, nominal, snapshot.backup)
        return Command(decision.command, decision.angle) if isinstance(decision, Decision) else None
