"""Snapshots to put commands to."""

import math

import numpy as np

from drccp_safety_filter import Guard
from drccp_safety_filter.snapshot import Command
from support.inside import decide, inside, wiring_of
from support.messages import send_nominal, send_scan


class Judge:
    """A base that has been driving steadily, with the snapshot of its last tick."""

    def __init__(self, path, ranges, speeds=None, ticks=1, **overrides):
        self.guard = guard = Guard.from_yaml(path, **overrides)
        speeds = speeds or [0] * len(guard.inputs)
        for now in 10 + 0.05 * np.arange(1 - ticks, 1):
            if wiring_of(guard).state:
                guard.set_odometry(now, (0, 0, 0), speeds)
            send_scan(guard, now, ranges)
            send_nominal(guard, now, *speeds)
            self.snapshot = decide(guard, now).snapshot
        self.verifier = inside(guard).decider.verifier

    def verdict(self, *inputs, angle=None):
        return self.verifier.check(self.snapshot, Command(np.array(inputs, dtype=float), angle))

    def rule(self, *inputs, angle=None):
        return self.verdict(*inputs, angle=angle).rule.name


def post_at(place, radius=0.05, beams=720):
    """The ranges of a whole turn, in a wide hall."""
    seen = place * np.exp(-1j * np.linspace(-math.pi, math.pi, beams, endpoint=False))
    is_hit = (np.abs(seen.imag) < radius) & (seen.real > 0)
    return np.where(is_hit, seen.real - np.sqrt((radius**2 - seen.imag**2).clip(0)), 11.0)
