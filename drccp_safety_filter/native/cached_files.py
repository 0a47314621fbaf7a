"""The files in which Numba keeps one compiled function, with the checksum that it does not give them."""

import os
import sys
import zlib
from pathlib import Path

_PYTHON = f"py{sys.version_info.major}{sys.version_info.minor}"  # as in Numba's names


class CachedFiles:
    """`key` ends the function's name."""

    def __init__(self, folder: Path, key: str) -> None:
        self._folder, self._key, self._checksum = folder, f"_{key}-", folder / f"{key}.{_PYTHON}.crc32"

    def are_whole(self) -> bool:
        """Or absent. A process that is still writing them makes them seem damaged, which costs only time."""
        try:
            found = self._digest()
            return not found or self._checksum.read_bytes() == found
        except OSError:
            return False

    def write_checksum(self) -> None:
        partial = self._checksum.with_suffix(f".{os.getpid()}")
        partial.write_bytes(self._digest())
        partial.replace(self._checksum)

    def remove(self) -> None:
        for path in self._paths():
            path.unlink(missing_ok=True)

    def _digest(self) -> bytes:
        return "".join(f"{zlib.crc32(path.read_bytes()):08x} {path.name}\n" for path in self._paths()).encode()

    def _paths(self) -> list[Path]:
        names = (name for name in os.listdir(self._folder) if self._key in name and f".{_PYTHON}" in name)
        return [self._folder / name for name in sorted(names) if name.endswith((".nbi", ".nbc"))]
