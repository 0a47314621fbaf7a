"""The `safety_filter` node with a lifecycle. `configure` reads the file, and only while active does it command."""

import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.task import Future

from ..sim import precompile
from ..spec.errors import ConfigError
from ..spec.filter_file import FilterSpec
from .io.bond import Bond
from .io.memory import settle_memory
from .live_parameters import declare_settings
from .parameters import declare_config, declare_managed, load_config, warn_of_misspelt
from .running_filter import Compiled, RunningFilter, compile_filter

_SUCCESS, _FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE
_POLL = 0.05  # seconds


class _Compilation:
    """A child process fills the cache, since the compiler's memory is never given back. A thread then loads from it."""

    def __init__(self, spec: FilterSpec, load: Callable[[], Compiled]) -> None:
        self.outcome: Compiled | Exception | None = None
        self.done, self._load, self._is_cancelled = Future(), load, False
        quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        self._child = subprocess.Popen([sys.executable, "-m", precompile.__name__, str(spec.path)], **quiet)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self) -> None:
        self._child.wait()  # whatever it finds wrong, loading finds again
        try:
            self.outcome = ConfigError("it was cancelled") if self._is_cancelled else self._load()
        except Exception as error:
            self.outcome = error

    def cancel(self) -> None:
        self._is_cancelled = True
        self._child.kill()
        self._thread.join(timeout=8)


class ManagedNode(LifecycleNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        declare_config(self)
        declare_managed(self)
        declare_settings(self, None)
        self._filter: RunningFilter | None = None
        self._compilation: _Compilation | None = None
        self._is_unconfigured, self._bond = True, Bond(self)
        # rclpy runs a transition within its service's callback, during which no other service would be answered.
        (service,) = (each for each in self.services if each.srv_type is ChangeState)
        self._change_state = service.callback
        service.callback = self._change_state_when_compiled
        service.callback_group = ReentrantCallbackGroup()
        service.callback_group.add_entity(service)
        self._polling = self.create_timer(_POLL, self._poll, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._own = [*self.timers, *self.subscriptions, *self.publishers, *self.services]

    def start(self) -> None:
        self.get_logger().info("Managed: it commands nothing until it has been configured and activated.")

    def stop(self) -> None:
        if self._compilation:
            self._compilation.cancel()
        self._clean_up()

    async def _change_state_when_compiled(self, request: Any, response: Any) -> Any:
        label, number = request.transition.label, request.transition.id
        configures = label == "configure" if label else number == Transition.TRANSITION_CONFIGURE
        if configures and self._is_unconfigured:
            if self._compilation or not self._begin_compiling():
                return response  # which says that it has failed
            assert self._compilation is not None
            await self._compilation.done
        try:
            return self._change_state(request, response)
        except RuntimeError as error:  # before Kilted, rclpy raises for a transition that the state does not allow
            self.get_logger().warning(f"The transition was refused: {error}")
            return response
        finally:
            self._compilation = None if configures else self._compilation

    def _begin_compiling(self) -> bool:
        try:
            spec = load_config(self)
            settings = declare_settings(self, spec)
            warn_of_misspelt(self)
            self._compilation = _Compilation(spec, lambda: compile_filter(self, spec, settings))
        except (ConfigError, OSError) as error:
            self.get_logger().error(f"It cannot be configured: {error}")
            return False
        self._polling.reset()
        self.get_logger().info(f"Configuring from {spec.path}. The first time on a machine, that takes some minutes.")
        return True

    def _poll(self) -> None:
        if not self._compilation:
            self._polling.cancel()
        elif self._compilation.outcome and not self._compilation.done.done():
            self._compilation.done.set_result(None)

    def on_configure(self, _: Any) -> Any:
        outcome = self._compilation and self._compilation.outcome
        try:
            if not isinstance(outcome, Compiled):
                raise outcome or ConfigError("nothing was compiled")
            if changed := outcome.reconfigurer.settings.items() - self._settings_now(outcome).items():
                outcome.reconfigurer.change({name: self.get_parameter(name).value for name, _ in changed})
            self._filter, self._is_unconfigured = RunningFilter(self, outcome), False
        except Exception as error:
            self.get_logger().error(f"It cannot be configured: {error}")
            self._clean_up()
            return _FAILURE
        settle_memory()
        self._filter.parameters.log("Configured")
        return _SUCCESS

    def _settings_now(self, compiled: Compiled) -> dict[str, Any]:
        """They may have been set while it compiled."""
        return declare_settings(self, compiled.reconfigurer.newest.spec)

    def on_activate(self, _: Any) -> Any:
        assert self._filter is not None
        self._filter.activate()
        self._bond.form()
        self._filter.parameters.log("Ready")
        return _SUCCESS

    def on_deactivate(self, _: Any) -> Any:
        assert self._filter is not None
        self._filter.deactivate("the node is being deactivated")
        self._bond.end()
        self.get_logger().info("Inactive: it commands nothing.")
        return _SUCCESS

    def on_cleanup(self, _: Any) -> Any:
        self._clean_up()
        self._is_unconfigured = True
        return _SUCCESS

    def on_shutdown(self, _: Any) -> Any:
        self._is_unconfigured = False
        self.stop()
        return _SUCCESS

    def on_error(self, state: Any) -> Any:
        self.get_logger().error("A transition has failed, so it is unconfigured again.")
        return self.on_cleanup(state)

    def _clean_up(self) -> None:
        running, self._filter = self._filter, None
        if running:
            running.close()
        self._bond.end()
        for entities, destroy in (
            (self.timers, self.destroy_timer),
            (self.subscriptions, self.destroy_subscription),
            (self.publishers, self.destroy_publisher),
            (self.services, self.destroy_service),
        ):
            for entity in [each for each in entities if each not in self._own]:
                destroy(entity)
