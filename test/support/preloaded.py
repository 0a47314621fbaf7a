"""What the server of `forking.py` loads once. Nothing here may start ROS, or a thread."""

import gc
import sys
from importlib import import_module

from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.runtime.pipeline import Pipeline
from support.files import ACC, BASE

sys.modules.setdefault("jax", None)  # as the node does
gc.disable()
for name in ("ros.filter_node", "ros.vehicle_node", "ros.recording", "ros.doctor.doctor", "cli.main", "cli.doctor"):
    import_module(f"drccp_safety_filter.{name}")
for path in (BASE, ACC):
    Pipeline(program := Program.load(path))
program.prepare_cvxpy()
gc.freeze()
gc.enable()
