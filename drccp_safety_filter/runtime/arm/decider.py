"""The tick of an arm: solve the program, freeze a snapshot, and ask the gate."""

import numpy as np

from ...drccp.program import Program
from ...model.arm.tables import TARGET_SPEED, TOP_SPEED, ArmState
from ...propose.arm.proposer import ArmProgram
from ...snapshot import Command, Estimate, Motion, Snapshot
from ...verify.arm.verifier import ArmVerifier
from ..decision import Decision
from ..gate import decide


class ArmDecider:
    def __init__(self) -> None:
        self.verifier, self._program = ArmVerifier(), ArmProgram()
        self._last_target: np.ndarray | None = None

    def prepare(self, program: Program) -> None:
        for name in ("", *program.spec.profiles):
            program.arm_model.tables(name)

    def forget(self) -> None:
        self._last_target = None

    def decide(
        self, now: float, program: Program, estimate: Estimate, motion: Motion, nominal: Command, backup: Command
    ) -> Decision:
        assert motion.arm is not None
        if program.arm_tables.is_by_position:
            self._note_the_target(program, motion.arm, nominal.inputs)
        return self.decide_on(Snapshot(now, program, estimate, backup, program.footprint, motion), nominal)

    def decide_on(self, snapshot: Snapshot, nominal: Command) -> Decision:
        assert snapshot.motion.arm is not None
        answer = self._program.solve(snapshot.program, snapshot.motion.arm, nominal.inputs)
        return decide(snapshot, nominal, [self._program], self.verifier, answer)

    def _note_the_target(self, program: Program, state: ArmState, target: np.ndarray) -> None:
        """One that moves faster than the arm can has jumped, and is taken to stand there."""
        last, self._last_target = self._last_target, target
        if last is not None:
            speeds = (target - last) / state.elapsed
            if (np.abs(speeds) <= program.arm_tables.limits[TOP_SPEED]).all():
                state.joints[TARGET_SPEED, : len(speeds)] = speeds
