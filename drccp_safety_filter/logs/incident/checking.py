"""Deciding an incident's ticks again, and whether that gives the commands that were recorded."""

from typing import NamedTuple

import numpy as np

from ...drccp.program import Program
from ...runtime.report.again import SecondDecider
from .reading import Incident
from .unpacking import DAMAGE, snapshot_of


class Agreement(NamedTuple):
    """Counts of ticks."""

    equal: int  # bit for bit
    different: list[tuple[float, float]]  # the time of each, and the largest difference of an input
    bypassed: int  # they had no snapshot: the fallback command went past the gate
    incomplete: int  # their points were dropped for lack of room, or something is damaged


def decide_again(incident: Incident, program: Program) -> Agreement:
    decider, equal, different, bypassed, incomplete = SecondDecider(program), 0, [], 0, 0
    for tick in incident.ticks:
        if (points := incident.points_of(tick)) is None:
            bypassed, incomplete = bypassed + (not tick.snapshot), incomplete + bool(tick.snapshot)
            continue
        try:
            snapshot, state = snapshot_of(tick, points, program)
            command = decider.decide(snapshot, tick.nominal, state)
        except (*DAMAGE, ZeroDivisionError):
            incomplete += 1
            continue
        if command and command.equals(tick.filtered):
            equal += 1
        else:
            errors = np.abs(command.inputs - tick.filtered.inputs) if command else [np.inf]
            different.append((tick.time, float(np.max(errors))))
    return Agreement(equal, different, bypassed, incomplete)
