"""The user's cache. It is never required: what cannot be stored is worked out again."""

import hashlib
import json
import os
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

newly_cached: list[str] = []  # what this process has worked out, and another could now load


def cache_folder() -> Path:
    """Raises RuntimeError if there is no home."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "drccp_safety_filter"


def store_file(name: str, source: str, replaces: bool = False) -> Path | None:
    """In the cache, whole or not at all."""
    try:
        folder = cache_folder()
        path = folder / name
        if replaces or not path.exists():
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            with tempfile.NamedTemporaryFile("w", dir=folder, delete=False) as file:
                file.write(source)
            os.replace(file.name, path)
    except (OSError, RuntimeError):  # read-only, or no home
        return None
    return path


def key_of(*texts: str) -> str:
    return hashlib.sha256("".join(texts).encode(errors="backslashreplace")).hexdigest()[:24]


def store_data(name: str, data: Any) -> None:
    """As JSON, with a checksum."""
    text = json.dumps(data)
    if store_file(f"{name}.json", f"{key_of(text)}\n{text}", replaces=True):
        newly_cached.append(name)


def stored_data(name: str) -> Any:
    """None if it is missing or damaged."""
    with suppress(OSError, RuntimeError, ValueError):
        checksum, text = (cache_folder() / f"{name}.json").read_text(encoding="utf-8").split("\n")
        if checksum == key_of(text):
            return json.loads(text)
    return None
