"""All that depends on Numba's release: a lighter way to load from its cache, and a clear error if it is too new."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import caching

NEWEST_TESTED = (0, 68)
_RELEASE = tuple(map(int, numba.__version__.split(".")[:2]))
_replacing = threading.RLock()


class UntestedNumba(RuntimeError):
    pass


@contextmanager
def explaining_failures() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if _RELEASE <= NEWEST_TESTED:
            raise
        advice = f"pip install 'numba<{NEWEST_TESTED[0]}.{NEWEST_TESTED[1] + 1}'"
        cause = f"Numba {numba.__version__} is newer than any that was tested, and cannot compile the filter"
        raise UntestedNumba(f"{cause}. Run: {advice}") from error


@contextmanager
def loading_only_machine_code(function: object) -> Iterator[None]:
    """Numba would also load the compiler's own modules, SciPy, and LLVM's form of each function for inlining.

    Only Python calls this function, so none of that is needed. Any other release loads as it likes.
    """
    if _RELEASE != NEWEST_TESTED:
        yield
        return

    def cache_of(each: object) -> Any:
        """Another thread may be compiling code that is not ours."""
        return (_LightCache if each is function else caching.FunctionCache)(each)

    users: list[Any] = [import_module(f"numba.core.{name}") for name in ("dispatcher", "ccallback")]
    with _replacing:
        try:
            for module in users:
                module.FunctionCache = cache_of
            yield
        finally:
            for module in users:
                module.FunctionCache = caching.FunctionCache


class _WithoutBitcode(getattr(caching, "CompileResultCacheImpl", object)):  # type: ignore[misc]
    def reduce(self, compiled: Any) -> tuple[Any, ...]:
        """Loading needs only the names that the bitcode defines, and only the environments that hold a constant."""
        (name, kind, (machine_code, bitcode)), *rest, environments = super().reduce(compiled)
        rest.append(tuple(each for each in environments if each.consts))
        whole, names = binding.parse_bitcode(bitcode), ir.Module()
        for symbol in (each for each in (*whole.functions, *whole.global_variables) if not each.is_declaration):
            if symbol.name:
                ir.GlobalVariable(names, ir.IntType(8), symbol.name).initializer = ir.IntType(8)(0)
        return (name, kind, (machine_code, binding.parse_assembly(str(names)).as_bitcode())), *rest


class _LightCache(caching.FunctionCache):
    _impl_class = _WithoutBitcode

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        return self._load_overload(signature, context)
