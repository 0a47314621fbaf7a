"""The filter node, which writes what it gets and what it publishes to the file that its last argument names.

It has all the time that it needs, or a busy machine would make the watchdog step in, and cut fits short.
"""

import copy
import pickle
import sys
from pathlib import Path

from drccp_safety_filter.messages.command_writer import CommandWriter
from drccp_safety_filter.ros import running_filter
from drccp_safety_filter.ros.executables import safety_filter
from drccp_safety_filter.runtime.events import Message, Tick
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.runtime.watchdog import Watchdog

recording, handle, write = [], Pipeline.handle, CommandWriter.write


def handle_and_record(pipeline, event):
    if isinstance(event, Message | Tick):
        if not event.time:
            return None  # the run begins when the clock has come
        recording.append(event)
    return handle(pipeline, event)


def write_and_record(*arguments):
    message = write(*arguments)
    recording.append(copy.deepcopy(message))
    return message


if __name__ == "__main__":
    path = Path(sys.argv.pop())
    Pipeline.handle, CommandWriter.write = handle_and_record, write_and_record
    Watchdog._is_overdue = running_filter.RunningFilter._must_stop_fitting = lambda *_: False
    status = safety_filter()
    path.write_bytes(pickle.dumps(recording))
    sys.exit(status)
