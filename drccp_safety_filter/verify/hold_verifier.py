"""For a robot that no command is sure to stop: do the program's rows hold, and the barriers until the next tick?"""

import math
from typing import NamedTuple

import numpy as np

from ..drccp.program import Program
from ..snapshot import Cause, Command, Limit, Snapshot
from .inter_sample import InterSampleCheck
from .verdict import BEYOND_THE_LIMITS, Contact, Rule, Verdict, is_within_limits

MOMENTS = np.array([0.25, 0.5, 0.75, 1.0, 1.25])  # in periods; the next command may come early, or late
_TOLERANCE = 2e-7  # of the size of a row's terms, as either back end achieves
_AS_BAD = 1e-3  # of a violation, within which two are the same
_NO_EFFECT = 1e-6  # the share of a violation that the inputs can change, below which they cannot
_BETTER = 2e-8  # by which one shortfall must be less than another


class _Violation(NamedTuple):
    """Both are rates of h, and 0 or less where there is none."""

    of_the_rows: float
    shortfall: float  # until the next tick
    out_of_reach: int | None  # a violated row that no input acts on

    @property
    def worst(self) -> float:
        return max(self.of_the_rows, self.shortfall, 0.0)


class HoldVerifier:
    def __init__(self, program: Program) -> None:
        self._moments = program.spec.period * MOMENTS

    def check(self, snapshot: Snapshot, command: Command) -> Verdict:
        """The clearance is minus the worst violation, or 0."""
        program, inputs, verdict = snapshot.program, command.inputs, BEYOND_THE_LIMITS
        if is_within_limits(snapshot, inputs) and _is_whole(snapshot, inputs):
            has_broken_rows = _broken_rows(program, snapshot, inputs)[0]
            if not has_broken_rows and self.inter_sample(program, snapshot).is_safe(inputs):
                return Verdict(Rule.CLEAR, 0.0)
            verdict = self._check_relaxed(snapshot, inputs)
        return verdict._replace(rule=Rule.BACKUP) if not verdict.ok and command.equals(snapshot.backup) else verdict

    def inter_sample(self, program: Program, snapshot: Snapshot) -> InterSampleCheck:
        return InterSampleCheck(program, snapshot.estimate, self._moments)

    def _check_relaxed(self, snapshot: Snapshot, inputs: np.ndarray) -> Verdict:
        """Under the file's own ambiguity set, which comes before an adapted one."""
        ours, backups = (
            self._violation(snapshot, inputs),
            self._violation(snapshot, np.nan_to_num(snapshot.backup.inputs)),
        )
        is_accepted = ours.worst <= backups.worst * (1 + _AS_BAD) and ours.worst < math.inf
        rows = np.empty(0, np.int64)
        if ours.out_of_reach is not None:  # the program has no opinion, but a driver who is getting out must be let
            is_accepted, rows = (
                is_accepted and ours.shortfall < backups.shortfall - _BETTER,
                np.array([ours.out_of_reach]),
            )
        cause = Cause(Limit.BARRIER, rows, snapshot.estimate.points)
        return Verdict(Rule.RELAXED if is_accepted else Rule.REFUSED, -ours.worst, Contact(cause))

    def _violation(self, snapshot: Snapshot, inputs: np.ndarray) -> _Violation:
        program, inter_sample = snapshot.program.unadapted, self.inter_sample(snapshot.program.unadapted, snapshot)
        _, excesses, matrices = _broken_rows(program, snapshot, inputs)
        rows = np.flatnonzero(excesses)
        values, matrices = excesses[rows], matrices[:, :, rows]
        is_safe, of_the_rows = inter_sample.is_safe(inputs), values.max(initial=0.0)
        if not is_safe and (cuts := inter_sample.cuts(inputs, 0.0)):
            rows, matrices = np.concatenate([rows, cuts.rows]), np.concatenate([matrices, cuts.matrices], axis=2)
            values = np.concatenate(
                [values, program.fast.check(np.ascontiguousarray(cuts.matrices), inputs, cuts.owners)[0]]
            )
        reach = np.einsum("i,ijr->r", program.problem.upper - program.problem.lower, np.abs(matrices[1:]))
        stuck = rows[reach < _NO_EFFECT * values]
        return _Violation(of_the_rows, inter_sample.shortfall(inputs), int(stuck[0]) if len(stuck) else None)


def _is_whole(snapshot: Snapshot, inputs: np.ndarray) -> bool:
    """Whether the message's integer fields can carry it without rounding."""
    spec = snapshot.program.spec
    for name, value, is_whole in zip(spec.inputs, inputs.tolist(), snapshot.whole_inputs, strict=False):
        zero, step = spec.command_grid(name)
        if is_whole and abs(math.remainder((value - zero) / step, 1.0)) > 1e-9:
            return False
    return True


def _broken_rows(program: Program, snapshot: Snapshot, inputs: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
    """How many of the barriers' rows have a worst case above zero; and of all rows, by how much, and their matrices."""
    matrices, certified = program.rows_at(snapshot.estimate.state, snapshot.estimate.points), snapshot.certified
    if certified is not None and program is snapshot.program and (inputs == certified).all():
        return 0, np.zeros(matrices.shape[2]), matrices
    return *program.fast.broken_rows(matrices, inputs, _TOLERANCE), matrices
