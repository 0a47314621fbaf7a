"""From messages to the supervisor. The node and replay feed it through the same functions."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..sensing.fields import reader, stamp_of
from ..sensing.readings import Reading, ScanReading
from ..spec.errors import Key
from ..spec.wiring import SCAN_TYPE, Source
from .supervisor import Supervisor


class Listener(NamedTuple):
    key: Key  # in the file
    topic: str
    type: str
    receive: Callable[[Any, float, float], None]  # takes a message, the time, and a stamp in case it has none
    readings: list[Reading]
    channel: Source | None = None  # a scan has none


def sensor_listeners(supervisor: Supervisor) -> list[Listener]:
    """One for each topic that a barrier or goal depends on."""
    ros, estimator = supervisor.core.spec.ros, supervisor.estimator
    assert ros is not None
    states = [
        _state_listener(supervisor, index, source)
        for index, source in enumerate(ros.state)
        if not estimator.states.keys().isdisjoint(source.fields)
    ]
    return states + [_scan_listener(supervisor, index, scan) for index, scan in enumerate(estimator.scans)]


def nominal_listener(supervisor: Supervisor) -> Listener:
    spec = supervisor.core.spec
    assert spec.ros is not None
    source = spec.ros.nominal
    readers = [reader(source.fields[name]) for name in spec.inputs]

    def receive(message: Any, now: float, stamp: float) -> None:
        supervisor.receive_nominal([read(message) for read in readers], now, stamp_of(message) or stamp)

    return Listener(("ros", "nominal"), source.topic, source.type, receive, [supervisor.nominal], source)


def _state_listener(supervisor: Supervisor, index: int, source: Source) -> Listener:
    estimator = supervisor.estimator
    readers = {name: reader(path) for name, path in source.fields.items() if name in estimator.states}

    def receive(message: Any, now: float, stamp: float) -> None:
        supervisor.observe_clock(now)
        estimator.receive_states(
            [(name, read(message)) for name, read in readers.items()], now, stamp_of(message) or stamp
        )

    readings = [estimator.states[name] for name in readers]
    return Listener(("ros", "state", index), source.topic, source.type, receive, readings, source)


def _scan_listener(supervisor: Supervisor, index: int, scan: ScanReading) -> Listener:
    def receive(message: Any, now: float, stamp: float) -> None:
        supervisor.observe_clock(now)
        scan.receive(message, now, stamp_of(message) or stamp, message.header.frame_id)

    return Listener(("ros", "scans", index), scan.topic, SCAN_TYPE, receive, [scan])
