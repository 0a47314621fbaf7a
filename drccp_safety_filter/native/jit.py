"""Compiling with Numba, with a cache that is never stale and never required."""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Annotated, Any, TypeVar, cast, get_args, get_type_hints

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

from . import numba_release
from .cache import key_of, newly_cached, store_file
from .cached_files import CachedFiles
from .numba_release import explaining_failures, loading_only_machine_code

Function = TypeVar("Function", bound=Callable[..., Any])

# Contiguous arrays, for `typed_entry_point`.
Vector = Annotated[np.ndarray, numba.float64[::1]]
Matrix = Annotated[np.ndarray, numba.float64[:, ::1]]
Tensor = Annotated[np.ndarray, numba.float64[:, :, ::1]]
Tensor4 = Annotated[np.ndarray, numba.float64[:, :, :, ::1]]
Booleans = Annotated[np.ndarray, numba.boolean[::1]]
ByteMatrix = Annotated[np.ndarray, numba.uint8[:, ::1]]
Float32Matrix = Annotated[np.ndarray, numba.float32[:, ::1]]
Integers = Annotated[np.ndarray, numba.int64[::1]]
IntegerMatrix = Annotated[np.ndarray, numba.int64[:, ::1]]

# NumPy's error model gives inf and NaN where Python's raises, and callers check for those.
_OPTIONS = {"error_model": "numpy"}
_PROCESSOR = f"{binding.get_host_cpu_name()} {numba.config.CPU_NAME} {numba.config.CPU_FEATURES}"
_COMPILER = f"{numba.__version__} {np.__version__} {_PROCESSOR}"
_loading = threading.Lock()
# Without the interpreter's lock, so that the node's watchdog can act during any call.
_for_python = partial(numba.njit, nogil=True)


def _inner(function: Function, **options: bool) -> Function:
    with explaining_failures():
        dispatcher = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS, **options)(function)
        resolve = dispatcher.get_call_template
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


def entry_point(function: Function, signature: str | tuple[Any, ...]) -> Function:
    """Compile now, for these types alone, so that no later call can start the compiler."""
    key, code = key_of(str(signature))[:6] + digest(function), function.__code__
    # Numba keeps its cache beside the source. Beside this file, colcon's copy of the package finds it too.
    anchor = store_file(f"_drccp_{key}.py", "") or code.co_filename
    moved = FunctionType(code.replace(co_filename=str(anchor)), function.__globals__, None, function.__defaults__)
    return cast(Function, _cached(partial(_for_python, signature), moved, key))


@cache
def typed_entry_point(function: Function) -> Function:
    """As `entry_point`, for the types that its arguments are annotated with: numbers, those above, or named tuples."""
    hints = get_type_hints(function, include_extras=True)
    return entry_point(function, tuple(_numba_type(hint) for name, hint in hints.items() if name != "return"))


def _numba_type(hint: Any) -> Any:
    if hint in (bool, int, float):
        return numba.typeof(hint())
    if get_args(hint):
        return get_args(hint)[1]
    members = get_type_hints(hint, include_extras=True).values()
    return numba.types.BaseTuple.from_types([_numba_type(each) for each in members], hint)


def digest(*functions: Any) -> str:
    """A hash of what decides their compiled code: the files of all that they call, and the constants read there."""
    reached, constants = list(functions), set()
    for function in reached:
        for name, value in _named_in(function):
            if hasattr(value, "py_func"):
                reached += [value.py_func] * (value.py_func not in reached)
            elif isinstance(value, (int, float, str, tuple, np.generic, np.ndarray)):
                constants.add(f"{function.__module__}.{name} {value.tolist() if hasattr(value, 'tolist') else value}")
            elif hasattr(value, "_fields"):
                constants.add(f"{function.__module__}.{name} {value._fields}")
    files = {__file__, numba_release.__file__, *(function.__code__.co_filename for function in reached)}
    return key_of(_COMPILER, *sorted(constants), *sorted(Path(file).read_text(encoding="utf-8") for file in files))


def _named_in(function: FunctionType) -> list[tuple[str, Any]]:
    """The globals that it may read, and the attributes of those that are modules."""
    codes, scope = [function.__code__], function.__globals__
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
    names = {name for code in codes for name in code.co_names}
    scopes = [scope, *(vars(scope[name]) for name in names if isinstance(scope.get(name), ModuleType))]
    found = [(name, each[name]) for each in scopes for name in names if name in each]
    return [*found, ("defaults", function.__defaults__)]


def _cached(decorator: Callable[..., Any], function: Callable[..., Any], key: str) -> Any:
    """Numba notices changes to one file alone, and after a failed write its index points at the code from before.

    So the key goes into the names of its files, where old code can never stand in for new.
    """
    function.__qualname__ = f"{function.__name__}_{key}"
    for _ in range(2):
        files = None
        try:
            files = CachedFiles(Path(FunctionCache(function).cache_path), key)
            if not files.are_whole():  # loading damaged machine code would kill the process
                files.remove()
            with loading_only_machine_code(function):
                result = decorator(cache=True, **_OPTIONS)(function)
            if not (result.stats.cache_hits if hasattr(result, "stats") else result.cache_hits):
                files.write_checksum()
                newly_cached.append(function.__qualname__)
            return result
        except Exception:  # no writable folder, or a cache that Numba refuses; a true fault recurs below
            with suppress(OSError):
                if files:
                    files.remove()
    with explaining_failures():
        return decorator(**_OPTIONS)(function)


_OWN_DIGEST = digest()


def load_generated(source: str, signature: str, compiler: Callable[..., Any] = _for_python) -> Any:
    """Compile the function `main` of generated source, which must hold the `digest` of what it calls."""
    key = key_of(_OWN_DIGEST, signature, source)
    name = f"_drccp_{key}"
    with _loading:
        if name not in sys.modules or not hasattr(sys.modules[name], "entry"):
            path = store_file(f"{name}.py", source)
            module = sys.modules[name] = ModuleType(name)
            # The text in memory is what runs. The file only gives Numba a place for its cache.
            exec(compile(source, str(path or name), "exec"), module.__dict__)
            module.__dict__["entry"] = _cached(partial(compiler, signature), module.main, key)
        return sys.modules[name].entry


def load_callback(source: str) -> int:
    """The address of a generated `main(state, points, count, command, parameters, out)`, for `call_back`.

    Code that takes an address is compiled once for all models, not once for each.
    """
    array = "CPointer(f8)"
    return int(load_generated(source, f"void({array}, {array}, i8, {array}, {array}, {array})", numba.cfunc).address)


@intrinsic
def call_back(
    _: Any, address: Any, state: Any, points: Any, count: Any, command: Any, parameters: Any, out: Any
) -> Any:
    """For compiled code. All but the address and the count are contiguous arrays."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, numba.types.Array) else value
            for kind, value in zip(signature.args[1:], values[1:], strict=True)
        ]
        function = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)
        return context.get_dummy_value()

    return numba.void(numba.int64, state, points, numba.int64, command, parameters, out), generate


@intrinsic
def is_set(_: Any, flag: Any) -> Any:
    """For compiled code. A plain read of the flag could be moved out of the loop that waits for it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        byte = builder.load_atomic(context.make_array(flag)(context, builder, values[0]).data, "monotonic", 1)
        return builder.icmp_unsigned("!=", byte, byte.type(0))

    return numba.boolean(flag), generate
