"""Private. Getting a program that colcon installed to the Python that has its dependencies."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

from .shipped import config_folder

_FROM_PIP = {"pydantic_core": "pydantic 2", **{name: name for name in ("numba", "cvxpy", "rosbags", "sympy", "rich")}}


def require_dependencies() -> None:
    """Start anew under the Python that `make setup` made, if colcon noted one. Exits if something is still missing."""
    try:
        python = Path((config_folder().parent / "interpreter").read_text(encoding="utf-8").strip())
    except OSError:
        python = None
    if python and python.exists() and Path(sys.prefix).resolve() != python.parent.parent.resolve():
        arguments = sys.orig_argv[1:]
        if os.environ.get("DRCCP_INTERPRETER") != str(python):  # or a broken environment would start itself forever
            os.execve(python, [str(python), *arguments], os.environ | {"DRCCP_INTERPRETER": str(python)})
    if missing := [name for module, name in _FROM_PIP.items() if find_spec(module) is None]:
        print(
            f"error: drccp_safety_filter needs {', '.join(missing)}, which {sys.executable} does not have.\n"
            "Run `make setup` in the package's source folder, and then `colcon build` again.",
            file=sys.stderr,
        )
        sys.exit(1)
