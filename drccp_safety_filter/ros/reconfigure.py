"""Changing a running filter's settings without holding up its commands."""

import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from importlib import import_module
from typing import Any

from ..drccp.program import Program
from ..model.model import Model
from ..runtime.events import Reconfigure
from ..runtime.pipeline import Pipeline
from ..runtime.settings import SETTINGS, TOP_SPEED, configured, in_effect
from ..spec.filter_file import FilterSpec
from .cvxpy_worker import CvxpyWorker, suits_cvxpy


class Reconfigurer:
    """Makes the pipeline, and each program that it runs under. cvxpy is slow, so it is built on a thread of its own."""

    def __init__(
        self,
        spec: FilterSpec,
        model: Model,
        settings: Mapping[str, Any],
        report: Callable[[str], None],
        whole_inputs: Sequence[bool] | None = None,
    ) -> None:
        self._spec, self._model, self._report = spec, model, report
        self._builder, self.cvxpy_worker = ThreadPoolExecutor(max_workers=1), CvxpyWorker()
        self._swapping = threading.Lock()
        self._preparation: Future[None] | None = None
        self.settings = dict(settings)
        for name in spec.tunable.keys() & {*SETTINGS, TOP_SPEED, "config", "use_sim_time"}:
            raise spec.error(("tunable", name), "is a parameter of the node already")
        self.newest, monitor = self._build(self.settings)
        if not (spec.plans_stops or spec.arm):
            import_module("cvxpy")  # now, since an import on another thread would hold up the ticks
        if suits_cvxpy(self.newest):
            self.newest.prepare_cvxpy()
        self.pipeline = Pipeline(self.newest, monitor, whole_inputs=whole_inputs)

    def in_effect(self) -> dict[str, Any]:
        return in_effect(self.newest, self.pipeline.is_monitoring)

    def change(self, changes: Mapping[str, Any]) -> None:
        """Apply all the changes, or raise ConfigError and apply none. Empty text restores the file's value."""
        settings = self.settings | dict(changes)
        program, monitor = self._build(settings)
        if changes.keys() - {"mode"}:
            self.pipeline.prepare(program)
            self._swap(program)
        self.settings = settings
        self.pipeline.handle(Reconfigure(is_monitoring=monitor))

    def _swap(self, program: Program) -> None:
        with self._swapping:
            self.newest = program
            if program.is_fast or not suits_cvxpy(program):
                self.pipeline.handle(Reconfigure(program))
        if self._preparation is not None:
            self._preparation.cancel()
        self._preparation = self._builder.submit(self._prepare, program) if suits_cvxpy(program) else None

    def close(self) -> None:
        self._builder.shutdown(wait=False, cancel_futures=True)
        self.cvxpy_worker.close()

    def _build(self, settings: Mapping[str, Any]) -> tuple[Program, bool]:
        program, is_monitoring = configured(self._spec, self._model, settings)
        self.cvxpy_worker.serve(program)
        return program, is_monitoring

    def _prepare(self, program: Program) -> None:
        try:
            program.prepare_cvxpy()
        except Exception as error:
            self._report(f"the cvxpy back end could not be built for the new settings: {error!r}")
            return
        with self._swapping:
            if program is self.newest:
                self.pipeline.handle(Reconfigure(program))
