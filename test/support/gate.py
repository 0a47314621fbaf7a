"""Snapshots to put commands to."""

import math

import numpy as np

from drccp_safety_filter.snapshot import Command
from support.rig import Rig


class Judge:
    """A base that has been driving steadily, with the snapshot of its last tick."""

    def __init__(self, path, ranges, speeds=None, ticks=1, **overrides):
        self.rig = rig = Rig(path, **overrides)
        speeds = dict(zip(rig.core.spec.inputs, speeds or [0] * len(rig.core.fallback), strict=True))
        for now in 10 + 0.05 * np.arange(1 - ticks, 1):
            if "odom" in rig.feeds:
                measured = {name: speeds[name] for name in rig.feeds["odom"].channel.inputs}
                rig.send("odom", now, now, x=0, y=0, theta=0, **measured)
            rig.scan(now, ranges)
            rig.want(now, *speeds.values())
            self.snapshot = rig.tick(now).snapshot
        self.verifier = rig.stopping.verifier

    def verdict(self, *inputs, angle=None):
        return self.verifier.check(self.snapshot, Command(np.array(inputs, dtype=float), angle))

    def rule(self, *inputs, angle=None):
        return self.verdict(*inputs, angle=angle).rule.name


def post_at(place, radius=0.05, beams=720):
    """The ranges of a whole turn, in a wide hall."""
    seen = place * np.exp(-1j * np.linspace(-math.pi, math.pi, beams, endpoint=False))
    is_hit = (np.abs(seen.imag) < radius) & (seen.real > 0)
    return np.where(is_hit, seen.real - np.sqrt((radius**2 - seen.imag**2).clip(0)), 11.0)
