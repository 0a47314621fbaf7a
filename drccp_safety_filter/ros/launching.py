"""The launch description that the simulation launch files share."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription  # type: ignore[attr-defined]
from launch.actions import DeclareLaunchArgument, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

_PACKAGE = "drccp_safety_filter"
_SETTINGS = {
    "safety_filter": {
        "formulation": "drccp_unbounded, drccp_bounded, robust, gaussian or deterministic.",
        "metric": "l2 or l1.",
        "radius": "The Wasserstein radius.",
        "risk": "Between 0 and 1.",
    },
    "sim_vehicle": {"truth": "The true perturbations, as in -1,-1,-1 or name=value."},
}


def simulation_launch(shipped_file: str, has_driver: bool = True) -> LaunchDescription:
    """Both nodes. If either ends, so does the launch. Without its driver, the vehicle leaves the commands to you."""
    default = Path(get_package_share_directory(_PACKAGE)) / "config" / shipped_file
    actions = [
        DeclareLaunchArgument("config", default_value=str(default), description="The path of the filter file."),
        DeclareLaunchArgument("namespace", default_value="", description="For the nodes and their topics."),
    ]
    for executable, settings in _SETTINGS.items():
        for name, description in settings.items():
            actions.append(
                DeclareLaunchArgument(name, default_value="", description=f"{description} Empty: the file's.")
            )
        parameters = {name: ParameterValue(LaunchConfiguration(name), value_type=str) for name in ("config", *settings)}
        actions.append(
            Node(
                package=_PACKAGE,
                executable=executable,
                namespace=LaunchConfiguration("namespace"),
                parameters=[parameters, *[{"driver": has_driver}] * (executable == "sim_vehicle")],
                output="screen",
                on_exit=Shutdown(),
            )
        )
    return LaunchDescription(actions)
