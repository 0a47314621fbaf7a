"""Changing a running filter's settings without holding up its commands."""

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from importlib import import_module
from typing import Any

from ..core import Core
from ..model.model import Model
from ..runtime.supervisor import Supervisor
from ..spec.errors import ConfigError, suggest
from ..spec.filter_file import FilterSpec
from ..spec.values import to_choice, to_number
from .hand_over import HandOver, suits_cvxpy

MODES = ("enforce", "monitor")
_OF_UNCERTAINTY = ("formulation", "metric", "radius", "risk")
SETTINGS = (*_OF_UNCERTAINTY, "backend", "mode")
TOP_SPEED = "max_speed"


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
    """Owns the supervisor's filter. cvxpy is slow, so it is built on a thread of its own."""

    def __init__(
        self, spec: FilterSpec, model: Model, settings: Mapping[str, Any], report: Callable[[str], None]
    ) -> None:
        self._spec, self._model, self._report = spec, model, report
        self._builder, self.hand_over = ThreadPoolExecutor(max_workers=1), HandOver()
        self._swapping = threading.Lock()
        self._preparation: Future[None] | None = None
        self._settings, self._names = dict(settings), [*SETTINGS, *spec.tunable, *[TOP_SPEED] * bool(spec.base)]
        for name in spec.tunable.keys() & {*SETTINGS, TOP_SPEED, "config", "use_sim_time"}:
            raise spec.error(("tunable", name), "is a parameter of the node already")
        self._newest, monitor = self._build(self._settings)
        import_module("cvxpy")  # now, since an import on another thread would hold up the ticks
        if suits_cvxpy(self._newest):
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
        if changes.keys() <= {"mode"}:
            self._settings, self.supervisor.monitor = settings, monitor
            return
        self.supervisor.prepare(core)
        self._settings, self.supervisor.monitor = settings, monitor
        with self._swapping:
            self._newest = core
            if core.is_fast or not suits_cvxpy(core):
                self.supervisor.core = core
        if self._preparation is not None:
            self._preparation.cancel()
        self._preparation = self._builder.submit(self._prepare, core) if suits_cvxpy(core) else None

    def close(self) -> None:
        self._builder.shutdown(wait=False, cancel_futures=True)
        self.hand_over.close()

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
        self.hand_over.serve(core)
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
