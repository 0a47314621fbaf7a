"""An arm's file, with its hulls, as tables for compiled code."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from ...spec.arm.description import Cover, Geometry, Hull
from ...spec.arm.section import HELD, ArmProfile, Obstacle
from ...spec.arm.template import joints_of, lag_of, top_speed
from ...spec.filter_file import FilterSpec
from .chain import SLIDES, STATE, ancestors, chain_of
from .hulls import cover_of, hull_around
from .meshes import check_triangles
from .pairs import frames_between, levers_of, sampled_gaps, self_pairs
from .shapes import FRAME, ROUNDING, VERTICES, VERTICES_END, shapes_of
from .tables import BRAKING, CLOUD, JOINT_LIMITS, KIND, LAG, OBSTACLES, OTHER, SELF, ArmTables

# What targets may ask for. A position loop needs the rest to catch up, or it saturates and swings about its target.
OF_ITS_BRAKING = 0.8
_NO_PROFILE = ArmProfile.model_construct(speed={})


def _body(frame: int, pose: np.ndarray, cover: Cover) -> tuple[int, Hull, list[Hull]]:
    parts = [Hull(hull.vertices @ pose[:3, :3].T + pose[:3, 3], hull.rounding) for hull in cover.hulls]
    if len(parts) == 1:
        return frame, parts[0], []
    return (
        frame,
        hull_around(np.concatenate([each.vertices for each in parts]), max(each.rounding for each in parts)),
        parts,
    )


class ArmModel:
    """Its bodies are the `links` that have geometry, then the obstacles, and then what each profile holds.

    `covers` has their hulls in the same order, each in the frame of its link, under a key that an incident uses too.
    """

    def __init__(self, spec: FilterSpec, unknown: Mapping[str, Obstacle] | None = None) -> None:
        """A simulation may give the obstacles that only a cloud shows. Raises ConfigError."""
        assert spec.arm is not None
        self._spec, self._arm, description = spec, spec.arm, spec.description
        self.joints, self.commanded = joints_of(spec.arm, description)
        self.is_continuous = np.array([joint.kind == "continuous" for joint in self.joints])
        self.chain, self.placed_links = chain_of(description, self.joints)
        self._has_truth, self._obstacles = unknown is not None, [*spec.arm.obstacles.items(), *(unknown or {}).items()]
        recorded = description.covers or {}
        self.links = [name for name, each in description.links.items() if each or f"link {name}" in recorded]
        self._holding = [name for name, profile in spec.arm.profiles.items() if profile.holds]
        listed = self._bodies()
        if description.covers is None:
            check_triangles(each for _, geometries in listed.values() for each in geometries)
        self.covers = {
            key: recorded[key] if recorded else cover_of(geometries, spec.arm.overshoot)
            for key, (_, geometries) in listed.items()
        }
        self.names = [*self.links, *(name for name, _ in self._obstacles), *[HELD] * len(self._holding)]
        self.shapes = shapes_of(
            [_body(*self.placed_links[link], self.covers[key]) for key, (link, _) in listed.items()]
        )
        if not any(self._is_moved(body) for body in range(len(self.links))):
            raise spec.error(("arm", "urdf"), "no link that a commanded joint moves has <collision> geometry")
        self.self_pairs = self_pairs(
            description, self.chain, self.shapes, self.links, (self.joints, self.commanded), spec.arm.margin
        )
        self.reach, self.cloud_topics = self._reach(), [cloud.topic for cloud in spec.wiring.clouds]
        self.tables = lru_cache(maxsize=None)(self._tables)

    def _bodies(self) -> dict[str, tuple[str, tuple[Geometry, ...]]]:
        """The link that carries each, and its geometry."""
        description = self._spec.description
        listed = {f"link {name}": (name, description.links[name]) for name in self.links}
        for index, (name, obstacle) in enumerate(self._obstacles):
            kind = "obstacle" if index < len(self._arm.obstacles) else "unknown"
            listed[f"{kind} {name}"] = description.root, (obstacle.geometry,)
        for name, profile in self._arm.profiles.items():
            if profile.holds:
                listed[f"{HELD} under {name}"] = profile.holds.link, (profile.holds.geometry,)
        return listed

    def _frame(self, body: int) -> int:
        return self.shapes.layout.item(body, FRAME)

    def _is_moved(self, body: int, other: int = 0) -> bool:
        """By a commanded joint, against the frame `other`."""
        ours, theirs = frames_between(self.chain, self._frame(body), other)
        return any(self.chain.tree[each, STATE] < self.commanded for each in ours + theirs)

    def _tables(self, name: str) -> ArmTables:
        """Under the profile of this name; empty text is none."""
        arm, chain, shapes = self._arm, self.chain, self.shapes
        profile, own = arm.profiles[name] if name else _NO_PROFILE, list(range(len(self.links)))
        pairs = [(body, other, SELF) for body, other in self.self_pairs.guarded]
        if profile.holds:
            own.append(held := len(self.links) + len(self._obstacles) + self._holding.index(name))
            pairs += [(held, other, SELF) for other in self._apart_from(held)]
        in_cloud = self._spec.wiring.clouds and not self._has_truth
        for body in (body for body in own if self._is_moved(body) and self.names[body] not in profile.touches):
            for index, (_, obstacle) in enumerate(self._obstacles):
                kind = OBSTACLES if index < len(arm.obstacles) else CLOUD
                pairs += [(body, len(self.links) + index, kind)] * (self.names[body] not in obstacle.touches)
            pairs += [(body, -1, CLOUD)] * bool(in_cloud)
        offsets = self._offsets()
        levers = [
            levers_of(chain, shapes, offsets, body, self._frame(other) if other >= 0 else 0) for body, other, _ in pairs
        ]
        return ArmTables(
            chain,
            shapes,
            np.array(pairs, dtype=np.int64).reshape(-1, 3),
            np.array(levers).reshape(-1, len(offsets)),
            np.array([levers_of(chain, shapes, offsets, body, 0) for body in range(shapes.bodies)]),
            self._turns(),
            np.array(own, dtype=np.int64),
            self._limits(name),
            float(arm.margin if profile.margin is None else profile.margin),
            self._spec.period,
            arm.is_by_position,
        )

    def _turns(self) -> np.ndarray:
        """A joint that carries a slide bends its path twice as much."""
        tree = self.chain.tree
        slides = np.flatnonzero((tree[:, SLIDES] > 0) & (tree[:, STATE] < self.commanded)).tolist()
        carriers = {each for frame in slides for each in ancestors(self.chain, frame)}
        return np.array([0.0 if tree[frame, SLIDES] else 1.0 + (frame in carriers) for frame in range(len(tree))])

    def _limits(self, profile: str) -> np.ndarray:
        arm, limits = self._arm, np.empty((LAG + 1, self.commanded))
        for index, joint in enumerate(self.joints[: self.commanded]):
            top, braking = top_speed(arm, joint, profile), arm.limits_of(joint.name, profile).braking
            limits[:, index] = joint.lower, joint.upper, top, braking, lag_of(arm, joint, profile)
        limits[BRAKING] *= OF_ITS_BRAKING if arm.is_by_position else 1.0
        return limits

    def _apart_from(self, held: int) -> list[int]:
        """The links that a held object must not touch: not those of the hand, such as its fingers."""
        frame, links = self._frame(held), range(len(self.links))
        others = [each for each in links if frame not in ancestors(self.chain, self._frame(each))]
        return [each for each in others if self._is_moved(held, self._frame(each))]

    def _reach(self) -> float:
        """The furthest from the root that the arm, or what it holds, can get."""
        offsets, index, reaches = self._offsets(), self.shapes.layout, [0.0]
        for body in (body for body in range(self.shapes.bodies) if self._frame(body)):
            vertices = self.shapes.vertices[index[body, VERTICES] : index[body, VERTICES_END]]
            extent = np.linalg.norm(vertices, axis=1).max() + self.shapes.sizes[body, ROUNDING]
            reaches.append(extent + offsets[ancestors(self.chain, self._frame(body))].sum())
        return float(max(reaches))

    def _offsets(self) -> np.ndarray:
        chain = self.chain
        strokes = np.array([min(max(-joint.lower, joint.upper), 100.0) for joint in self.joints])[chain.tree[:, STATE]]
        strokes = np.abs(chain.factors[:, 0]) * strokes + np.abs(chain.factors[:, 1])
        return np.linalg.norm(chain.origins[:, :, 3], axis=1) + strokes * chain.tree[:, SLIDES]

    def gaps_at(self, positions: np.ndarray, profile: str = "", enough: float = 0.1) -> np.ndarray:
        """[pose, kind]: the least gap of each kind, up to `enough`, at the `positions` (poses, states).

        That to a joint's limit is in the joint's own unit. A cloud's points are left out.
        """
        tables, gaps = self.tables(profile), np.full((len(positions), CLOUD + 1), enough)
        pairs, commanded = tables.pairs[tables.pairs[:, OTHER] >= 0], positions[:, : self.commanded]
        each = sampled_gaps(self.chain, self.shapes, pairs[:, :2].tolist(), positions, enough)
        for kind in (SELF, OBSTACLES, CLOUD):
            gaps[:, kind] = each[:, pairs[:, KIND] == kind].min(axis=1, initial=enough)
        lowest, highest = tables.limits[:2]
        gaps[:, JOINT_LIMITS] = np.minimum(commanded - lowest, highest - commanded).min(axis=1, initial=enough)
        return gaps
