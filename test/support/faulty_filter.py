"""The filter node, with an exception injected whenever the nominal command is 0.123."""

import sys

from drccp_safety_filter.core import Core
from drccp_safety_filter.ros.executables import safety_filter

working = Core.filter


def failing(self, state, nominal, points):
    if nominal[0] == 0.123:
        raise RuntimeError("injected fault")
    return working(self, state, nominal, points)


if __name__ == "__main__":
    Core.filter = failing
    sys.exit(safety_filter())
