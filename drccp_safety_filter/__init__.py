"""A safety filter built on distributionally robust control barrier functions.

The names in `__all__` are the public interface. Every submodule is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api.guard import Guard
    from .api.guard_result import GuardResult
    from .api.safety_filter import SafetyFilter
    from .result import FilterResult, Status
    from .spec.errors import ConfigError

__all__ = ["ConfigError", "FilterResult", "Guard", "GuardResult", "SafetyFilter", "Status"]

_HOMES = {
    "ConfigError": "spec.errors",
    "FilterResult": "result",
    "Guard": "api.guard",
    "GuardResult": "api.guard_result",
    "SafetyFilter": "api.safety_filter",
    "Status": "result",
}


# Loaded on first use, so that a node handles signals before the slow imports begin.
def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
