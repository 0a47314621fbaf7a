"""Programs as real processes that are forked from one which has loaded the package, to save seconds on each."""

import multiprocessing
import os
import runpy
import signal
import sys
from contextlib import contextmanager
from functools import cache
from multiprocessing import forkserver
from pathlib import Path
from unittest.mock import patch


@cache
def _context():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["support.preloaded"])
    paths = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    with patch.dict(os.environ, PYTHONPATH=os.pathsep.join(paths)):  # the server ignores our own path
        forkserver.ensure_running()
    return context


def _run(words, log):
    with open(log, "ab") as output:
        for number in (1, 2):
            os.dup2(output.fileno(), number)
    os.environ["DRCCP_RESTARTED"] = "1"  # a fork has no command line to start anew from
    if words[0] == "-m":
        sys.argv = words[1:]
        sys.modules.pop(words[1], None)
        runpy.run_module(words[1], run_name="__main__")
    else:
        sys.argv = words
        runpy.run_path(words[0], run_name="__main__")


class Forked:
    """With the calls of a Popen."""

    def __init__(self, command, log):
        Path(log).write_bytes(b"")
        self._process = _context().Process(target=_run, args=(command[1:], str(log)))
        self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def wait(self, timeout=None):
        self._process.join(timeout)
        return self.poll()


@contextmanager
def forked(command, log):
    """As `running`, for a command that runs a module or a script under this Python."""
    process = Forked(command, log)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        if process.wait(10) is None:
            process.kill()
            process.wait()
