"""Runs with their decisions, and incidents of them."""

import threading
from typing import Any, NamedTuple

import numpy as np

from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.logs.incident.recorder import Recorder, attachments_of
from drccp_safety_filter.runtime.events import Tick
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.sim.closed_loop import run_closed_loop
from support.files import DATA
from support.inside import inside
from support.site import Robot

FROZEN = DATA / "incident1" / "relaxed.mcap"
PEOPLE_TOPIC = {"topic": "people", "type": "visualization_msgs/msg/MarkerArray", "list": "markers"}
PEOPLE_TOPIC["fields"] = {"x": "pose.position.x", "y": "pose.position.y", "vx": "scale.x", "vy": "scale.y"}


class SimulatedTick(NamedTuple):
    spec: Any
    decision: Any
    barriers: np.ndarray  # the true ones


def closed_loop(path, seconds):
    program, decisions = Program.load(path), []

    class Keeping(Pipeline):
        def handle(self, event):
            decision = super().handle(event)
            decisions.extend([decision] * isinstance(event, Tick))
            return decision

    simulation = program.spec.simulation.model_copy(update={"duration": seconds})
    run = run_closed_loop(program, simulation, np.random.default_rng(0), pipeline=Keeping(program))
    return [SimulatedTick(program.spec, *pair) for pair in zip(decisions, run.barriers, strict=True) if pair[0]]


class RecordedRobot(Robot):
    """Its recorder has no raw messages, which only the node has. `saved` lists its incidents."""

    def __init__(self, folder, *arguments, recorder=True, ros=None, **file):
        super().__init__(folder, *arguments, ros={"recorder": recorder} | (ros or {}), **file)
        pipeline, self.folder, self.saved = inside(self.guard), folder / "incidents", []
        self.recorder, self.waits = Recorder(pipeline, attachments_of(pipeline.program.spec), {}), True
        self._threads = set(threading.enumerate())

    def _step(self, command):
        now, step = self.time, super()._step(command)
        self.recorder.note(step[0]._decision, now)
        self._update()
        if self.waits:
            self.finish_saving()
        return step

    def finish_saving(self):
        for thread in set(threading.enumerate()) - self._threads:
            thread.join(60)
            self._update()

    def save(self):
        """The path; or it raises what went wrong."""
        future = self.recorder.request()
        self.drive([0] * len(self.speeds), 0.1)
        return future.result(0)

    def _update(self):
        self.saved += filter(None, [self.recorder.update(self.time, self.time)])
