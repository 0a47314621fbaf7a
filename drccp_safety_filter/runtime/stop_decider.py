"""The tick of a robot that plans its stops: solve the program, freeze a snapshot, and ask the gate."""

from ..drccp.program import MARGIN, Program
from ..estimation.predictor import Predictor
from ..propose.program import ProgramAnswer
from ..propose.proposer import Proposer
from ..propose.prune_points import screen_of
from ..propose.scale_search import ScaleSearch
from ..propose.smoothing import Smoothing, SpeedHistory
from ..propose.steering.assist import Assist, Steering
from ..result import FilterResult, Status
from ..snapshot import Cause, Command, Estimate, Motion, Snapshot, Touch
from ..sources.hub import SourceHub
from ..spec.profiles import widest
from ..spec.sections.base import Profile
from ..verify.contact import Touching
from ..verify.reduced_margin import ReducedMargin
from ..verify.stop_verifier import StopVerifier
from .decision import Decision, ProposerState
from .gate import decide
from .output import Output
from .profiles import IgnoredRegions
from .speed_limits import SpeedLimits

# Of the command, below which the program may leave its arc. A smooth stop ends a few centimetres short of the margin,
# where the program alone would still allow this much.
_LEAST_SHARE = 0.5


class StopProposers:
    """Those of a robot that plans its stops, in their order, and what they remember."""

    def __init__(self, program: Program) -> None:
        self.verifier = StopVerifier(program, widest(program.spec).people is not None)
        self._search, self.history = ScaleSearch(self.verifier), SpeedHistory(program.spec)
        self._assist = Assist(self.verifier) if program.spec.base else None  # it may be switched on at any time

    def decide(self, snapshot: Snapshot, nominal: Command, answer: FilterResult, limited_by: Cause | None) -> Decision:
        """`limited_by` is what has lowered the snapshot's input limits below the nominal command, if anything has."""
        program, history, assist = snapshot.program, self.history, self._assist if snapshot.program.assists else None
        state = ProposerState(self._search.last_scale, history.memory(), assist.memory if assist else None)
        # The input limits hold nothing back, and need no smoothing.
        is_whole = answer.status is Status.PASSED
        asked = nominal.inputs if is_whole else program.within_limits(nominal.inputs, snapshot.input_limits)
        history.begin(asked)
        steered = assist.steered(snapshot, nominal, asked, history.is_held_back) if assist else None
        proposers: list[Proposer]
        if steered and (its_answer := _answer_to(snapshot, steered)).status is not Status.FALLBACK:
            history.steer(steered.inputs)
            answer, proposers = its_answer, [Steering(steered, self._slowing(its_answer))]
        else:
            proposers = self._slowing(answer)
        decision = decide(snapshot, nominal, proposers, self.verifier, answer)
        history.remember(snapshot.time, decision.command, decision.cause)
        cause = decision.cause or (limited_by if limited_by and not answer.active else None)
        return decision._replace(cause=cause, proposer_state=state)

    def decide_again(self, snapshot: Snapshot, nominal: Command, state: ProposerState) -> Decision | FilterResult:
        """Or the program's result, if it has no answer."""
        self.history.follow(snapshot.program.spec)
        self.history.restore(state.speeds)
        self._search.last_scale = state.last_scale
        if self._assist:
            self._assist.memory = state.steering
        answer = _answer_to(snapshot, nominal)
        return answer if answer.status is Status.FALLBACK else self.decide(snapshot, nominal, answer, None)

    def _slowing(self, answer: FilterResult) -> list[Proposer]:
        proposers: list[Proposer] = [ProgramAnswer(answer), self._search]
        if self.history.is_held_back:
            proposers.insert(0, Smoothing(self.history, proposers[0], self._search))
        return proposers


def _answer_to(snapshot: Snapshot, command: Command) -> FilterResult:
    state, points, _ = snapshot.estimate
    return snapshot.program.filter(state, command.inputs, points, None, _LEAST_SHARE, snapshot.input_limits)


class StopDecider:
    def __init__(self, program: Program, sources: SourceHub, predictor: Predictor, output: Output) -> None:
        spec = program.spec
        self.proposers = StopProposers(program)
        self.verifier = self.proposers.verifier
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
        self.proposers.history.follow(program.spec)

    def forget(self) -> None:
        self.proposers.history.forget()

    def decide(
        self, now: float, program: Program, estimate: Estimate, motion: Motion, nominal: Command, backup: Command
    ) -> Decision | FilterResult:
        """Or the program's result, if it has no answer."""
        if self._ignored:
            estimate, motion = self._ignored.removed_from(estimate, motion)
        (state, points, vector_field), limits, cause = estimate, None, None
        if self.speed_limits.is_needed:
            sent, bound = self._output.last_filtered, motion.speed_bound
            limits, cause = self.speed_limits.at(now, program, points, nominal.inputs, sent, bound)
        if len(points) <= program.model.most_points:
            points = screen_of(program)(state, points)
        answer = program.filter(state, nominal.inputs, points, None, _LEAST_SHARE, limits)
        if answer.status is Status.FALLBACK:
            return answer
        estimate, exceptions = Estimate(state, points, vector_field), self._exceptions(program, motion, answer)
        snapshot = Snapshot(now, program, estimate, backup, program.footprint, motion, *exceptions, limits)
        return self.proposers.decide(snapshot, nominal, answer, cause)

    def _exceptions(self, program: Program, motion: Motion, answer: FilterResult) -> tuple[float | None, Touch | None]:
        """The reduced margin and the contact, where the robot has one."""
        if not self._gap_barrier:
            return None, None
        margin = program.spec.tunable[MARGIN]
        gap = margin + answer.barriers[self._gap_barrier]
        touch = self._touching.update(program.footprint, motion.obstacles, gap, margin)
        return self._reduced_margin.update(gap, margin), touch
