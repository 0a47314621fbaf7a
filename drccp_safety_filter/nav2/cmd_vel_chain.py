"""Where the filter goes in Nav2's chain of velocity topics, and what must change there so that nothing passes it by."""

import re
from typing import NamedTuple

from .parameters import Found, Parameters, is_off

# Each release, and the one whose wiring and message type it shares.
DISTRIBUTIONS = {
    "humble": "humble",
    "iron": "humble",
    "jazzy": "jazzy",
    "kilted": "kilted",
    "lyrical": "kilted",
    "rolling": "kilted",
}
_MONITOR, _SMOOTHER, _CONTROLLER = "collision_monitor", "velocity_smoother", "controller_server"
_STAMPED = [f"{node}.enable_stamped_cmd_vel" for node in (_MONITOR, _SMOOTHER, _CONTROLLER)]  # the last sender first
_UNUSED, _MONITORED = "cmd_vel_unused", "cmd_vel_monitored"
_OLD_PLUGIN = re.compile(r"nav2_\w+/\w+")  # since Jazzy, each is named with ::


class Chain(NamedTuple):
    nominal: str
    command: str
    command_origin: str  # empty if it is only the usual one
    is_stamped: bool
    type_origin: str  # empty if it follows from the distribution
    monitor_output: str  # empty if there is no monitor
    remaps: dict[str, str]  # where a node's topic must be sent


def distribution_of(parameters: Parameters) -> str | None:
    """By the names that each brought in. None without a file."""
    if parameters.find("bt_navigator.error_code_name_prefixes"):
        return "kilted"
    plugins = (each for node in parameters.nodes for each in parameters.anywhere_in(node, "plugin"))
    stamped = parameters.find(*_STAMPED)
    if any(_OLD_PLUGIN.fullmatch(str(each.value)) for each in plugins) and (not stamped or is_off(stamped)):
        return "humble"
    signs = ("bt_navigator.error_code_names", "bt_navigator.navigators", f"{_CONTROLLER}.progress_checker_plugins")
    is_newer = stamped or parameters.find(*signs)
    return "jazzy" if is_newer or "docking_server" in parameters.nodes else "humble" if parameters.nodes else None


def chain_of(parameters: Parameters, distribution: str, command: str | None, keeps_monitor: bool) -> Chain:
    """The filter takes the monitor's place, or comes after one that is kept for what was not carried over."""
    is_old = distribution == "humble"
    stamped = None if is_old else parameters.find(*_STAMPED)
    kind = (not is_off(stamped), stamped.origin) if stamped else (distribution == "kilted", "")
    has_monitor = _MONITOR in parameters.nodes
    entry = "cmd_vel_raw" if is_old and has_monitor else "cmd_vel_smoothed"
    entry = parameters.name(parameters.find(f"{_MONITOR}.cmd_vel_in_topic") or Found(entry, ""))
    last = parameters.find(f"{_MONITOR}.cmd_vel_out_topic")
    if command or not last or last.value in (_UNUSED, _MONITORED):  # the last two are our own advice, followed
        last = Found(command or "cmd_vel", "--command" * bool(command))
    output = _MONITORED if keeps_monitor else _UNUSED if has_monitor or not is_old else ""
    nominal = _MONITORED if output == _MONITORED else entry
    remaps = dict.fromkeys(_drivers(parameters, is_old), entry)
    for node, is_started in (("docking_server", not is_old), ("following_server", distribution == "kilted")):
        if is_started or node in parameters.nodes:
            remaps[f"{node}:cmd_vel"] = nominal  # they come close on purpose, so no zone is put in their way
    return Chain(nominal, parameters.name(last), last.origin, *kind, output, remaps)


def _drivers(parameters: Parameters, is_old: bool) -> list[str]:
    """Those that may command the base, whatever the launch file. A rule for a node that does not run is harmless."""
    nodes = parameters.nodes
    if not is_old and (not nodes or {_MONITOR, _SMOOTHER} <= nodes.keys()):
        return []  # Nav2's bringup sends them all to the monitor
    senders = [
        *[_CONTROLLER] * (bool(nodes) and _SMOOTHER not in nodes),
        "behavior_server",
        *{"recoveries_server"}.intersection(nodes),
    ]
    return [f"{_SMOOTHER}:cmd_vel_smoothed", *(f"{node}:cmd_vel" for node in senders)]


def changes(chain: Chain, slowdowns: list[str]) -> list[str]:
    """Each is one step, with the lines to write. The `slowdowns` are the monitor's polygons that the file has too."""
    steps = []
    if chain.monitor_output:
        keeps_zones = chain.monitor_output == _MONITORED
        why = "That takes it out of the chain. It goes on running, since the launch waits for it"
        if keeps_zones:
            why = "It STAYS in the chain, before the filter, for what is not carried over"
            why += ". Its slowdowns would apply twice" * bool(slowdowns)
        off = "".join(f"\n        {name}.enabled: false" for name in slowdowns if keeps_zones)
        steps.append(
            f"In Nav2's parameters, give the collision monitor another output. {why}.\n\n"
            f"    {_MONITOR}:\n      ros__parameters:\n        cmd_vel_out_topic: {chain.monitor_output}{off}"
        )
    rules = "".join(f'        SetRemap("{rule}", "{topic}"),\n' for rule, topic in chain.remaps.items())
    return [
        *steps,
        "No parameter keeps these nodes from commanding the base. In your launch file:\n\n"
        "    from launch.actions import GroupAction\n    from launch_ros.actions import SetRemap\n\n"
        f"    GroupAction([\n{rules}        IncludeLaunchDescription(...),  # Nav2's, as it was\n    ])",
        f"Send anything else that drives the robot, such as a joystick, to {chain.nominal} instead of {chain.command}.",
    ]
