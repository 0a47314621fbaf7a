"""The filter node, as if each start had compiled much. To do so would take a minute."""

import sys

from drccp_safety_filter.ros import executables

if __name__ == "__main__":
    measured = executables._should_start_anew

    def after_compiling():
        from drccp_safety_filter.native import cache

        cache.newly_cached.append("something")
        return measured()

    executables._LEAN, executables._should_start_anew = 0, after_compiling
    sys.exit(executables.safety_filter())
