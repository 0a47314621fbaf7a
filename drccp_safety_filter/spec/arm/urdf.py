"""From a URDF and an SRDF to a description."""

import math
from collections.abc import Mapping
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from .. import size_limits
from ..errors import ConfigError, config_error, quote, suggest
from ..sections.sensors import Mount
from .description import Description, Geometry, Joint
from .packages import find_mesh

_KINDS = ("revolute", "continuous", "prismatic", "fixed")
_SIZES = {"box": {"size": 3}, "sphere": {"radius": 1}, "cylinder": {"radius": 1, "length": 1}, "mesh": {}}
_LARGEST = 1e6


def _within_its_mimics(leader: Joint, joints: tuple[Joint, ...]) -> Joint:
    """Limits that would leave it no room are taken for a slip, such as a forgotten sign."""
    for mimic in (each for each in joints if each.mimics == leader.name and each.multiplier):
        low, high = sorted((end - mimic.offset) / mimic.multiplier for end in (mimic.lower, mimic.upper))
        leader = leader._replace(speed=min(leader.speed, mimic.speed / abs(mimic.multiplier)))
        if max(leader.lower, low) < min(leader.upper, high):
            leader = leader._replace(lower=max(leader.lower, low), upper=min(leader.upper, high))
    return leader


class UrdfReader:
    """`origin` names the text in errors, and meshes are looked for beside `path`. All raises ConfigError."""

    def __init__(self, origin: object, path: Path, packages: Mapping[str, Path]) -> None:
        self._origin, self._path, self._packages = origin, path, packages

    def description(self, robot: Element) -> Description:
        links, joints = self._by_name(robot, "link"), self._by_name(robot, "joint")
        if len(robot.findall("link/collision")) > size_limits.COLLISIONS:
            raise self._error(robot, "", f"has more than the limit of {size_limits.COLLISIONS:,} collision shapes")
        read = {name: self._joint(element, links) for name, element in joints.items()}
        root, in_order = self._tree(robot, links, {name: (joints[name], joint) for name, joint in read.items()})
        resolved = tuple(self._following_its_leader(joints[each.name], each, read) for each in in_order)
        shapes = {
            name: tuple(self._geometry(f"link {name}", each) for each in link.findall("collision"))
            for name, link in links.items()
        }
        only_visual = tuple(name for name, link in links.items() if link.findall("visual") and not shapes[name])
        limited = tuple(_within_its_mimics(each, resolved) for each in resolved)
        return Description(robot.get("name", ""), root, limited, shapes, only_visual=only_visual)

    def ignored_pairs(self, srdf: Element, description: Description) -> frozenset[frozenset[str]]:
        """A link that the URDF lacks, as that of a gripper which is not fitted, is passed over."""
        pairs = [frozenset(each.get(key, "") for key in ("link1", "link2")) for each in srdf.iter("disable_collisions")]
        known = frozenset(pair for pair in pairs if pair <= description.links.keys())
        if pairs and not known:
            raise self._error(srdf, "", f"none of its pairs are links of {description.name}. Is it another robot's?")
        return known

    def _error(self, element: Element, what: str, cause: str) -> ConfigError:
        line = None if self._path.suffix.lower() == ".xacro" else int(element.get(" line", 0))
        return config_error(self._origin, cause, (what,) if what else (), line)

    def _by_name(self, robot: Element, tag: str) -> dict[str, Element]:
        found: dict[str, Element] = {}
        for element in robot.findall(tag):
            name = element.get("name", "")
            if not name or not name.isprintable() or name in found:
                raise self._error(
                    element, f"{tag} {name}", f"an earlier {tag} has this name" if name else "has no name"
                )
            found[name] = element
        if len(found) > size_limits.LINKS:
            raise self._error(robot, "", f"has {len(found):,} {tag}s, more than the limit of {size_limits.LINKS}")
        return found

    def _numbers(self, what: str, element: Element | None, key: str, default: list[float] | int) -> list[float]:
        """In place of a default, their count makes them required."""
        text = None if element is None else element.get(key)
        count = default if isinstance(default, int) else len(default)
        if text is None and isinstance(default, list):
            return default
        assert element is not None
        try:
            numbers = [float(word) for word in (text or "").split()]
        except ValueError:
            numbers = []
        if len(numbers) != count or not all(abs(each) < _LARGEST or element.tag == "limit" for each in numbers):
            cause = f"got {'nothing' if text is None else quote(text)}, expected {count} number{'s' * (count > 1)}"
            raise self._error(element, what, f"<{element.tag} {key}>: {cause}")
        return numbers

    def _pose(self, what: str, element: Element) -> np.ndarray:
        numbers = [
            each for key in ("xyz", "rpy") for each in self._numbers(what, element.find("origin"), key, [0.0] * 3)
        ]
        return Mount.model_construct(**dict(zip(("x", "y", "z", "roll", "pitch", "yaw"), numbers, strict=True))).pose  # type: ignore[arg-type]

    def _joint(self, element: Element, links: Mapping[str, Element]) -> Joint:
        name, kind = element.get("name", ""), element.get("type", "")
        what, ends = f"joint {name}", []
        if kind not in _KINDS:
            raise self._error(element, what, f"its type is {quote(kind)}, but only {', '.join(_KINDS)} are guarded")
        for end in ("parent", "child"):
            ends.append(next((each.get("link", "") for each in element.findall(end)), ""))
            if ends[-1] not in links:
                raise self._error(element, what, f"its {end} {quote(ends[-1])} is no link. {suggest(ends[-1], links)}")
        joint = Joint(name, kind, ends[0], ends[1], self._pose(what, element), np.array([0.0, 0.0, 1.0]))
        if kind == "fixed":
            return joint
        axis = np.array(self._numbers(what, element.find("axis"), "xyz", [1.0, 0.0, 0.0]))
        if not np.linalg.norm(axis) > 1e-9:
            raise self._error(element, what, "its axis has no length")
        joint = joint._replace(axis=axis / np.linalg.norm(axis))
        if (mimic := element.find("mimic")) is not None:
            factors = {
                key: self._numbers(what, mimic, key, [each])[0] for key, each in (("multiplier", 1), ("offset", 0))
            }
            joint = joint._replace(mimics=mimic.get("joint") or "?", **factors)  # type: ignore[arg-type]
        return self._limited(element, joint)

    def _limited(self, element: Element, joint: Joint) -> Joint:
        """The soft limits hold too, where they are the tighter ones. A speed of 0 is what exporters write for none."""
        what, limit, soft = f"joint {joint.name}", element.find("limit"), element.find("safety_controller")
        (speed,) = self._numbers(what, limit, "velocity", [0.0])
        joint = joint._replace(speed=speed if speed > 0 else math.inf)
        if joint.kind == "continuous":
            return joint
        (lower,), (upper,) = (self._numbers(what, limit, key, [0.0]) for key in ("lower", "upper"))
        if joint.mimics:  # whose limits are often left out
            return joint._replace(lower=lower, upper=upper) if lower < upper else joint
        if not lower < upper:
            raise self._error(element, what, f"its limits, {lower:g} to {upper:g}, leave no room. Give it a <limit>")
        (low,), (high,) = (self._numbers(what, soft, f"soft_{key}_limit", [0.0]) for key in ("lower", "upper"))
        if max(lower, low) < min(upper, high):
            lower, upper = max(lower, low), min(upper, high)
        return joint._replace(
            lower=lower if lower > -_LARGEST else -math.inf, upper=upper if upper < _LARGEST else math.inf
        )

    def _tree(
        self, robot: Element, links: Mapping[str, Element], joints: Mapping[str, tuple[Element, Joint]]
    ) -> tuple[str, list[Joint]]:
        """The root, and the joints from there outwards, a branch at a time."""
        above: dict[str, str] = {}
        for element, joint in joints.values():
            if above.setdefault(joint.child, joint.name) != joint.name:
                cause = f"its child {joint.child} already hangs on {above[joint.child]}, so the links are no tree"
                raise self._error(element, f"joint {joint.name}", cause)
        roots = [name for name in links if name not in above]
        if len(roots) != 1:
            cause = f"no joint joins {' and '.join(roots[:10])}" if roots else "it has no link at its root"
            raise self._error(robot, "", f"the links are no tree: {cause}")

        def below(link: str) -> list[Joint]:
            return [
                each for _, joint in joints.values() if joint.parent == link for each in (joint, *below(joint.child))
            ]

        in_order = below(roots[0])
        if loop := sorted(joints.keys() - {joint.name for joint in in_order}):
            raise self._error(robot, "", f"the links are no tree: {', '.join(loop[:10])} form a loop")
        return roots[0], in_order

    def _following_its_leader(self, element: Element, joint: Joint, joints: Mapping[str, Joint]) -> Joint:
        """One that mimics a mimic joint is made to mimic that one's leader."""
        for _ in joints:
            leader = joints.get(joint.mimics)
            if not joint.mimics or (leader and leader.kind != "fixed" and not leader.mimics):
                return joint
            if leader is None or leader.kind == "fixed":
                break
            factor, offset = joint.multiplier * leader.multiplier, joint.multiplier * leader.offset + joint.offset
            joint = joint._replace(mimics=leader.mimics, multiplier=factor, offset=offset)
        raise self._error(element, f"joint {joint.name}", f"mimics {quote(joint.mimics)}, which is no joint that moves")

    def _geometry(self, what: str, collision: Element) -> Geometry:
        shape = collision.find("geometry/*")
        if shape is None or shape.tag not in _SIZES:
            cause = f"got {'nothing' if shape is None else f'<{shape.tag}>'}, expected one of {', '.join(_SIZES)}"
            raise self._error(collision, what, f"its collision geometry: {cause}")
        sizes = [each for key, count in _SIZES[shape.tag].items() for each in self._numbers(what, shape, key, count)]
        if shape.tag != "mesh":
            if min(sizes) < 0:
                raise self._error(shape, what, f"its {shape.tag} has a negative size")
            return Geometry(shape.tag, tuple(sizes), self._pose(what, collision))
        try:
            mesh = find_mesh(shape.get("filename", ""), self._path, self._packages)
        except ValueError as error:
            raise self._error(shape, what, str(error)) from None
        return Geometry(
            "mesh", tuple(self._numbers(what, shape, "scale", [1.0] * 3)), self._pose(what, collision), mesh
        )
