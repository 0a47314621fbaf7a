"""Which bodies of an arm are kept apart, and how far each joint can move one against another."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...native.jit import IntegerMatrix, Matrix, typed_entry_point
from ...spec.arm.description import Description, Joint
from .chain import SLIDES, STATE, Chain, ancestors, place_frames, relative
from .distance import SIMPLEX, separation
from .shapes import FRAME, ROUNDING, VERTICES, VERTICES_END, Shapes, parts_of

_SAMPLES, _ALWAYS = 300, 0.9  # poses; and the share of them in which a pair must touch


class SelfPairs(NamedTuple):
    guarded: list[tuple[int, int]]  # the one that is further out comes first
    ignored: dict[tuple[int, int], str]  # with the reason


def frames_between(chain: Chain, frame: int, other: int) -> tuple[list[int], list[int]]:
    """Those whose joints move one against the other: on its own branch, and on the other's, each from its end."""
    ours, theirs = ancestors(chain, frame), ancestors(chain, other)
    return [each for each in ours if each not in theirs], [each for each in theirs if each not in ours]


def levers_of(chain: Chain, shapes: Shapes, offsets: np.ndarray, body: int, other: int) -> np.ndarray:
    """(frames,), against the frame `other`. `offsets` (frames,) is the furthest that each can be from its parent."""
    ours, theirs = frames_between(chain, shapes.layout.item(body, FRAME), other)
    vertices = shapes.vertices[shapes.layout[body, VERTICES] : shapes.layout[body, VERTICES_END]]
    levers, reach = np.zeros(len(offsets)), np.linalg.norm(vertices, axis=1).max() + shapes.sizes[body, ROUNDING]
    for frame in ours:
        levers[frame], reach = reach, reach + offsets[frame]
    for frame in theirs[::-1]:
        levers[frame] = reach = reach + offsets[frame]
    for frame in ours[:1]:
        levers[frame] = np.hypot(*vertices[:, :2].T).max() + shapes.sizes[body, ROUNDING] + 1e-9
    return np.where((chain.tree[:, SLIDES] > 0) & (levers > 0), 1.0, levers)


def _neighbours(description: Description, links: Sequence[str]) -> set[frozenset[str]]:
    """Links that one joint joins, or several with nothing between them."""
    above, pairs = {joint.child: joint.parent for joint in description.joints}, set()
    for link in links:
        parent = above.get(link)
        while parent is not None and parent not in links:
            parent = above.get(parent)
        pairs.add(frozenset((link, parent or link)))
    return pairs


def self_pairs(
    description: Description,
    chain: Chain,
    shapes: Shapes,
    links: Sequence[str],
    joints: tuple[list[Joint], int],
    margin: float,
) -> SelfPairs:
    """Of the `links`, which are the first bodies. `joints` has the states' own, and how many are commanded.

    A pair that was never found to touch stays guarded, since sampling cannot show that it never will.
    """
    neighbours, ignored, candidates = _neighbours(description, links), {}, []
    for first, second in combinations(range(len(links)), 2):
        ours, theirs = frames_between(chain, *shapes.layout[[second, first], FRAME].tolist())
        states = {chain.tree.item(each, STATE) for each in ours + theirs}
        names = frozenset((links[first], links[second]))
        pair = (second, first) if len(ours) >= len(theirs) else (first, second)
        if not states:
            continue
        if names in neighbours:
            ignored[pair] = "a joint joins them"
        elif names in description.ignored:
            ignored[pair] = "the SRDF lists them"
        elif min(states) >= joints[1]:
            ignored[pair] = "no commanded joint moves one against the other"
        elif len(states) == 1 and ours and theirs:
            ignored[pair] = "one joint closes them on each other, as fingers"
        else:
            candidates.append(pair)
    is_always = are_always_close(chain, shapes, candidates, joints[0], margin)
    ignored |= {
        pair: "they are within the margin in nearly every pose"
        for pair, each in zip(candidates, is_always, strict=True)
        if each
    }
    return SelfPairs([pair for pair in candidates if pair not in ignored], ignored)


def are_always_close(
    chain: Chain, shapes: Shapes, pairs: Sequence[Sequence[int]], joints: Sequence[Joint], margin: float
) -> list[bool]:
    gaps = sampled_gaps(chain, shapes, pairs, random_poses(joints, _SAMPLES), margin)
    return ((gaps < margin).mean(axis=0) >= _ALWAYS).tolist()


def random_poses(joints: Sequence[Joint], count: int) -> np.ndarray:
    """(count, states), within the limits. They are the same each time."""
    lower, upper = np.array([[joint.lower, joint.upper] for joint in joints]).T
    lower = np.where(np.isfinite(lower), lower, np.minimum(upper, np.pi) - 2 * np.pi)
    return np.random.RandomState(0).uniform(lower, np.minimum(upper, lower + 4 * np.pi), (count, len(joints)))


def sampled_gaps(
    chain: Chain, shapes: Shapes, pairs: Sequence[Sequence[int]], positions: np.ndarray, enough: float
) -> np.ndarray:
    """[pose, pair], for the `positions` (poses, states). A gap that is more than `enough` may be given as less."""
    table = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    return typed_entry_point(_gaps)(chain, shapes, table, np.array(positions, dtype=np.float64, order="C"), enough)


def _gaps(chain: Chain, shapes: Shapes, pairs: IntegerMatrix, positions: Matrix, enough: float) -> Matrix:
    gaps, poses = np.empty((len(positions), len(pairs))), np.empty((len(chain.tree), 3, 4))
    pose, simplex = np.empty((3, 4)), np.empty(SIMPLEX)
    for row in range(len(positions)):
        place_frames(chain, positions[row], poses)
        for pair in range(len(pairs)):
            body, other = pairs[pair, 0], pairs[pair, 1]
            relative(poses, shapes.layout[body, FRAME], shapes.layout[other, FRAME], pose)
            gap = separation(shapes, body, pose, pose, shapes, other, enough, simplex)
            if gap <= enough:
                gap = np.inf
                for i in parts_of(shapes, body):
                    for j in parts_of(shapes, other):
                        gap = min(gap, separation(shapes, i, pose, pose, shapes, j, min(gap, enough), simplex))
            gaps[row, pair] = gap
    return gaps
