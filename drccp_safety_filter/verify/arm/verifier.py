"""The verifier of an arm."""

import numpy as np

from ...drccp.program import Program
from ...model.arm.tables import BODY, JOINT_LIMITS, KIND, OTHER
from ...native.jit import typed_entry_point
from ...snapshot import Cause, Command, Limit, Snapshot
from ..verdict import BEYOND_THE_LIMITS, Contact, Rule, Verdict
from . import rules

_RULES = {
    rules.CLEAR: Rule.CLEAR,
    rules.NO_WORSE_THAN_STOP: Rule.NO_WORSE_THAN_STOP,
    rules.LEAVING_CONTACT: Rule.LEAVING_CONTACT,
    rules.OVERRUN: Rule.OVERRUN,
    rules.REFUSED: Rule.REFUSED,
}


def cause_of(program: Program, pair: int, place: tuple[float, ...]) -> Cause:
    """For a pair, or -1 less a joint. Its one row is the kind, and its one point the place and then the pair."""
    model, tables, points = program.arm_model, program.arm_tables, np.array([[*place, pair]])
    if pair < 0:
        return Cause(Limit.BARRIER, np.array([JOINT_LIMITS]), points, model.joints[-1 - pair].name)
    body, other = tables.pairs.item(pair, BODY), tables.pairs.item(pair, OTHER)
    name = model.names[body] + f" and {model.names[other]}" * (other >= 0)
    return Cause(Limit.BARRIER, tables.pairs[pair, KIND:], points, name)


class ArmVerifier:
    def __init__(self) -> None:
        self._check = typed_entry_point(rules.check_a_command)

    def check(self, snapshot: Snapshot, command: Command) -> Verdict:
        program, is_backup = snapshot.program, command.equals(snapshot.backup)
        found, clearance, pair, *place = self._check(program.arm_tables, snapshot.motion.arm, command.inputs, is_backup)
        if found == rules.BEYOND_THE_LIMITS:
            return BEYOND_THE_LIMITS
        rule = _RULES[found]
        return Verdict(
            rule, clearance, Contact(cause_of(program, pair, tuple(place))) if rule >= Rule.OVERRUN else None
        )
