"""The tick of a robot that plans its stops: solve the program, freeze a snapshot, and ask the gate."""

import numpy as np

from ..drccp.program import MARGIN, Program
from ..estimation.predictor import Predictor
from ..propose.program import ProgramAnswer
from ..propose.proposer import Proposer
from ..propose.prune_points import screen_of
from ..propose.scale_search import ScaleSearch
from ..propose.smoothing import Smoothing, SpeedHistory
from ..result import FilterResult, Status
from ..snapshot import Command, Estimate, Motion, Snapshot, Touch
from ..sources.hub import SourceHub
from ..spec.profiles import widest
from ..spec.sections.base import Profile
from ..verify.contact import Touching
from ..verify.reduced_margin import ReducedMargin
from ..verify.stop_verifier import StopVerifier
from .decision import Decision
from .gate import decide
from .output import Output
from .profiles import IgnoredRegions
from .speed_limits import SpeedLimits

# Of the command, below which the program may leave its arc. A smooth stop ends a few centimetres short of the margin,
# where the program alone would still allow this much.
_LEAST_SHARE = 0.5


class StopDecider:
    def __init__(self, program: Program, sources: SourceHub, predictor: Predictor, output: Output) -> None:
        spec = program.spec
        self.verifier = StopVerifier(program, widest(spec).people is not None)
        self._search, self.history = ScaleSearch(self.verifier), SpeedHistory(spec)
        has_margin = spec.body and program.model.rows_per_point and MARGIN in spec.tunable
        self._gap_barrier = program.model.conditions[program.model.fixed_rows].name if has_margin else ""
        self._reduced_margin, self._touching = ReducedMargin(), Touching(spec.period)
        self.speed_limits, self._output = SpeedLimits(program, sources, predictor), output
        self._ignored: IgnoredRegions | None = None

    def prepare(self, program: Program) -> None:
        self.verifier.prepare(program)
        screen_of(program)

    def follow(self, program: Program, profile: Profile) -> None:
        """Take the footprint, the limits and the profile that are now in force."""
        self._ignored = IgnoredRegions(program, profile) if profile.ignore else None
        self.speed_limits.follow(profile)
        self.history.follow(program.spec)

    def forget(self) -> None:
        self.history.forget()

    def decide(
        self, now: float, program: Program, estimate: Estimate, motion: Motion, nominal: Command, backup: Command
    ) -> Decision | FilterResult:
        """Or the program's result, if it has no answer."""
        if self._ignored:
            estimate, motion = self._ignored.removed_from(estimate, motion)
        (state, points, vector_field), limits, cause = estimate, None, None
        if self.speed_limits.is_needed:
            limits, cause = self.speed_limits.at(now, program, points, nominal.inputs, self._output.last_filtered)
        if len(points) <= program.model.most_points:
            points = screen_of(program)(state, points)
        answer = program.filter(state, nominal.inputs, points, None, _LEAST_SHARE, limits)
        if answer.status is Status.FALLBACK:
            return answer
        estimate, exceptions = Estimate(state, points, vector_field), self._exceptions(program, motion, answer)
        snapshot = Snapshot(now, program, estimate, backup, program.footprint, motion, *exceptions, limits)
        # The input limits hold nothing back, and need no smoothing.
        is_whole = answer.status is Status.PASSED
        self.history.begin(nominal.inputs if is_whole else program.within_limits(nominal.inputs, limits))
        proposers: list[Proposer] = [ProgramAnswer(answer), self._search]
        if self.history.is_held_back:
            proposers.insert(0, Smoothing(self.history, proposers[0], self._search))
        decision = decide(snapshot, nominal, proposers, self.verifier, answer)
        self.history.remember(now, decision.command, decision.cause)
        return decision._replace(cause=cause) if cause and not (decision.cause or answer.active) else decision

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
