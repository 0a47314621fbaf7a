"""The ways by which a command can reach the robot, as the ROS graph shows them."""

import re
from collections.abc import Iterator
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy

from ..spec.wiring import Wiring

_VELOCITIES = {"geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"}
_BYSTANDERS = re.compile(r"^_|rosbag|recorder|foxglove|rosbridge|rviz|rqt|plotjuggler|drccp_doctor")


def _name(endpoint: Any) -> str:
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"


def _listeners(node: Node, topic: str) -> list[Any]:
    return [each for each in node.get_subscriptions_info_by_topic(topic) if not _BYSTANDERS.search(each.node_name)]


def filters_of(node: Node, wiring: Wiring) -> set[str]:
    """The running filters that publish the command."""
    return {
        _name(each)
        for each in node.get_publishers_info_by_topic(wiring.command.topic)
        if _is_a_filter(node, _name(each))
    }


def _is_a_filter(node: Node, name: str) -> bool:
    return all(node.count_publishers(f"{name}/{topic}") for topic in ("status", "barriers"))


def faults(node: Node, wiring: Wiring) -> Iterator[str]:
    command, filters = wiring.command, filters_of(node, wiring)
    resolved, nominal = node.resolve_topic_name(command.topic), node.resolve_topic_name(wiring.nominal.topic)
    readers = {_name(each) for each in _listeners(node, wiring.nominal.topic)}
    if len(filters) > 1:
        yield f"{resolved} is published by several filters: {', '.join(sorted(filters))}"
    for name in filters - readers:
        yield f"{name} does not read {nominal}: it runs another file, or its topics are remapped"
    for name in (name for name in readers - filters if _is_a_filter(node, name)):
        yield f"{name} does not publish {resolved}: it runs another file, or its topics are remapped"
    if others := {_name(each) for each in node.get_publishers_info_by_topic(command.topic)} - filters:
        yield f"{', '.join(sorted(others))} can command the robot UNFILTERED, by publishing {resolved}"
    listeners = [each for each in _listeners(node, command.topic) if _name(each) not in filters]
    if not listeners:
        yield f"nothing listens to {resolved}, so the robot takes its commands from elsewhere"
    for each in listeners:
        if each.topic_type != command.type:
            yield f"{_name(each)} expects {each.topic_type} on {resolved}, but the file sends {command.type}"
        elif each.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL:
            yield f"{_name(each)} subscribes to {resolved} with incompatible QoS: it wants a latched publisher"
    yield from _side_doors(node, listeners, {resolved}, set(filters))


def _side_doors(node: Node, listeners: list[Any], guarded: set[str], inside: set[str]) -> Iterator[str]:
    """Other velocities that a listener takes, and so on down through a multiplexer."""
    for each in listeners:
        if _name(each) in inside:
            continue
        inside.add(_name(each))
        heard, said = (
            {topic for topic, types in query(each.node_name, each.node_namespace) if _VELOCITIES.intersection(types)}
            for query in (node.get_subscriber_names_and_types_by_node, node.get_publisher_names_and_types_by_node)
        )
        for topic in sorted(heard - guarded):
            if senders := {_name(sender) for sender in node.get_publishers_info_by_topic(topic)} - inside:
                yield f"{', '.join(sorted(senders))} can command the robot UNFILTERED: {_name(each)} also takes {topic}"
        for topic in sorted(said - guarded):
            guarded.add(topic)
            further = [listener for listener in _listeners(node, topic) if _name(listener) not in inside]
            if further and (senders := {_name(sender) for sender in node.get_publishers_info_by_topic(topic)} - inside):
                yield f"{', '.join(sorted(senders))} can command the robot UNFILTERED, by publishing {topic}"
            yield from _side_doors(node, further, guarded, inside)
