"""Nodes that the filter is compared with: `republisher`, and `giving_up`, whose kernel fails on request."""

import sys
from contextlib import suppress

GIVE_UP = 123.0  # the nominal command at which the kernel is made to fail


def republisher() -> int:
    import rclpy
    from geometry_msgs.msg import Twist
    from std_msgs.msg import Float64

    from drccp_safety_filter.ros.io import qos

    rclpy.init()
    node = rclpy.create_node("republisher")
    publisher = node.create_publisher(Float64, "command", qos.RELIABLE)
    node.create_subscription(Float64, "nominal_command", lambda message: publisher.publish(message), qos.NEWEST)
    driver = node.create_publisher(Twist, "cmd_vel", qos.RELIABLE)
    node.create_subscription(Twist, "cmd_vel_smoothed", lambda message: driver.publish(message), qos.NEWEST)
    with suppress(KeyboardInterrupt, rclpy.executors.ExternalShutdownException):
        rclpy.spin(node)
    return 0


def giving_up() -> int:
    from typing import Any

    from drccp_safety_filter.drccp.kernel_backend import FastBackend
    from drccp_safety_filter.drccp.problem import UNSOLVED
    from drccp_safety_filter.ros.executables import safety_filter

    build = FastBackend.__init__

    def build_failing(backend: Any, problem: Any) -> None:
        build(backend, problem)
        solve = backend.solve
        backend.solve = lambda rows, nominal, *out: UNSOLVED if nominal[0] == GIVE_UP else solve(rows, nominal, *out)

    FastBackend.__init__ = build_failing  # type: ignore[assignment]
    return safety_filter()


if __name__ == "__main__":
    sys.exit({"republisher": republisher, "giving_up": giving_up}[sys.argv.pop(1)]())
