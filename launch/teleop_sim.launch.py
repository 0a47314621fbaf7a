"""The simulated base with steering assist, for you to drive with teleop_twist_keyboard."""

from launch import LaunchDescription
from launch.actions import LogInfo

from drccp_safety_filter.ros.launching import simulation_launch

# It reads its keys from a terminal, and a launch has none to give.
HINT = "Drive it from another terminal: ros2 run teleop_twist_keyboard teleop_twist_keyboard. Hold i to go ahead."


def generate_launch_description() -> LaunchDescription:
    description = simulation_launch("teleop.yaml", has_driver=False)
    description.add_action(LogInfo(msg=HINT))
    return description
