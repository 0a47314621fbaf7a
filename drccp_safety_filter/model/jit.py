"""Compiling with Numba, with a cache that is never stale and never required."""

import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# NumPy's error model gives inf and NaN where Python's raises, and callers check for those.
_OPTIONS = {"error_model": "numpy"}
_loading = threading.Lock()


def _inner(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS, **options)(function)
    if resolve := getattr(dispatcher, "get_call_template", None):  # absent under NUMBA_DISABLE_JIT
        # Numba would compile the function once more for every constant that is passed to it.
        dispatcher.get_call_template = lambda types, named: resolve(tuple(map(numba.types.unliteral, types)), named)
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """For functions that only compiled code calls, and that make no arrays.

    Counting references to their arguments would take most of a tick, so it is switched off.
    """
    return _inner(function, _nrt=False)


def embedded(function: Function) -> Function:
    """As `compiled`, for a function in an inner loop, where passing the arguments would cost more than it does."""
    return _inner(function, _nrt=False, forceinline=True)


def allocating(function: Function) -> Function:
    """For functions that only compiled code calls, and that make arrays."""
    return _inner(function)


def inlined(function: Function) -> Function:
    """For functions that take a function: an entry point that passes one can be cached only so."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def entry_point(function: Function, signature: str, cache: bool = True) -> Function:
    """Compile now, for these types alone, so that no later call can start the compiler."""
    if cache:
        try:
            return cast(Function, numba.njit(signature, cache=True, **_OPTIONS)(function))
        except Exception:  # no writable folder, or a damaged cache; a true fault recurs below
            pass
    return cast(Function, numba.njit(signature, **_OPTIONS)(function))


def digest(*folders: Path) -> str:
    """A hash of the sources in these folders. Numba itself notices changes to an entry point's file alone."""
    sources = (path.read_bytes() for folder in folders for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()


_OWN_DIGEST = digest(Path(__file__).parent)


def load_generated(source: str, signature: str) -> Callable[..., Any]:
    """Compile the function `main` of generated source."""
    name = "_drccp_" + hashlib.sha256((_OWN_DIGEST + signature + source).encode()).hexdigest()[:32]
    with _loading:
        if name not in sys.modules or not hasattr(sys.modules[name], "entry"):
            path = _store(name, source)
            module = sys.modules[name] = ModuleType(name)
            # The text in memory is what runs. The file only gives Numba a place for its cache.
            exec(compile(source, str(path or name), "exec"), module.__dict__)
            module.__dict__["entry"] = entry_point(module.main, signature, cache=path is not None)
        return sys.modules[name].entry


def _store(name: str, source: str) -> Path | None:
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "drccp_safety_filter"
        path = folder / f"{name}.py"
        if not path.exists():
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            with tempfile.NamedTemporaryFile("w", dir=folder, delete=False) as file:
                file.write(source)
            os.replace(file.name, path)
    except (OSError, RuntimeError):  # read-only, or no home
        return None
    return path
