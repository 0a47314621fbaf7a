"""The quality of service of each kind of topic."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Best effort matches every publisher.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
BURSTS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
LARGE = QoSProfile(depth=2, reliability=ReliabilityPolicy.BEST_EFFORT)
LARGE_AND_RELIABLE = QoSProfile(depth=2, reliability=ReliabilityPolicy.RELIABLE)
RELIABLE = QoSProfile(depth=10, reliability=ReliabilityPolicy.RELIABLE)
LATCHED = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Each of several publishers latches its own static transforms.
ALL_LATCHED = QoSProfile(depth=100, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def of_a_request(is_repeated: bool) -> tuple[QoSProfile, ...]:
    """A request that is sent once must not be lost, and only a latched subscriber hears one from before its start."""
    return (BURSTS,) if is_repeated else (RELIABLE, ALL_LATCHED)
