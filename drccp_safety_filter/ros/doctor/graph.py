"""What the ROS graph says about a topic.

Topics are named as in the file: rclpy's queries for endpoints remap a name themselves, and would do so once more.
"""

from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSCompatibility, qos_check_compatible

from ...runtime.topics import Topic


def _is_own(node: Node, endpoint: Any) -> bool:
    return (endpoint.node_name, endpoint.node_namespace) == (node.get_name(), node.get_namespace())


def _own_profiles(node: Node, endpoints: list[Any]) -> list[Any]:
    """As the graph reports them: it spells "no deadline" in a way that compares only with its own."""
    return [endpoint.qos_profile for endpoint in endpoints if _is_own(node, endpoint)]


def why_silent(node: Node, read: Topic) -> str:
    """Why nothing arrives on a topic, as far as the graph shows."""
    topic = node.resolve_topic_name(read.name)
    publishers = node.get_publishers_info_by_topic(read.name)
    if not publishers:
        return f"{topic} is silent: it has no publisher"
    matching = [publisher for publisher in publishers if publisher.topic_type == read.type]
    if not matching:
        found = ", ".join(sorted({publisher.topic_type for publisher in publishers}))
        return f"{topic} is silent: it carries {found}, but the file expects {read.type}"
    own = _own_profiles(node, node.get_subscriptions_info_by_topic(read.name))
    verdicts = [qos_check_compatible(publisher.qos_profile, profile) for publisher in matching for profile in own]
    if verdicts and all(verdict == QoSCompatibility.ERROR for verdict, _ in verdicts):
        return f"{topic} is silent: its publisher's QoS is incompatible ({verdicts[0][1]})"
    return f"{topic} is silent: it has a publisher, which sends nothing"


def who_is_unheard(node: Node, topic: str, message_type: str) -> str:
    """A warning if a publisher cannot reach this node, or nothing."""
    own = _own_profiles(node, node.get_subscriptions_info_by_topic(topic))
    for publisher in node.get_publishers_info_by_topic(topic):
        verdicts = {qos_check_compatible(publisher.qos_profile, profile)[0] for profile in own}
        if publisher.topic_type != message_type or verdicts == {QoSCompatibility.ERROR}:
            expected = f"it must publish {message_type}, and reliably unless the lock has a `timeout`"
            return f"{publisher.node_name} CANNOT STOP the robot through {node.resolve_topic_name(topic)}: {expected}"
    return ""


def who_cannot_hear(node: Node, topic: str, message_type: str) -> str:
    """A warning if a subscriber to the command expects another type or QoS, or nothing."""
    resolved = node.resolve_topic_name(topic)
    for subscriber in node.get_subscriptions_info_by_topic(topic):
        if subscriber.topic_type != message_type:
            return f"{subscriber.node_name} expects {subscriber.topic_type} on {resolved}, but gets {message_type}"
        for profile in _own_profiles(node, node.get_publishers_info_by_topic(topic)):
            verdict, reason = qos_check_compatible(profile, subscriber.qos_profile)
            if verdict == QoSCompatibility.ERROR:
                return f"{subscriber.node_name} subscribes to {resolved} with incompatible QoS ({reason})"
    return ""


def other_publishers(node: Node, topic: str) -> list[Any]:
    """All but this node's own. Another node may have its name, so only one endpoint is taken for that."""
    endpoints = node.get_publishers_info_by_topic(topic)
    own = next((endpoint for endpoint in endpoints if _is_own(node, endpoint)), None)
    return [endpoint for endpoint in endpoints if endpoint is not own]


def names_of(endpoints: list[Any]) -> str:
    return ", ".join(sorted(f"{each.node_namespace.rstrip('/')}/{each.node_name}" for each in endpoints))


def who_shares(node: Node, read: Topic) -> str:
    """The publishers of a topic that has several, or nothing."""
    publishers = node.get_publishers_info_by_topic(read.name)
    topic = node.resolve_topic_name(read.name)
    return f"{topic} has {len(publishers)} publishers: {names_of(publishers)}" if len(publishers) > 1 else ""
