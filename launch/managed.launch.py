"""The safety filter as a lifecycle node, with a manager of its own: the list of Nav2's bringup is fixed."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue


def _given(**types: type) -> dict[str, ParameterValue]:
    return {name: ParameterValue(LaunchConfiguration(name), value_type=kind) for name, kind in types.items()}


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("config", description="The path of the filter file."),
            DeclareLaunchArgument("namespace", default_value="", description="For the nodes and their topics."),
            DeclareLaunchArgument("use_sim_time", default_value="false", description="Follow /clock."),
            DeclareLaunchArgument("mode", default_value="enforce", choices=["enforce", "monitor"]),
            DeclareLaunchArgument("autostart", default_value="true", description="Configure and activate it."),
            DeclareLaunchArgument("bond_timeout", default_value="4.0", description="In seconds; 0.0 turns it off."),
            Node(
                package="drccp_safety_filter",
                executable="safety_filter",
                namespace=LaunchConfiguration("namespace"),
                parameters=[_given(config=str, mode=str, use_sim_time=bool), {"managed": True}],
                output="screen",
            ),
            Node(
                package="nav2_lifecycle_manager",
                executable="lifecycle_manager",
                name="lifecycle_manager_safety_filter",
                namespace=LaunchConfiguration("namespace"),
                parameters=[
                    _given(use_sim_time=bool, autostart=bool, bond_timeout=float),
                    {"node_names": ["safety_filter"]},
                ],
                output="screen",
            ),
        ]
    )
