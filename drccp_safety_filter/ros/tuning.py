"""Changing a running filter's settings without holding up its commands."""

import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from importlib import import_module
from typing import Any

from ..core import Core
from ..model.model import Model
from ..runtime.supervisor import Supervisor
from ..solve.problem import UNSOLVED
from ..spec.errors import ConfigError, suggest
from ..spec.filter_file import FilterSpec
from ..spec.values import to_choice, to_number

MODES = ("enforce", "monitor")
_OF_UNCERTAINTY = ("formulation", "metric", "radius", "risk")
SETTINGS = (*_OF_UNCERTAINTY, "backend", "mode")
TOP_SPEED = "max_speed"
_DEADLINE = 0.5  # of a period, or of a timeout
_LARGEST_HAND_OVER = 500  # variables, or about 8 ms


def _uses_cvxpy(core: Core) -> bool:
    """A large program would miss the deadline, and Clarabel would keep the interpreter's lock past it."""
    return not core.is_fast or core.problem.program_size <= _LARGEST_HAND_OVER


def _tuned(spec: FilterSpec, given: Mapping[str, Any]) -> FilterSpec:
    def number(name: str, default: float) -> float:
        try:
            value = to_number(given.get(name, default))
        except ValueError as error:
            raise ConfigError(f"{name}: {error}") from None
        if value < 0 or (name == TOP_SPEED and not 0 < value <= default):
            expected = f"above 0 and at most the file's, {default:g}" if name == TOP_SPEED else "0 or more"
            raise ConfigError(f"{name}: got {value:g}, but it must be {expected}")
        return value

    inputs = dict(spec.inputs)
    if spec.base and TOP_SPEED in given:
        top = number(TOP_SPEED, spec.base.speed.max)
        for name in inputs.keys() - {"w"}:
            limits = {"min": max(inputs[name].min, -top), "max": min(inputs[name].max, top)}
            inputs[name] = inputs[name].model_copy(update=limits)
    tunable = {name: number(name, value) for name, value in spec.tunable.items()}
    return spec.model_copy(update={"inputs": inputs, "tunable": tunable})


class Tuner:
    """Owns the supervisor's filter. cvxpy is slow, so it is built and handed over to on a thread of its own."""

    def __init__(
        self, spec: FilterSpec, model: Model, settings: Mapping[str, Any], report: Callable[[str], None]
    ) -> None:
        self._spec, self._model, self._report = spec, model, report
        self._builder, self._solver = ThreadPoolExecutor(max_workers=1), ThreadPoolExecutor(max_workers=1)
        self._swapping = threading.Lock()
        self._preparation: Future[None] | None = None
        self._settings, self._names = dict(settings), [*SETTINGS, *spec.tunable, *[TOP_SPEED] * bool(spec.base)]
        for name in spec.tunable.keys() & {*SETTINGS, TOP_SPEED, "config", "use_sim_time"}:
            raise spec.error(("tunable", name), "is a parameter of the node already")
        self._newest, monitor = self._build(self._settings)
        import_module("cvxpy")  # now, since an import on another thread would hold up the ticks
        if _uses_cvxpy(self._newest):
            self._newest.prepare_cvxpy()
        self.supervisor = Supervisor(self._newest, monitor)

    def in_effect(self) -> dict[str, Any]:
        """Every setting, with the file's value where none was given; empty text where the file has none."""
        uncertainty = self._newest.spec.uncertainty
        values = {name: getattr(uncertainty, name) for name in _OF_UNCERTAINTY}
        values |= {"backend": self._newest.requested_backend, "mode": MODES[self.supervisor.monitor]}
        values |= self._newest.spec.tunable
        if self._spec.base:
            values[TOP_SPEED] = next(iter(self._newest.spec.inputs.values())).max
        return {name: "" if value is None else value for name, value in values.items()}

    def change(self, changes: Mapping[str, Any]) -> None:
        """Apply all the changes, or raise ConfigError and apply none. Empty text restores the file's value."""
        settings = self._settings | dict(changes)
        core, monitor = self._build(settings)
        self._settings, self.supervisor.monitor = settings, monitor
        if changes.keys() <= {"mode"}:
            return
        with self._swapping:
            self._newest = core
            if core.is_fast:
                self.supervisor.core = core
        if self._preparation is not None:
            self._preparation.cancel()
        self._preparation = self._builder.submit(self._prepare, core) if _uses_cvxpy(core) else None

    def close(self) -> None:
        for worker in (self._builder, self._solver):
            worker.shutdown(wait=False, cancel_futures=True)

    def _build(self, settings: Mapping[str, Any]) -> tuple[Core, bool]:
        for name in settings.keys() - set(self._names):
            raise ConfigError(f"{name} is not a setting. {suggest(name, self._names)}")
        given = {name: value for name, value in settings.items() if value != ""}
        try:
            mode = to_choice(given.get("mode", MODES[0]), MODES)
        except ValueError as error:
            raise ConfigError(f"mode: {error}") from None
        spec = self._spec.overridden(**{name: given.get(name) for name in _OF_UNCERTAINTY})
        core = Core(_tuned(spec, given), self._model, given.get("backend"))
        if not _uses_cvxpy(core):
            core.hand_over = lambda *_: UNSOLVED
        else:
            # As the first back end, cvxpy may take longer, but not so long that the state goes stale meanwhile.
            timeout = min(feed.timeout for feed in spec.wiring.feeds)
            deadline = _DEADLINE * (spec.period if core.is_fast else max(spec.period, timeout))
            core.hand_over = partial(self._within, deadline, core.hand_over)
        return core, mode == "monitor"

    def _prepare(self, core: Core) -> None:
        try:
            core.prepare_cvxpy()
        except Exception as error:
            self._report(f"the cvxpy back end could not be built for the new settings: {error!r}")
            return
        with self._swapping:
            if core is self._newest:
                self.supervisor.core = core

    def _within(self, seconds: float, solve: Callable[..., int], *arguments: Any) -> int:
        """A late answer is worse than the fallback command."""
        started = time.monotonic()
        answer = self._solver.submit(solve, *arguments)
        # A solver that keeps the interpreter's lock can be done, and late, by the time the wait ends.
        if wait([answer], timeout=seconds).done and time.monotonic() - started <= seconds:
            return answer.result()
        answer.cancel()
        return UNSOLVED
