"""Where package:// and $(find) lead."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

_NAME = re.compile(r"<name>\s*([^<\s]+)\s*</name>")
_LEVELS = 6  # of folders above the description


def find_package(name: str, beside: Path, packages: Mapping[str, Path]) -> Path:
    """By the file's `packages`; or the checkout that holds the file `beside`; or the sourced ROS. Raises ValueError."""
    if name in packages:
        return packages[name].resolve()
    above = list(beside.resolve().parents)[:_LEVELS]
    for folder in (*above, *(each / name for each in above)):
        with suppress(OSError):
            found = _NAME.search((folder / "package.xml").read_text(encoding="utf-8", errors="replace"))
            if found and found[1] == name:
                return folder
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if (folder := Path(prefix) / "share" / name).is_dir():
            return folder
    raise ValueError(f"the package {name} was not found. Source its workspace, or give its folder in `arm.packages`")


def find_mesh(address: str, beside: Path, packages: Mapping[str, Path]) -> Path:
    """Raises ValueError."""
    scheme, is_given, rest = address.partition("://")
    if is_given and scheme not in ("package", "file"):
        raise ValueError(f"the mesh {address} is neither a path, nor begins with package:// or file://")
    if scheme == "package" and is_given:
        name, _, rest = rest.partition("/")
        path = find_package(name, beside, packages) / rest.lstrip("/")
    else:
        path = beside.parent / (rest if is_given else address)
    if not path.is_file():
        raise ValueError(f"the mesh {address} is missing" + f": there is no file {path}" * (str(path) != address))
    return path
