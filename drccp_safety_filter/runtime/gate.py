"""The one place that makes a decision: by the verifier, or for one of the reasons in `Bypass`.

Nothing edits a decision's command; the pipeline only adds what reports need. One that cannot be sent is dropped whole,
for the fallback command.
"""

from collections.abc import Sequence

import numpy as np

from ..propose.proposer import Attempt, Proposer
from ..result import FilterResult
from ..snapshot import Command, Snapshot
from ..verify.verdict import Verifier
from .decision import BACKUP, Bypass, Decision, result_of


def _first_accepted(snapshot: Snapshot, nominal: Command, proposers: Sequence[Proposer], verifier: Verifier) -> Attempt:
    """The first proposal that the verifier accepts outright. Failing that, the latest that it takes as a last resort.

    Or else the backup, whatever its verdict: there is nothing else to send.
    """
    tried: list[Attempt] = []
    for proposer in proposers:
        for command in proposer.propose(snapshot, nominal, tried):
            attempt = Attempt(proposer.name, command, verifier.check(snapshot, command))
            if attempt.verdict.ok and not attempt.verdict.is_last_resort:
                return attempt
            tried.append(attempt)
    if last_resorts := [attempt for attempt in tried if attempt.verdict.ok]:
        return last_resorts[-1]
    refusal = tried[-1].verdict.limiting if tried else None
    backup = snapshot.backup._replace(cause=refusal.cause if refusal else None)
    return Attempt(BACKUP, backup, verifier.check(snapshot, backup))


def decide(
    snapshot: Snapshot, nominal: Command, proposers: Sequence[Proposer], verifier: Verifier, answer: FilterResult
) -> Decision:
    """`answer` is the program's, from which the report takes the barriers' values."""
    source, (inputs, angle, cause), verdict = attempt = _first_accepted(snapshot, nominal, proposers, verifier)
    result = result_of(snapshot, nominal, attempt, answer)
    return Decision(_sealed(inputs), angle, source, result, cause, verdict, snapshot)


def bypass(source: Bypass, command: Command, result: FilterResult) -> Decision:
    """A command that no verifier has seen. `Bypass` lists the only reasons for one."""
    return Decision(_sealed(command.inputs), command.angle, source, result)


def _sealed(inputs: np.ndarray) -> np.ndarray:
    sealed = inputs.copy()
    sealed.setflags(write=False)
    return sealed
