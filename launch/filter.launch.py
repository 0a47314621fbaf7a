"""The safety filter alone."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue


def generate_launch_description() -> LaunchDescription:
    types = {"config": str, "mode": str, "use_sim_time": bool}
    parameters = {name: ParameterValue(LaunchConfiguration(name), value_type=kind) for name, kind in types.items()}
    return LaunchDescription(
        [
            DeclareLaunchArgument("config", description="The path of the filter file."),
            DeclareLaunchArgument("namespace", default_value="", description="For the node and its topics."),
            DeclareLaunchArgument("use_sim_time", default_value="false", description="Follow /clock."),
            DeclareLaunchArgument("mode", default_value="enforce", choices=["enforce", "monitor"]),
            Node(
                package="drccp_safety_filter",
                executable="safety_filter",
                namespace=LaunchConfiguration("namespace"),
                parameters=[parameters],
                output="screen",
            ),
        ]
    )
