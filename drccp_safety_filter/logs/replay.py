"""A bag through the runtime, as a node in monitor mode would have seen it."""

from collections import Counter
from pathlib import Path

import numpy as np

from ..checks.wiring import check_sources
from ..core import Core
from ..learn.signals import OnProgress
from ..runtime.listeners import Listener, nominal_listener, sensor_listeners
from ..runtime.supervisor import Supervisor
from ..sensing.message_types import check_channel
from ..sim.closed_loop import Run
from ..spec.errors import config_error
from .bags import BagOptions, open_bag

_LONGEST_PAUSE = 60.0  # seconds without any message, through which it is worth ticking


def replay(core: Core, path: Path, options: BagOptions, on_progress: OnProgress) -> tuple[Run, Counter[str]]:
    """What the filter would have sent, with times from the first message; and the reasons for its fallbacks.

    The robot obeyed the recorded nominal commands, so measurements are advanced through those.
    """
    spec = core.spec
    check_sources(spec, core.model)
    assert spec.ros is not None
    options.check(spec.ros)
    supervisor = Supervisor(core, monitor=True)
    nominal = nominal_listener(supervisor)
    rows, statuses = [], []
    reasons: Counter[str] = Counter()

    def tick(now: float) -> None:
        if decision := supervisor.tick(now):
            result = decision.result
            rows.append([now, *decision.nominal, *result.command.tolist(), *result.barriers.values()])
            statuses.append(result.status.value)
            reasons.update([result.reason] if result.reason else [])

    with open_bag(path) as bag:
        listeners: dict[str, list[Listener]] = {}
        for listener in (*sensor_listeners(supervisor), nominal):
            bag.require(options.in_bag(listener.topic), listener.type)
            listeners.setdefault(options.in_bag(listener.topic), []).append(listener)
            if listener.channel:
                check_channel(spec, listener.key, listener.channel, bag.members)
        start = due = None
        for topic, now, message in bag.messages(set(listeners), on_progress):
            if start is None or due is None:
                start = due = now
            give_up = due + _LONGEST_PAUSE
            while due < now:
                tick(due)
                due = due + spec.period if due < give_up else now
            if options.ignore_stamps and hasattr(message, "header"):
                message.header.stamp.sec, message.header.stamp.nanosec = int(now), int(now % 1 * 1e9)
            for listener in listeners[topic]:
                listener.receive(message, now, 0.0)
                if listener is nominal:
                    tick(now)
                    due = now + spec.period
    if not rows:
        raise config_error(path, "gave the filter nothing to decide")
    width = len(spec.inputs)
    times, nominals, commands, barriers = np.split(np.array(rows), [1, 1 + width, 1 + 2 * width], axis=1)
    return Run(times[:, 0] - start, np.empty((len(rows), 0)), nominals, commands, barriers, np.array(statuses)), reasons
