"""The example arm with its depth cameras, in closed loop with the safety filter."""

from launch import LaunchDescription

from drccp_safety_filter.ros.launching import simulation_launch


def generate_launch_description() -> LaunchDescription:
    return simulation_launch("urdf_arm.yaml")
