"""What the ROS graph says about a topic."""

from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSCompatibility, qos_check_compatible

from ..runtime.listeners import Listener


def _own_profiles(node: Node, endpoints: list[Any]) -> list[Any]:
    """As the graph reports them: it spells "no deadline" in a way that compares only with its own."""
    own = (node.get_name(), node.get_namespace())
    return [endpoint.qos_profile for endpoint in endpoints if (endpoint.node_name, endpoint.node_namespace) == own]


def why_silent(node: Node, listener: Listener) -> str:
    """Why nothing arrives for the listener, as far as the graph shows."""
    topic = node.resolve_topic_name(listener.topic)
    publishers = node.get_publishers_info_by_topic(topic)
    if not publishers:
        return f"{topic} is silent: it has no publisher"
    matching = [publisher for publisher in publishers if publisher.topic_type == listener.type]
    if not matching:
        found = ", ".join(sorted({publisher.topic_type for publisher in publishers}))
        return f"{topic} is silent: it carries {found}, but the file expects {listener.type}"
    own = _own_profiles(node, node.get_subscriptions_info_by_topic(topic))
    verdicts = [qos_check_compatible(publisher.qos_profile, profile) for publisher in matching for profile in own]
    if verdicts and all(verdict == QoSCompatibility.ERROR for verdict, _ in verdicts):
        return f"{topic} is silent: its publisher's QoS is incompatible ({verdicts[0][1]})"
    return f"{topic} is silent: it has a publisher, which sends nothing"


def who_cannot_hear(node: Node, topic: str, message_type: str) -> str:
    """A warning if a subscriber to the command expects another type or QoS, or nothing."""
    resolved = node.resolve_topic_name(topic)
    for subscriber in node.get_subscriptions_info_by_topic(resolved):
        if subscriber.topic_type != message_type:
            return f"{subscriber.node_name} expects {subscriber.topic_type} on {resolved}, but gets {message_type}"
        for profile in _own_profiles(node, node.get_publishers_info_by_topic(resolved)):
            verdict, reason = qos_check_compatible(profile, subscriber.qos_profile)
            if verdict == QoSCompatibility.ERROR:
                return f"{subscriber.node_name} subscribes to {resolved} with incompatible QoS ({reason})"
    return ""


def who_bypasses(node: Node, topic: str) -> str:
    """A warning if commands can reach the robot without passing the filter, or nothing."""
    resolved = node.resolve_topic_name(topic)
    others = node.count_publishers(resolved) - 1
    return f"{resolved} has {others} other publisher(s), whose commands are not filtered" if others > 0 else ""
