"""The node's parameters that may change while it runs."""

from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import String

from ..lint.advice import on_the_radius
from ..runtime.events import Message
from ..runtime.settings import ASSIST, TOP_SPEED, has_assist
from ..spec.errors import ConfigError
from ..spec.filter_file import FilterSpec
from ..spec.profiles import PROFILE_KEY, require_profile
from .parameters import clock_of, declare
from .reconfigure import Reconfigurer

_PROFILE = "profile"
_OF_ANY_FILE = {
    "formulation": "drccp_unbounded, drccp_bounded, robust, gaussian or deterministic.",
    "metric": "The distance between perturbations: l2 or l1.",
    "radius": "The Wasserstein radius around the samples. It is not the robot's size.",
    "risk": "The allowed probability that a constraint fails, between 0 and 1.",
    "backend": "fast or cvxpy.",
    "mode": "enforce, or monitor to forward commands unfiltered and only report.",
}


def declare_settings(node: Node, spec: FilterSpec | None) -> dict[str, Any]:
    """Their values, but for the profile's. Without a file, those that every file has."""
    settings = _OF_ANY_FILE | dict.fromkeys(spec.tunable if spec else (), "A tunable value of the file's barriers.")
    if spec and spec.base:
        settings[TOP_SPEED] = "The top speed along each axis in m/s, up to the file's."
    if spec and has_assist(spec):
        settings[ASSIST] = "Whether the filter may steer past obstacles, unless the profile says otherwise."
    if spec is None or _has_a_profile(spec):
        declare(node, _PROFILE, "One of the file's profiles. Empty text chooses none.")
    return {name: declare(node, name, description) for name, description in settings.items()}


def _has_a_profile(spec: FilterSpec) -> bool:
    return bool(spec.base or spec.arm) and _PROFILE not in spec.tunable


class LiveParameters:
    """Each shows the value that is in effect. A change that is refused changes nothing."""

    def __init__(self, node: Node, reconfigurer: Reconfigurer) -> None:
        """Raises ConfigError."""
        self._node, self._reconfigurer, self._pipeline = node, reconfigurer, reconfigurer.pipeline
        spec, self._is_showing, self._now = self._pipeline.program.spec, False, clock_of(node)
        self._profiles = spec.profiles if _has_a_profile(spec) else None
        self._profile = ""  # as it was last logged
        if self._profiles is not None:
            self._choose(self._checked_profile(node.get_parameter(_PROFILE).value))
        self._show(reconfigurer.in_effect())
        node.add_on_set_parameters_callback(self._on_parameters)

    def close(self) -> None:
        """What was never set is empty again, and so does not stand in for the next file's value."""
        self._node.remove_on_set_parameters_callback(self._on_parameters)
        self._show(self._reconfigurer.settings)

    def log(self, event: str) -> None:
        settings = ", ".join(f"{name} {value}" for name, value in self._reconfigurer.in_effect().items() if value != "")
        self._node.get_logger().info(f"{event}: {settings}.")

    def show_the_profile(self) -> None:
        """Call often. Its topic can change it too, and it can expire."""
        if self._profiles and (profile := self._pipeline.health.profile) != self._profile:
            self._profile = profile
            self._node.get_logger().info(f"The profile is {profile}." if profile else "No profile is in force.")
        if self._profiles and self._node.get_parameter(_PROFILE).value != self._profile:
            self._show({_PROFILE: self._profile})

    def _show(self, values: dict[str, Any]) -> None:
        self._is_showing = True
        try:
            self._node.set_parameters([Parameter(name, value=value) for name, value in values.items()])
        finally:
            self._is_showing = False

    def _checked_profile(self, name: object) -> str:
        try:
            return require_profile(str(name) if type(name) is int else name, self._profiles or ())
        except ValueError as error:
            raise ConfigError(f"{_PROFILE}: {error}") from None

    def _choose(self, profile: str) -> None:
        if self._profiles:
            self._pipeline.handle(Message(self._now() * 1e-9, PROFILE_KEY, String(data=profile)))

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        given = {} if self._is_showing else {parameter.name: parameter.value for parameter in parameters}
        try:
            self._change(given)
        except Exception as error:
            self._node.get_logger().warning(f"Rejected {given}: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _change(self, given: dict[str, Any]) -> None:
        is_simulated = self._node.get_parameter("use_sim_time").value
        if given.get("use_sim_time", is_simulated) != is_simulated:
            raise ConfigError("use_sim_time can be set only at start-up")
        changes = {name: value for name, value in given.items() if name in self._reconfigurer.settings}
        if None in changes.values():
            raise ConfigError("a setting cannot be unset; empty text restores the file's value")
        chooses = self._profiles is not None and _PROFILE in given
        profile = self._checked_profile(given[_PROFILE]) if chooses else ""
        if changes:
            self._reconfigurer.change(changes)
            self.log("Changed")
        if "radius" in changes and (warning := on_the_radius(self._reconfigurer.newest.spec)):
            self._node.get_logger().warning(warning)
        if chooses:
            self._choose(profile)
