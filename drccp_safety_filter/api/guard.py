"""The whole filter without ROS, for simulators, learned policies and tests."""

import logging
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any, overload

from numpy.typing import ArrayLike
from pydantic import ValidationError

from ..drccp.program import Program
from ..lint.wiring import check_sources
from ..messages.fields import Values
from ..messages.message_types import TF, TF_STATIC
from ..messages.plain_messages import plain_transforms
from ..runtime.decision import Decision
from ..runtime.events import Failure, Idle, Message, Tick, Transforms
from ..runtime.pipeline import Pipeline
from ..runtime.settings import is_monitor_mode
from ..sources.odometry.source import pose_of_odometry
from ..spec.errors import Key, suggest
from ..spec.profiles import PROFILE_KEY, require_profile
from ..spec.sections.sensors import Mount
from ..spec.values import explain
from . import arguments, measurements
from .guard_result import GuardResult

_ODOMETRY, _JOINTS = "nav_msgs/msg/Odometry", "sensor_msgs/msg/JointState"
_LATE, _FORGIVEN = 1.25, 3.0  # periods between two steps; and by how many, in all, steps may lately have been late
_logger = logging.getLogger("drccp_safety_filter")


class Guard:
    """All that the node does: ages, delay, braking, memory, people and adapting. Make one with `from_yaml`.

    Every `t` is in seconds, on one clock of the caller's. That of a measurement is when it was taken; it reaches the
    filter at the next `step`. Where the file has several sensors of a kind, `topic` says which. A bad argument
    raises ValueError, and changes nothing. Use a guard from one thread at a time.
    """

    def __init__(self, _program: Program, _is_monitoring: bool = False) -> None:
        self._program, self._spec, self._is_monitoring = _program, _program.spec, _is_monitoring
        wiring = self._wiring = _program.spec.wiring
        self._inputs, self._period = tuple(_program.spec.inputs), _program.spec.period
        states: dict[Key, Any] = {("ros", "state", index): each for index, each in enumerate(wiring.state)}
        self._entries: dict[str, dict[Key, Any]] = {
            "state": states,
            "odometry": {key: each for key, each in states.items() if each.type == _ODOMETRY},
            "joint states": {key: each for key, each in states.items() if each.type == _JOINTS},
            "sensor": dict(wiring.sensors),
            **{
                kind: {("ros", kind, index): each for index, each in enumerate(getattr(wiring, kind))}
                for kind in ("scans", "clouds", "ranges", "objects")
            },
        }
        self._mounts: dict[str, Any] = {}
        self.reset()

    @classmethod
    def from_yaml(
        cls,
        path: str | os.PathLike[str],
        *,
        formulation: str | None = None,
        metric: str | None = None,
        radius: float | None = None,
        risk: float | None = None,
        backend: str | None = None,
        mode: str = "enforce",
    ) -> "Guard":
        """Load and compile a filter file, with the overrides of `SafetyFilter.from_yaml`. Raises ConfigError.

        In the `mode` "monitor", commands go out unfiltered, and the rest of a result says what would have been done.
        A lock, or an exception inside, still gives the fallback command.
        """
        if not isinstance(path, str | os.PathLike):
            raise ValueError(f"path: got {path!r}, expected the path of a filter file")
        is_monitoring = is_monitor_mode(mode)
        program = Program.load(path, backend, formulation=formulation, metric=metric, radius=radius, risk=risk)
        if program.spec.ros:
            check_sources(program.spec, program.model)
        return cls(program, is_monitoring)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the entries of a command."""
        return self._inputs

    @property
    def states(self) -> tuple[str, ...]:
        return self._spec.states

    @property
    def period(self) -> float:
        """The seconds for which a command is taken to be held. Call `step` at least this often."""
        return self._period

    @property
    def profile(self) -> str:
        """The profile that was in force in the last step, or empty text."""
        return self._pipeline.health.profile

    @property
    def warnings(self) -> list[str]:
        """What the node would now warn of in the sensors and the model."""
        health = self._pipeline.health
        return [*health.sensor_warnings(), *health.model_warnings(), *health.adaptation_warnings()]

    def reset(self) -> None:
        """Begin a new run, at any time: forget all but the mounts, a lock's request too. The robot is at rest."""
        self._pipeline = Pipeline(self._program, self._is_monitoring)
        of_zones = ". Give a zone the frame odom, or pass tf to receive" * bool(self._spec.zones)
        self._pipeline.expect_no_tf(f"Give a sensor a `mount` in the file, or call set_mount{of_zones}")
        self._keys = {topic.key for topic in self._pipeline.topics}
        self._waiting: list[tuple[Key | None, Any]] = [(None, each) for each in self._mounts.values()]
        self._clock, self._last_step, self._lateness = 0.0, math.nan, 0.0

    def set_odometry(
        self, t: float, pose: ArrayLike, velocity: ArrayLike | None = None, *, topic: str | None = None
    ) -> None:
        """`pose` is x, y and the heading, in metres and radians. `velocity` is in the order of the inputs."""
        message = measurements.odometry(arguments.seconds(t), pose, velocity, self._inputs)
        entries = self._find("odometry", topic)
        if velocity is None and any(each.inputs for each in entries.values()):
            raise ValueError(f"velocity: got None, expected ({len(self._inputs)},): {', '.join(self._inputs)}")
        self._post(entries, message)

    def add_scan(
        self,
        t: float,
        ranges: ArrayLike,
        angle_min: float,
        angle_increment: float,
        range_min: float,
        range_max: float,
        *,
        time_increment: float = 0.0,
        topic: str | None = None,
    ) -> None:
        """As in a LaserScan: (N,) ranges in metres, with inf where nothing is in range; angles in radians."""
        entries, stamped = self._sensor("scans", topic, t)
        angles, limits = (angle_min, angle_increment), (range_min, range_max)
        self._post(entries, measurements.scan(stamped, ranges, angles, limits, time_increment))

    def add_points(self, t: float, xyz: ArrayLike, *, topic: str | None = None) -> None:
        """A cloud: (N, 3) or (rows, columns, 3), in metres in the sensor's frame. NaN is no reading."""
        entries, stamped = self._sensor("clouds", topic, t)
        self._post(entries, measurements.cloud(stamped, xyz))

    def add_range(
        self,
        t: float,
        distance: float,
        field_of_view: float,
        range_min: float,
        range_max: float,
        *,
        topic: str | None = None,
    ) -> None:
        """As in a Range, from a sonar: metres and radians."""
        entries, stamped = self._sensor("ranges", topic, t)
        self._post(entries, measurements.range_reading(stamped, distance, field_of_view, (range_min, range_max)))

    def set_objects(
        self, t: float, objects: Sequence[Mapping[str, float]], *, frame: str = "", topic: str | None = None
    ) -> None:
        """All that are tracked now, each by the file's `fields`.

        For a robot that plans its stops, they are in its own frame, or in "odom". For any other they are as its file
        reads them.
        """
        entries = self._find("objects", topic)
        source = next(iter(entries.values()))
        if not isinstance(frame, str):
            raise ValueError(f"frame: got {frame!r}, expected the name of a frame")
        if not self._spec.plans_stops and frame not in ("", source.frame):
            raise ValueError(f"frame: got {frame!r}, expected none: this file plans no stops, and transforms nothing")
        self._post(entries, measurements.object_list(measurements.header(arguments.seconds(t), frame), source, objects))

    def set_state(self, t: float, values: Mapping[str, float]) -> None:
        """Some or all of the states, by name and in the file's units. Each of the others keeps its last value."""
        sources, stamped = self._entries["state"], measurements.header(arguments.seconds(t))
        known = [*self._spec.states, *(name for each in sources.values() for name in each.inputs)]
        given = arguments.by_name("values", values, known)
        entries = {key: each for key, each in sources.items() if not given.keys().isdisjoint(each.bound)}
        if any(each.inputs and pose_of_odometry(each) for each in entries.values()):
            raise ValueError("values: these come from the base's odometry, so give them to set_odometry")
        self._post(entries, Values(given, stamped))

    def set_joints(
        self,
        t: float,
        positions: Mapping[str, float],
        velocities: Mapping[str, float] | None = None,
        *,
        topic: str | None = None,
    ) -> None:
        """As in a JointState: by the joints' names, in radians or metres, and the same a second."""
        entries = self._find("joint states", topic)
        message = measurements.joints(arguments.seconds(t), positions, velocities)
        measurements.refuse_misspelt_joints(message.name, entries.values())
        self._post(entries, message)

    def set_mount(self, *, topic: str | None = None, **mount: float) -> None:
        """For a sensor that the file leaves to tf: its pose on the robot, by the keys of a `mount`."""
        sensor = next(iter(self._find("sensor", topic).values()))
        if sensor.mount or not self._wiring.frame:
            raise ValueError(f"topic: the file places {sensor.topic} itself. Only one that is left to tf takes a mount")
        if not mount:
            raise ValueError("mount: got no keys, expected some of x, y, z, roll, pitch and yaw")
        given = {key: each if isinstance(each, bool) else arguments.number(key, each) for key, each in mount.items()}
        try:
            pose = Mount.model_validate(given).pose
        except ValidationError as error:
            key, cause = explain(error.errors()[0])
            raise ValueError(f"{key[0]}: {cause}") from None
        self._mounts[sensor.topic] = plain_transforms({_frame_of(sensor): pose}, 0, self._wiring.frame)
        self._waiting.insert(sum(key is None for key, _ in self._waiting), (None, self._mounts[sensor.topic]))

    def set_profile(self, name: str) -> None:
        """Choose one of the file's `profiles` from the next step on. Empty text chooses none."""
        try:
            chosen = require_profile(name, self._spec.profiles)
        except ValueError as error:
            raise ValueError(f"name: {error}") from None
        self._post({PROFILE_KEY: None}, SimpleNamespace(data=chosen))

    def set_footprint(self, t: float, corners: ArrayLike) -> None:
        """As on the base's `footprint_topic`: (N, 2) corners in order, in metres in the robot's frame."""
        if not (self._spec.base and self._spec.base.footprint_topic):
            raise ValueError(f"corners: {self._spec.path} has no `base.footprint_topic`, so it takes none")
        self._post({("base", "footprint_topic"): None}, measurements.polygon(arguments.seconds(t), corners))

    def receive(self, t: float, topic: str, message: Any, *, publishers: int = 1) -> None:
        """A message that arrives at the time `t`, as for the node, on any topic of the file, or on "tf" or "tf_static".

        It may come from rclpy or rosbags, or be any object with the same fields. Leave it unchanged afterwards.
        """
        now, topics = arguments.seconds(t), self._pipeline.topics
        names = [*(each.topic for each in self._wiring.topics_read), *(each.name for each in topics), TF, TF_STATIC]
        if topic not in names:
            raise ValueError(f"topic: the file has no {topic!r}. {suggest(str(topic), dict.fromkeys(names))}")
        if not (isinstance(publishers, int) and publishers > 0):
            raise ValueError(f"publishers: got {publishers!r}, expected how many the topic has")
        if message is None:
            raise ValueError("message: got None, expected a message")
        self._check_clock(now)
        self._deliver(now)
        if topic in (TF, TF_STATIC):
            self._handle(Transforms(now, message, topic == TF_STATIC))
        for key in (each.key for each in topics if each.name == topic):
            self._handle(Message(now, key, message, publishers))

    @overload
    def step(self, t: float, nominal: ArrayLike) -> GuardResult: ...

    @overload
    def step(self, t: float, nominal: None = None) -> GuardResult | None: ...

    def step(self, t: float, nominal: ArrayLike | None = None) -> GuardResult | None:
        """Decide what to send at the time `t`. The robot is then taken to obey that.

        `nominal` is in the order of the inputs. Without it, the last one counts until its timeout, and the result is
        None where the node would be silent: before the first, and after `release_after`.
        """
        now, pipeline = arguments.seconds(t), self._pipeline
        wanted = None if nominal is None else arguments.vector("nominal", nominal, self._inputs)
        self._check_pace(now)
        self._check_clock(now)
        self._last_step = now
        self._deliver(now)
        if wanted is not None:
            self._handle(Message(now, ("ros", "nominal"), Values(dict(zip(self._inputs, wanted)))))  # noqa: B905
        decision = self._tick(now)
        self._handle(Idle(now))
        if decision is None and (reason := pipeline.health.silent_because):
            return GuardResult(self._spec, pipeline.output.fallback_decision(reason), False)
        return decision and GuardResult(self._spec, decision)

    def _tick(self, now: float) -> Decision | None:
        try:
            return self._pipeline.handle(Tick(now))
        except Exception as error:
            _logger.exception("Unexpected exception; the guard falls back.")
            return self._pipeline.handle(Failure(now, f"unexpected {type(error).__name__}: {error}"))

    def _handle(self, event: Message | Transforms | Idle) -> None:
        try:
            self._pipeline.handle(event)
        except Exception:  # a topic that could not be read says so in the next result
            _logger.exception("Unexpected exception; the guard carries on.")

    def _post(self, entries: Mapping[Key, Any], message: Any) -> None:
        self._waiting += [(key, message) for key in entries if key in self._keys]

    def _deliver(self, now: float) -> None:
        """The mounts come first, and have no key."""
        waiting, self._waiting = self._waiting, []
        for key, message in waiting:
            self._handle(Transforms(now, message, True) if key is None else Message(now, key, message))

    def _check_pace(self, now: float) -> None:
        """One long gap is warned of, and so are many short ones. Steps in time make up for those only slowly."""
        periods = (now - self._last_step) / self._period
        lateness = self._lateness + periods - 1 if periods > _LATE else max(self._lateness - 0.1, 0.0)
        if lateness > _FORGIVEN >= self._lateness:
            cause = f"each command is checked for only {self._period:g} s, and is held for longer, which is NOT SAFE"
            warnings.warn(f"{self._spec.path}: {cause}. Step that often, or lower `ros.rate`", stacklevel=3)
        self._lateness = lateness

    def _check_clock(self, now: float) -> None:
        """The warning comes before anything changes, in case the caller has made it an error."""
        if now < self._clock:
            cause = "t is before that of the last step or receive, which voids all messages"
            warnings.warn(f"{cause}. For a new run, call reset()", stacklevel=3)
        self._clock = now

    def _sensor(self, kind: str, topic: str | None, t: float) -> tuple[dict[Key, Any], Any]:
        """Its entries, and the header of its message."""
        entries = self._find(kind, topic)
        return entries, measurements.header(arguments.seconds(t), _frame_of(next(iter(entries.values()))))

    def _find(self, kind: str, topic: str | None) -> dict[Key, Any]:
        """The file's entries of one kind and one topic."""
        entries = self._entries[kind]
        if topic is None and len(entries) == 1:
            return entries
        names = list(dict.fromkeys(each.topic for each in entries.values()))
        if not names:
            raise ValueError(f"topic: {self._spec.path} has no {kind}")
        if topic not in names and not (topic is None and len(names) == 1):
            raise ValueError(f"topic: got {topic!r}, expected one of {', '.join(names)}")
        return {key: each for key, each in entries.items() if topic in (None, each.topic)}


def _frame_of(sensor: Any) -> str:
    return sensor.topic.lstrip("~/")
