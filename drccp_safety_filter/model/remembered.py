"""A model's derivation, whose answers are kept in the cache, so that a filter starts without SymPy."""

import json
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from ..native.cache import key_of, store_data, stored_data
from ..native.intrinsics import larger
from ..native.jit import digest
from ..spec.expr.expression import Expression
from ..spec.filter_file import FilterSpec
from .footprint import body_distance

if TYPE_CHECKING:
    from .symbolic.derivation import Derivation


@cache
def _version() -> str:
    """Of all the code that an answer depends on."""
    package = Path(__file__).parents[1]
    paths = [path for folder in ("model", "spec") for path in sorted((package / folder).rglob("*.py"))]
    called = digest(*(getattr(each, "py_func", each) for each in (body_distance, larger)))
    return key_of(called, *(path.read_text(encoding="utf-8") for path in paths))


def _fingerprint(value: Any, known: dict[int, str]) -> str:
    """`known` has those of the expressions so far, which share their definitions."""
    if isinstance(value, Expression):
        if id(value) not in known:
            parts = value.operation, value.value, sorted(value.variables), value.arguments
            known[id(value)] = key_of(_fingerprint(parts, known))
        return known[id(value)]
    if isinstance(value, BaseModel | dict):
        return _fingerprint(list(dict(value).items()), known)
    if isinstance(value, list | tuple):
        return f"[{','.join(_fingerprint(each, known) for each in value)}]"
    assert value is None or isinstance(value, str | float | int), value
    return repr(value)


class Remembered:
    """It has the methods of `Derivation`, and makes one only for a question that has not been asked before."""

    def __init__(self, spec: FilterSpec) -> None:
        names = list(spec.inputs), list(spec.tunable), spec.perturbations, spec.points, spec.point_sets
        all_that_is_read = names, spec.dynamics, spec.barriers, spec.goals
        self._spec, self._name = spec, f"model_{key_of(_version(), _fingerprint(all_that_is_read, {}))}"
        self._answers: dict[str, str] = stored_data(self._name) or {}

    @cached_property
    def derivation(self) -> "Derivation":
        from .symbolic.derivation import Derivation

        return Derivation(self._spec)

    def __getattr__(self, method: str) -> Callable[..., Any]:
        if method.startswith("_"):
            raise AttributeError(method)

        def answer(*arguments: Any) -> Any:
            if (question := json.dumps([method, *arguments])) not in self._answers:
                self._answers[question] = json.dumps(getattr(self.derivation, method)(*arguments))
                self._answers = (stored_data(self._name) or {}) | self._answers  # another process may have added some
                store_data(self._name, self._answers)
            return json.loads(self._answers[question])

        return answer
