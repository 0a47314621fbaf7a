"""The ways by which a command can reach the robot, as the ROS graph shows them."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSCompatibility, qos_check_compatible

from ...spec.sections.ros import Wiring

_VELOCITIES = {"geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"}
_OF_A_DRIVE = {"nav_msgs/msg/Odometry", "sensor_msgs/msg/JointState"}
_BYSTANDERS = re.compile(r"^_|rosbag|recorder|foxglove|rosbridge|rviz|rqt|plotjuggler|drccp_doctor")


def _name(endpoint: Any) -> str:
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"


def _names(endpoints: list[Any]) -> set[str]:
    return set(map(_name, endpoints))


def filters_of(node: Node, wiring: Wiring) -> set[str]:
    """The running filters that publish the command."""
    return {
        name for name in _names(node.get_publishers_info_by_topic(wiring.command.topic)) if _is_a_filter(node, name)
    }


def _is_a_filter(node: Node, name: str) -> bool:
    return all(node.count_publishers(f"{name}/{topic}") for topic in ("status", "barriers"))


class Routes:
    """The graph does not show what a node does with a command, so each is taken to pass it on, or to drive."""

    def __init__(self, node: Node, wiring: Wiring, ignored: Sequence[str]) -> None:
        self._node, self._wiring, self._ignored = node, wiring, ignored
        self.filters, self.notes = filters_of(node, wiring), list[str]()
        senders = node.get_publishers_info_by_topic(wiring.command.topic)
        self._endpoints = [each for each in senders if _name(each) in self.filters]  # two may have one name
        self.reached: dict[str, set[str]] = {}  # the nodes after the filter, and the velocities that each takes
        self._guarded = {node.resolve_topic_name(wiring.command.topic)}
        self.faults = list(self._faults())

    def _listeners(self, topic: str) -> list[Any]:
        return [
            each
            for each in self._node.get_subscriptions_info_by_topic(topic)
            if not (_BYSTANDERS.search(each.node_name) or _name(each) in self.filters)
            and not {each.node_name, _name(each)}.intersection(self._ignored)
        ]

    def _strangers(self, topic: str) -> str:
        senders = _names(self._node.get_publishers_info_by_topic(topic))
        return ", ".join(sorted(senders - self.filters - self.reached.keys()))

    def _topics(self, endpoint: Any, kinds: set[str]) -> tuple[set[str], set[str]]:
        """Those of these types that its node takes, and publishes."""
        node = self._node
        heard, said = (
            {topic for topic, types in query(endpoint.node_name, endpoint.node_namespace) if kinds.intersection(types)}
            for query in (node.get_subscriber_names_and_types_by_node, node.get_publisher_names_and_types_by_node)
        )
        return heard, said

    def _faults(self) -> Iterator[str]:
        node, command, filters = self._node, self._wiring.command, self.filters
        resolved, nominal = (node.resolve_topic_name(each.topic) for each in (command, self._wiring.nominal))
        readers = _names(node.get_subscriptions_info_by_topic(self._wiring.nominal.topic))
        if len(self._endpoints) > 1:
            yield f"{resolved} is published by several filters: {', '.join(sorted(map(_name, self._endpoints)))}"
        for name in filters - readers:
            yield f"{name} does not read {nominal}: it runs another file, or its topics are remapped"
        for name in (name for name in readers - filters if _is_a_filter(node, name)):
            yield f"{name} does not publish {resolved}: it runs another file, or its topics are remapped"
        if others := self._strangers(command.topic):
            yield f"{others} can command the robot UNFILTERED, by publishing {resolved}"
        listeners = self._listeners(command.topic)
        if not listeners:
            yield f"nothing listens to {resolved}, so the robot takes its commands from elsewhere"
        yield from map(self._deafness, listeners)
        yield from self._side_doors(listeners)
        yield from self._short_cuts(self._wiring.nominal.topic, {nominal})
        for name, heard in self.reached.items():
            if len(both := heard & self._guarded) > 1:
                self.notes.append(
                    f"{name} takes {' and '.join(sorted(both))}: see that each only passes the filter's on"
                )

    def _deafness(self, listener: Any) -> str:
        command, wanted = self._wiring.command, listener.qos_profile
        resolved = self._node.resolve_topic_name(command.topic)
        if listener.topic_type != command.type:
            return f"{_name(listener)} expects {listener.topic_type} on {resolved}, but the file sends {command.type}"
        verdicts = [qos_check_compatible(each.qos_profile, wanted) for each in self._endpoints]
        reasons = ["it wants a latched publisher"] * (wanted.durability == DurabilityPolicy.TRANSIENT_LOCAL)
        reasons += [reason for verdict, reason in verdicts if verdict == QoSCompatibility.ERROR]
        return f"{_name(listener)} subscribes to {resolved} with incompatible QoS: {reasons[0]}" if reasons else ""

    def _side_doors(self, listeners: list[Any]) -> Iterator[str]:
        """Other velocities that a listener takes, and so on down through a multiplexer."""
        for each in listeners:
            if _name(each) in self.reached:
                continue
            self.reached[_name(each)], said = self._topics(each, _VELOCITIES)
            for topic in sorted(self.reached[_name(each)] - self._guarded):
                if senders := self._strangers(topic):
                    yield f"{senders} can command the robot UNFILTERED: {_name(each)} also takes {topic}"
            for topic in sorted(said - self._guarded):
                self._guarded.add(topic)
                further = self._listeners(topic)
                if _names(further) - self.reached.keys() and (senders := self._strangers(topic)):
                    yield f"{senders} can command the robot UNFILTERED, by publishing {topic}"
                yield from self._side_doors(further)

    def _short_cuts(self, topic: str, seen: set[str]) -> Iterator[str]:
        """Where the nominal command goes besides. A node that reports motion is taken for a drive."""
        for each in self._listeners(topic):
            if _name(each) in self.reached or _is_a_filter(self._node, _name(each)):
                continue
            said, taken = self._topics(each, _VELOCITIES)[1], self._node.resolve_topic_name(topic)
            if self._topics(each, _OF_A_DRIVE)[1]:
                yield f"{_name(each)} seems to drive the robot, and takes {taken} UNFILTERED"
            elif not said:
                self.notes.append(f"{_name(each)} takes {taken}, which is not filtered: see that it drives nothing")
            for further in sorted(said - seen - self._guarded):
                seen.add(further)
                yield from self._short_cuts(further, seen)
