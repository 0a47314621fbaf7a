"""Simulated runs of a file."""

import numpy as np

from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.sim.closed_loop import run_closed_loop
from drccp_safety_filter.spec.sections.simulation import Simulation


def simulated(path, changes=None, seed=0, overrides=None, **options):
    """A closed loop, with some entries of the file's `simulation` replaced."""
    program = Program.load(path, **(overrides or {}))
    given = Simulation.model_validate(changes or {})
    update = {name: getattr(given, name) for name in given.model_fields_set}
    simulation = (program.spec.simulation or given).model_copy(update=update)
    return run_closed_loop(program, simulation, np.random.default_rng(seed), **options)
