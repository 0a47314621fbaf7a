"""A robot's links and joints, as far as they bear on collisions. Lengths are in metres and angles in radians."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Joint(NamedTuple):
    name: str
    kind: str  # revolute, continuous, prismatic or fixed
    parent: str
    child: str
    origin: np.ndarray  # (4, 4): the child's frame in the parent's, at a position of 0
    axis: np.ndarray  # (3,), of unit length
    lower: float = -math.inf
    upper: float = math.inf
    speed: float = math.inf
    mimics: str = ""  # the joint whose position, times the multiplier, plus the offset, is this one's
    multiplier: float = 1.0
    offset: float = 0.0


class Geometry(NamedTuple):
    """The `sizes` are a box's sides, a sphere's radius, a cylinder's radius and length, or a mesh's scales."""

    kind: str
    sizes: tuple[float, ...]
    origin: np.ndarray  # (4, 4), in its link's frame
    mesh: Path | None = None


class Hull(NamedTuple):
    """All that lies within `rounding` of the convex hull of the `vertices` (N, 3)."""

    vertices: np.ndarray
    rounding: float


class Cover(NamedTuple):
    """Hulls that together contain a link's geometry, and reach beyond it by at most `overshoot`."""

    hulls: tuple[Hull, ...]
    overshoot: float


class Description(NamedTuple):
    name: str
    root: str
    joints: tuple[Joint, ...]  # each after that of its parent
    links: dict[str, tuple[Geometry, ...]]
    ignored: frozenset[frozenset[str]] = frozenset()  # the pairs of links that an SRDF lists
    covers: dict[str, Cover] | None = None  # of an incident, in place of all geometry
    files: tuple[Path, ...] = ()
    only_visual: tuple[str, ...] = ()  # the links that have a shape, but none for collisions

    @property
    def independent(self) -> list[Joint]:
        """Those that move, and mimic no other."""
        return [joint for joint in self.joints if joint.kind != "fixed" and not joint.mimics]
