"""The filter node, with an exception injected whenever the nominal command is 0.123.

At 0.321, the kernel gets so many copies of its row and so many samples that it would work for many minutes.
"""

import sys
from dataclasses import replace

import numpy as np

from drccp_safety_filter.drccp.kernel_backend import FastBackend
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.ros.executables import safety_filter

working = Program.filter


def failing(self, state, nominal, points):
    if nominal[0] == 0.123:
        raise RuntimeError("injected fault")
    if nominal[0] == 0.321:
        rows = np.repeat(self.rows_at(state, points), 100_000, axis=2)
        samples = np.linspace(0.1, 0.2, 100_000)[:, None]
        endless = FastBackend(replace(self.problem, samples=samples))
        endless.halt = self.fast.halt
        endless.check(rows, nominal, np.zeros(rows.shape[2], dtype=int))
    return working(self, state, nominal, points)


if __name__ == "__main__":
    Program.filter = failing
    sys.exit(safety_filter())
