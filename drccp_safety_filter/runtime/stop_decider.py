"""The tick of a robot that plans its stops: solve the program, freeze a snapshot, and ask the gate."""

import numpy as np

from ..drccp.program import MARGIN, Program
from ..propose.program import ProgramAnswer
from ..propose.proposer import Proposer
from ..propose.prune_points import screen_of
from ..propose.scale_search import ScaleSearch
from ..propose.smoothing import Smoothing, SpeedHistory
from ..result import FilterResult, Status
from ..snapshot import Command, Estimate, Motion, Snapshot, Touch
from ..verify.contact import Touching
from ..verify.reduced_margin import ReducedMargin
from ..verify.stop_verifier import StopVerifier
from .decision import Decision
from .gate import decide

# Of the command, below which the program may leave its arc. A smooth stop ends a few centimetres short of the margin,
# where the program alone would still allow this much.
_LEAST_SHARE = 0.5


class StopDecider:
    def __init__(self, program: Program) -> None:
        spec = program.spec
        self.verifier = StopVerifier(program)
        self._search, self.history = ScaleSearch(self.verifier), SpeedHistory(spec)
        has_margin = spec.body and program.model.rows_per_point and MARGIN in spec.tunable
        self._gap_barrier = program.model.conditions[program.model.fixed_rows].name if has_margin else ""
        self._reduced_margin, self._touching = ReducedMargin(), Touching(spec.period)

    def prepare(self, program: Program) -> None:
        self.verifier.prepare(program)
        screen_of(program)

    def forget(self) -> None:
        self.history.forget()

    def decide(
        self, now: float, program: Program, estimate: Estimate, motion: Motion, nominal: Command, backup: Command
    ) -> Decision | FilterResult:
        """Or the program's result, if it has no answer."""
        state, points, vector_field = estimate
        if len(points) <= program.model.most_points:
            points = screen_of(program)(state, points)
        answer = program.filter(state, nominal.inputs, points, None, _LEAST_SHARE)
        if answer.status is Status.FALLBACK:
            return answer
        margin, touch = self._exceptions(program, motion, answer)
        snapshot = Snapshot(
            now, program, Estimate(state, points, vector_field), backup, program.footprint, motion, margin, touch
        )
        # The input limits hold nothing back, and need no smoothing.
        self.history.begin(nominal.inputs if answer.status is Status.PASSED else program.within_limits(nominal.inputs))
        proposers: list[Proposer] = [ProgramAnswer(answer), self._search]
        if self.history.is_held_back:
            proposers.insert(0, Smoothing(self.history, proposers[0], self._search))
        decision = decide(snapshot, nominal, proposers, self.verifier, answer)
        self.history.remember(now, decision.command, decision.cause)
        return decision

    def traces(self, decision: Decision) -> np.ndarray:
        """[trajectory, step, x or y or heading] of the outermost stops after it, from the last measured pose."""
        if (snapshot := decision.snapshot) is None:
            return np.empty((0, 0, 3))
        command = Command(decision.command, decision.angle)
        trajectories = self.verifier.trajectories(snapshot, 0, command, self.verifier.robot(snapshot))
        frames = trajectories.poses[:, np.isin(trajectories.grid, (0, 1)).all(axis=1), 0, -6:].swapaxes(0, 1)
        origin, ahead = frames[..., 0] + 1j * frames[..., 1], frames[..., 2] + 1j * frames[..., 3]
        with np.errstate(all="ignore"):
            places = -origin / (ahead - origin)  # the points go one way, and so the robot the other
        return np.stack([places.real, places.imag, -np.angle(ahead - origin)], axis=-1)

    def _exceptions(self, program: Program, motion: Motion, answer: FilterResult) -> tuple[float | None, Touch | None]:
        """The reduced margin and the contact, where the robot has one."""
        if not self._gap_barrier:
            return None, None
        margin = program.spec.tunable[MARGIN]
        gap = margin + answer.barriers[self._gap_barrier]
        touch = self._touching.update(program.footprint, motion.obstacles, gap, margin)
        return self._reduced_margin.update(gap, margin), touch
