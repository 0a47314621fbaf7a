"""Where the filter goes in Nav2's chain of velocity topics, and what must change there so that nothing passes it by."""

from typing import NamedTuple

from .parameters import Found, Parameters, as_list, is_off

DISTRIBUTIONS = ("humble", "jazzy", "kilted")
_MONITOR = "collision_monitor"
_SENDERS = (_MONITOR, "velocity_smoother", "controller_server")  # the last in the chain first


class Chain(NamedTuple):
    nominal: str
    command: str
    is_stamped: bool
    type_origin: str  # empty if it follows from the distribution
    monitor_output: str  # empty if there is no monitor
    keeps_the_monitor: bool
    remaps: list[str]  # the topics, by node, that must be sent to the nominal one


def distribution_of(parameters: Parameters) -> str | None:
    """By the parameters that each brought in. None without a file."""
    if parameters.find("bt_navigator.error_code_name_prefixes"):
        return "kilted"
    signs = ("bt_navigator.error_code_names", "bt_navigator.navigators", "controller_server.progress_checker_plugins")
    is_newer = parameters.find(*signs, *(f"{node}.enable_stamped_cmd_vel" for node in _SENDERS))
    return "jazzy" if is_newer or "docking_server" in parameters.nodes else "humble" if parameters.nodes else None


def chain_of(parameters: Parameters, distribution: str) -> Chain:
    """The filter takes the monitor's place. One with zones of its own stays before it, so that they still count."""
    stamped = (
        parameters.find(*(f"{node}.enable_stamped_cmd_vel" for node in _SENDERS)) if distribution != "humble" else None
    )
    kind = (not is_off(stamped), stamped.origin) if stamped else (distribution == "kilted", "")
    remaps = ["docking_server:cmd_vel"]
    if distribution == "humble":
        remaps = [
            "velocity_smoother:cmd_vel_smoothed",
            "behavior_server:cmd_vel",
            *remaps * ("docking_server" in parameters.nodes),
        ]
        if _MONITOR not in parameters.nodes:
            return Chain("cmd_vel_smoothed", "cmd_vel", *kind, "", False, remaps)
    first, last = (
        parameters.name(parameters.find(f"{_MONITOR}.cmd_vel_{end}_topic") or Found(default, ""))
        for end, default in (
            ("in", "cmd_vel_raw" if distribution == "humble" else "cmd_vel_smoothed"),
            ("out", "cmd_vel"),
        )
    )
    if _has_zones(parameters):  # on Humble, the maker's own launch file already sends all through the monitor
        return Chain("cmd_vel_monitored", last, *kind, "cmd_vel_monitored", True, remaps * (distribution != "humble"))
    return Chain(first, last, *kind, "cmd_vel_unused", False, remaps)


def _has_zones(parameters: Parameters) -> bool:
    listed = parameters.find(f"{_MONITOR}.polygons")
    zones = [f"{_MONITOR}.{name}" for name in as_list(listed.value)] if listed else []
    actions = [
        parameters.find(f"{zone}.action_type") for zone in zones if not is_off(parameters.find(f"{zone}.enabled"))
    ]
    return any(action and action.value in ("stop", "slowdown", "limit") for action in actions)


def changes(chain: Chain) -> list[str]:
    """Each is one step, with the lines to write."""
    steps = []
    if chain.monitor_output:
        why = (
            "It keeps its zones, before the filter"
            if chain.keeps_the_monitor
            else "It stays, since the launch waits for it"
        )
        steps.append(
            f"In Nav2's parameters, give the collision monitor another output. {why}.\n\n"
            f"    {_MONITOR}:\n      ros__parameters:\n        cmd_vel_out_topic: {chain.monitor_output}"
        )
    if chain.remaps:
        rules = "".join(f'        SetRemap("{rule}", "{chain.nominal}"),\n' for rule in chain.remaps)
        nodes = " and ".join(rule.partition(":")[0] for rule in chain.remaps)
        steps.append(
            f"No parameter keeps {nodes} from commanding the base. In your launch file:\n\n"
            "    from launch.actions import GroupAction\n    from launch_ros.actions import SetRemap\n\n"
            f"    GroupAction([\n{rules}        IncludeLaunchDescription(...),  # Nav2's, as it was\n    ])"
        )
    steps.append(
        f"Send anything else that drives the robot, such as a joystick, to {chain.nominal} instead of {chain.command}."
    )
    return steps
