"""Nobody may be reading the node's log."""

import os
import pty
import subprocess
from contextlib import suppress

import pytest
from support.files import CART
from support.staging import Launched


def fill(descriptor):
    own = os.open(f"/proc/self/fd/{descriptor}", os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY)
    with suppress(BlockingIOError):
        while True:
            os.write(own, b"x")
    os.close(own)


@pytest.mark.ros
@pytest.mark.parametrize("make", [os.pipe, pty.openpty])
@pytest.mark.repeated(every=2)
def test_a_full_pipe_or_terminal_does_not_stop_the_commands(make):
    from support.probe import probing
    from support.scenarios_events import driving

    (reader, writer), name = make(), f"unread_{make.__name__}"
    node = subprocess.Popen(Launched("safety_filter", {"config": CART}).command(name), stdout=writer, stderr=writer)
    try:
        with probing(name) as probe:
            cart = driving(probe)
            fill(writer)
            assert probe.set_parameter("mode", "monitor").successful  # which it logs
            cart.gets(1.0)
        assert os.get_blocking(writer), "the shell shares this"
        node.terminate()
        assert node.wait(60) == 0
    finally:
        node.kill()
        node.wait()
        os.close(reader)
        os.close(writer)
