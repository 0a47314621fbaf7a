"""Starting and stopping the nodes. Signals are handled before anything slow is imported."""

import gc
import os
import signal
import stat
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from ..interpreter import require_dependencies
from ..native.cache import newly_cached
from .availability import MISSING_ROS, has_ros
from .io.memory import settle_memory

_USAGE = "Pass the filter file and each parameter with -p: --ros-args -p config:=my_robot.yaml -p NAME:=VALUE"
_RESTARTED, _MEMORY = "DRCCP_RESTARTED", Path("/proc/self/statm")
_LEAN = 230e6  # bytes


class _StopSignal:
    """Signals are blocked and collected by a thread, since ECOS and OSQP swallow a SIGINT while they solve."""

    def __init__(self) -> None:
        self.is_graceful = self.was_received = False
        numbers = {signal.SIGINT, signal.SIGTERM}
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
            numbers.add(signal.SIGHUP)
        for number in numbers:
            signal.signal(number, self._receive)  # for any thread that is older than the mask
        signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
        threading.Thread(target=lambda: self._receive(signal.sigwait(numbers)), daemon=True).start()

    def _receive(self, *_: object) -> None:
        if not self.is_graceful:
            os._exit(0)  # still starting, so nothing has been sent
        self.was_received = True


def safety_filter() -> int:
    return _run("filter_node", "filter_node")


def sim_vehicle() -> int:
    return _run("vehicle_node", "VehicleNode")


def _run(module: str, maker: str) -> int:
    require_dependencies()
    stop = _StopSignal()
    if {"-h", "--help"}.intersection(sys.argv[1:]):
        print(_USAGE)
        return 0
    if not has_ros():
        print(MISSING_ROS, file=sys.stderr)
        return 1
    thresholds = gc.get_threshold()
    gc.set_threshold(50_000)  # nearly all that start-up makes is kept, so collecting often would only slow it
    sys.modules.setdefault("jax", None)  # type: ignore[arg-type]  # cvxpy would import it if installed: 90 MB unused
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from ..spec.errors import ConfigError
    from .io.executor import Executor

    try:
        # rclpy's own handlers would shut the context down before the last command could be sent.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        print(f"error: ROS does not understand the arguments: {error}\n{_USAGE}", file=sys.stderr)
        return 2
    try:
        node = getattr(import_module(f".{module}", __package__), maker)()
    except (ConfigError, RuntimeError) as error:  # the second is rcl refusing a name, a type or a remapping
        print(f"error: {error}", file=sys.stderr)
        rclpy.shutdown()
        return 2
    gc.set_threshold(*thresholds)
    settle_memory()
    if _should_start_anew():
        node.get_logger().info("Compiled. Starting anew from the cache, to shed the compiler's memory.")
        node.destroy_node()
        rclpy.shutdown()
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {_RESTARTED: "1"})
    stop.is_graceful = True
    _never_wait_for_output()
    node.start()
    # So that a tick soon gets the interpreter back from the cvxpy thread, and the watchdog from a tick.
    sys.setswitchinterval(2e-4)
    executor = Executor(node)
    try:
        while not stop.was_received:
            executor.spin_once()
    finally:
        node.stop()
        executor.shutdown()
        node.destroy_node()
        rclpy.shutdown()
    return 0


def _should_start_anew() -> bool:
    """LLVM and SymPy keep their memory for good. Nothing has been sent yet, and the process keeps its id."""
    if not newly_cached or _RESTARTED in os.environ or not _MEMORY.exists():
        return False
    return int(_MEMORY.read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") > _LEAN


def _never_wait_for_output() -> None:
    """ROS logs under the interpreter's lock, so a full pipe or a paused terminal would stop the watchdog too.

    Each is opened anew, since the flag would otherwise hold for the shell as well. Lines that do not fit are dropped.
    """
    for number in (1, 2):
        with suppress(OSError):
            if stat.S_ISFIFO(os.fstat(number).st_mode) or os.isatty(number):
                own = os.open(f"/proc/self/fd/{number}", os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY)
                os.dup2(own, number)
                os.close(own)


if __name__ == "__main__":
    sys.exit({"safety_filter": safety_filter, "sim_vehicle": sim_vehicle}[sys.argv.pop(1)]())
