"""All that can happen to a pipeline. Times are in seconds, on the clock that the messages are stamped by."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..drccp.program import Program
from ..snapshot import Command
from ..spec.errors import Key


class Message(NamedTuple):
    """A message has arrived. Any object with the fields of the topic's type will do."""

    time: float
    key: Key  # of the topic's entry in the file, as `Pipeline.topics` has it
    message: Any
    publishers: int = 1  # how many the topic has
    sent_by: float = 0.0  # stands in for the stamp of a message that has none, and is known to have waited


class Transforms(NamedTuple):
    """A TFMessage has arrived."""

    time: float
    message: Any
    is_static: bool
    is_own: bool = False  # whether it came in the robot's namespace


class Tick(NamedTuple):
    """Decide what to send now. A time of zero means that the clock has not started."""

    time: float
    obeyed: Command | None = None  # in monitor mode: what the robot got, if that was not the nominal command


class Idle(NamedTuple):
    """The tick's command has gone out, so there is time for scan matching and system identification."""

    time: float
    is_out_of_time: Callable[[], bool] = lambda: False  # what is then left of a fit waits for the next one


class Failure(NamedTuple):
    """A tick has raised, or its command could not be published."""

    time: float
    reason: str


class Shutdown(NamedTuple):
    """Nothing more is sent, until another nominal command comes."""

    time: float
    reason: str = "the node is shutting down"


class Reconfigure(NamedTuple):
    """None changes nothing. It may come from another thread, after `Pipeline.prepare`."""

    program: Program | None = None
    is_monitoring: bool | None = None


Event = Message | Transforms | Tick | Idle | Failure | Shutdown | Reconfigure
