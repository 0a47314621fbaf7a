"""What becomes of each setting of Nav2's collision monitor. One that nothing reads counts as not carried over."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError

from ..spec.errors import ConfigError
from ..spec.values import explain
from .parameters import Found, Parameters

MONITOR = "collision_monitor"
_CARRIED, UNUSED = "Carried over", "Not used by the monitor"
_SHOWN = "The markers on ~/markers show it"
_PLACED = "The filter allows for each measurement's age by itself"
_NEEDLESS = {
    "use_sim_time": "It is a parameter of the filter's node too",
    "state_topic": "The filter's state is on ~/status",
    "stop_pub_timeout": "`release_after` does the like",
    **dict.fromkeys(("odom_frame_id", "transform_tolerance", "base_shift_correction"), _PLACED),
    **dict.fromkeys(("collision_points_marker_3d", "visualize", "polygon_pub_topic"), _SHOWN),
    **dict.fromkeys(("bond_heartbeat_period", "autostart_node"), "The filter needs no lifecycle manager"),
    **dict.fromkeys(
        ("use_realtime_priority", "introspection_mode", "service_introspection_mode", "allow_parameter_qos_overrides"),
        "It only says how the monitor's own node runs",
    ),
    **dict.fromkeys(("obstacles_angle", "sampling_distance"), "The filter spaces those points by itself"),
}


class NotCarried(Exception):
    """Its text says why."""


class MonitorSettings:
    """Keys are without the node's name."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters, self._keys = parameters, list(parameters.nodes.get(MONITOR, {}))
        self._fates: dict[str, str] = {}
        self._refused: dict[str, str] = {}  # why, by the key or the name of its block

    def take(self, key: str, fate: str = _CARRIED) -> Found | None:
        self._fates[key] = fate
        return self.parameters.find(f"{MONITOR}.{key}")

    def number(self, key: str, default: float | None = None, fate: str = _CARRIED) -> float:
        """Raises NotCarried if it has neither a value nor a default."""
        if found := self.take(key, fate):
            return self.parameters.number(found)
        if default is None:
            raise NotCarried(f"{key} is missing")
        return default

    def text(self, key: str, default: str = "") -> str:
        found = self.take(key)
        return str(found.value).lower() if found else default

    def refuse(self, key: str, why: str) -> None:
        self._refused[key] = why

    @contextmanager
    def block(self, name: str) -> Iterator[None]:
        """Whatever keeps it from being read puts all of it on the list. A value that launch fills in is asked for."""
        try:
            yield
        except NotCarried as error:
            self.refuse(name, str(error))
        except ValidationError as error:
            key, cause = explain(error.errors()[0])
            self.refuse(name, ": ".join([*map(str, key[:1]), cause]))
        except ConfigError as error:
            if "--set" in str(error):
                raise
            self.refuse(name, str(error).rpartition(f"{MONITOR}.")[2])

    def leave_out(self, used: set[str]) -> None:
        """The blocks that are none of these do nothing, since no list names them."""
        shapes = {
            key.partition(".")[0]
            for key in self._keys
            if key.partition(".")[2] in ("type", "action_type", "topic", "points")
        }
        self._fates |= {key: UNUSED for key in self._keys if key.partition(".")[0] in shapes - used and "." in key}

    def _fate_of(self, key: str) -> str | None:
        names = key.split(".")
        if any(".".join(names[:count]) in self._refused for count in range(1, len(names) + 1)):
            return None
        return self._fates.get(key) or _NEEDLESS.get(names[-1])

    @property
    def not_carried(self) -> dict[str, str]:
        """Why, by name."""
        unknown = [key for key in self._keys if not self._fate_of(key) and key.partition(".")[0] not in self._refused]
        return dict.fromkeys(unknown, "it is not known here") | self._refused

    def comment(self) -> str:
        """For the file: every key, by its fate."""
        groups: dict[str, list[str]] = {}
        for key in self._keys:
            groups.setdefault(self._fate_of(key) or "NOT CARRIED OVER", []).append(key)
        indents = {"initial_indent": "# ", "subsequent_indent": "#     "}
        lines = [
            textwrap.fill(f"{fate}: {', '.join(keys)}", 118, break_long_words=False, break_on_hyphens=False, **indents)  # type: ignore[arg-type]
            for fate, keys in groups.items()
        ]
        return "\n".join(["# The settings of the collision monitor.", *lines, ""]) if lines else ""
