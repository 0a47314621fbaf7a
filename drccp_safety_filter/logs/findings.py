"""What a recording shows of its own sensors: a lidar's latency and mount, and odometry that cannot be right."""

from dataclasses import replace
from pathlib import Path

from ..drccp.program import Program
from ..identify.signals import OnProgress
from ..model.model import Model
from ..runtime.pipeline import Pipeline
from ..sim.monitor_trace import MonitorTrace
from ..spec.errors import ConfigError
from ..spec.filter_file import FilterSpec
from .bags import BagOptions, open_bag
from .replay import play


def findings_in_bag(spec: FilterSpec, path: Path, options: BagOptions, on_progress: OnProgress) -> list[str]:
    """The robot obeyed the commands that were sent, so those stand in for the nominal ones. It needs no samples."""
    ros = spec.wiring
    with open_bag(path) as bag:
        if not (spec.plans_stops and any(options.in_bag(scan.topic) in bag.types for scan in ros.scans)):
            return []
        if ros.nominal.type == ros.command.type:
            options = replace(options, remap={**options.remap, ros.nominal.topic: options.in_bag(ros.command.topic)})
        spec = spec.overridden(formulation="deterministic", adapt=False).model_copy(update={"people": None})
        pipeline = Pipeline(Program(spec, Model(spec)), is_monitoring=True, identifies=False)
        trace = MonitorTrace(pipeline.health)
        try:
            for _ in play(pipeline, bag, options, on_progress, needs_commands=False, trace=trace):
                pass
        except ConfigError as error:
            return [f"The lidar was not held against the robot's motion: {error}"]
    return trace.findings()
