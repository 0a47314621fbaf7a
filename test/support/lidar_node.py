"""A best-effort lidar that sees a wall 0.71 m ahead, in a process that can be killed."""

import math
from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan


def scan(ahead):
    ranges = [ahead, *[math.inf if math.isfinite(ahead) else ahead] * 359]
    message = LaserScan(angle_increment=math.tau / 360, range_min=0.05, range_max=12.0, ranges=ranges)
    message.header.frame_id = "laser"
    return message


if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("lidar")
    publisher = node.create_publisher(LaserScan, "scan", qos_profile_sensor_data)
    node.create_timer(0.02, lambda: publisher.publish(scan(0.71)))
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
