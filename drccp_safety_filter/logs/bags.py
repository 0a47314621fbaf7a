"""Reading ROS 1 and ROS 2 bags without ROS."""

import math
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from ..identify.signals import Log, OnProgress
from ..lint.message_fields import check_channel
from ..messages.fields import reader, stamp_of
from ..messages.message_types import TF, TF_STATIC, Member, members_in
from ..spec.errors import ConfigError, Key, config_error, quote, suggest
from ..spec.filter_file import FilterSpec
from ..spec.sections.ros import Channel, Wiring

_LARGEST_LATENCY = 5.0  # seconds; a stamp further from the time of recording belongs to another clock
_USUAL_LATENCY = 0.25
_MOST_SPARE_BYTES = 64


@dataclass(frozen=True)
class BagOptions:
    remap: Mapping[str, str] = field(default_factory=dict)
    namespace: str = ""
    ignore_stamps: bool = False

    def absolute(self, topic: str) -> str:
        topic = topic.replace("~", "safety_filter")
        return topic if topic.startswith("/") else "/" + f"{self.namespace.strip('/')}/{topic}".lstrip("/")

    def in_bag(self, topic: str) -> str:
        remapped = {self.absolute(old): self.absolute(new) for old, new in self.remap.items()}
        return remapped.get(self.absolute(topic), self.absolute(topic))

    def check(self, ros: Wiring, others: Iterable[str] = ()) -> None:
        topics = (
            [source.topic for source in ros.topics_read]
            + [lock.topic for lock in ros.locks]
            + [ros.command.topic, TF, TF_STATIC, *others]
        )
        for old in self.remap:
            if self.absolute(old) not in map(self.absolute, topics):
                raise ConfigError(f"--remap: the filter file has no topic {quote(old)}. {suggest(old, topics)}")


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in (".bag", ".mcap", ".db3") or path.name == "metadata.yaml"


class Bag:
    def __init__(self, path: Path, source: AnyReader) -> None:
        self.path, self._source = path, source
        self.types = {_with_slash(each.topic): each.msgtype for each in source.connections if each.msgcount}
        # ROS 1 records a connection for each publisher, and ROS 2 a QoS profile.
        self.publishers: Counter[str] = Counter()
        for each in source.connections:
            self.publishers[_with_slash(each.topic)] += len(getattr(each.ext, "offered_qos_profiles", ())) or 1

    def members(self, message_type: str) -> dict[str, Member]:
        """The catalogue of the bag's own message definitions."""
        return members_in(self._source.typestore, message_type)

    def require(self, topic: str, message_type: str) -> None:
        if topic not in self.types:
            cause = f"has no messages on {topic}; pass --remap {topic}:=TOPIC or --namespace"
            raise config_error(self.path, f"{cause}. {suggest(topic, self.types)}")
        if self.types[topic] != message_type:
            raise config_error(self.path, f"{topic} carries {self.types[topic]}, but the file expects {message_type}")
        if message_type not in self._source.typestore.fielddefs:
            raise config_error(self.path, f"holds no definition of {message_type}; record it with Iron or later")

    def messages(self, topics: set[str], on_progress: OnProgress) -> Iterator[tuple[str, float, Any]]:
        """Topic, time of recording and message, in the order of recording."""
        connections = [each for each in self._source.connections if _with_slash(each.topic) in topics]
        total = sum(each.msgcount for each in connections)
        with _reading(self.path):
            for count, (connection, nanoseconds, data) in enumerate(
                self._source.messages(connections) if total else ()
            ):
                if count % 500 == 0:
                    on_progress(count / total)
                yield _with_slash(connection.topic), nanoseconds * 1e-9, self._decoded(data, connection.msgtype)
        on_progress(1.0)

    def _decoded(self, data: bytes, message_type: str) -> Any:
        """rclpy leaves spare bytes behind a message with empty lists, such as a JointState. rosbags refuses those."""
        try:
            return self._source.deserialize(data, message_type)
        except Exception:
            for spare in range(4, _MOST_SPARE_BYTES + 1, 4):
                with suppress(Exception):
                    return self._source.deserialize(data[:-spare], message_type)
            raise


def _with_slash(topic: str) -> str:
    return "/" + topic.lstrip("/")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a damaged bag can fail in any of the layers below rosbags
        cause = ", ".join(map(str, error.args)) or type(error).__name__
        raise config_error(path, f"cannot be read as a bag; it may be missing, cut short or damaged: {cause}") from None


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    if path.is_file() and not is_bag(path):
        raise config_error(path, "is not a bag: expected a ROS 2 bag's folder, or a file ending in .mcap, .db3 or .bag")
    if path.is_dir() and not (path / "metadata.yaml").exists():
        raise config_error(path, "has no metadata.yaml. If the recorder was killed, run: ros2 bag reindex")
    with _reading(path):
        # Bags of Humble and before hold no message definitions.
        source = AnyReader(
            [path.parent if path.name == "metadata.yaml" else path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)
        )
        source.open()
    try:
        yield Bag(path, source)
    finally:
        source.close()


def read_bag_log(path: Path, spec: FilterSpec, options: BagOptions, on_progress: OnProgress) -> Log:
    """The states and the commands, through the file's bindings. A topic that the bag lacks is noted."""
    if spec.ros is None:
        raise spec.error(("ros",), "is required to read a bag: it says which topics carry what")
    options.check(spec.ros)
    channels: dict[Key, Channel] = {("ros", "state", index): source for index, source in enumerate(spec.ros.state)}
    channels["ros", "command"] = spec.ros.command
    log = Log(path)
    readers: dict[str, dict[str, Any]] = {}
    columns: dict[str, array[float]] = {}
    with open_bag(path) as bag:
        for key, channel in channels.items():
            topic = options.in_bag(channel.topic)
            if topic not in bag.types:
                log.notes.append(f"{path} has no messages on {topic}. {suggest(topic, bag.types)}.")
                continue
            bag.require(topic, channel.type)
            check_channel(spec, key, channel, bag.members)
            readers.setdefault(topic, {}).update({name: reader(path) for name, path in channel.fields.items()})
            columns |= {name: array("d") for name in channel.fields}
        for topic, recorded, message in bag.messages(set(readers), on_progress):
            for name, read in readers[topic].items():
                value = read(message)
                columns[name].extend((recorded, stamp_of(message) or recorded, math.nan if value is None else value))
    for topic, names in readers.items():
        for name in names:
            recorded_at, stamps, values = np.array(columns[name]).reshape(-1, 3).T
            log.add(name, _times(log, topic, recorded_at, stamps, options.ignore_stamps), values)
    log.notes = list(dict.fromkeys(log.notes))
    return log


def _times(log: Log, topic: str, recorded: np.ndarray, stamps: np.ndarray, ignores_stamps: bool) -> np.ndarray:
    """Stamps of another clock that keeps step are moved onto the recorder's: a network bunches what it delays."""
    lateness = recorded - stamps
    if np.abs(lateness).max() <= _LARGEST_LATENCY:
        return recorded if ignores_stamps else stamps
    offset = np.percentile(lateness, 5)
    if abs(offset) > _LARGEST_LATENCY and np.median(lateness) - offset < _USUAL_LATENCY:
        log.notes.append(
            f"{log.path}: the stamps on {topic} follow a clock that is {abs(offset):,.1f} s off the recorder's. "
            "They were moved by that, so the delay includes the least time that a message took to arrive."
        )
        return stamps + offset
    if not ignores_stamps:
        cause = f"a stamp on {topic} lies {np.abs(lateness).max():,.0f} s from its time of recording"
        raise config_error(log.path, f"{cause}, so it follows another clock; pass --ignore-stamps")
    return recorded
