"""A speed that falls at once, and rises only to what has been allowed for a while."""

import math
from collections.abc import Iterator, Sequence
from operator import mul
from typing import NamedTuple

import numpy as np

from ..native.jit import typed_entry_point
from ..snapshot import Cause, Command, Snapshot
from ..spec.filter_file import FilterSpec
from .proposer import Attempt, Proposer, with_angle
from .scale_search import ScaleSearch
from .speed_ceilings import LONGEST_WAIT, lower_to_ceilings

_SAME_WAY = 0.5  # the cosine beyond which a command has nothing to do with the one that was held back
_ROOM = 256  # rows


class SpeedMemory(NamedTuple):
    """All of a `SpeedHistory` that bears on the next command."""

    rows: np.ndarray
    held_back_at: float
    held_back: list[float]
    sent: list[float]


class SpeedHistory:
    """What has lately been allowed and sent. A command's speed is its length, with each input as it moves a corner.

    Each tick calls `begin` and `remember`. Between them, it calls `smoothed` if the robot `is_held_back`.
    """

    def __init__(self, spec: FilterSpec) -> None:
        self._levers = [math.sqrt(each.weight) for each in spec.inputs.values()]
        self._lower_to_ceilings = typed_entry_point(lower_to_ceilings)
        self._table = np.empty((_ROOM, 1 + 2 * len(self._levers)))  # as `speed_ceilings.py` has it
        self._wanted, self._direction, self._speed = list[float](), list[float](), 0.0
        self._is_steered = False
        self.forget()

    def follow(self, spec: FilterSpec) -> None:
        """What was allowed for another footprint says nothing."""
        if (levers := [math.sqrt(each.weight) for each in spec.inputs.values()]) != self._levers:
            self._levers, self._wanted = levers, []
            self.forget()

    def forget(self) -> None:
        self._first = self._count = 0  # of the rows that count
        self._held_back_at, self._held_back = -math.inf, list[float]()  # when a command last was, and its direction
        self._sent: list[float] = []  # as a row's speeds
        self._cause: Cause | None = None
        self._offered: Command | None = None

    def memory(self) -> SpeedMemory | None:
        """None if it is empty."""
        if not self._count:
            return None
        return SpeedMemory(
            self._table[self._first : self._count].copy(), self._held_back_at, self._held_back, self._sent
        )

    def restore(self, memory: SpeedMemory | None) -> None:
        self.forget()
        if memory:
            rows, self._held_back_at, self._held_back, self._sent = memory
            self._table, self._count = np.concatenate([rows, np.empty((_ROOM, rows.shape[1]))]), len(rows)

    def begin(self, asked: np.ndarray) -> None:
        """With the nominal command, brought within the input limits: `asked` (inputs,)."""
        if (inputs := asked.tolist()) != self._wanted or self._is_steered:
            speeds = list(map(mul, inputs, self._levers))
            self._wanted, self._speed, self._is_steered = inputs, math.hypot(*speeds), False
            self._direction = [each / (self._speed or 1.0) for each in speeds]
        if self._count and sum(map(mul, self._direction, self._held_back)) <= _SAME_WAY:
            self.forget()

    def steer(self, steered: np.ndarray) -> None:
        """This tick's shares are of `steered` (inputs,). The way stays the driver's, so that nothing is forgotten."""
        self._wanted, self._is_steered = steered.tolist(), True

    @property
    def is_held_back(self) -> bool:
        """Whether the last command was slowed, and this one goes the same way."""
        return self._count > 0 and min(self._sent) < math.inf

    def smoothed(self, snapshot: Snapshot, angle: float | None, allowed: Command) -> Command:
        """Take note of what is allowed now, and give no more than that. `angle` is the steering angle asked for."""
        speeds, ceilings = self._speeds(allowed.inputs.tolist()), np.array(self._sent)
        self._add(snapshot.time, speeds)
        is_inside_margin = snapshot.touch is not None or snapshot.reduced_margin is not None
        self._lower_to_ceilings(self._table[self._first : self._count], self._speed, int(is_inside_margin), ceilings)
        self._cause, self._offered = allowed.cause or self._cause, allowed
        if (lowered := ceilings.tolist()) != speeds:
            pairs = zip(self._wanted, lowered, strict=True)
            inputs = np.array([wanted * min(ceiling / self._speed, 1.0) + 0.0 for wanted, ceiling in pairs])
            self._offered = with_angle(snapshot, inputs, angle, self._cause)
        return self._offered

    def remember(self, now: float, sent: np.ndarray, cause: Cause | None) -> None:
        """With what the gate has let out: `sent` (inputs,)."""
        offered, self._offered, inputs = self._offered, None, sent.tolist()
        is_whole = inputs == self._wanted
        if is_whole and not self._count:
            return
        self._sent = self._speeds(inputs)
        if not is_whole:
            self._held_back, self._cause = self._direction, cause or self._cause
        if offered is None or offered.inputs.tolist() != inputs:
            self._add(now, self._sent)
        while self._table.item(self._first, 0) < now - LONGEST_WAIT:
            self._first += 1
        if is_whole and self._held_back_at < now - LONGEST_WAIT:
            self.forget()

    def _add(self, time: float, speeds: list[float]) -> None:
        if self._count == len(self._table):
            kept = self._table[self._first :]
            self._table = np.concatenate([kept, np.empty((_ROOM, kept.shape[1]))])
            self._first, self._count = 0, len(kept)
        self._table[self._count] = time, *self._direction, *speeds
        self._count += 1
        if min(speeds) < math.inf:
            self._held_back_at = time

    def _speeds(self, allowed: list[float]) -> list[float]:
        """As in a row. An input that was not asked for gets the least of the others, which keeps the next arc."""
        pairs = zip(allowed, self._wanted, strict=True)
        speeds = [self._speed * got / asked if asked and got != asked else math.inf for got, asked in pairs]
        if all(self._wanted):
            return speeds
        return [speed if asked else min(speeds) for speed, asked in zip(speeds, self._wanted, strict=True)]


class Smoothing:
    """While the robot is held back, it goes ahead of the program, and offers less of what that would get."""

    name = "smoothing"

    def __init__(self, history: SpeedHistory, answer: Proposer, search: ScaleSearch) -> None:
        self._history, self._answer, self._search = history, answer, search

    def propose(self, snapshot: Snapshot, nominal: Command, tried: Sequence[Attempt]) -> Iterator[Command]:
        allowed = self._search.estimate(snapshot, nominal, self._answer.propose(snapshot, nominal, tried))
        yield self._history.smoothed(snapshot, nominal.angle, allowed)
