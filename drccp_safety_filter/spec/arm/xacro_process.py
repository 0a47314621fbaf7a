"""Run as a program: print the URDF of a xacro file. It is apart from the filter, since xacro runs the file's code."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from types import ModuleType

from .. import size_limits
from .packages import find_package


def main(request: str) -> None:
    path, arguments, packages = json.loads(request)
    folders = {name: Path(folder) for name, folder in packages.items()}
    # xacro asks this module for each $(find), and a package need not be installed.
    index = sys.modules["ament_index_python.packages"] = ModuleType("ament_index_python.packages")
    vars(index)["get_package_share_directory"] = lambda name: str(find_package(name, Path(path), folders))
    sys.modules["ament_index_python"] = ModuleType("ament_index_python")
    import xacro

    try:
        with redirect_stdout(sys.stderr):
            text = xacro.process_file(path, mappings=arguments).toxml()
    except Exception as error:
        sys.exit(" ".join(str(error).split()))
    sys.stdout.buffer.write(text[: size_limits.XML_BYTES + 1].encode())


if __name__ == "__main__":
    main(sys.argv[1])
