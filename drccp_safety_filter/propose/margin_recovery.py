"""Getting out from inside the margin, where the program alone would hardly let the robot move."""

from collections.abc import Iterator

import numpy as np

from ..result import FilterResult, Status
from ..snapshot import Snapshot
from ..verify.reduced_margin import times_too_fast

_SHARES = (1.0, 0.4)  # of the slow command; a stop from the first may reach past the surfaces that are known
BARELY = 1 - 1e-9  # of a speed that a rule allows, so that rounding does not take it beyond


def recoveries(snapshot: Snapshot, nominal: np.ndarray, answer: FilterResult) -> Iterator[np.ndarray]:
    """Slow commands towards `nominal` (inputs,) that get further than the answer, where a rule allows for them."""
    program, (state, points, _) = snapshot.program, snapshot.estimate
    if program.spec.body is None:
        return
    slow = nominal / max(times_too_fast(snapshot, nominal) / BARELY, 1.0)
    if answer.status is not Status.MODIFIED or not len(points) or answer.command @ slow >= slow @ slow:
        return
    if snapshot.touch:  # the program would refuse any move, so these are left to the verifier
        slow = program.filter(state, slow, points[:0]).command
        yield from (share * slow for share in _SHARES if (share * slow - answer.command) @ slow > 0)
    nearest = points[[program.spec.body.distances(points).argmin()]]
    if snapshot.reduced_margin is None or program.filter(state, slow, nearest).status is not Status.PASSED:
        return
    reduced = program.filter(state, slow, points, program.tunables_for(snapshot.footprint, snapshot.reduced_margin))
    if reduced.status in (Status.PASSED, Status.MODIFIED) and (reduced.command - answer.command) @ slow > 0:
        yield reduced.command
