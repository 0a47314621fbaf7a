"""The filter node with no model in its cache. Any compiling counts as much, since the kernel's would take a minute."""

import os
import shutil
import sys
import tempfile

from drccp_safety_filter.ros import executables

if __name__ == "__main__":
    if "EMPTIED_CACHE" not in os.environ:
        os.environ["EMPTIED_CACHE"] = os.environ["XDG_CACHE_HOME"] = tempfile.mkdtemp()
    executables._LEAN = 0
    try:
        sys.exit(executables.safety_filter())
    finally:
        shutil.rmtree(os.environ["EMPTIED_CACHE"])
