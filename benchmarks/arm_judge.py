"""An arm's true geometry, by Pinocchio and Coal, among a table, a crate, a post and a shelf."""

from collections.abc import Iterable
from itertools import combinations, product
from typing import NamedTuple
from xml.etree import ElementTree

import coal
import numpy as np
import pinocchio

from drccp_safety_filter.model.arm.arm_model import ArmModel
from drccp_safety_filter.spec.arm.packages import find_mesh
from drccp_safety_filter.spec.arm.xml_files import read_xml
from drccp_safety_filter.spec.filter_file import FilterSpec

from .known import known


class Box(NamedTuple):
    name: str
    sides: np.ndarray
    middle: np.ndarray


def scene_around(reach: float, floor: float) -> list[Box]:
    """Sized by the arm. The table comes first."""
    boxes = {
        "crate": ([0.2, 0.25, 0.2], [0.42, -0.25, 0.1]),
        "post": ([0.05, 0.05, 0.7], [0.3, 0.35, 0.35]),
        "shelf": ([0.25, 0.5, 0.03], [-0.42, 0.0, 0.5]),
    }
    lift = np.array([0, 0, floor])
    table = Box("table", np.array([3 * reach, 3 * reach, 0.1]), lift - [0, 0, 0.05])
    return [
        table,
        *(
            Box(name, reach * np.array(sides), reach * np.array(middle) + lift)
            for name, (sides, middle) in boxes.items()
        ),
    ]


def points_on(boxes: Iterable[Box], spacing: float) -> np.ndarray:
    points = []
    for box in boxes:
        ticks = [np.linspace(-side / 2, side / 2, int(np.ceil(side / spacing)) + 1) for side in box.sides]
        grid = np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, 3)
        points.append(box.middle + grid[(np.abs(grid) >= box.sides / 2 - 1e-9).any(axis=1)])
    return np.concatenate(points)


def plain_urdf(spec: FilterSpec) -> str:
    """With its xacro expanded, whole paths, and nothing but links, collisions and joints."""
    arm = known(spec.arm)
    robot = read_xml(known(arm.urdf), arm.arguments, arm.packages)
    for element in robot.iter():
        element.attrib = {key: value for key, value in element.attrib.items() if key.isidentifier()}
        element[:] = [
            each for each in element if each.tag != "visual" and (element is not robot or each.tag in ("link", "joint"))
        ]
        if element.tag == "mesh":
            element.set("filename", str(find_mesh(element.attrib["filename"], known(arm.urdf), arm.packages).resolve()))
    return ElementTree.tostring(robot, encoding="unicode")


class Judge:
    """It leaves out the pairs of links that `drccp check` lists as not guarded, and those that `touches` allows."""

    def __init__(self, spec: FilterSpec, model: ArmModel, boxes: list[Box]) -> None:
        text, self._joints = plain_urdf(spec), spec.description.joints
        self.model = pinocchio.buildModelFromXML(text)
        self.geometry = pinocchio.buildGeomFromUrdfString(self.model, text, pinocchio.GeometryType.COLLISION)
        self.links = [self.model.frames[each.parentFrame].name for each in self.geometry.geometryObjects]
        guarded = {frozenset(model.names[body] for body in pair) for pair in model.self_pairs.guarded}
        pairs = [
            pair
            for pair in combinations(range(len(self.links)), 2)
            if frozenset(self.links[each] for each in pair) in guarded
        ]
        self.self_pairs, touching = (
            len(pairs),
            {link for each in known(spec.arm).obstacles.values() for link in each.touches},
        )
        moving = [index for index, each in enumerate(self.geometry.geometryObjects) if each.parentJoint]
        for box in boxes:
            shape = pinocchio.GeometryObject(box.name, 0, 0, pinocchio.SE3(np.eye(3), box.middle), coal.Box(*box.sides))
            added = [self.geometry.addGeometryObject(shape)]
            pairs += product(
                [each for each in moving if box is not boxes[0] or self.links[each] not in touching], added
            )
        for pair in pairs:
            self.geometry.addCollisionPair(pinocchio.CollisionPair(*pair))
        self.data = self.model.createData()
        self._touching = self.geometry.createData()
        self._near = self.geometry.createData()
        self._states = {joint.name: index for index, joint in enumerate(model.joints)}
        moves = [
            (each, self.model.joints[self.model.getJointId(each.name)]) for each in self._joints if each.kind != "fixed"
        ]
        self._moves = [
            (self._states[each.mimics or each.name], each.multiplier, each.offset, at.idx_q, at.nq)
            for each, at in moves
        ]

    def configuration(self, positions: np.ndarray) -> np.ndarray:
        q, values = np.zeros(self.model.nq), positions.tolist()
        for state, multiplier, offset, first, count in self._moves:
            value = multiplier * values[state] + offset
            q[first : first + count] = value if count == 1 else (np.cos(value), np.sin(value))
        return q

    def touches(self, positions: np.ndarray) -> bool:
        return pinocchio.computeCollisions(
            self.model, self.data, self.geometry, self._touching, self.configuration(positions), True
        )

    def want_room(self, to_itself: float, to_the_scene: float, usual: Iterable[np.ndarray]) -> None:
        """For `has_room`. A pair that is nearer than that in all the `usual` poses need only not touch."""
        for index, request in enumerate(self._near.collisionRequests):
            request.security_margin = to_itself if index < self.self_pairs else to_the_scene
        is_always = np.ones(len(self._near.collisionRequests), bool)
        for positions in usual:
            pinocchio.computeCollisions(
                self.model, self.data, self.geometry, self._near, self.configuration(positions), False
            )
            is_always &= [each.isCollision() for each in self._near.collisionResults]
        for index in np.flatnonzero(is_always).tolist():
            self._near.collisionRequests[index].security_margin = 0.0

    def has_room(self, positions: np.ndarray) -> bool:
        return not pinocchio.computeCollisions(
            self.model, self.data, self.geometry, self._near, self.configuration(positions), True
        )

    def distances(self, positions: np.ndarray) -> np.ndarray:
        """Of each pair; those of the arm with itself come first."""
        pinocchio.computeDistances(self.model, self.data, self.geometry, self._touching, self.configuration(positions))
        return np.array([each.min_distance for each in self._touching.distanceResults])
