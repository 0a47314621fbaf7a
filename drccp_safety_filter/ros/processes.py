"""Running the nodes as child processes, out of reach of any real robot."""

import json
import os
import secrets
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from . import executables

_FAST_DDS = "rmw_fastrtps_cpp"
_DOMAINS = range(30, 100)  # below 102, DDS ports stay clear of Linux's ephemeral ones
# Each of these could lead discovery off this machine.
_DISCOVERY_VARIABLES = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_SUPER_CLIENT",
    "ROS2_EASY_MODE",
    "ROS_LOCALHOST_ONLY",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)


def isolate() -> None:
    """Confine this process and its children to loopback, in a domain that nothing here uses.

    Zenoh ignores the discovery range, so Fast DDS takes the place of any middleware but Cyclone. If that is not
    installed, ROS refuses to start. Call this before rclpy is imported, which loads the middleware. Raises OSError.
    """
    if os.environ.get("RMW_IMPLEMENTATION") != "rmw_cyclonedds_cpp":
        if "rclpy" in sys.modules and os.environ.get("RMW_IMPLEMENTATION", _FAST_DDS) != _FAST_DDS:
            raise OSError("this middleware cannot be confined to loopback. Unset RMW_IMPLEMENTATION")
        os.environ["RMW_IMPLEMENTATION"] = _FAST_DDS
    for name in _DISCOVERY_VARIABLES:
        os.environ.pop(name, None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    others = [domain for domain in _DOMAINS if str(domain) != os.environ.get("ROS_DOMAIN_ID")]
    os.environ["ROS_DOMAIN_ID"] = str(secrets.choice([domain for domain in others if _is_unused(domain)] or others))


def _is_unused(domain: int) -> bool:
    """The first DDS participant of a domain on this machine holds this port."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind(("127.0.0.1", 7410 + 250 * domain))
        except OSError:
            return False
    return True


def ros_arguments(namespace: str, parameters: Mapping[str, Any]) -> list[str]:
    arguments = ["--ros-args", "-r", f"__ns:=/{namespace.lstrip('/')}"]
    for name, value in parameters.items():
        arguments += [
            "-p",
            f"{name}:={json.dumps(str(value) if isinstance(value, Path) else value, ensure_ascii=False)}",
        ]
    return arguments


def node_command(executable: str, namespace: str, parameters: Mapping[str, Any]) -> list[str]:
    return [sys.executable, "-m", executables.__name__, executable, *ros_arguments(namespace, parameters)]


@contextmanager
def running(command: Sequence[str], log: Path) -> Iterator["subprocess.Popen[bytes]"]:
    """A child process that is interrupted, and if need be killed, on the way out."""
    with log.open("wb") as output:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.STDOUT)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(timeout=10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
